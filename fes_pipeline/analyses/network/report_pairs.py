"""Give the report the data behind single pairs: their points, and their significant windows."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...method.scan.partition import split_features
from ...render.abundances import mark_absences, read_abundances
from ...render.patterns import classify_rows
from ...render.quantiles import spread_quantiles
from ...render.report.encoding import encode_shares, log10_of_adjusted
from ...render.report.points import choose_samples, encode_in_batches, take_what_fits
from ...store.stored_run import (
    StoredRun,
    count_blocks,
    sample_blocks,
    scan_rules,
    scanned_values,
    standard_scores,
)
from ...threads import count_granted_threads, side_by_side
from ..pairs.highlights import is_missed, windows_of

POINT_BYTES = 3_200_000  # For the scores and abundances of all features together.
_MOST_RANKED = 600_000  # Points of the plots of windows, which take a byte each.
_MOST_WINDOWS = 8  # For each pair.
_BATCH_VALUES = 2**22
_WINDOW_COLUMNS = [
    *(f"quantile_{side}_{end}" for side in "ab" for end in ("low", "split", "high")),
    *(f"value_{side}_{end}" for side in "ab" for end in ("low", "high")),
    *("n00", "n01", "n10", "n11", "log10_p_adjusted", "log_odds_ratio"),
]


def describe_pair_data(
    run: StoredRun, pairs: pd.DataFrame, others: np.ndarray, share: float
) -> dict[str, Any]:
    """Describe these pairs with their windows, and give their features' points.

    The features in `others` get points too, in their order, while there is room.
    """
    windows = windows_of(run, pairs)
    shown = choose_samples(run.summary["n_samples"])
    # Pairs that a correlation misses come first, since only a plot tells what they are.
    is_hidden = is_missed(pairs, count_blocks(run))
    ends = pairs[["a", "b"]].to_numpy()[np.argsort(~is_hidden, kind="stable")]
    wanted = pd.unique(np.append(ends.ravel(), others)).astype(int)
    numbers = take_what_fits(run, wanted, len(shown), share * POINT_BYTES)
    windowed = pairs[["a", "b"]].to_numpy()[windows.index].ravel()
    windowed = wanted[np.isin(wanted, windowed)][: int(share * _MOST_RANKED) // len(shown)]

    def read(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return standard_scores(run, batch)[:, shown], read_abundances(run, batch)[:, shown]

    points, quantiles = side_by_side(
        partial(encode_in_batches, run, numbers, read),
        partial(_encode_ranks, run, np.intersect1d(windowed, numbers), shown),
        n_threads=count_granted_threads(),
    )
    return {"pairs": _describe_pairs(run, pairs, windows), "points": points, "quantiles": quantiles}


def _describe_pairs(
    run: StoredRun, pairs: pd.DataFrame, windows: pd.DataFrame
) -> list[dict[str, Any]]:
    rows = (
        pairs[["a", "b", "log10_p", "significant", "spearman"]]
        .join(pairs.filter(["probability"]))
        .assign(
            log10_adjusted=log10_of_adjusted(pairs),
            pattern=classify_rows(pairs, count_blocks(run)),
            missed=is_missed(pairs, count_blocks(run)),
            n_windows=np.bincount(windows.index, minlength=len(pairs)),
            windows=[[] for _ in range(len(pairs))],
        )
        .replace({"probability": {np.nan: None}})
        .to_dict("records")
    )
    shown = windows.groupby(level=0).head(_MOST_WINDOWS)
    for row, window in zip(shown.index, shown[_WINDOW_COLUMNS].to_numpy().tolist(), strict=True):
        rows[row]["windows"].append([float(f"{value:.7g}") for value in window])
    return rows


def _encode_ranks(run: StoredRun, numbers: np.ndarray, shown: np.ndarray) -> dict[str, str]:
    """Encode the ranks that the scan split, on which alone its windows can be drawn."""
    generator = np.random.default_rng(0)
    rules = scan_rules(run)
    blocks = sample_blocks(run)
    weights = np.ones(run.summary["n_samples"])
    places = np.argsort(blocks.order)[shown]
    step = max(_BATCH_VALUES // max(len(weights), 4 << rules.depth_a), 1)
    ranked = {}
    for start in range(0, len(numbers), step):
        batch = numbers[start : start + step]
        split = split_features(scanned_values(run, batch), rules.depth_a, rules, blocks.bounds)
        are_absent = blocks.arrange(mark_absences(run, batch, read_abundances(run, batch)))
        rows = zip(batch, split.scores(), split.leaves, are_absent, strict=True)
        for number, scores, leaves, is_absent in rows:
            quantiles = spread_quantiles(scores, leaves, weights, places, generator, is_absent)
            ranked[str(number)] = encode_shares(quantiles)
    return ranked
