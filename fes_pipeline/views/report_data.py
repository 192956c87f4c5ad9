"""The data that the report's scripts draw, in bounded amounts."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from ..method.partition import split_features
from ..store.run_features import (
    count_blocks,
    feature_values,
    sample_blocks,
    scan_rules,
    screened_features,
)
from ..store.stored_run import StoredRun
from ..tables.lineage import RANKS, split_ranks
from .highlights import Highlights, is_missed
from .network import Network
from .patterns import PATTERNS, classify
from .quantiles import spread_quantiles
from .strong_windows import find_windows

_EDGES, _WINDOWS = 10_000, 8
_MOST_POINTS, _POINT_BYTES = 2000, 2_000_000
_WINDOW_COLUMNS = [
    *(f"quantile_{side}_{end}" for side in "ab" for end in ("low", "split", "high")),
    *(f"value_{side}_{end}" for side in "ab" for end in ("low", "high")),
    *("n00", "n01", "n10", "n11", "log10_p_adjusted", "log_odds_ratio"),
]


def gather_page_data(
    run: StoredRun, network: Network, highlights: Highlights, share: float
) -> dict[str, Any]:
    """`share` scales down the numbers of pairs and edges."""
    pairs = highlights.listed(share)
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
        "nBlocks": count_blocks(run),
        "pairs": _describe_pairs(run, pairs),
        "background": highlights.evidence()[:: round(1 / share)],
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


def _describe_pairs(run: StoredRun, pairs: pd.DataFrame) -> list[dict[str, Any]]:
    windows = find_windows(run, pairs)
    rows = (
        pairs[["a", "b", "log10_p", "p_adjusted", "significant", "spearman", "log_odds_ratio"]]
        .assign(
            pattern=classify(pairs, count_blocks(run)),
            missed=is_missed(pairs, count_blocks(run)),
            n_windows=np.bincount(windows.index, minlength=len(pairs)),
            windows=[[] for _ in range(len(pairs))],
        )
        .replace({"log_odds_ratio": {np.nan: None}})
        .to_dict("records")
    )
    shown = windows.groupby(level=0).head(_WINDOWS)
    for row, window in zip(shown.index, shown[_WINDOW_COLUMNS].to_numpy().tolist(), strict=True):
        rows[row]["windows"].append([float(f"{value:.7g}") for value in window])
    return rows


def _encode_quantiles(run: StoredRun, numbers: np.ndarray) -> tuple[dict[str, str], int]:
    """One byte for each sample of each feature; 255 is a missing value."""
    generator, n_samples = np.random.default_rng(0), run.summary["n_samples"]
    n_points = min(n_samples, _MOST_POINTS, _POINT_BYTES // max(len(numbers), 1))
    shown, weights = generator.choice(n_samples, n_points, replace=False), np.ones(n_samples)
    encoded, rules, blocks = {}, scan_rules(run), sample_blocks(run)
    size = max(n_samples, 4 << rules.depth_a)
    for batch in np.array_split(numbers, len(numbers) * size // 2**22 + 1):
        values = blocks.arrange(feature_values(run, batch))
        split = split_features(values, rules.depth_a, rules, blocks.bounds)
        for number, scores, leaves in zip(batch, split.scores(), split.leaves, strict=True):
            quantiles = spread_quantiles(scores, leaves, weights, shown, generator)
            steps = np.minimum(quantiles * 255, 254)
            encoded[str(number)] = base64.b64encode(
                np.nan_to_num(steps, nan=255).astype(np.uint8)
            ).decode()
    return encoded, n_points


def _short(ranks: dict[str, str]) -> dict[str, str]:
    return {rank: name[:80] for rank, name in ranks.items()}
