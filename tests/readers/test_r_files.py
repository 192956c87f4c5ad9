"""Files that R itself wrote."""

import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import sequenced_frame

from fes_pipeline import InputError, load, read_table
from fes_pipeline.tables.lineage import split_ranks

COUNTS = sequenced_frame(n_samples=80, n_taxa=30)
WITH_ANNOTATION = [
    "phyloseq.rds",
    "turned_phyloseq.rds",
    "experiment.rds",
    "experiment_of_frame.rds",
    "ranged_experiment.rds",
    "phyloseq_with_tree.rds",
    "text_phyloseq.rds",
    "native_phyloseq.rds",
    "tree_experiment.rds",
    "cluttered.RData",
    "workspace.RData",
    "long.rds",
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    check = ["Rscript", "-e", "invisible(find.package('phyloseq'))"]
    check += ["-e", "invisible(find.package('SingleCellExperiment'))"]
    if not shutil.which("Rscript") or subprocess.run(check).returncode:
        pytest.skip("R with phyloseq and SingleCellExperiment is not installed")
    folder = tmp_path_factory.mktemp("r")
    COUNTS.T.to_csv(folder / "counts.tsv", sep="\t", index_label="id")
    subprocess.run(["Rscript", Path(__file__).with_name("write_r_files.R")], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "name",
    [
        *WITH_ANNOTATION,
        "matrix.rds",
        "turned_matrix.rds",
        "sparse.rds",
        "frame.rds",
        "matrix_column.rds",
        "frame_with_ids.rds",
        "list_column.rds",
        "integer64.rds",
    ],
)
def test_values_taxonomy_and_sample_data(files, name):
    table = read_table(files / name)
    assert table.values.shape == (30, 80)
    assert table.to_frame().loc[COUNTS.index, COUNTS.columns].eq(COUNTS).all(axis=None)
    if name in WITH_ANNOTATION:
        ranks = split_ranks(table.taxonomy[table.features.index("OTU_4")])
        assert ranks == {"kingdom": "Bacteria", "phylum": "Bacilloté", "genus": "Genusb"}
        for sample, expected in (("s0", ["gut", "", "TRUE"]), ("s1", ["skin", "2", "TRUE"])):
            at = table.samples.index(sample)
            assert [table.sample_data[column][at] for column in ("site", "age", "ill")] == expected


def test_a_list_column_gets_a_note(files):
    assert "'hits', which hold lists" in " ".join(read_table(files / "list_column.rds").notes)


def test_labels_choose_an_object_or_an_assay(files):
    total = COUNTS.sum().sum()
    assert read_table(files / "list.rds", label="second").values.sum() == 2 * total
    assert read_table(files / "experiment.rds", label="shares").values.sum() == total / 2
    assert not any(read_table(files / "workspace.RData", label="counts").taxonomy)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("list.rds", "input.label to one of: first, second"),
        ("function.rds", "has no matrix"),
        ("huge.rds", "expands"),
    ],
)
def test_files_without_one_table_are_explained(files, name, message):
    with pytest.raises(InputError, match=message):
        read_table(files / name)


def test_a_list_in_the_wrapper_that_newer_versions_of_r_write(files):
    table = read_table(files / "wrapped_list.rds", orientation="features_as_rows")
    assert (table.to_frame().to_numpy() == COUNTS.to_numpy()).all()


def test_a_cut_file_is_explained(files, tmp_path):
    whole = (files / "turned_matrix.rds").read_bytes()
    for size in range(20, len(whole), 997):
        (tmp_path / "cut").write_bytes(whole[:size])
        with pytest.raises(InputError, match="not a whole"):
            read_table(tmp_path / "cut")


@pytest.mark.parametrize("is_one_file", [True, False])
def test_to_a_genus_network_by_site_in_one_command(call, files, is_one_file):
    parts = [
        files / "matrix.rds",
        "--metadata",
        files / "samples.rds",
        "--set",
        f"input.taxonomy={files / 'taxa.rds'}",
    ]
    given = [files / "phyloseq.rds"] if is_one_file else parts
    printed = call(
        "run", *given, "--preset", "network", "--set", "prepare.collapse=genus", "--group", "site"
    )
    assert "for site and composition" in printed.out and load("results").summary["n_features"] == 10
