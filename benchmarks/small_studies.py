"""False pairs and power with adjusted scores, which `preset: network` chooses.

python benchmarks/small_studies.py --data FOLDER [--seed N] [SECTION ...]

The folder has the real tables of docs/validation.md.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show
from networks import as_sets
from simulating import (
    FECAL,
    Generator,
    most_prevalent,
    null_tables,
    read_wetlands,
    run_frame,
    run_sections,
    sequence,
    shuffle,
)

from fes_pipeline import read_table, screen

LEVELS = 10.0 ** -np.arange(2, 8)


def run_preset(frame: pd.DataFrame, groups: pd.Series | None = None) -> pd.DataFrame:
    metadata = None if groups is None else groups.to_frame()
    adjust = {"groups": [] if groups is None else [groups.name]}
    return run_frame(frame, metadata, preset="network", adjust=adjust)[0]


def describe_tail(p: np.ndarray) -> str:
    """Only levels at which at least ten pairs are allowed."""
    rates = (f"{np.mean(p <= level) / level:.2f}" for level in LEVELS if level * len(p) >= 10)
    return f"{' '.join(rates)} of {len(p):,}"


def nulls(data: Path, rng: Generator, n_repeats: int = 4) -> None:
    print("Most significant pairs in a table; the rate of p <= alpha over alpha, from 1e-2 down")
    for n_samples in (16, 24, 50, None):
        found = {}
        for _ in range(n_repeats):
            for name, frame, groups in null_tables(data, rng, n_samples):
                found.setdefault(name, []).append(run_preset(frame, groups))
        for name, runs in found.items():
            most, p = max(pairs.significant.sum() for pairs in runs), pd.concat(runs).p_value
            show(f"{name}, {n_samples or 'all'}", f"{most}; {describe_tail(p.to_numpy())}")


def tails(data: Path, rng: Generator, least_pairs: int = 30_000_000) -> None:
    print("Wetland OTUs, shuffled and sequenced anew: most pairs; rates as above")
    table = read_wetlands(data, "TW", "IW", "CW")
    for n_samples in (16, 24, 30, 50, 90):
        found = []
        while sum(map(len, found)) < least_pairs:
            frame = table.sample(n_samples, random_state=rng)
            depths, frame = frame.sum(axis=1).astype(int), most_prevalent(frame, 4000)
            shares = shuffle(rng, frame.div(frame.sum(axis=1), axis=0)).to_numpy()
            frame = sequence(rng, np.log(shares + 1e-12), depths.to_numpy())
            found.append(screen(frame, scores="adjusted")[["p_value", "significant"]])
        most, p = max(pairs.significant.sum() for pairs in found), pd.concat(found).p_value
        show(f"{n_samples} samples", f"{most}; {describe_tail(p.to_numpy())}")


def power(data: Path, rng: Generator, n_draws: int = 10) -> None:
    print("Mean significant pairs with ranks; adjusted; the share that 1,000 other samples confirm")
    table = most_prevalent(read_table(data / FECAL).to_frame(), 300)
    table = table.sample(frac=1, random_state=rng)
    others = run_frame(table[:1000], preset="network", scan={"scores": "ranks"})[0]
    others = others[others.significant]
    sign_of = dict(zip(as_sets(others), np.sign(others.spearman), strict=True))
    for n_samples in (20, 30, 50, 100):
        by_ranks, confirmed = 0, []
        for _ in range(n_draws):
            frame = table[1000:].sample(n_samples, random_state=rng)
            summary = run_frame(frame, preset="network", scan={"scores": "ranks"})[1]
            pairs = run_preset(frame).query("significant")
            by_ranks += summary["n_significant"]
            confirmed += list(np.sign(pairs.spearman) == list(map(sign_of.get, as_sets(pairs))))
        counts = f"{by_ranks / n_draws:,.0f}; {len(confirmed) / n_draws:,.0f}"
        show(f"{n_samples} samples", f"{counts}; {np.mean(confirmed):.2f}")


def wetlands(data: Path, rng: Generator) -> None:
    frame = read_wetlands(data, "TW")
    pairs = run_preset(frame)
    show("TW: significant pairs; edges", f"{pairs.significant.sum():,}; {pairs.direct.sum():,}")
    counts = [int(run_preset(shuffle(rng, frame)).significant.sum()) for _ in range(5)]
    show("TW with each OTU shuffled: significant pairs", str(counts))


if __name__ == "__main__":
    run_sections(nulls, tails, power, wetlands, description=__doc__, needs_data=True)
