"""Shifts in abundance between compared groups."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import sequenced_frame, shared

from fes_pipeline import run

pytestmark = pytest.mark.filterwarnings("ignore:.*of the common features follow")
SAMPLE = np.arange(144)
DESIGNS = {  # Each sample's group and subject.
    "two groups": (SAMPLE % 2, None),
    "three groups": (SAMPLE % 3, None),
    "pairs": (SAMPLE % 2, SAMPLE // 4),
    "subjects within groups": (SAMPLE // 4 % 2, SAMPLE // 4),
}
RISING = ["OTU_0", "OTU_1", "OTU_2", "OTU_3"]


def simulate(seed, design):
    """The first four taxa form a guild and are higher in group b, in which OTU_4 is lower."""
    rng = np.random.default_rng([seed, 12])
    group, subject = DESIGNS[design]
    latent = rng.normal(size=(len(SAMPLE), 70))
    latent[:, :4] = 0.6 * latent[:, :4] + rng.normal(size=(len(SAMPLE), 1))
    metadata = {"arm": np.array(list("abc"))[group]}
    if subject is not None:
        metadata["who"] = subject
        latent += 0.8 * rng.normal(size=(36, 2, 70))[subject, group]
    latent[group == 1, :5] += [2, 2, 2, 2, -2]
    frame = sequenced_frame(seed, latent=latent)
    return frame, pd.DataFrame(metadata, frame.index)


def compare(frame, metadata, folder, preset="network", **adjust):
    return run(
        {
            "preset": preset,
            "input": {"table": frame, "metadata": metadata},
            "adjust": adjust or {"subject": "who" if "who" in metadata else None},
            "compare": {"column": "arm", "networks": False},
            "output": {"dir": folder},
        }
    )


@pytest.mark.filterwarnings("ignore:144 samples share their who and arm")  # Those of the pairs.
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_planted_shifts_are_found_and_few_others(design, seed, tmp_path):
    result = compare(*simulate(seed, design), tmp_path)
    shifts = pd.read_csv(tmp_path / "shifts.tsv", sep="\t").set_index("feature")
    assert shifts.significant[[*RISING, "OTU_4"]].all() and shifts.significant.sum() <= 7
    assert (shifts.higher_in[RISING] == "b").all() and shifts.higher_in["OTU_4"] != "b"
    assert (shifts.effect > 0).all() and shifts.p_value.is_monotonic_increasing
    nodes = result.nodes.set_index("id")
    expected = shifts.higher_in.where(shifts.significant)[nodes.index]
    assert nodes.higher_in.fillna("").tolist() == expected.fillna("").tolist()
    guild = nodes.guild["OTU_0"]
    row = result.guilds.set_index("guild").loc[guild]
    assert row.higher_in == "b" and row.shift_p_adjusted < 1e-4 and row.shift_effect > 0.4
    assert "higher in b" in [text.get_text() for text in result.plot(kind="guilds").axes[0].texts]


@pytest.mark.filterwarnings("ignore:Depth or composition")
def test_a_plain_run_has_shifts_and_a_figure_of_them(call, tmp_path):
    result = compare(*simulate(0, "two groups"), tmp_path / "run", "scan")
    assert set(result.shifts.feature[:5]) == {*RISING, "OTU_4"}
    assert nx.read_graphml(result.path / "network.graphml").nodes["OTU_0"]["higher_in"] == "b"
    call("network", "run", "--format", "gexf", "--format", "cytoscape", "--format", "xlsx")
    assert "NaN" not in (result.path / "network.cyjs").read_text()
    call("plot", "run", "--color-by", "higher_in", "-o", "shifts.svg")
    assert "higher in b" in (tmp_path / "shifts.svg").read_text()


@pytest.mark.parametrize("adjust", [{"subject": "who"}, {"groups": ["who"]}])
def test_samples_of_one_subject_count_once(adjust, tmp_path):
    """Subjects differ far more than their samples do, and the groups do not differ."""
    rng = np.random.default_rng(3)
    subject = SAMPLE // 8
    latent = 1.5 * rng.normal(size=(18, 70))[subject] + 0.5 * rng.normal(size=(len(SAMPLE), 70))
    frame = sequenced_frame(3, latent=latent)
    metadata = pd.DataFrame({"arm": subject % 2, "who": subject}, frame.index)
    result = compare(frame, metadata, tmp_path, **adjust)
    assert result.summary["shifts"]["n_units"] == 18
    assert result.shifts.p_value.count() == 70 and not result.shifts.significant.any()


def test_groups_that_are_their_batches_are_not_compared(call, tmp_path):
    frame, metadata = simulate(0, "two groups")
    result = compare(frame, metadata.assign(batch=SAMPLE % 4), tmp_path, groups=["batch"])
    assert result.shifts.p_value.isna().all() and result.shifts.higher_in.isna().all()
    assert "only 4 independent units (batch)" in call("summary", tmp_path).out


def test_the_published_markers_are_higher_in_colorectal_cancer(tmp_path):
    table = shared("data/studies/colorectal.tsv.gz")
    result = run(
        {
            "preset": "network",
            "input": {"table": table, "metadata": table.with_name("colorectal_metadata.tsv")},
            "adjust": {"groups": ["studyID"]},
            "compare": {"column": "study_condition", "networks": False},
            "output": {"dir": tmp_path, "network": False, "report": False},
        }
    )
    higher = set(result.shifts.query("significant and higher_in == 'CRC'").name)
    assert higher >= {
        *("Fusobacterium nucleatum", "Peptostreptococcus stomatis", "Gemella morbillorum"),
        *("Parvimonas micra", "Porphyromonas asaccharolytica", "Clostridium symbiosum"),
        "Solobacterium moorei",
    }
