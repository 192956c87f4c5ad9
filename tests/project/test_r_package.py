"""The R package in workflows/fesr, whose own tests are in its folder."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from helpers import ROOT, code_blocks, fes

from fes_pipeline import load
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.settings.validation import list_settings

PACKAGE = ROOT / "workflows/fesr"


@pytest.fixture
def r(tmp_path, environment):
    """Call R or Rscript in a folder of its own, which is also its library."""
    needed = "find.package(c('phyloseq', 'igraph', 'jsonlite', 'SingleCellExperiment'))"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", needed]).returncode:
        pytest.skip("R with phyloseq, igraph, jsonlite and SingleCellExperiment is not installed")
    # R's check would otherwise fetch the index of CRAN.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile.R").write_text(f"options(repos = c(CRAN = '{tmp_path.as_uri()}'))\n")
    variables = {"R_LIBS": str(tmp_path), "R_PROFILE_USER": str(tmp_path / "profile.R")}
    return lambda *command: subprocess.run(
        command, cwd=tmp_path, env=environment | variables, check=True
    )


def test_the_check_passes_with_the_packages_own_tests(r, tmp_path):
    r("R", "CMD", "build", PACKAGE)
    r("R", "CMD", "check", "--no-manual", *tmp_path.glob("fesr_*.tar.gz"))
    log = (tmp_path / "fesr.Rcheck/00check.log").read_text()
    remarks = re.findall(r"(?:NOTE|WARNING|ERROR)\n(.+)", log)
    assert remarks == ["Non-standard license specification:"]
    assert (tmp_path / "fesr.Rcheck/tests/networks.Rout").exists()


def test_the_manuals_steps_give_the_edges_of_the_command(r, tmp_path):
    r("R", "CMD", "INSTALL", PACKAGE)
    (tmp_path / "steps.R").write_text(
        code_blocks("docs/r-and-qiime.md", "r")
        + "stopifnot(!anyNA(sample_data(linked)$guild_1))\n"
        + "stopifnot(vcount(network$graph) == network$summary$n_features)\n"
        + "write.csv(igraph::as_data_frame(network$graph), 'graph.csv')\n"
        + "saveRDS(soilrep, 'soil.rds')\n"
    )
    r("Rscript", "steps.R")
    flags = "--preset=network", "--group=Treatment", "--set=prepare.top_features=300"
    fes("run", "soil.rds", *flags, "-o", "command", cwd=tmp_path)
    expected = load(tmp_path / "command").edges
    graph = pd.read_csv(tmp_path / "graph.csv")
    assert len(expected) > 10
    assert graph[["from", "to"]].values.tolist() == expected[["source", "target"]].values.tolist()
    assert graph.p_value.tolist() == pytest.approx(expected.p_value.tolist(), rel=1e-9, abs=0)


def test_the_arguments_stand_for_settings_and_the_parts_for_files():
    flags = re.findall(r'^  \w+ = "([\w.]+)"', (PACKAGE / "R/network.R").read_text(), re.MULTILINE)
    assert flags and set(flags) <= set(list_settings())
    listed = re.search(r"table_names <- c\((.*?)\)", (PACKAGE / "R/load.R").read_text(), re.DOTALL)
    files = [file for analysis in ANALYSES for file in analysis.section.files]
    tables = {file.stem for file in files if file.name.endswith(".tsv") and not file.format}
    assert set(re.findall(r"\w+", listed[1])) == tables
