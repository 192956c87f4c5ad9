"""A folder never holds a file that its inputs and settings would no longer give."""

import json
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, related_frame, two_groups, write_metadata, write_table

from fes_pipeline import InputError, load, run
from fes_pipeline.settings.schema import Config

N_SAMPLES, N_TAXA = 80, 24


def write_study(folder, swap=None):
    frame, metadata = two_groups(1, N_SAMPLES, N_TAXA)
    rng = np.random.default_rng(1)
    metadata = metadata.assign(
        site=rng.choice(["x", "y"], N_SAMPLES),
        ph=rng.normal(7, 1, N_SAMPLES).round(2),
        who=[f"P{k // 2}" for k in range(N_SAMPLES)],
        day=np.arange(N_SAMPLES),
    )
    lineages = [f"k__Bacteria; p__P{k % 3}; g__Genus{k // 2}" for k in range(N_TAXA)]
    tables = {
        "otus": frame.T,
        "samples": metadata,
        "taxa": pd.DataFrame({"Taxon": lineages}, frame.columns),
        "other": related_frame(N_SAMPLES, 6).T,
    }
    for name, table in tables.items():
        table = swap[1](table) if swap and swap[0] == name else table
        table.to_csv(folder / f"{name}.tsv", sep="\t", index_label="id")


def settings(folder, changes):
    config = {
        "preset": "network",
        "input": {"table": "otus.tsv", "metadata": "samples.tsv", "taxonomy": "taxa.tsv"},
        "compare": {"column": "status", "permutations": 9},
        "output": {"dir": folder},
    }
    for key, value in changes.items():
        section, _, name = key.partition(".")
        config[section] = config.get(section, {}) | {name: value} if name else value
    return config


def contents(folder):
    """But for when and where the run was made."""
    found = {}
    for path in sorted(folder.iterdir()):
        if path.suffix == ".parquet":
            found[path.name] = pd.read_parquet(path).to_csv()
        elif path.is_file():
            found[path.name] = path.read_text()
    summary = json.loads(found["run.json"])
    for key in ("finished", "timings", "n_tiles_scanned", "fingerprint"):
        del summary[key]
    del summary["settings"]["output"]["dir"], summary["settings"]["cluster"]
    if "report.html" in found:
        found["report.html"] = re.sub(r"on \d{4}-\d\d-\d\d", "", found["report.html"])
    return found | {"run.json": summary}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    home = tmp_path_factory.mktemp("finished")
    write_study(home)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        run(settings("again", {}))
    return home


@pytest.fixture
def home(finished, tmp_path, monkeypatch):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_refused_or_fresh(home, changes):
    before = contents(home / "again")
    try:
        run(settings("again", changes))
    except InputError as error:
        assert len(str(error)) > 20 and contents(home / "again") == before
        return "refused"
    run(settings("fresh", changes))
    again, fresh = contents(home / "again"), contents(home / "fresh")
    assert list(again) == list(fresh)
    assert [name for name in fresh if again[name] != fresh[name]] == []
    return "fresh"


OTHER_VALUES = {
    "preset": "scan",
    "input.table": "other.tsv",
    "input.orientation": "features_as_rows",
    "input.kind": "measurements",
    "input.blank": "zero",
    "input.recode": {"0": 1},
    "input.missing": [0],
    "input.label": "sheet",
    "output.title": "A title",
    "input.rank": "genus",
    "input.ignore": ["OTU_7"],
    "input.keep": ["OTU_7"],
    "input.duplicates": "sum",
    "input.long": {"feature": "id", "sample": "s0", "value": "s1"},
    "input.taxonomy": None,
    "input.taxonomy_label": "sheet",
    "input.metadata": None,
    "input.metadata_label": "sheet",
    "input.more_tables": ["other.tsv"],
    "input.variables": ["ph"],
    "input.second_table": "other.tsv",
    "input.second_label": "sheet",
    "prepare.samples": {"site": ["x", "y"]},
    "prepare.exclude_taxa": ["Genus99"],
    "prepare.exclude_samples": ["s7*"],
    "prepare.only_taxa": ["Genus1*"],
    "prepare.merge_samples": "day",
    "prepare.collapse": "genus",
    "prepare.top_features": 100,
    "prepare.max_zeros_per_sample": 100,
    "prepare.normalize": "relative",
    "prepare.normalize_second": "relative",
    "prepare.rarefy_depth": 500,
    "prepare.seed": 3,
    "prepare.min_prevalence": 2,
    "adjust.composition": False,
    "adjust.groups": ["site"],
    "adjust.gradients": ["ph"],
    "adjust.subject": "who",
    "adjust.time": "day",
    "adjust.factors": 1,
    "scan.lags": 1,
    "scan.splits": "ecdf",
    "scan.depth": 2,
    "scan.max_resolution": 0,
    "scan.min_window": 20,
    "scan.min_margin": 8,
    "scan.mid_p": False,
    "scan.combine": "bonferroni",
    "scan.trend": False,
    "scan.scores": "ranks",
    "correction.method": "holm",
    "correction.alpha": 0.2,
    "correction.direct": False,
    "compare.column": "site",
    "compare.groups": ["b", "a"],
    "compare.networks": False,
    "compare.permutations": 19,
    "cluster.kind": "scheduler",
    "cluster.workers": 1,
    "cluster.address": "scheduler.json",
    "cluster.timeout": 60,
    "cluster.options": {"queue": "short"},
    "output.keep": "significant",
    "output.windows": 1,
    "output.network": False,
    "output.min_probability": 0.9,
    "output.min_support": 2,
    "output.graph_edges": 1,
    "output.report": False,
}


def test_every_setting_is_tried():
    sections = Config().model_dump()
    keys = {f"{name}.{key}" for name, own in sections.items() if name != "preset" for key in own}
    assert set(OTHER_VALUES) == keys - {"output.dir"} | {"preset"}


@pytest.mark.filterwarnings(
    r"ignore:\S+ has no effect, because",
    "ignore:No lineage has 'Genus99'",
    "ignore:With only 6 features",
    "ignore:Sample totals run from",
)
@pytest.mark.parametrize("key", OTHER_VALUES)
def test_a_changed_setting_is_refused_or_gives_a_fresh_run(home, key):
    outcome = assert_refused_or_fresh(home, {key: OTHER_VALUES[key]})
    assert outcome == "fresh" or not key.startswith("correction.")


@pytest.mark.parametrize("lags", [0, 2])
def test_other_lags_give_a_fresh_run(home, lags):
    series = {"adjust.time": "day", "compare.column": None, "compare.permutations": "auto"}
    run(settings("again", series | {"scan.lags": 1}), overwrite=True)
    assert assert_refused_or_fresh(home, series | {"scan.lags": lags}) == "fresh"


EDITS = {
    "a count": ("otus", lambda table: table.assign(s3=table.s3 + 1), "refused"),
    "an id": ("otus", lambda table: table.rename({"OTU_2": "OTU_x"}), "refused"),
    "the order": ("otus", lambda table: table[::-1], "refused"),
    "a lineage": ("taxa", lambda table: table.replace("Genus0", "Other", regex=True), "fresh"),
    "both labels": ("samples", lambda table: table.replace({"a": "ill", "b": "well"}), "fresh"),
    "the labels' order": ("samples", lambda table: table.replace({"a": "z"}), "refused"),
    "a group": ("samples", lambda table: table.assign(status=table.site), "refused"),
    "another column": ("samples", lambda table: table.assign(ph=table.ph[::-1].values), "fresh"),
    "a new column": ("samples", lambda table: table.assign(copy=table.status), "fresh"),
}


@pytest.mark.filterwarnings("ignore:taxa.tsv lacks 1 of the features")
@pytest.mark.parametrize("edit", EDITS)
def test_a_changed_file_is_refused_or_gives_a_fresh_run(home, edit):
    write_study(home, EDITS[edit])
    assert assert_refused_or_fresh(home, {}) == EDITS[edit][2]


def test_corrected_labels_reach_the_summary_and_the_report(home):
    checksums = load("again").summary["checksums"]
    write_study(home, EDITS["both labels"])
    summary = run(settings("again", {})).summary
    assert summary["comparison"]["groups"] == ["ill", "well"] and not summary["n_tiles_scanned"]
    assert "between ill and well" in (home / "again/report.html").read_text()
    assert [summary["checksums"][k] == checksums[k] for k in ("metadata", "taxonomy")] == [0, 1]


def test_exports_follow_the_edges_back(call, table):
    call("run", table, "-o", "out")
    call("network", "out", "--max-edges", 5, "--format", "xlsx", "--format", "cytoscape")
    call("run", table, "-o", "out")
    n_edges = len(pd.read_csv("out/edges.tsv", sep="\t"))
    assert len(json.loads(Path("out/network.cyjs").read_text())["elements"]["edges"]) == n_edges > 5
    assert len(pd.read_excel("out/network.xlsx")) == n_edges
    assert len(nx.read_graphml("out/network.graphml").edges) == n_edges


def test_the_command_of_a_released_comparison_succeeds_again(call, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_2", tmp_path / "run")
    before = load(folder)
    tables = [before.pairs, before.edges, before.differences]
    write_table(tmp_path / "otus.tsv", related_frame(120, 8))
    write_metadata(tmp_path / "metadata.tsv", side=["a", "b"] * 60)
    changes = ["compare.column=side", "scan.trend=true", "correction.direct=true"]
    flags = [word for change in changes for word in ("--set", change)]
    printed = call("run", "otus.tsv", "--metadata", "metadata.tsv", "-o", folder, *flags)
    assert "from an earlier release" in printed.err
    after = load(folder)
    for table, now in zip(tables, [after.pairs, after.edges, after.differences], strict=True):
        pd.testing.assert_frame_equal(table, now)
