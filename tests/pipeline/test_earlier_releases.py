"""A released command, run again on the folder that it wrote."""

import shutil

import pandas as pd
import pytest
from helpers import ROOT, assert_same_rows, with_hidden_cause, write_metadata, write_table

from fes_pipeline import load

COMMAND = (
    *("run", "otus.tsv", "--preset", "network", "--metadata", "m.tsv", "--variable", "pH"),
    *("--compare", "side", "--set", "compare.permutations=9", "--set", "output.report=false"),
    *("--set", "output.windows=5", "--set", "output.keep=significant"),
)


def write_inputs(folder):
    frame = with_hidden_cause(0, 60, 44)[0]
    write_table(folder / "otus.tsv", frame)
    write_metadata(
        folder / "m.tsv", side=["a", "b"] * 30, pH=(frame.OTU_0 / frame.sum(axis=1)).to_numpy()
    )


@pytest.fixture
def folder(tmp_path):
    write_inputs(tmp_path)
    return shutil.copytree(ROOT / "tests/stored/format_3_preset", tmp_path / "results")


def test_it_keeps_its_results_and_says_how_to_get_the_newer(folder, call):
    before, edges = load(folder).pairs, (folder / "edges.tsv").read_bytes()
    (folder / "factors.tsv").write_text("mine")
    warned = call(*COMMAND, "--workers", 1).err
    assert "causes that nobody measured" in warned and "--overwrite" in warned
    assert "pairs across tables may be false" in warned
    assert (folder / "edges.tsv").read_bytes() == edges and load(folder).factors is None
    (folder / "nodes.tsv").unlink()
    call(*COMMAND)
    assert (folder / "nodes.tsv").exists() and (folder / "factors.tsv").read_text() == "mine"
    assert_same_rows(load(folder).pairs, before)
    assert "earlier release" not in call(*COMMAND, "--overwrite").err
    assert len(load(folder).factors) == 1 and load(folder).summary["format_version"] == 5


def test_another_correction_gets_the_newer_results(folder, call):
    call(*COMMAND, "--alpha", 0.01)
    assert load(folder).summary["by_family"] and "explained_by" in load(folder).pairs


def test_a_folder_of_format_4_keeps_its_edges_and_their_columns(call, tmp_path):
    write_inputs(tmp_path)
    folder = shutil.copytree(ROOT / "tests/stored/format_4_preset", tmp_path / "results")
    before = (folder / "edges.tsv").read_bytes()
    assert "Its edges have no `kind`" in call(*COMMAND).err
    assert (folder / "edges.tsv").read_bytes() == before
    call("network", folder)
    header = (folder / "edges.tsv").read_bytes().split(b"\n")[0]
    assert header == before.split(b"\n")[0]
    call("plot", folder, "-o", "groups.svg")
    call(*COMMAND, "--overwrite")
    assert "kind" in load(folder).edges


def test_a_folder_of_format_5_opens_as_it_was_written():
    stored = load(ROOT / "tests/stored/format_5")
    assert stored.summary["format_version"] == 5
    for name in ("edges", "across"):
        written = pd.read_csv(stored.path / f"{name}.tsv", sep="\t")
        pd.testing.assert_frame_equal(getattr(stored, name), written, check_dtype=False)
