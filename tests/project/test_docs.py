"""The manual against the product. Run this file to rewrite docs/settings.md."""

import re
import shutil
import subprocess
import sys
from itertools import groupby

import pandas as pd
import pytest
from helpers import ROOT, code_blocks, fes

from fes_pipeline.settings.validation import allowed_values, list_settings
from fes_pipeline.settings.yaml_file import as_yaml

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
INTRODUCTION = """# Settings

`fes init TABLE` prints a config with every default, and `--set section.name=value` changes one
setting for one run. Paths in a config are relative to that file, and paths on the command line to
the working directory. An unknown name is an error.

`fes` exits with 0 on success, 2 on bad input or settings, and 1 on any other failure; `--debug`
adds the traceback. Progress and warnings go to stderr, and the summary to stdout.
"""


def settings_page():
    lines = [INTRODUCTION]
    for section, settings in groupby(list_settings().items(), lambda item: item[0].split(".")[0]):
        lines += [f"## {section}\n", "| Name | Default | Meaning | Takes |", "|---|---|---|---|"]
        for key, field in settings:
            name, default = key.split(".")[-1], as_yaml(field.default)
            lines.append(
                f"| `{name}` | `{default}` | {field.description} | {allowed_values(field)} |"
            )
        lines.append("")
    return "\n".join(lines)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    fes("demo", cwd=folder)
    return folder / "fes-demo"


@pytest.mark.parametrize(
    ("page", "result"),
    [
        ("README.md", "beyond-causes/report.html"),
        ("docs/tutorial.md", "table1.csv"),
        ("docs/python.md", "scan.png"),
    ],
)
def test_the_commands_and_examples_run(page, result, demo, tmp_path, environment):
    shutil.copytree(demo, tmp_path / "fes-demo")
    shutil.copy(demo / "study_table.tsv", tmp_path / "otus.biom")
    shutil.copy(demo / "study_metadata.tsv", tmp_path / "metadata.tsv")
    # CI itself stands for the lines that install and test.
    commands = [line for line in code_blocks(page, "sh").splitlines() if line.startswith("fes ")]
    for command in (
        ["bash", "-ec", "\n".join(commands)],
        [sys.executable, "-c", code_blocks(page, "python")],
    ):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / result).exists()


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text() == settings_page()


def test_every_column_and_key_is_documented(hostile_run):
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/outputs.md").read_text()))
    tables = [hostile_run.pairs, hostile_run.features, hostile_run.windows, hostile_run.summary]
    tables += [
        pd.read_csv(hostile_run.path / name, sep="\t") for name in ("edges.tsv", "nodes.tsv")
    ]
    assert {name for table in tables for name in table} - documented <= {"phylum"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
            ]


if __name__ == "__main__":
    (ROOT / "docs/settings.md").write_text(settings_page())
