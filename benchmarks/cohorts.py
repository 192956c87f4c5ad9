"""Support across cohorts and shifts between groups: what they find, and what they claim falsely.

python benchmarks/cohorts.py --data DATA [--seed N] [SECTION ...]
"""

from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from simulating import Generator, lognormal_depths, run_sections, running, sequence, shuffle

from fes_pipeline import Run, replicate

N_TAXA = 100
N_RUNS = 100
DISEASE = {"column": "study_condition", "networks": False}


running_preset = partial(running, preset="network")


def list_pairs(result: Run) -> pd.DataFrame:
    """List every significant pair with its support."""
    graph = result.to_networkx(all_edges=True, max_edges=10**6)
    return nx.to_pandas_edgelist(graph).reindex(columns=["source", "target", "support"])


def read_colorectal(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    frame = pd.read_csv(data / "studies/colorectal.tsv.gz", sep="\t", index_col=0).T
    metadata = pd.read_csv(data / "studies/colorectal_metadata.tsv", sep="\t", index_col=0)
    return frame, metadata.loc[frame.index, ["studyID", "study_condition"]]


def planted(data: Path, rng: Generator) -> None:
    """Ten links are in all five cohorts, ten in three, and ten strong ones in the first alone."""
    cohort = np.repeat(np.arange(5), (120, 100, 80, 80, 60))
    n_cohorts = np.repeat([5, 3, 1], 10)
    rows = []
    for _ in range(20):
        logs = rng.normal(size=(len(cohort), N_TAXA))
        for link, reach in enumerate(n_cohorts):
            strength = np.where(cohort < reach, 0.85 if reach == 1 else 0.55, 0)
            logs[:, 2 * link + 1] *= np.sqrt(1 - strength**2)
            logs[:, 2 * link + 1] += strength * logs[:, 2 * link]
        levels = rng.normal(0, 1, N_TAXA) + rng.normal(0, 0.7, (5, N_TAXA))[cohort]
        frame = sequence(rng, levels + 1.3 * logs, lognormal_depths(rng, len(cohort)))
        metadata = pd.DataFrame({"cohort": cohort}, frame.index)
        with running_preset(frame, metadata, adjust={"groups": ["cohort"]}) as result:
            pairs = list_pairs(result)
        a, b = np.sort([pairs[end].str[4:].astype(int) for end in ("source", "target")], axis=0)
        is_planted = (a % 2 == 0) & (b == a + 1) & (a < 2 * len(n_cohorts))
        truth = np.where(is_planted, n_cohorts.take(a // 2, mode="clip"), 1)
        rows.append(
            {
                "in five, with a support of 4 or more": (pairs.support[truth == 5] >= 4).sum(),
                "in three, with 2 or more": (pairs.support[truth == 3] >= 2).sum(),
                "pairs with more than is true": (pairs.support > truth).sum(),
            }
        )
    print(pd.DataFrame(rows).mean().to_string())


def one_real_cohort(data: Path, rng: Generator) -> None:
    """All colorectal cohorts but one are shuffled within their conditions."""
    frame, metadata = read_colorectal(data)
    cells = metadata.studyID + metadata.study_condition
    for cohort in metadata.studyID.unique():
        mixed = shuffle(rng, frame, cells).mask(metadata.studyID == cohort, frame, axis=0)
        with running_preset(mixed, metadata, adjust={"groups": list(metadata)}) as result:
            pairs = list_pairs(result)
        print(f"{cohort}: {len(pairs)} significant, {(pairs.support >= 2).sum()} with support")


def left_out(data: Path, rng: Generator) -> None:
    """Edges with a support of 3 or more in four cohorts are tested in the fifth."""
    frame, metadata = read_colorectal(data)
    for cohort in metadata.studyID.unique():
        is_out = metadata.studyID == cohort
        with (
            running_preset(frame[~is_out], metadata, adjust={"groups": list(metadata)}) as others,
            running_preset(
                frame[is_out], metadata, adjust={"groups": ["study_condition"]}
            ) as alone,
        ):
            edges = others.edges.query("support >= 3")
            tests = replicate(others, alone).set_index(["feature_a", "feature_b"])
        p_values = tests.p_value[list(zip(edges.source, edges.target, strict=True))].dropna()
        share = (p_values < 0.05).mean()
        print(f"{cohort}: {len(edges)} edges, {len(p_values)} testable, {share:.2f} with p < 0.05")


def shuffled_conditions(data: Path, rng: Generator) -> None:
    frame, metadata = read_colorectal(data)
    n_with_shifts = 0
    for _ in range(N_RUNS):
        labels = metadata.groupby("studyID").study_condition.transform(rng.permutation)
        sections = {"adjust": {"groups": ["studyID"]}, "compare": DISEASE}
        sections["correction"] = {"direct": False}
        with running_preset(frame, metadata.assign(study_condition=labels), **sections) as result:
            n_with_shifts += result.shifts.significant.any()
    print(f"{n_with_shifts} of {N_RUNS} runs have a shift")


def simulate_design(rng: Generator, name: str) -> tuple[pd.DataFrame, pd.DataFrame, dict]:
    """Make a study of 120 samples without any shift, and return it with its design."""
    sample = np.arange(120)
    subject = sample // 4
    group = {
        "three groups": sample % 3,
        "pairs": sample % 2,
        "subjects within groups": subject < 18,
        "two series": sample < 60,
    }.get(name, sample < 24)
    logs = rng.normal(size=(len(sample), N_TAXA))
    adjust = {}
    if name in ("pairs", "subjects within groups"):
        adjust = {"subject": "subject"}
        logs += rng.normal(size=(30, N_TAXA))[subject]
        logs += rng.normal(size=(30, 2, N_TAXA))[subject, group.astype(int)]  # Each one's response.
    if name == "two series":
        adjust = {"time": "day"}
        for at in np.flatnonzero(sample % 60):
            logs[at] = 0.6 * logs[at - 1] + 0.8 * logs[at]
    depth_ratio = {"a small, deep group": 10, "a small, shallow group": 0.15}.get(name, 1)
    depths = lognormal_depths(rng, len(sample), 0.3) / 4 * np.where(group == 1, depth_ratio, 1)
    frame = sequence(rng, rng.normal(0, 2.5, N_TAXA) + logs, depths.astype(int))
    columns = {"group": group, "subject": subject, "day": sample % 60}
    return frame, pd.DataFrame(columns, frame.index), adjust


def designs(data: Path, rng: Generator) -> None:
    """Count the runs with a false shift, where a plain test of samples would find many."""
    for name in (
        *("a small, deep group", "a small, shallow group", "three groups", "pairs"),
        *("subjects within groups", "two series"),
    ):
        n_with_shifts = 0
        shares = []
        for _ in range(N_RUNS):
            frame, metadata, adjust = simulate_design(rng, name)
            sections = {"adjust": adjust, "compare": {"column": "group", "networks": False}}
            with running_preset(
                frame, metadata, **sections, correction={"direct": False}
            ) as result:
                n_with_shifts += result.shifts.significant.any()
                shares.append((result.shifts.p_value.dropna() < 0.05).mean())
        print(f"{name}: {n_with_shifts} of {N_RUNS} runs; {np.mean(shares):.3f} have p < 0.05")


if __name__ == "__main__":
    sections = planted, one_real_cohort, left_out, shuffled_conditions, designs
    run_sections(*sections, description=__doc__, needs_data=True)
