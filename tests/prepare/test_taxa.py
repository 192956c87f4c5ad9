"""Features chosen by their lineages."""

import pytest
from helpers import assert_same_rows, config_for, linked_frame

from fes_pipeline import InputError, run

LINEAGES = [
    "d__Bacteria; p__Cyanobacteria; o__Chloroplast",
    "k__Bacteria; o__Rickettsiales; f__mitochondria; g__",
    "Bacteria;Cyanobacteria/Chloroplast;Cyanobacteria",
    "k__Bacteria; g__[Ruminococcus]_gnavus_group",
    "k__Bacteria; g__Escherichia; s__coli",
    "k__Archaea; g__Methanobrevibacter",
    None,
]


def choose(folder, rows=slice(None), **prepare):
    table = linked_frame(n_samples=60).T
    table["taxonomy"] = LINEAGES + ["k__Bacteria; g__Other"] * 53
    return run(config_for(table[rows], folder, prepare=prepare), overwrite=True)


@pytest.mark.parametrize(
    ("names", "gone"),
    [
        (["CHLOROPLAST", "Mitochondria"], [0, 1]),
        (["o__Chloroplast"], [0]),
        (["*chloroplast"], [0, 2]),
        (["Ruminococcus gnavus group", "Escherichia coli"], [3, 4]),
        (["meth*"], [5]),
    ],
)
@pytest.mark.filterwarnings("ignore:The run tested .* of (chloroplast|mitochondria)")
def test_names_match_whole_at_any_rank(tmp_path, names, gone):
    features = choose(tmp_path, exclude_taxa=names).features
    assert features.feature[~features.screened].tolist() == [f"OTU_{k}" for k in gone]
    assert len(features) == 60


def test_taxa_go_before_depths_are_worked_out(tmp_path):
    cut = choose(tmp_path, slice(2, None)).pairs
    assert_same_rows(choose(tmp_path, exclude_taxa=["chloroplast", "mitochondria"]).pairs, cut)


def test_only_taxa_drops_the_unnamed_too_and_a_misspelling_is_caught(tmp_path):
    with pytest.warns(UserWarning, match="2 features of chloroplast and mitochondria"):
        assert choose(tmp_path, only_taxa="bacteria").summary["n_features"] == 58
    with pytest.raises(InputError, match="Did you mean 'bacteria'"):
        choose(tmp_path, only_taxa="bakteria")
    with (
        pytest.warns(UserWarning, match="Did you mean 'chloroplast'"),
        pytest.warns(UserWarning, match="2 features of chloroplast and mitochondria"),
    ):
        choose(tmp_path, exclude_taxa="cloroplast")


def test_organelles_are_counted_as_tested_and_an_absent_name_is_no_warning(tmp_path):
    table = linked_frame(n_samples=60).T
    table.iloc[1, 3:] = 0  # The mitochondria are too rare to test.
    table["taxonomy"] = LINEAGES + ["k__Bacteria; g__Other"] * 53
    with pytest.warns(UserWarning, match=r"tested 1 feature of chloroplast \("):
        run(config_for(table, tmp_path / "all"))
    excluded = ["chloroplast", "mitochondria"]
    assert not choose(tmp_path / "cut", slice(2, None), exclude_taxa=excluded).summary["warnings"]
