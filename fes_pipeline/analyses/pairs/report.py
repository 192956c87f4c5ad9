"""The data that the report's scripts draw, in bounded amounts."""

from typing import Any

import numpy as np
import pandas as pd

from ...method.scan.partition import split_features
from ...render.names import name_tables
from ...render.palette import EDGE_COLOURS, EDGE_DASHES, FAINTEST, NODE_COLOURS, OTHER_COLOUR
from ...render.patterns import PATTERNS, classify_rows
from ...render.quantiles import score_quantiles, spread_quantiles
from ...render.report.encoding import encode_columns, encode_shares, keep_strongest_of_each
from ...render.report.features import describe_features
from ...store.run_features import (
    count_blocks,
    feature_scores,
    sample_blocks,
    scan_rules,
    scanned_values,
)
from ...store.stored_run import StoredRun
from ...tables.lineage import RANKS
from ..comparison.report import read_listed
from ..direct.words import has_adjusted_scores
from ..guilds.membership import SMALLEST_GUILD
from ..network.build import Network
from ..network.choice import fair_share
from .highlights import Highlights, is_missed

_MOST_EDGES, _MOST_DRAWN, _WINDOWS = 330_000, 10_000, 8
_LEAST_SHARE_WITH_ALL = 0.1
_MOST_POINTS, _POINT_BYTES = 2000, 1_300_000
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
    edges = keep_strongest_of_each(network.analysed, int(_MOST_EDGES * share))
    drawn = fair_share(network.edges, int(_MOST_DRAWN * share))
    edges = pd.concat([drawn, edges[~edges.index.isin(drawn.index)]])
    if share < _LEAST_SHARE_WITH_ALL:
        edges = drawn = drawn[: int(len(drawn) * share)]
    nodes = network.nodes.loc[np.union1d(drawn.a, drawn.b)]
    listed = np.union1d(pairs.a, pairs.b)
    needed = np.concatenate(
        [listed, edges.a, edges.b, *read_listed(run, share)[["a", "b"]].to_numpy().T]
    )
    links = network.nodes.degree.reindex(network.features.index, fill_value=0)
    ranked = pd.DataFrame({"edges": links, "others": highlights.count_indirect()})
    ranked = ranked[ranked.any(axis=1)].sort_values(
        ["edges", "others"], ascending=False, kind="stable"
    )
    others = ranked.index.difference(listed, sort=False)
    described = _describe_pairs(run, pairs, highlights.windows(pairs))
    boxed = [pair[side] for pair in described if pair["windows"] for side in "ab"]
    guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD]
    return {
        **describe_features(network, highlights, needed.astype(int), share),
        "ranks": RANKS,
        "tables": [
            {"name": name[:100], "first": int((network.features.table < number).sum())}
            for number, name in enumerate(name_tables(run.summary), 1)
        ],
        **_encode_points(run, listed, others.to_numpy(), np.unique(boxed).astype(int), share),
        "nSamples": run.summary["n_samples"],
        "nBlocks": count_blocks(run),
        "pairs": described,
        "background": highlights.evidence()[:: round(1 / share)],
        "histogram": run.summary["p_histogram"],
        "nodes": nodes.reset_index(names="number")[["number", "x", "y", "module"]].to_dict(
            "records"
        ),
        "guilds": guilds[["guild", "name", "hub_numbers"]][:200].to_dict("records"),
        "edges": _encode_edges(edges, count_blocks(run)),
        "nDrawn": len(drawn),
        "nOnPage": len(edges),
        "nEdges": network.n_edges,
        "patterns": PATTERNS,
        "palette": {
            "nodes": NODE_COLOURS,
            "other": OTHER_COLOUR,
            "edges": EDGE_COLOURS,
            "dashes": EDGE_DASHES,
            "faintest": FAINTEST,
        },
    }


def _encode_edges(edges: pd.DataFrame, n_blocks: int) -> dict[str, list[str]]:
    whole = "uint16" if edges.b.to_numpy().max(initial=0) < 2**16 else "uint32"
    with np.errstate(divide="ignore"):
        penalty = np.log10(edges.p_adjusted) - edges.log10_p
    missed = is_missed(edges.assign(significant=True), n_blocks)
    columns = {
        "a": (whole, edges.a),
        "b": (whole, edges.b),
        "log10_p": ("float32", edges.log10_p),
        "penalty": ("int16", (1000 * penalty).clip(-1, 30_000).round()),
        "spearman": ("int8", (100 * edges.spearman.fillna(0)).round()),
        "effect": ("int16", (100 * edges.log_odds_ratio).fillna(-(2**15)).round()),
        "kind": ("uint8", edges.pattern + len(PATTERNS) * missed),
    }
    if "probability" in edges:
        columns["probability"] = "uint8", np.floor(100 * edges.probability + 1e-9)
    return encode_columns(**columns)


def _describe_pairs(
    run: StoredRun, pairs: pd.DataFrame, windows: pd.DataFrame
) -> list[dict[str, Any]]:
    rows = (
        pairs[["a", "b", "log10_p", "p_adjusted", "significant", "spearman", "log_odds_ratio"]]
        .join(pairs.filter(["probability"]))
        .assign(
            pattern=classify_rows(pairs, count_blocks(run)),
            missed=is_missed(pairs, count_blocks(run)),
            n_windows=np.bincount(windows.index, minlength=len(pairs)),
            windows=[[] for _ in range(len(pairs))],
        )
        .replace({"log_odds_ratio": {np.nan: None}, "probability": {np.nan: None}})
        .to_dict("records")
    )
    shown = windows.groupby(level=0).head(_WINDOWS)
    for row, window in zip(shown.index, shown[_WINDOW_COLUMNS].to_numpy().tolist(), strict=True):
        rows[row]["windows"].append([float(f"{value:.7g}") for value in window])
    return rows


def _encode_points(
    run: StoredRun, listed: np.ndarray, others: np.ndarray, boxed: np.ndarray, share: float
) -> dict[str, Any]:
    """One byte for each sample of the listed features, and of others while there is room.

    With adjusted scores, only the features that are `boxed` by a window need the scan's ranks.
    """
    generator, n_samples = np.random.default_rng(0), run.summary["n_samples"]
    n_points = min(n_samples, _MOST_POINTS, _POINT_BYTES // max(len(listed), 1))
    numbers = np.sort(
        np.append(listed, others)[: max(int(share * _POINT_BYTES) // n_points, len(listed))]
    )
    shown, weights = generator.choice(n_samples, n_points, replace=False), np.ones(n_samples)
    rules, blocks = scan_rules(run), sample_blocks(run)
    is_adjusted = has_adjusted_scores(run.summary)

    def batches(some: np.ndarray) -> list[np.ndarray]:
        return np.array_split(some, len(some) * max(n_samples, 4 << rules.depth_a) // 2**22 + 1)

    ranked: dict[str, str] = {}
    scored: dict[str, str] = {}
    for batch in batches(boxed if is_adjusted else numbers):
        split = split_features(scanned_values(run, batch), rules.depth_a, rules, blocks.bounds)
        for number, scores, leaves in zip(batch, split.scores(), split.leaves, strict=True):
            quantiles = spread_quantiles(scores, leaves, weights, shown, generator)
            ranked[str(number)] = encode_shares(quantiles)
    for batch in batches(numbers):
        if adjusted := feature_scores(run, batch):
            rows = score_quantiles(adjusted, shown, generator)
            scored |= dict(zip(map(str, batch), map(encode_shares, rows), strict=True))
    return {
        "quantiles": ranked,
        "scoreQuantiles": scored if is_adjusted else None,
        "nPoints": n_points,
    }
