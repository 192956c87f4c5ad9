"""False edges, tails and power with blocks and the trend test.

python benchmarks/adjustment.py --data FOLDER [--seed N] [SECTION ...]

The folder has the real tables of docs/validation.md.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show
from scipy import stats
from simulating import (
    FECAL,
    Generator,
    most_prevalent,
    null_tables,
    run_frame,
    run_sections,
    shuffle,
)

from fes_pipeline import read_table, screen

LEVELS = np.array([0.05, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])


def nulls(data: Path, rng: Generator) -> None:
    print("Edges: unadjusted; adjusted; adjusted with the trend. * marks a warning of composition.")
    for name, frame, groups in null_tables(data, rng):
        metadata = None if groups is None else groups.to_frame()
        adjust = {"composition": True, "groups": [] if groups is None else [groups.name]}
        counts = []
        for sections in ({}, {"adjust": adjust}, {"adjust": adjust, "scan": {"trend": True}}):
            summary = run_frame(frame, metadata, **sections)[1]
            warns = any("Depth or composition" in text for text in summary["warnings"])
            counts.append(f"{summary['n_significant']:,}{'*' * warns}")
        show(f"{name} ({summary['n_tested']:,} pairs)", "; ".join(counts))


def tails(data: Path, rng: Generator, least_pairs: int = 50_000_000) -> None:
    print(f"The rate of p <= alpha over alpha, at {', '.join(f'{a:g}' for a in LEVELS)}")
    table = read_table(data / FECAL).to_frame()
    for n_samples, block_size in ((20, 20), (100, 100), (900, 900), (300, 2), (100, 10), (900, 30)):
        hits, n_pairs = np.zeros((2, len(LEVELS))), 0
        while n_pairs < least_pairs:
            frame = table.sample(n_samples, random_state=rng)
            frame = frame.loc[:, (frame > 0).sum() >= 10]
            frame = frame.sample(3000, axis=1, replace=True, random_state=rng, ignore_index=True)
            groups = pd.Series(np.arange(n_samples) // block_size, frame.index)
            frame = shuffle(rng, frame.set_axis(range(3000), axis=1), groups)
            pairs = screen(frame, groups=groups, trend=True)
            for row, log10_p in zip(hits, (pairs.log10_p, pairs.log10_p_trend), strict=True):
                row += [(log10_p <= np.log10(level)).sum() for level in LEVELS]
            n_pairs += len(pairs)
        for label, row in zip(("pair", "trend alone"), hits / n_pairs / LEVELS, strict=True):
            show(f"{n_samples} samples in blocks of {block_size}: {label}", str(row.round(2)))


def power(data: Path, rng: Generator, n_draws: int = 20) -> None:
    print("Mean edges among the 300 most prevalent OTUs: scan; with the trend; Spearman")
    table = most_prevalent(read_table(data / FECAL).to_frame(), 300)
    for n_samples in (12, 20, 30, 100):
        edges = np.zeros(3)
        for _ in range(n_draws):
            frame = table.sample(n_samples, random_state=rng)
            p = stats.spearmanr(frame.loc[:, frame.nunique() > 1]).pvalue
            edges += [
                screen(frame).significant.sum() if n_samples >= 25 else 0,
                screen(frame, trend=True).significant.sum(),
                (stats.false_discovery_control(p[np.triu_indices_from(p, 1)]) <= 0.05).sum(),
            ]
        means = "; ".join(f"{count / n_draws:,.0f}" for count in edges)
        show(f"{n_samples} samples", f"{means}  (trend / Spearman {edges[1] / edges[2]:.2f})")


if __name__ == "__main__":
    run_sections(nulls, tails, power, description=__doc__, needs_data=True)
