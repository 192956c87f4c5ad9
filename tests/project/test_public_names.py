"""What the package exports, and how CI treats a skipped test."""

import inspect
import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

import fes_pipeline

PUBLIC = {name: getattr(fes_pipeline, name) for name in fes_pipeline.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_every_parameter_its_result_and_an_example(name):
    function = FUNCTIONS[name]
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(function), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert {"Parameters", "Returns", "Examples"} <= set(sections) and ">>>" in sections["Examples"]
    headings = re.findall(r"^\S[^:\n]*", sections["Parameters"], re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(headings))) == set(
        inspect.signature(function).parameters
    )


def test_the_types_that_calls_return_are_exported_and_typed(table):
    assert isinstance(fes_pipeline.read_table(table), fes_pipeline.Table)
    assert isinstance(fes_pipeline.scan(range(60), range(60)), fes_pipeline.ScanResult)
    assert isinstance(fes_pipeline.load(ROOT / "tests/stored/format_1"), fes_pipeline.Run)
    assert (ROOT / "fes_pipeline/py.typed").exists()


@pytest.mark.parametrize(
    ("options", "status"),
    [([], 0), (["--fail-on-skip"], 1), (["--fail-on-skip", "--may-skip=Slurm"], 0)],
)
def test_a_skip_fails_only_where_it_is_not_excused(options, status, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)  # CI passes its own options in it.
    for name in ("conftest.py", "helpers.py", "twin.py", "twin_blocks.py"):
        shutil.copy(ROOT / "tests" / name, tmp_path)
    (tmp_path / "test_it.py").write_text("import pytest\ndef test_it(): pytest.skip('no Slurm')")
    done = subprocess.run([sys.executable, "-m", "pytest", *options], cwd=tmp_path)
    assert done.returncode == status
