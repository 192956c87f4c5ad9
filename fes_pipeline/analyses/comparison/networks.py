"""Each compared group's own network, and the tables of all networks together."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...store.folder import has_network_tests, is_across
from ...store.run_features import count_blocks
from ...store.stored_run import StoredRun, open_groups
from ...summary import Summary
from ..network.choice import EdgeChoice, median_split_effects, read_edges
from ..network.edges import EdgeList, gather_edges, name_edges, read_all_edges
from ..network.layout import IdOrder
from ..network.topology import Shape, describe_shape

WHOLE = "all"


class GroupNetwork(NamedTuple):
    label: str
    edges: EdgeList
    shape: Shape


def plan_groups(
    run: StoredRun, choice: EdgeChoice, features: pd.DataFrame
) -> list[Callable[[], GroupNetwork]]:
    """For each group, a call that builds its network the first time."""
    by_id, seed = IdOrder(features), run.summary["settings"]["prepare"]["seed"]

    def build(label: str, group: StoredRun) -> GroupNetwork:
        own = _choice_for(group, choice)
        edges = gather_edges(group, own, read_edges(group, own), features.table.to_numpy())
        numbered, across = by_id.number_edges(edges.analysed), is_across(run.summary)
        shape = describe_shape(numbered, edges.counts, None, across, seed)
        return GroupNetwork(label, edges, shape)

    return [cache(partial(build, *own)) for own in open_groups(run).items()]


def list_group_edges(run: StoredRun, choice: EdgeChoice, features: pd.DataFrame) -> pd.DataFrame:
    """The rows of group_edges.tsv, of a run that has group networks."""
    edges = {
        label: name_edges(features, read_all_edges(group, _choice_for(group, choice)))
        for label, group in open_groups(run).items()
    }
    return pd.concat(edges, names=["group"]).reset_index(0).reset_index(drop=True)


def _choice_for(group: StoredRun, choice: EdgeChoice) -> EdgeChoice:
    effects = partial(median_split_effects, group)
    return replace(choice, n_blocks=count_blocks(group), split_effects=effects)


def list_topology(whole: Shape, groups: list[GroupNetwork]) -> pd.DataFrame:
    """The rows of topology.tsv."""
    named = [(WHOLE, whole)]
    named += [(f"{g.label} (group)" if g.label == WHOLE else g.label, g.shape) for g in groups]
    tables = (shape.measures.assign(network=name) for name, shape in named)
    return pd.concat(tables, ignore_index=True)[["network", *whole.measures]]


def list_topology_tests(summary: Summary) -> pd.DataFrame | None:
    """The rows of topology_tests.tsv."""
    if not has_network_tests(summary):
        return None
    rows = pd.DataFrame(summary["comparison"]["networks"]["tests"]["measures"])
    values = np.array(rows.pop("values").tolist(), float).T
    rows = rows.astype({"p_value": float, "p_adjusted": float})
    rows["significant"] = rows.p_adjusted <= summary["settings"]["correction"]["alpha"]
    return rows.assign(**{f"value_{number}": own for number, own in enumerate(values, 1)})
