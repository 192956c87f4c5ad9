"""Make the network's part of the report: its picture, its tables of pairs, and its topology."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...method.graph.measures import MEASURES
from ...method.scan.partition import split_features
from ...render.names import list_label_directions, short_name
from ...render.patterns import KINDS, PATTERNS, classify_rows
from ...render.quantiles import score_quantiles, spread_quantiles
from ...render.report.encoding import encode_columns, encode_shares, keep_strongest_of_each
from ...render.section import PagePart
from ...render.tsv import as_records
from ...store.pair_batches import Strongest, has_column, read_significant
from ...store.stored_run import (
    StoredRun,
    count_blocks,
    feature_scores,
    sample_blocks,
    scan_rules,
    scanned_values,
)
from ...summary import has_adjusted_scores
from ...text.formatting import shorten
from ...threads import remembered
from ..comparison.networks import group_networks_of, has_network_tests, list_topology_tests
from ..comparison.words import describe_tests, warn_of_unequal_sizes
from ..direct.kinds import number_causes
from ..pairs.edges import edge_column, has_probabilities
from ..pairs.highlights import is_missed, list_for_report, windows_of
from .build import list_topology, network_of, topology_of
from .choice import choice_of, fair_share
from .measures import CONNECTOR_PARTICIPATION, HUB_Z, ROLES
from .words import describe_estimates, name_measure

_HERE = Path(__file__).parent
_SCRIPTS = [_HERE / name for name in ("network.js", "detail.js", "listings.js", "topology.js")]

# These limits keep the page small enough to send by email.
_MOST_EDGES = 330_000
_MOST_DRAWN = 10_000
_LEAST_SHARE_WITH_ALL = 0.1  # With less room, the page lists only the edges that it draws.
_MOST_OTHER_PAIRS = 100_000  # "Other pairs" are the significant ones that are no edge.
_MOST_READ_OTHER_PAIRS = 500_000
_MOST_ROLES = 3000
_MOST_POINTS = 2000  # In one scatter plot.
_POINT_BYTES = 1_300_000  # For all scatter plots together.
_MOST_WINDOWS = 8  # For each pair.

_OTHER_PAIR_COLUMNS = ["a", "b", "log10_p", "spearman", "probability", "explained_by"]
_WINDOW_COLUMNS = [
    *(f"quantile_{side}_{end}" for side in "ab" for end in ("low", "split", "high")),
    *(f"value_{side}_{end}" for side in "ab" for end in ("low", "high")),
    *("n00", "n01", "n10", "n11", "log10_p_adjusted", "log_odds_ratio"),
]


def make_page(run: StoredRun, share: float) -> PagePart:
    """Gather what the page shows of the network, given this share of the usual room."""
    network = network_of(run)
    drawn = fair_share(network.edges, int(_MOST_DRAWN * share))
    edges = keep_strongest_of_each(network.analysed, int(_MOST_EDGES * share))
    edges = pd.concat([drawn, edges[~edges.index.isin(drawn.index)]])
    if share < _LEAST_SHARE_WITH_ALL:
        edges = drawn = drawn[: int(len(drawn) * share)]
    nodes = network.nodes.loc[np.union1d(drawn.a, drawn.b)].reset_index(names="number")
    pairs = list_for_report(run, share)
    other_pairs, n_other_pairs = _find_other_pairs(run)
    other_pairs = keep_strongest_of_each(other_pairs, int(_MOST_OTHER_PAIRS * share**2))
    causes = other_pairs.cause[other_pairs.cause >= 0]
    return PagePart(
        template=_HERE / "report.html",
        values={
            "has_probabilities": has_probabilities(run) and network.n_edges > 0,
            "topology": _tabulate_topology(run),
        },
        scripts=_SCRIPTS,
        data={
            **_describe_listed(run, pairs, share),
            "nodes": nodes[["number", "x", "y", "module"]].to_dict("records"),
            "edges": _encode_edges(edges, count_blocks(run)),
            "nDrawn": len(drawn),
            "nOnPage": len(edges),
            "nEdges": network.n_edges,
            "patterns": PATTERNS,
            "kinds": KINDS,
            "labels": list_label_directions(network.features),
            "indirect": _encode_other_pairs(other_pairs),
            "topology": _describe_topology(run, share),
        },
        features=[causes, *(rows[end] for rows in (pairs, edges, other_pairs) for end in "ab")],
        counts={"degree": network.nodes.degree, "nIndirect": n_other_pairs},
    )


@remembered
def _find_other_pairs(run: StoredRun) -> tuple[pd.DataFrame, pd.Series]:
    """Find the strongest significant pairs that are no edge, and count all of them by feature.

    Each has the number of its `cause`, as in `Verdicts`.
    """
    strongest = Strongest(_MOST_READ_OTHER_PAIRS)
    counts = np.zeros(run.summary["n_features"], int)
    choice = choice_of(run)
    if edge_column(run) != "significant":
        for rows in read_significant(
            run, lambda column: ~choice.passes(column) & column("significant")
        ):
            strongest.add(
                rows.select([name for name in _OTHER_PAIR_COLUMNS if has_column(rows, name)])
            )
            for end in "ab":
                counts += np.bincount(rows[end].to_numpy(), minlength=len(counts))
    pairs = strongest.to_frame(run).reindex(columns=_OTHER_PAIR_COLUMNS)
    names = pa.array(pairs.pop("explained_by").astype(object), pa.string(), from_pandas=True)
    causes = number_causes(run, pa.table({"explained_by": names}))
    return pairs.assign(cause=causes), pd.Series(counts)


def _encode_other_pairs(pairs: pd.DataFrame) -> dict[str, list[str]]:
    return encode_columns(
        a=("int32", pairs.a),
        b=("int32", pairs.b),
        cause=("int32", pairs.cause),
        log10_p=("float32", pairs.log10_p),
        spearman=("int8", (100 * pairs.spearman.fillna(0)).round()),
        probability=("uint8", np.floor(100 * pairs.probability.fillna(0))),
    )


def _describe_listed(run: StoredRun, pairs: pd.DataFrame, share: float) -> dict[str, Any]:
    """Describe these pairs with their windows, and give the points of as many features as fit."""
    described = _describe_pairs(run, pairs, windows_of(run, pairs))
    windowed = np.unique([pair[end] for pair in described if pair["windows"] for end in "ab"])
    listed = np.union1d(pairs.a, pairs.b)
    counts = pd.DataFrame({"others": _find_other_pairs(run)[1]})
    counts["edges"] = network_of(run).nodes.degree.reindex(counts.index, fill_value=0)
    most_linked = counts[counts.any(axis=1)].sort_values(
        ["edges", "others"], ascending=False, kind="stable"
    )
    others = most_linked.index.difference(listed, sort=False).to_numpy()
    return {"pairs": described, **_encode_points(run, listed, others, windowed.astype(int), share)}


def _encode_edges(edges: pd.DataFrame, n_blocks: int) -> dict[str, list[str]]:
    """Pack the edges into small integers, which edges.js unpacks.

    Correlations, effects and probabilities are in hundredths. `correction` is the log10 of the
    adjusted p-value over the plain one, in thousandths. `shape` holds the pattern, and also whether
    a correlation would have missed the edge.
    """
    number_type = "uint16" if edges.b.to_numpy().max(initial=0) < 2**16 else "uint32"
    with np.errstate(divide="ignore"):
        log10_correction = np.log10(edges.p_adjusted) - edges.log10_p
    missed = is_missed(edges.assign(significant=True), n_blocks)
    columns = {
        "a": (number_type, edges.a),
        "b": (number_type, edges.b),
        "log10_p": ("float32", edges.log10_p),
        "correction": ("int16", (1000 * log10_correction).clip(-1, 30_000).round()),
        "spearman": ("int8", (100 * edges.spearman.fillna(0)).round()),
        "effect": ("int16", (100 * edges.log_odds_ratio).fillna(-(2**15)).round()),
        "shape": ("uint8", edges.pattern + len(PATTERNS) * missed),
    }
    if "probability" in edges:
        columns["probability"] = "uint8", np.floor(100 * edges.probability + 1e-9)
        columns["kind"] = "uint8", edges.kind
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
    shown = windows.groupby(level=0).head(_MOST_WINDOWS)
    for row, window in zip(shown.index, shown[_WINDOW_COLUMNS].to_numpy().tolist(), strict=True):
        rows[row]["windows"].append([float(f"{value:.7g}") for value in window])
    return rows


def _encode_points(
    run: StoredRun, listed: np.ndarray, others: np.ndarray, windowed: np.ndarray, share: float
) -> dict[str, Any]:
    """Encode the scatter plots' points, as one byte for each feature and sample.

    All `listed` features get them, and `others` do while there is room. With adjusted scores, only
    the features that have a window to show need the ranks that the scan split.
    """
    generator = np.random.default_rng(0)
    n_samples = run.summary["n_samples"]
    n_points = min(n_samples, _MOST_POINTS, _POINT_BYTES // max(len(listed), 1))
    n_features = max(int(share * _POINT_BYTES) // n_points, len(listed))
    numbers = np.sort(np.append(listed, others)[:n_features])
    shown = generator.choice(n_samples, n_points, replace=False)
    weights = np.ones(n_samples)
    rules = scan_rules(run)
    blocks = sample_blocks(run)
    is_adjusted = has_adjusted_scores(run.summary)

    def batches(features: np.ndarray) -> list[np.ndarray]:
        return np.array_split(
            features, len(features) * max(n_samples, 4 << rules.depth_a) // 2**22 + 1
        )

    ranked: dict[str, str] = {}
    scored: dict[str, str] = {}
    for batch in batches(windowed if is_adjusted else numbers):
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


def _tabulate_topology(run: StoredRun) -> dict[str, Any]:
    """Arrange the measures for the template, with a row for each and a column for each network."""
    summary = run.summary
    groups = group_networks_of(run)
    rows = as_records(list_topology(run))
    table: dict[str, Any] = {
        "networks": ["Whole network", *(shorten(group.label, 40) for group in groups)],
        "measures": [
            {"name": name_measure(name), "cells": rows[place :: len(MEASURES)]}
            for place, name in enumerate(MEASURES)
        ],
        "tests": as_records(list_topology_tests(run)) if has_network_tests(summary) else None,
        "notes": describe_estimates(summary["network"]),
        "verdict": "",
    }
    if groups:
        table["notes"] += warn_of_unequal_sizes(summary["comparison"])
        table["verdict"] = ", ".join(describe_tests(summary))
    return table


def _describe_topology(run: StoredRun, share: float) -> dict[str, Any]:
    """Give the scripts the nodes' roles, and each network's curves of robustness."""
    nodes = network_of(run).nodes
    nodes = nodes.assign(is_peripheral=nodes.role == ROLES[0])
    nodes = nodes.sort_values(["is_peripheral", "degree"], ascending=[True, False], kind="stable")
    nodes = nodes[: int(_MOST_ROLES * share)]
    roles = nodes.assign(name=nodes.display_name.map(short_name))
    roles = roles[["name", "role", "guild", "participation", "within_guild_z"]]
    topologies = [(shorten(group.label, 40), group.topology) for group in group_networks_of(run)]
    return {
        "roles": roles.round(3).to_numpy().tolist(),
        "limits": [CONNECTOR_PARTICIPATION, HUB_Z],
        "curves": [
            [name, *topology.curves.round(3).tolist()]
            for name, topology in topologies or [("Whole network", topology_of(run))]
        ],
    }
