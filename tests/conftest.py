import os
import signal
import sys
from pathlib import Path

import pytest
from helpers import HOSTILE_NAMES, related_frame, write_table

from fes_pipeline import cli, read_table, run, screen
from fes_pipeline.analyses.pairs import correction_tasks
from fes_pipeline.kernel import tiling

# A shell's background jobs ignore Ctrl-C, and the runs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="Fail any test that skips.")
    parser.addoption(
        "--may-skip", action="append", default=[], help="But not if its reason has this text."
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("fail_on_skip"):
        reason = report.longrepr[-1]
        if not any(excuse in reason for excuse in item.config.getoption("may_skip")):
            report.outcome = "failed"
            report.longrepr = f"{reason}, but this test has to run here."
    return report


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "otus.tsv", related_frame())


@pytest.fixture
def read(tmp_path):
    """Read a table from this text or these bytes."""

    def read(content, **settings):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **settings)

    return read


@pytest.fixture
def small_pieces(monkeypatch):
    """Cut even a small table into many panels, tiles and buckets."""
    monkeypatch.setattr(tiling, "_MOST_PANEL_FEATURES", 16)
    monkeypatch.setattr(tiling, "_MOST_STRIP_FEATURES", 8)
    monkeypatch.setattr(tiling, "_MOST_TILE_PAIRS", 256)
    monkeypatch.setattr(correction_tasks, "_BUCKET_VALUES", 40)


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """A default run whose names try to be markup, formulas and paths. Its input is gone."""
    frame, folder = related_frame(300, 20), tmp_path_factory.mktemp("hostile")
    frame["OTU_3"] = frame.OTU_1 * 2
    frame = frame.rename(columns={f"OTU_{2 * k + 1}": name for k, name in enumerate(HOSTILE_NAMES)})
    table = folder / "<i>.csv"
    frame.T.assign(taxonomy="k__Bacteria; p__<b>=x").to_csv(table, index_label="OTU")
    result = run({"input": {"table": table}, "output": {"dir": folder / "out"}})
    table.unlink()
    return result


@pytest.fixture(scope="session")
def large(tmp_path_factory):
    """A table of a dozen tiles, and the rows of an undisturbed scan."""
    frame = related_frame(200, 1500)
    return write_table(tmp_path_factory.mktemp("large") / "otus.tsv", frame), screen(frame)


@pytest.fixture
def environment():
    """With this Python's commands on the PATH."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture
def call(monkeypatch, capsys, tmp_path):
    """Call the command in this process, which spares its imports."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["fes", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return call
