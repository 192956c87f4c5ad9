"""Runs in this process: corrections, the output folder, and reuse of finished work."""

import errno
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_same_rows, config_for, fes, related_frame, write_table
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import multipletests

from fes_pipeline import InputError, RunError, load, run, screen
from fes_pipeline.store import sealed
from fes_pipeline.store.folder import OutputFolder

pytestmark = pytest.mark.usefixtures("small_pieces")
METHODS = ["bh", "by", "sidak", "bonferroni", "holm"]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def snapshot(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != "lock"
    }


@pytest.mark.parametrize("n_features", [30, 150])
@pytest.mark.parametrize("method", METHODS)
def test_corrections_equal_scipy_and_statsmodels(method, n_features):
    pairs = screen(related_frame(200, n_features), method=method, alpha=0.01)
    if method in ("bh", "by"):
        expected = false_discovery_control(pairs.p_value, method=method)
    else:
        expected = multipletests(pairs.p_value, method=method)[1]
    np.testing.assert_allclose(pairs.p_adjusted, expected, rtol=1e-13)
    assert (pairs.significant == (expected <= 0.01)).all() and pairs.significant.any()


@pytest.mark.parametrize("keep", ["all", "significant"])
def test_every_correction_is_exact_out_of_core_and_reuses_the_scan(table, out, keep):
    for number, (method, alpha) in enumerate([*((name, 0.2) for name in METHODS), ("bh", 0.01)]):
        result = run(
            config_for(
                table, out, correction={"method": method, "alpha": alpha}, output={"keep": keep}
            )
        )
        expected = screen(related_frame(), method=method, alpha=alpha)
        assert result.summary["n_significant"] == expected.significant.sum() > 0
        assert (result.summary["n_tested"], sum(result.summary["p_histogram"])) == (780, 780)
        assert result.summary["n_tiles_scanned"] == (0 if number else 7)
        kept = expected if keep == "all" else expected[expected.significant].reset_index(drop=True)
        assert_same_rows(result.pairs, kept)


def test_untested_pairs_are_counted_and_have_no_row(tmp_path, out):
    frame = related_frame(120, 4)
    frame.iloc[:60, 0] = frame.iloc[60:, 1] = np.nan
    frame["flat"] = 1.0
    with pytest.warns(UserWarning, match="120 missing"):
        result = run(config_for(write_table(tmp_path / "otus.tsv", frame), out))
    assert (len(result.pairs), result.summary["n_tested"], result.summary["n_untested"]) == (
        5,
        5,
        1,
    )
    assert result.features.screened.tolist() == [True] * 4 + [False]


def test_running_a_finished_run_again_changes_nothing(table, out):
    run(config_for(table, out))
    before = snapshot(out)
    run(config_for(table, out, cluster={"workers": 1}))
    assert snapshot(out) == before


def test_running_again_restores_a_changed_view(table, out):
    config = config_for(table, out, output={"network": True})
    run(config)
    edges = (out / "edges.tsv").read_text()
    (out / "edges.tsv").write_text(edges[:100])
    with pytest.warns(UserWarning, match="edges.tsv has changed since the run wrote it"):
        run(config)
    assert (out / "edges.tsv").read_text() == edges


def test_changed_views_reuse_the_pairs(table, out):
    run(config_for(table, out))
    result = run(config_for(table, out, output={"network": True, "windows": 2}))
    assert result.summary["n_tiles_scanned"] == 0 and (out / "edges.tsv").exists()
    assert len(result.windows.groupby(["feature_a", "feature_b"])) == 2


@pytest.mark.parametrize("damage", ["flip", "cut", "delete"])
def test_a_damaged_part_is_redone(table, out, damage):
    expected = run(config_for(table, out)).pairs
    part = out / "pairs.parquet/part-000002.parquet"
    content = bytearray(part.read_bytes())
    content[len(content) // 2] ^= 1
    part.write_bytes(content[:-9] if damage == "cut" else content)
    if damage == "delete":
        part.unlink()
    if damage != "flip":
        with pytest.raises(InputError, match="incomplete or damaged"):
            load(out)
    result = run(config_for(table, out))
    assert result.summary["n_tiles_scanned"] == 1
    assert_same_rows(result.pairs, expected)


@pytest.mark.parametrize("failing", ["tile-000003", "bucket-000002", "part-000003"])
def test_a_full_disk_leaves_a_run_that_resumes(table, out, monkeypatch, failing):
    real = sealed.replacing

    def replacing(path, durable):
        if path.name.startswith(failing):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, durable)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="disk is full"):
        patch.setattr(sealed, "replacing", replacing)
        run(config_for(table, out))
    assert [path.name for path in out.iterdir()] == ["fes-store"]
    with pytest.raises(InputError, match="has not finished"):
        load(out)
    for piece in sorted(out.glob("fes-store/**/*.arrow"))[:2]:
        piece.write_bytes(piece.read_bytes()[:-1] + b"?")
    assert_same_rows(run(config_for(table, out)).pairs, screen(related_frame()))


def test_two_runs_are_never_mixed(table, out):
    run(config_for(table, out, output={"keep": "significant"}))
    before = snapshot(out)
    for change, message in [
        ({"scan": {"depth": 2}}, "scan.depth was auto, and is now 2"),
        ({"output": {"keep": "all"}}, "output.keep"),
        ({"correction": {"alpha": 0.1}}, "kept only p-values up to 0.05"),
    ]:
        with pytest.raises(InputError, match=f"{message}.*--overwrite"):
            run(config_for(table, out, **{"output": {"keep": "significant"}} | change))
    write_table(table, related_frame(seed=1))
    with pytest.raises(InputError, match="the input file differs"):
        run(config_for(table, out, output={"keep": "significant"}))
    assert snapshot(out) == before


def test_overwrite_removes_only_our_files(table, out):
    out.mkdir()
    (out / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"already has 'report\.html'"):
        run(config_for(table, out, output={"report": True}))
    run(config_for(table, out, output={"network": True}))
    (out / "notes.txt").write_text("mine")
    (out / "pairs.parquet/mine.txt").write_text("mine")
    with pytest.raises(InputError, match=r"'mine\.txt'"):
        run(config_for(table, out), overwrite=True)
    (out / "pairs.parquet/mine.txt").unlink()
    result = run(config_for(table, out, scan={"depth": 2}), overwrite=True)
    assert_same_rows(result.pairs, screen(related_frame(), depth=2))
    assert (out / "report.html").read_text() == (out / "notes.txt").read_text() == "mine"
    assert not (out / "edges.tsv").exists()


def test_the_input_is_never_replaced(table, tmp_path):
    table = table.rename(tmp_path / "nodes.tsv")
    with pytest.raises(InputError, match="would replace the input"):
        run(config_for(table, tmp_path, output={"network": True}), overwrite=True)


def test_two_runs_cannot_write_one_folder(table, out):
    with OutputFolder(out, []).locked():
        assert (
            "Another run is writing" in fes("run", table, "-o", out, "--overwrite", status=2).stderr
        )


def test_a_stored_run_of_format_2_still_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_2", tmp_path / "run")
    stored, frame = load(folder), related_frame(120, 8)
    assert stored.summary["format_version"] == 2
    expected = screen(frame, groups=np.arange(120) % 2, trend=True)
    pd.testing.assert_frame_equal(stored.pairs[list(expected)], expected)
    assert len(stored.edges) == stored.pairs.direct.sum() > 0 and len(stored.windows) > 0
    written = pd.read_csv(folder / "differences.tsv", sep="\t")
    pd.testing.assert_frame_equal(stored.differences, written, check_dtype=False)
    fes("network", folder, "--format", "xlsx")
    fes("plot", folder, "-o", tmp_path / "groups.png")
    fes("plot", folder, "OTU_1", "OTU_3", "-o", tmp_path / "pair.png")


def test_the_run_of_a_released_folder_can_be_repeated_and_corrected_anew(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_1", tmp_path / "run")
    table, before = write_table(tmp_path / "otus.tsv", related_frame(120, 8)), load(folder).pairs
    fes("run", table, "-o", folder)
    assert load(folder).summary["n_tiles_scanned"] == 0 and (folder / "guilds.tsv").exists()
    assert_same_rows(load(folder).pairs, before)
    fes("run", table, "-o", folder, "--set", "correction.direct=true")
    assert load(folder).summary["n_tiles_scanned"] == 0 and load(folder).pairs.direct.any()


def test_a_stored_run_of_format_1_still_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_1", tmp_path / "run")
    stored = load(folder)
    assert stored.summary["format_version"] == 1
    expected = screen(related_frame(120, 8))
    pd.testing.assert_frame_equal(stored.pairs, expected, rtol=1e-12)
    assert len(stored.features) == 8 and len(stored.windows) >= expected.significant.sum() > 0
    assert stored.to_networkx().number_of_edges() == expected.significant.sum()
    fes("network", folder, "--format", "gexf")
    fes("plot", folder, "OTU_1", "OTU_3", "-o", tmp_path / "pair.png")
    (folder / "run.json").write_text(json.dumps(stored.summary | {"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        load(folder)


def test_a_stored_run_of_format_3_still_opens(call, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_3", tmp_path / "run")
    stored = load(folder)
    assert stored.summary["format_version"] == 3 and len(stored.summary["tables"]) == 2
    for name in ("edges", "group_edges", "differences", "topology_tests", "guild_scores"):
        written = pd.read_csv(folder / f"{name}.tsv", sep="\t")
        pd.testing.assert_frame_equal(getattr(stored, name), written, check_dtype=False)
    assert len(stored.edges) == stored.pairs.direct.sum() > 0 and len(stored.guild_traits) > 0
    call("network", folder, "--format", "xlsx", "--min-probability", 0.5)
    call("plot", folder, "--kind", "groups")


def test_a_stored_run_of_format_4_still_opens(call, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_4", tmp_path / "run")
    stored = load(folder)
    assert stored.summary["format_version"] == 4 and stored.pairs.explained_by.notna().any()
    for name in ("edges", "across", "factors", "factor_scores", "lags"):
        written = pd.read_csv(folder / f"{name}.tsv", sep="\t")
        frame = getattr(stored, name).replace("", np.nan)
        pd.testing.assert_frame_equal(
            frame.select_dtypes("number"),
            written[frame.select_dtypes("number").columns],
            check_dtype=False,
        )
        assert len(written) > 0 and list(written) == list(frame)
    call("network", folder, "--format", "xlsx")
    for kind in ("factors", "heatmap", "lags"):
        call("plot", folder, "--kind", kind, "-o", f"{kind}.svg")
    call("plot", folder, "OTU_0", "OTU_1", "-o", "pair.svg")
