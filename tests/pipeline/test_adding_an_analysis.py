"""The example of docs/architecture.md, run as it stands there."""

import re
import sys
import types

import openpyxl
import pandas as pd
import pytest
from browsing import browse
from helpers import ROOT, related_frame

from fes_pipeline import load
from fes_pipeline.analyses import registry

PACKAGE = ROOT / "fes_pipeline"


@pytest.fixture
def medians(monkeypatch):
    """Take the two steps: write the module, and add it to the list."""
    page = (ROOT / "docs/architecture.md").read_text()
    module = types.ModuleType("fes_pipeline.analyses.medians.analysis")
    module.__package__ = "fes_pipeline.analyses.medians"
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], vars(module))
    registry.ANALYSES.append(module.MEDIANS)
    yield
    registry.ANALYSES.remove(module.MEDIANS)


def test_it_gets_its_file_its_line_and_its_section(medians, call, table, tmp_path):
    expected = related_frame().median()
    printed = call("run", table, "-o", "out").out
    written = pd.read_csv(tmp_path / "out/medians.tsv", sep="\t")
    assert written.set_index("name")["median"].to_dict() == pytest.approx(expected.to_dict())
    pd.testing.assert_frame_equal(load("out").medians, written, check_dtype=False)
    assert re.search(f"^Medians +highest in {expected.idxmax()}$", printed, re.MULTILINE)

    with browse(tmp_path / "out") as page:
        page.click("#contents button:has-text('Typical values')")
        section = page.locator("section:focus")
        assert f"highest in {expected.idxmax()}" in section.inner_text()
        section.locator("th", has_text="median").click()
        assert section.locator("td a").all_inner_texts() == list(expected.sort_values().index)
        assert "median was taken" in page.inner_text("#methods")

    call("network", "out", "--format", "xlsx")
    assert openpyxl.load_workbook(tmp_path / "out/network.xlsx")["medians"].max_row == 41


def test_its_file_is_protected_as_any_other(medians, call, table, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/medians.tsv").write_text("mine")
    assert "already has 'medians.tsv'" in call("run", table, "-o", "out", status=2).err

    call("run", table, "-o", "out", "--overwrite")
    (tmp_path / "out/medians.tsv").write_text("edited")
    assert "medians.tsv has changed" in call("run", table, "-o", "out").err
    assert (tmp_path / "out/medians.edited.tsv").read_text() == "edited"


def list_files_naming(pattern, folder=PACKAGE):
    sources = (path for path in folder.rglob("*") if path.suffix in (".py", ".js", ".html"))
    found = (path for path in sources if re.search(pattern, path.read_text(), re.IGNORECASE))
    return {path.relative_to(PACKAGE).as_posix() for path in found}


def test_only_the_settings_flags_api_and_list_name_lags():
    outside = {name for name in list_files_naming(r"(?<![a-z])lag") if "/lags/" not in name}
    allowed = ("settings/", "cli/", "api/", "analyses/registry.py", "summary.py")
    assert len(outside) <= 8 and all(name.startswith(allowed) for name in outside), outside


@pytest.mark.parametrize("folder", ["pipeline", "store"])
def test_the_pipeline_and_the_store_name_no_analysis(folder):
    # A name after a dot is a setting, or a use of scores, that is only passed on.
    names = "lags?|guilds?|factors?|direct|comparison|differences|replication"
    assert not list_files_naming(f"(?<![a-z.])({names})(?![a-z])", PACKAGE / folder)
