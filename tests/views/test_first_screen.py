"""The report's first screen, its search for taxa, and its methods."""

import numpy as np
import pytest
from browsing import browse, is_in_view, listed_pairs, pairs_of, saved
from helpers import config_for, linked_frame

from fes_pipeline import run

LINEAGES = {
    0: "p__Actinobacteria; f__Micrococcaceae; g__Arthrobacter",
    2: "p__Actinobacteria; f__Nocardioidaceae; g__Aeromicrobium",
    4: "p__Proteobacteria; f__Sphingomonadaceae; g__Sphingomonas",
    6: "p__Proteobacteria; f__Beijerinckiaceae; g__Bosea",
    8: "p__Firmicutes; f__Thermoanaerobacteraceae; g__Candidatus_Desulforudis",
    30: "p__Cyanobacteria; c__Chloroplast",
    59: "p__Actinobacteria",  # It is too rare, and has the phylum's name.
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    frame = linked_frame(n_samples=100)
    frame["OTU_59"] = (np.arange(100) < 3).astype(int)
    usual = "p__Bacteroidetes; f__Pseudoalteromonadaceae; g__Pseudothermoanaerobacterium{}"
    frame.columns = [f"k__Bacteria; {LINEAGES.get(k, usual.format(k))}" for k in range(60)]
    output = {"network": True, "report": True, "title": "Soils <b>of</b> `Wales`"}
    config = config_for(frame, tmp_path_factory.mktemp("soils"), output=output)
    with pytest.warns(UserWarning, match="chloroplast"):
        return run(config | {"preset": "network"})


@pytest.mark.parametrize("width", [1280, 375])
def test_the_first_screen_has_the_findings_the_search_and_the_network(study, width):
    with browse(study.path, width=width) as page:
        assert page.title() == page.inner_text("h1") == "Soils <b>of</b> `Wales`"
        assert page.inner_text("#headlines").startswith(
            f"{len(study.edges)} edges link {len(study.nodes)} of the 59 taxa"
        )
        assert is_in_view(page, "#network")
        n_notices = page.locator("#notices p").count()
        assert page.inner_text("#notices").startswith(f"{n_notices} notice")
        assert page.locator("#notices p:visible").count() == 0
        for term in ("An edge joins two taxa", "likely direct", "A guild is"):
            assert term in page.inner_text("#terms")

        page.evaluate("document.querySelectorAll('details').forEach(d => { d.open = true; })")
        assert "--exclude-taxon chloroplast" in page.inner_text("#notices code")
        assert "`" not in page.inner_text("body").replace("`Wales`", "")
        n_broken_words = page.evaluate(
            r"""() => [...document.querySelectorAll("#pairs td a")].flatMap((link) =>
              [...link.firstChild.data.matchAll(/[a-z]+/gi)].filter((word) => {
                const range = new Range();
                range.setStart(link.firstChild, word.index);
                range.setEnd(link.firstChild, word.index + word[0].length);
                return range.getClientRects().length > 1;
              })).length"""
        )
        assert n_broken_words == 0


@pytest.mark.parametrize(
    ("text", "wanted", "n_found"),
    [
        ("Actinobacteria", "Actinobacteria", 3),
        ("Sphingomonas sp.", "Sphingomonas", 1),
        ("Bosea, Aeromicrobium", "Bosea|Aeromicrobium", 2),
        ("bosea; Nothing, micrococcaceae,", "Bosea|Arthrobacter", 2),
        ("Candidatus Desulforudis spp.", "Desulforudis", 1),
        ("Firmicutes and Bacteroidetes", "Desulforudis", 54),
    ],
)
def test_a_search_finds_the_taxa_that_a_biologist_means(study, text, wanted, n_found):
    edges = study.edges[(study.edges.source + study.edges.target).str.contains(wanted)]
    with browse(study.path) as page:
        page.fill("#search", text)
        assert listed_pairs(page) == pairs_of(edges) != set()
        assert len(saved(page, "members")) == n_found
        assert ("“nothing”" in page.inner_text("#chosen")) == ("Nothing" in text)


def test_the_methods_are_in_paragraphs_and_can_be_copied(study):
    with browse(study.path) as page:
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        paragraphs = page.locator("#methods p").all_inner_texts()
        assert len(paragraphs) > 3 and "untestable (1 in all)" in paragraphs[0]
        page.click("#copy-methods")
        page.wait_for_selector("#copy-methods:has-text('Copied')")
        assert page.evaluate("navigator.clipboard.readText()") == "\n\n".join(paragraphs)
