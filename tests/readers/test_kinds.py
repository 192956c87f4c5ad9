"""Whether the first table holds abundances or measurements, and what follows from that."""

import numpy as np
import pandas as pd
import pytest
from helpers import sequenced_frame, shared

from fes_pipeline import InputError, read_table, run
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.pipeline.plan import make_plan
from fes_pipeline.pipeline.progress import Reporter
from fes_pipeline.settings.yaml_file import load_config

RNG = np.random.default_rng(0)
COUNTS = sequenced_frame(n_samples=60, n_taxa=30).reset_index(drop=True)
UNNAMED = COUNTS.set_axis([f"bin.{k}" for k in range(30)], axis=1)
SHARES = UNNAMED.div(UNNAMED.sum(axis=1), axis=0)
MEASUREMENTS = {
    "six answers": pd.DataFrame(RNG.integers(0, 5, (60, 6))).add_prefix("q"),
    "thirty answers": pd.DataFrame(RNG.integers(0, 11, (60, 30))).add_prefix("feature_"),
    "expression": pd.DataFrame(RNG.uniform(0, 5, (60, 30))).add_prefix("G"),
}
ABUNDANCES = {
    "reads": UNNAMED,
    "shares": SHARES,
    "percentages without a part": 100 * SHARES.iloc[:, 5:],
    "normalised OTUs": COUNTS / 7,
}


@pytest.fixture
def describe(tmp_path):
    def describe(frame, **settings):
        frame.to_csv(tmp_path / "t.csv", index=False)
        overrides = {key.replace("__", "."): value for key, value in settings.items()}
        config = load_config(tmp_path / "t.csv", {"preset": "network"} | overrides)
        return make_plan(config, ANALYSES, Reporter()).describe()

    return describe


def treatment(summary):
    is_adjusted = summary["settings"]["adjust"]["composition"]
    return summary["inputs"][0]["kind"], summary["normalization"][0]["method"], is_adjusted


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_the_preset_uses_measurements_as_given(describe, name):
    summary = describe(MEASUREMENTS[name])
    assert treatment(summary) == ("measurements", "none", False) and summary["n_samples"] == 60
    assert "taken for measurements" in summary["inputs"][0]["notes"][-1]


@pytest.mark.parametrize("name", ABUNDANCES)
def test_the_preset_adjusts_abundances(describe, name):
    summary = describe(ABUNDANCES[name])
    assert treatment(summary) == ("abundances", "level", True)
    assert not any("measurements" in note for note in summary["inputs"][0]["notes"])


@pytest.mark.parametrize("name", ["thirty answers", "expression"])
@pytest.mark.filterwarnings("ignore:Sample totals run from")
def test_settings_beat_the_guess(describe, name):
    frame = MEASUREMENTS[name]
    assert treatment(describe(frame, input__kind="abundances")) == ("abundances", "level", True)
    assert treatment(describe(frame, adjust__composition=True)) == ("abundances", "level", True)
    assert treatment(describe(frame, prepare__normalize="relative"))[1] == "relative"
    assert treatment(describe(frame, preset="scan"))[0] == "abundances"


@pytest.mark.parametrize("preset", ["scan", "network"])
def test_counts_can_be_declared_measurements(describe, preset):
    summary = describe(COUNTS, preset=preset, input__kind="measurements")
    assert treatment(summary) == ("measurements", "none", False)


@pytest.mark.parametrize("limit", ["<LOD", "<0.5"])
def test_declared_measurements_may_lie_below_a_limit(tmp_path, limit):
    (tmp_path / "t").write_text(f"iron,zinc\n{limit},2.5\n1.5,3\n2.5,1\n")
    with pytest.raises(InputError, match=r"input\.kind: measurements"):
        read_table(tmp_path / "t")
    assert read_table(tmp_path / "t", kind="measurements").to_frame().iron.tolist() == [0, 1.5, 2.5]


def test_the_preset_ranks_the_edges_of_dream4(tmp_path):
    precisions = []
    for number in range(1, 6):
        table = shared(f"data/dream4/multifactorial_{number}.tsv.gz")
        edges = pd.read_csv(table.with_name(f"multifactorial_{number}.edges.tsv"), sep="\t")
        truth = set(map(frozenset, edges.to_numpy()))
        output = {"dir": tmp_path / str(number), "network": False, "report": False}
        pairs = run({"preset": "network", "input": {"table": table}, "output": output}).pairs
        ranked = pairs.sort_values(["probability", "p_value"], ascending=[False, True])
        hits = [frozenset(pair) in truth for pair in ranked[["feature_a", "feature_b"]].to_numpy()]
        ranks = np.flatnonzero(hits) + 1
        precisions.append(np.sum(np.arange(1, len(ranks) + 1) / ranks) / len(truth))
    assert np.mean(precisions) >= 0.29
