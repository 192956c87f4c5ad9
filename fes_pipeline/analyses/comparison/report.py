"""Make the comparison's parts of the report: the differing pairs, and each group's network."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...render.names import short_name
from ...render.patterns import LIKELY_DIRECT
from ...render.report.encoding import encode_columns, log10_of_adjusted
from ...render.report.points import (
    Points,
    choose_samples,
    encode_points,
    in_batches,
    take_what_fits,
)
from ...render.section import PagePart
from ...store.stored_run import StoredRun
from ...summary import has_adjusted_scores
from ...text.formatting import count_of, shorten
from ..network.build import network_of
from ..network.choice import fair_share
from ..network.layout import lay_out_groups
from .files import read_compared_groups, read_differences
from .networks import group_networks_of, has_network_tests
from .pair_data import find_absences, read_group_points
from .words import describe_least_difference, describe_tests

_HERE = Path(__file__).parent
_MOST_GROUP_EDGES = 12_000
_MOST_PAIRS = 50_000
_MOST_POINTS = 1000  # For each group, in a pair's scatter plot.
_POINT_BYTES = 1_200_000  # For the points of all features together.
_TOO_RARE = -128
_ABSENT = -127


def make_differences_page(run: StoredRun, share: float) -> PagePart:
    summary = run.summary
    comparison = summary["comparison"]
    found = read_differences(run)
    found = found[found.significant][: int(_MOST_PAIRS * share)]
    labels = [shorten(label, 30) for label in comparison["groups"]]
    differences = {
        "groups": labels,
        "nDifferent": comparison["n_different"],
        "scoreName": "adjusted score" if has_adjusted_scores(summary) else "rank",
        "pairs": _encode_differences(run, found),
        **_encode_points(run, pd.unique(found[["a", "b"]].to_numpy().ravel()), share),
    }
    return PagePart(
        template=_HERE / "differences.html",
        values={
            "groups": labels,
            "verdict": describe_tests(summary)[0] if has_network_tests(summary) else "",
            "least": describe_least_difference(summary),
        },
        scripts=[_HERE / "differences.js"],
        data={"differences": differences},
        features=[found.a, found.b],
    )


def _encode_differences(run: StoredRun, found: pd.DataFrame) -> dict[str, list[str]]:
    """Pack the correlations in hundredths, with a code where a group has none."""
    numbers, ends = np.unique(found[["a", "b"]].to_numpy(), return_inverse=True)
    is_lacking = find_absences(run, numbers)[:, ends.reshape(-1, 2)].any(axis=2)
    correlations = found.filter(like="spearman_").to_numpy().T
    codes = np.where(np.isnan(correlations), _TOO_RARE, (100 * correlations).round())
    codes[is_lacking] = _ABSENT
    return encode_columns(
        a=("int32", found.a),
        b=("int32", found.b),
        log10_adjusted=("float32", log10_of_adjusted(found)),
        **{f"group_{number}": ("int8", column) for number, column in enumerate(codes)},
    )


def _encode_points(run: StoredRun, numbers: np.ndarray, share: float) -> dict[str, Any]:
    """Pack each group's points, for as many of these features as fit."""
    members = read_compared_groups(run.store).samples
    shown = [choose_samples(len(samples), _MOST_POINTS) for samples in members]
    numbers = take_what_fits(
        run, numbers, sum(map(len, shown)) + 40 * len(shown), _POINT_BYTES * share
    )
    points: list[Points] = [{} for _ in members]
    for batch in in_batches(run, numbers):
        for group, (scores, abundances) in enumerate(read_group_points(run, batch)):
            places = shown[group]
            points[group] |= encode_points(run, batch, scores[:, places], abundances[:, places])
    return {"points": points, "sizes": list(map(len, members))}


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
    drawn["titles"] = [
        {
            "title": shorten(group.label, 40),
            "note": f"{count_of(size, 'sample')}, {count_of(group.edges.size.n_edges, 'edge')}",
        }
        for group, size in zip(groups, run.summary["comparison"]["sizes"], strict=True)
    ]
    return PagePart(
        template=_HERE / "group_networks.html",
        scripts=[_HERE / "group_networks.js"],
        data={"groupNetworks": drawn},
    )


def _list_edges(edges: pd.DataFrame, numbers: pd.Index) -> list[list[float]]:
    rows = edges.assign(a=numbers.get_indexer(edges.a), b=numbers.get_indexer(edges.b))
    rows = rows.reindex(columns=["a", "b", "pattern", "spearman", "kind"])
    return list(
        rows.fillna({"spearman": 0, "kind": LIKELY_DIRECT}).round(2).to_numpy(object).tolist()
    )
