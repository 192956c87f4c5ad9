"""The data that the report's scripts draw, in bounded amounts."""

import base64
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import stdtr

from ..lineage import RANKS, split_ranks
from ..results import Run
from .network import Network
from .patterns import PATTERNS, classify
from .quantiles import spread_quantiles
from .stored_pairs import feature_values, read_pairs, screened_features, strongest_pairs
from .strong_windows import find_windows

_STRONGEST, _MISSED, _BACKGROUND, _EDGES, _WINDOWS = 500, 250, 4000, 10_000, 12
_MOST_POINTS, _POINT_BYTES = 2000, 2_000_000
_WEAK_CORRELATION = 0.05  # A pair is "missed" if Spearman's unadjusted p is above this.
_WINDOW_COLUMNS = [
    *(
        f"{unit}_{side}_{end}"
        for unit in ("quantile", "value")
        for side in "ab"
        for end in ("low", "high")
    ),
    *("n00", "n01", "n10", "n11", "log10_p_adjusted", "log_odds_ratio"),
]


def gather_page_data(run: Run, network: Network, share: float) -> dict[str, Any]:
    """`share` scales down every amount."""
    pairs = strongest_pairs(run, int(_STRONGEST * share))
    missed = strongest_pairs(run, int(_MISSED * share), _is_missed)
    pairs = pd.concat([pairs, missed]).drop_duplicates(["a", "b"], ignore_index=True)
    edges = network.edges[: int(_EDGES * share)]
    nodes = network.nodes.loc[np.union1d(edges.a, edges.b)]
    listed = np.union1d(pairs.a, pairs.b)
    features = screened_features(run).loc[np.union1d(listed, nodes.index)]
    quantiles, n_points = _encode_quantiles(run, listed)
    return {
        "features": {
            str(number): {"name": name[:500], "ranks": _short(split_ranks(lineage))}
            for number, name, lineage in zip(
                features.index, features.feature, features.taxonomy.fillna(""), strict=True
            )
        },
        "ranks": RANKS,
        "quantiles": quantiles,
        "nPoints": n_points,
        "nSamples": run.summary["n_samples"],
        "pairs": _describe_pairs(run, pairs),
        "background": _sample_evidence(run),
        "histogram": run.summary["p_histogram"],
        "nodes": nodes.reset_index(names="feature")[
            ["feature", "x", "y", "module", "degree"]
        ].to_dict("records"),
        "edges": list(
            zip(edges.a.tolist(), edges.b.tolist(), map(PATTERNS.index, edges.pattern), strict=True)
        ),
        "nEdges": network.n_edges,
        "patterns": PATTERNS,
    }


def _is_missed(column: Callable[[str], np.ndarray]) -> np.ndarray:
    chosen = column("significant").copy()
    if chosen.any():
        rho, freedom = column("spearman")[chosen], np.maximum(column("n_samples")[chosen] - 2, 1)
        with np.errstate(divide="ignore"):
            t = np.abs(rho) * np.sqrt(freedom / (1 - rho**2))
        is_weak = t < 13  # Beyond this, p is under 0.05 at any size; the exact test is slow.
        is_weak[is_weak] = 2 * stdtr(freedom[is_weak], -t[is_weak]) > _WEAK_CORRELATION
        chosen[chosen] = is_weak
    return chosen


def _describe_pairs(run: Run, pairs: pd.DataFrame) -> list[dict[str, Any]]:
    def column(name: str) -> np.ndarray:
        return pairs[name].to_numpy()

    names = ["a", "b", "log10_p", "p_adjusted", "significant", "spearman", "log_odds_ratio"]
    rows = (
        pairs[names].assign(pattern=classify(column), missed=_is_missed(column)).to_dict("records")
    )
    for row, windows in zip(rows, find_windows(run, pairs), strict=True):
        shown = np.column_stack([windows[name][:_WINDOWS] for name in _WINDOW_COLUMNS])
        row["windows"] = [[float(f"{value:.7g}") for value in window] for window in shown]
        row["n_windows"] = len(windows["p_value"])
    return rows


def _encode_quantiles(run: Run, numbers: np.ndarray) -> tuple[dict[str, str], int]:
    """One byte for each sample of each feature; 255 is a missing value."""
    generator, n_samples = np.random.default_rng(0), run.summary["n_samples"]
    n_points = min(n_samples, _MOST_POINTS, _POINT_BYTES // max(len(numbers), 1))
    shown, weights = generator.choice(n_samples, n_points, replace=False), np.ones(n_samples)
    encoded = {}
    for batch in np.array_split(numbers, len(numbers) * n_samples // 2**22 + 1):
        for number, values in zip(batch, feature_values(run, batch), strict=True):
            steps = np.minimum(spread_quantiles(values, weights, shown, generator) * 255, 254)
            encoded[str(number)] = base64.b64encode(
                np.nan_to_num(steps, nan=255).astype(np.uint8)
            ).decode()
    return encoded, n_points


def _sample_evidence(run: Run) -> list[list[float]]:
    """Spearman, log10 p and significance of stored pairs, drawn at random from all over the run."""
    is_all = run.summary["settings"]["output"]["keep"] == "all"
    n_rows = run.summary["n_tested" if is_all else "n_significant"]
    generator = np.random.default_rng(0)
    batch_share = min(1.0, 2e7 / max(n_rows, 1))  # Of a huge run, read only some batches.
    row_share = _BACKGROUND / max(n_rows * batch_share, 1)

    def choose(column: Callable[[str], np.ndarray]) -> np.ndarray:
        if generator.random() >= batch_share:
            return np.zeros(0, bool)
        return generator.random(len(column("significant"))) < row_share

    names = ["spearman", "log10_p", "significant"]
    batches = [rows.select(names) for rows in read_pairs(run, choose)]
    if not batches:
        return []
    return pa.concat_tables(batches).to_pandas().to_numpy(float).round(3).tolist()


def _short(ranks: dict[str, str]) -> dict[str, str]:
    return {rank: name[:80] for rank, name in ranks.items()}
