"""Ranks that only their place gives are checked against the names."""

import pandas as pd
import pytest
from helpers import config_for, sequenced_frame

from fes_pipeline import read_table, run
from fes_pipeline.tables.lineage import settle_ranks, split_ranks

LOWER = "Bacillota;Clostridia;Lachnospirales;Lachnospiraceae;Blautia"
BLAUTIA = dict(zip(("phylum", "class", "order", "family", "genus"), LOWER.split(";"), strict=True))


@pytest.mark.parametrize(
    "lineage",
    [
        f"Bacteria;{LOWER}",
        f"Root;Bacteria;{LOWER}",
        f"cellular organisms;Bacteria;{LOWER}",
        f"Bacteria;Bacillati;{LOWER}",
        f"cellular organisms; Bacteria; Terrabacteria group; {LOWER}; Blautia obeum",
        LOWER,
        ";".join(f"{name}{{{rank}}}(98)" for rank, name in BLAUTIA.items()),
        "; ".join(f"{name} [{rank}, 99.5%]" for rank, name in BLAUTIA.items()),
        "|".join(f"{rank}:{name}" for rank, name in BLAUTIA.items()),
    ],
)
def test_each_name_gets_its_rank(lineage):
    assert split_ranks(settle_ranks([lineage])[0]).items() >= BLAUTIA.items()


def test_lineages_without_endings_follow_the_rest_of_their_table():
    top = "Eukaryota;TSAR;Alveolata;Dinoflagellata"
    named = f"{top};Dinophyceae;Peridiniales;Peridiniaceae;Peridinium;Peridinium_sp."
    bare = f"{top};Syndiniales_c;Dino-I;Dino-I-Clade-1;Dino-I-Clade-1_X;Dino-I-Clade-1_X_sp."
    genera = [split_ranks(line).get("genus") for line in settle_ranks([named, bare, top])]
    assert genera == ["Peridinium", "Dino-I-Clade-1_X", None]


def test_lineages_of_any_depth_are_each_told_by_their_own_names():
    lineages = [
        f"Bacteria;Bacillati;{LOWER}",
        "Bacteria;Fusobacteriota;Fusobacteriia;Fusobacteriales;Fusobacteriaceae;Fusobacterium",
        "Bacteria;Pseudomonadati;FCB;Bacteroidota;Bacteroidia;Bacteroidales;Rikenellaceae;Alistipes",
        "Bacteria;Pseudomonadota;Alpha;Rhizobiales;Rhizobiaceae;Rhizobium/A group;Rhizobium",
        "Eukaryota;Fungi;Dikarya;Ascomycota;Pezizomycotina;Eurotiomycetes;Eurotiomycetidae;Eurotiales;Aspergillaceae;Penicillium",
    ]
    ranks = list(map(split_ranks, settle_ranks(lineages)))
    genera = ["Blautia", "Fusobacterium", "Alistipes", "Rhizobium", "Penicillium"]
    assert [names["genus"] for names in ranks] == genera
    assert (ranks[4]["phylum"], ranks[4]["class"]) == ("Ascomycota", "Eurotiomycetes")


def test_usual_lineages_stay_as_written():
    lineages = [
        *(f"Bacteria;{LOWER}{k}" for k in range(20)),
        "Bacteria;Patescibacteria;Saccharimonadia;Saccharimonadales;Saccharimonadales",
        "Bacteria;Bacillota;Clostridia;Clostridia;Oscillospirales;Ruminiclostridium",
        "Bacteria;Cyanobacteria;Cyanobacteriia;Chloroplast",
        "Unassigned",
        None,
    ]
    assert settle_ranks(lineages) == lineages


@pytest.mark.parametrize("species", ["NA", ""])
def test_a_taxonomy_whose_short_header_ends_in_a_comma(species, tmp_path):
    frame = sequenced_frame(n_samples=30, n_taxa=5)
    frame.T.to_csv(tmp_path / "t.csv", index_label="OTU")
    rows = "".join(f"{otu},Bacteria,{LOWER.replace(';', ',')},{species}\n" for otu in frame)
    (tmp_path / "ranks.csv").write_text("Kingdom,Phylum,Class,Order,Family,Genus,Species,\n" + rows)
    table = read_table(tmp_path / "t.csv", taxonomy=tmp_path / "ranks.csv")
    assert split_ranks(table.taxonomy[0]) == {"kingdom": "Bacteria"} | BLAUTIA


def test_collapsing_names_its_taxa_and_warns_of_another_rank(call, tmp_path):
    frame = sequenced_frame(n_samples=40, n_taxa=30).T.rename_axis("OTU")
    lineages = [f"cellular organisms;Bacteria;{LOWER}{'abcdef'[k % 6]}" for k in range(30)]
    frame.assign(taxonomy=lineages).to_csv(tmp_path / "t.csv")
    printed = call("inspect", "t.csv", "--set", "prepare.collapse=genus")
    assert "into 6 taxa, such as 'Blautia" in printed.out and "not named like" not in printed.err
    shifted = pd.DataFrame({"taxonomy": [f"k__B;g__Fam{c}aceae" for c in "abc" * 10]}, frame.index)
    sections = {"input": {"taxonomy": shifted}, "prepare": {"collapse": "genus"}}
    with pytest.warns(UserWarning, match="not named like a genus"):
        summary = run(config_for(frame, tmp_path / "out", **sections)).summary
    assert any("not named like a genus: 'Fam" in text for text in summary["warnings"])
