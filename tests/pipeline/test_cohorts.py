"""Files of several cohorts that are joined into one table."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from helpers import found_pairs, linked_frame, planted, write_table

from fes_pipeline import InputError, run
from fes_pipeline.readers.inputs import read_inputs
from fes_pipeline.settings.yaml_file import load_config

pytestmark = pytest.mark.filterwarnings("ignore:The tables were joined by ids such as")
GENERA = [f"Genus{a}{b}us" for a in "abcde" for b in "abcdef"]


def cohort(seed, names=None):
    frame = linked_frame(seed, 60, 30, 3).add_prefix(f"c{seed}", axis=0)
    return frame if names is None else frame.set_axis(names, axis=1)


def read(folder, frames, collapse=None):
    paths = [write_table(folder / f"{name}.tsv", frame) for name, frame in frames.items()]
    given = {"table": paths[0], "more_tables": paths[1:]}
    return read_inputs(load_config({"input": given}).input, collapse=collapse)


def join(folder, first, *others, preset="network", **sections):
    given = {"table": first, "more_tables": list(others)}
    return run({"preset": preset, "input": given, "output": {"dir": folder}} | sections)


@pytest.mark.parametrize("spelling", ["k__Bacteria|p__Bacillota|g__{0}|s__{0}_alba", "{0} alba"])
def test_a_species_stands_once_however_it_is_spelled(spelling, tmp_path):
    ours = cohort(0, [f"k__Bacteria|p__Firmicutes|g__{k}|s__{k}_alba" for k in GENERA])
    theirs = cohort(1, map(spelling.format, GENERA))
    table = read(tmp_path, {"a": ours, "b": theirs.iloc[:, :0:-1]}).table
    theirs.iloc[:, 0] = 0
    assert np.array_equal(table.to_frame(), np.vstack([ours, theirs]))
    assert f"1 feature of a not found in b: 'g__{GENERA[0]}; s__{GENERA[0]}_alba'" in table.notes


def test_a_homonym_of_any_cohort_is_not_merged_on_a_guess(tmp_path):
    def with_clostridium(seed, families):
        names = [f"f__{family}aceae; g__Clostridium" for family in families]
        names += [f"f__Other{seed}aceae; g__{genus}" for genus in GENERA[:20]]
        return cohort(seed).iloc[:, : len(names)].set_axis(names, axis=1)

    frames = {"a": with_clostridium(0, "A"), "b": with_clostridium(1, "B")}
    inputs = read(tmp_path, frames | {"c": with_clostridium(2, "AB")})
    assert len(inputs.table.features) == 22
    assert any("stay apart from their namesakes" in warning for warning in inputs.warnings)


@pytest.mark.parametrize("shares_ids", [False, True])
def test_two_markers_of_two_cohorts_are_joined_in_any_order(shares_ids, tmp_path):
    frames = {}
    for seed, name in enumerate("ab"):
        frames[f"16s_{name}"] = cohort(seed).rename({"c1s0": "c0s0"} if shares_ids else {})
        frames[f"its_{name}"] = (frames[f"16s_{name}"] + 1).add_prefix("fungus_")
    for order in list(permutations(frames))[::3]:
        inputs = read(tmp_path, {name: frames[name] for name in order})
        one, other = (table.to_frame() for table in inputs.tables)
        assert one.shape == other.shape == (120, 30)
        assert (np.abs(one.to_numpy() - other.loc[one.index].to_numpy()) == 1).all()
        assert inputs.describe_samples()["table"].value_counts().tolist() == [60, 60]


def test_cohorts_of_a_later_table_are_groups_and_lack_its_measurements(tmp_path):
    bacteria = pd.concat([cohort(0), cohort(1)])
    values = np.random.default_rng(0).normal(size=(120, 6))
    acids = pd.DataFrame(values, bacteria.index, [f"acid {letter}" for letter in "abcdef"])
    inputs = read(tmp_path, {"16s": bacteria, "x": acids[:70], "y": acids.iloc[70:, 1:]})
    assert inputs.kinds == ["measurements"] and inputs.tables[1].n_missing == 50
    assert inputs.describe_samples()["table"].value_counts().to_dict() == {"x": 70, "y": 50}


def test_files_that_fit_either_table_are_warned_of(tmp_path):
    frames = {"dna_a": cohort(0), "rna_a": cohort(0), "dna_b": cohort(1), "rna_b": cohort(1)}
    warnings = " ".join(read(tmp_path, frames).warnings)
    assert "joined as dna_a + dna_b and rna_a + rna_b" in warnings


@pytest.mark.parametrize(("prefix", "phylum"), [("ASV", "Firmicutes"), ("Zotu", "Bacillota")])
def test_cohorts_with_their_own_ids_are_pooled_by_genus(prefix, phylum, tmp_path):
    ours = cohort(0, [f"ASV{k}" for k in range(30)]).T
    ours["taxonomy"] = [f"d__Bacteria; p__Firmicutes; g__{genus}" for genus in GENERA]
    theirs = cohort(1).T
    theirs["taxonomy"] = [f"d__Bacteria; p__{phylum}; g__{genus}" for genus in GENERA]
    theirs = theirs[::-1].set_axis([f"{prefix}{k}" for k in range(30)])
    result = join(tmp_path / "a", ours, theirs, prepare={"collapse": "genus"})
    assert (result.summary["n_features"], result.summary["n_samples"]) == (30, 120)
    edges = set(zip(result.edges.source_name, result.edges.target_name, strict=True))
    assert {(GENERA[k], GENERA[k + 1]) for k in (0, 2, 4)} <= edges
    with pytest.raises(InputError, match="Add --collapse genus"):
        join(tmp_path / "b", ours, theirs)


SCALES = {
    "counts": lambda frame: frame,
    "shares": lambda frame: frame.div(frame.sum(axis=1), axis=0),
    "percentages": lambda frame: 100 * frame.div(frame.sum(axis=1), axis=0),
    "log ratios": lambda frame: np.log1p(frame).sub(np.log1p(frame).mean(axis=1), axis=0),
}


@pytest.mark.parametrize(
    ("scales", "preset", "message"),
    [
        (("counts", "log ratios"), "network", "table 1 holds read counts and table 2 holds log"),
        (("log ratios", "counts"), "network", "table 2 holds read counts and table 1 holds log"),
        (("log ratios", "counts"), "scan", "table 2 holds read counts and table 1 holds log"),
        (("shares", "log ratios"), "network", "holds shares .* and table 2 holds log"),
        (("percentages", "counts"), "scan", "holds read counts .* prepare.normalize=relative"),
    ],
)
def test_a_cohort_must_not_lose_its_correction_for_depth(scales, preset, message, tmp_path):
    frames = [SCALES[scale](cohort(seed)) for seed, scale in enumerate(scales)]
    with pytest.raises(InputError, match=message):
        join(tmp_path, *frames, preset=preset)


@pytest.mark.parametrize(
    ("scales", "sections"),
    [
        (("counts", "shares"), {}),
        (("shares", "percentages"), {}),
        (("percentages", "counts"), {"preset": "scan", "prepare": {"normalize": "relative"}}),
    ],
)
def test_other_mixtures_of_scales_find_their_links(scales, sections, tmp_path):
    frames = [SCALES[scale](cohort(seed)) for seed, scale in enumerate(scales)]
    found = found_pairs(join(tmp_path, *frames, **sections).pairs)
    assert planted(3) <= found and len(found) <= 6
