"""False pairs and power where subjects are sampled again: series, and paired comparisons.

python benchmarks/repeated.py [--data FOLDER] [--seed N] [SECTION ...]

The folder has the real tables of docs/validation.md. The method was chosen with seed 1.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from designs import DRIFTS, LINKS, paired_study, repeated_study, rotate
from measuring import show
from simulating import Generator, most_prevalent, read_daily_stool, run_frame, run_sections

SERIES = {"subject": "subject", "time": "day"}


def count_pairs(frame: pd.DataFrame, metadata: pd.DataFrame, **sections: Any) -> tuple[int, int]:
    """The significant ones among the links, and among the others."""
    pairs = run_frame(frame, metadata, preset="network", **sections)[0].query("significant")
    found = set(zip(pairs.feature_a, pairs.feature_b, strict=True))
    return len(found & LINKS), len(found - LINKS)


def describe(counts: list[tuple[int, int]]) -> str:
    true, false = np.transpose(counts)
    return f"{true.mean():.1f} (least {true.min()}); {false.mean():.1f} (most {false.max()})"


def series(data: Path | None, rng: Generator, n_draws: int = 12) -> None:
    print("Links found, of 20; false pairs")
    for n_subjects, n_visits, options in (
        (15, 8, {}),
        (30, 4, {}),
        (5, 30, {}),
        (1, 150, {}),
        (5, 30, {"memory": 0.9, "most_gap": 6}),
        (15, 8, {"spread": 1.5, "drift_size": 2.5}),
    ):
        studies = [
            repeated_study(rng, n_subjects, n_visits, DRIFTS[draw % len(DRIFTS)], **options)
            for draw in range(n_draws)
        ]
        for adjust in (SERIES, {"groups": "subject", "gradients": "day"}):
            counts = [count_pairs(*study, adjust=adjust) for study in studies]
            show(f"{n_subjects} x {n_visits} {options or ''} {[*adjust]}", describe(counts))


def daily(data: Path | None, rng: Generator) -> None:
    if not data:
        return
    frame, metadata = read_daily_stool(data)
    frame = most_prevalent(frame, 150)
    rotations = [rotate(rng, frame) for _ in range(10)]
    for adjust in ({"time": "day"}, {}):
        counts = [sum(count_pairs(own, metadata, adjust=adjust)) for own in (frame, *rotations)]
        show(f"Pairs with {[*adjust]}: as it is; rotated", f"{counts[0]}; {counts[1:]}")


def paired(data: Path | None, rng: Generator, n_draws: int = 10) -> None:
    print("Changed links found, of 20; false differences")
    settings = {"adjust": {"subject": "subject"}, "compare": {"column": "visit", "networks": False}}
    for after, spread in ((0, 1), (0, 1.5), (-0.7, 1.5)):
        studies = (paired_study(rng, 200, after, spread) for _ in range(n_draws))
        counts = [count_pairs(*study, **settings) for study in studies]
        show(f"200 pairs that differ by {spread}, links of 0.7 to {after}", describe(counts))
    for n_subjects, options in (
        (20, {}),
        (50, {}),
        (200, {}),
        (50, {"shift": 2}),
        (200, {"shift": 2}),
        (20, {"n_each": 4}),
        (8, {"n_each": 4}),
    ):
        studies = (paired_study(rng, n_subjects, 0.7, 2, **options) for _ in range(2 * n_draws))
        n_runs = sum(any(count_pairs(*study, **settings)) for study in studies)
        show(
            f"No change, {n_subjects} subjects {options or ''}: runs with a difference", str(n_runs)
        )


if __name__ == "__main__":
    run_sections(series, daily, paired, description=__doc__)
