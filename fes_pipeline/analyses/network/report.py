"""The report's sections on whole networks: topology, roles, groups, and guilds against metadata."""

from typing import Any

import pandas as pd

from ...method.graph.measures import MEASURES
from ...render.names import short_name
from ...render.tsv import as_records
from ...text.formatting import shorten
from ..comparison.networks import list_topology_tests
from .build import Network
from .centrality import CONNECTOR_PARTICIPATION, HUB_Z, ROLES
from .choice import fair_share
from .layout import lay_out_groups
from .words import describe_estimates, describe_tests, name_measure, warn_of_unequal_sizes

_MOST_GROUP_EDGES, _MOST_POINTS, _MOST_TRAIT_ROWS = 12_000, 3000, 200


def tabulate_shapes(network: Network) -> dict[str, Any]:
    """For the page's tables."""
    summary, tests = network.run.summary, list_topology_tests(network.run.summary)
    rows = as_records(network.topology)
    described: dict[str, Any] = {
        "networks": ["Whole network", *(shorten(group.label, 40) for group in network.groups)],
        "measures": [
            {"name": name_measure(name), "cells": rows[place :: len(MEASURES)]}
            for place, name in enumerate(MEASURES)
        ],
        "tests": None if tests is None else as_records(tests),
        "notes": describe_estimates(summary["network"]),
        "verdict": "",
        "traits": None,
    }
    if network.groups:
        described["notes"] += warn_of_unequal_sizes(summary["comparison"])
        described["verdict"] = ", ".join(describe_tests(summary))
    if network.guild_traits is not None:
        tested = network.guild_traits.dropna(subset="p_value")
        described["traits"] = as_records(
            tested.sort_values("p_value", kind="stable")[:_MOST_TRAIT_ROWS]
        )
    return described


def describe_shapes(network: Network, share: float) -> dict[str, Any]:
    """For its scripts. `share` scales down the numbers of nodes and edges."""
    nodes = network.nodes.assign(is_plain=network.nodes.role == ROLES[0])
    nodes = nodes.sort_values(["is_plain", "degree"], ascending=[True, False], kind="stable")
    nodes = nodes[: int(_MOST_POINTS * share)]
    shapes = [(shorten(group.label, 40), group.shape) for group in network.groups]
    return {
        "roles": nodes.assign(name=nodes.display_name.map(short_name))[
            ["name", "role", "guild", "participation", "within_guild_z"]
        ]
        .round(3)
        .to_numpy()
        .tolist(),
        "limits": [CONNECTOR_PARTICIPATION, HUB_Z],
        "curves": [
            [name, *shape.curves.round(3).tolist()]
            for name, shape in shapes or [("Whole network", network.measure())]
        ],
        "groups": _describe_groups(network, share) if network.groups else None,
    }


def _describe_groups(network: Network, share: float) -> dict[str, Any]:
    most = int(_MOST_GROUP_EDGES * share / len(network.groups))
    edges = [fair_share(group.edges.drawn, most) for group in network.groups]
    places = lay_out_groups(network.features, network.nodes, edges, network.seed)
    places = places.join(network.features.display_name.map(short_name)).join(network.features.table)
    return {
        "nodes": places[["x", "y", "guild", "table", "display_name"]].to_numpy().tolist(),
        "edges": [_list_edges(own, places.index) for own in edges],
    }


def _list_edges(edges: pd.DataFrame, numbers: pd.Index) -> list[list[float]]:
    rows = edges.assign(a=numbers.get_indexer(edges.a), b=numbers.get_indexer(edges.b))
    rows = rows.reindex(columns=["a", "b", "pattern", "spearman", "probability"])
    return list(rows.fillna({"spearman": 0, "probability": 1}).round(2).to_numpy(object).tolist())
