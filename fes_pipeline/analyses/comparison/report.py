"""Make the comparison's parts of the report: the differing pairs, and each group's network."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...render.names import short_name
from ...render.patterns import LIKELY_DIRECT
from ...render.quantiles import spread_quantiles
from ...render.report.encoding import encode_columns, encode_shares
from ...render.section import PagePart
from ...store.stored_run import StoredRun
from ...text.formatting import shorten
from ..network.build import network_of
from ..network.choice import fair_share
from ..network.layout import lay_out_groups
from .files import read_differences, scores_in_groups
from .networks import group_networks_of

_HERE = Path(__file__).parent
_MOST_GROUP_EDGES = 12_000
_MOST_PAIRS = 50_000
_MOST_POINTS = 1000  # For each group, in a pair's scatter plot.
_POINT_BYTES = 1_000_000  # For the points of all features together.


def make_differences_page(run: StoredRun, share: float) -> PagePart:
    found = read_differences(run)
    found = found[found.significant][: int(_MOST_PAIRS * share)]
    return PagePart(
        template=_HERE / "differences.html",
        scripts=[_HERE / "differences.js"],
        data={"differences": _encode_differences(run, found, share)},
        features=[found.a, found.b],
    )


def _encode_differences(run: StoredRun, found: pd.DataFrame, share: float) -> dict[str, Any]:
    comparison = run.summary["comparison"]
    generator = np.random.default_rng(0)
    n_points = sum(min(size, _MOST_POINTS) for size in comparison["sizes"])
    numbers = np.sort(
        pd.unique(found[["a", "b"]].to_numpy().ravel())[: int(_POINT_BYTES * share) // n_points]
    )
    scored = scores_in_groups(run, numbers)
    quantiles = []
    for scores, observed, *_ in scored.groups:
        weights = np.ones(scores.shape[1])
        shown = generator.permutation(len(weights))[:_MOST_POINTS]
        rows = zip(
            numbers, scores / (3 * np.abs(scores).max(initial=1)), observed.astype(int), strict=True
        )
        quantiles.append(
            {
                str(number): encode_shares(spread_quantiles(row, seen, weights, shown, generator))
                for number, row, seen in rows
            }
        )
    by_group = {
        name: ("int8", (100 * spearman).round().fillna(-128))
        for name, spearman in found.filter(like="spearman_").items()
    }
    adjusted = np.log10(np.maximum(found.p_adjusted, 1e-300))
    return {
        "groups": [label[:30] for label in comparison["groups"]],
        "nDifferent": comparison["n_different"],
        "pairs": encode_columns(
            a=("int32", found.a),
            b=("int32", found.b),
            log10_adjusted=("float32", adjusted),
            **by_group,
        ),
        "quantiles": quantiles,
    }


def make_networks_page(run: StoredRun, share: float) -> PagePart:
    network = network_of(run)
    groups = group_networks_of(run)
    most = int(_MOST_GROUP_EDGES * share / len(groups))
    edges = [fair_share(group.edges.drawn, most) for group in groups]
    places = lay_out_groups(network.features, network.nodes, edges, network.seed)
    places = places.join(network.features.display_name.map(short_name)).join(network.features.table)
    drawn = {
        "nodes": places[["x", "y", "guild", "table", "display_name"]].to_numpy().tolist(),
        "edges": [_list_edges(listed, places.index) for listed in edges],
    }
    titles = [(shorten(group.label, 40), group.edges.size.n_edges) for group in groups]
    return PagePart(
        template=_HERE / "group_networks.html",
        values={"groups": titles},
        scripts=[_HERE / "group_networks.js"],
        data={"groupNetworks": drawn},
    )


def _list_edges(edges: pd.DataFrame, numbers: pd.Index) -> list[list[float]]:
    rows = edges.assign(a=numbers.get_indexer(edges.a), b=numbers.get_indexer(edges.b))
    rows = rows.reindex(columns=["a", "b", "pattern", "spearman", "kind"])
    return list(
        rows.fillna({"spearman": 0, "kind": LIKELY_DIRECT}).round(2).to_numpy(object).tolist()
    )
