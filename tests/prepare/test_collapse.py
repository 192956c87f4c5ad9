"""prepare.collapse, the names of features, and settings that have no effect."""

import numpy as np
import pandas as pd
import pytest
from helpers import config_for, sequenced_frame

from fes_pipeline import InputError, run, screen
from fes_pipeline.render.names import display_names
from fes_pipeline.store.stored_run import sample_blocks
from fes_pipeline.tables.lineage import named_ranks

TOP = "k__Bacteria; p__Firmicutes"
TAXA = {
    f"{TOP}; f__A; g__Clostridium; s__one": f"{TOP}; f__A; g__Clostridium",
    "d__Bacteria;p__Firmicutes;f__A;g__Clostridium(98);": f"{TOP}; f__A; g__Clostridium",
    f"{TOP}; f__B; g__Clostridium": f"{TOP}; f__B; g__Clostridium",
    f"{TOP}; f__A; g__; s__": f"{TOP}; f__A",
    f"{TOP}; f__A; g__uncultured; s__gut_metagenome": f"{TOP}; f__A",
    f"{TOP}; f__B; g__B_unclassified": f"{TOP}; f__B",
    "Unassigned": "Unassigned",
    "": "Unassigned",
}


def run_by_genus(folder, frame, **sections):
    taxonomy = pd.DataFrame({"Taxon": np.resize(list(TAXA), frame.shape[1])}, frame.columns)
    prepare = {"collapse": "genus"} | sections.pop("prepare", {})
    return run(config_for(frame, folder, input={"taxonomy": taxonomy}, prepare=prepare, **sections))


def test_a_collapsed_run_equals_that_of_the_summed_table(tmp_path):
    frame = sequenced_frame(n_taxa=40)
    result = run_by_genus(tmp_path, frame, prepare={"normalize": "none"})
    summed = frame.T.groupby(np.resize(list(TAXA.values()), 40), sort=False).sum().T
    pd.testing.assert_frame_equal(result.pairs, screen(summed))
    assert sorted(result.nodes.display_name) == [
        *("Clostridium (A)", "Clostridium (B)", "Unassigned", "uncl. A", "uncl. B"),
    ]


def test_composition_is_scored_before_collapsing_and_filters_come_after(tmp_path):
    frame, adjust = sequenced_frame(n_taxa=40), {"composition": True}
    genera = run_by_genus(tmp_path / "g", frame, adjust=adjust, prepare={"top_features": 3})
    otus = run(config_for(frame, tmp_path / "o", adjust=adjust))
    assert (sample_blocks(genera).numbers() == sample_blocks(otus).numbers()).all()
    assert genera.features.mean_abundance.sum() == pytest.approx(otus.features.mean_abundance.sum())
    assert (len(genera.features), genera.summary["n_features"]) == (5, 3)


def test_a_rank_that_is_not_there_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"input\.taxonomy"):
        run(config_for(sequenced_frame(), tmp_path, prepare={"collapse": "genus"}))
    with pytest.raises(InputError, match="kingdom, phylum, family, genus, species"):
        run_by_genus(tmp_path, sequenced_frame(), prepare={"collapse": "strain"})


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("input.rank=genus", "set prepare.collapse: genus"),
        ("input.label=x", "input.label has no effect"),
        ("prepare.rarefy_depth=5", "prepare.rarefy_depth has no effect"),
        ("prepare.normalize_second=relative", "prepare.normalize_second has no effect"),
        ("cluster.options.queue=x", "cluster.options has no effect"),
    ],
)
def test_a_setting_without_effect_says_so(call, table, setting, message):
    assert message in call("inspect", table, "--set", setting).err


def test_the_hint_for_rank_leads_to_collapse(call, table):
    assert "prepare.collapse" in call("run", table, "--set", "prepare.rank=genus", status=2).err


def test_names_are_whole_and_unique():
    cases = [
        ("172647190", "g__Akkermansia; s__muciniphila", "Akkermansia muciniphila"),
        ("OTU_1", "g__Dorea", "Dorea OTU_1"),
        ("0a1b2c" + "f" * 26, "g__Dorea; s__uncultured_bacterium", "Dorea 0a1b2c"),
        ("ACGT" * 40, "f__Ruminococcaceae;__", "Ruminococcaceae seq 4"),
        ("ACGT" * 41, "", "seq 5"),
        ("butyrate", "", "butyrate"),
        ("a\nb", "", "a b"),
        ("x" * 99, "", "x" * 99),
        ("x" * 98, "", "x" * 98),
        ("Escherichia coli K-12 MG", "g__Escherichia", "Escherichia coli K-12 MG"),
    ]
    ids, lineages, expected = zip(*cases, strict=True)
    names = display_names(
        [*ids, "butyrate"], [*map(named_ranks, lineages), {}], [*range(1, 12)], [1] * 10 + [2]
    )
    assert names == [*expected, "butyrate (2)"]
