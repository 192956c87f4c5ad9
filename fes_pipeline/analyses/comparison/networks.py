"""Open each compared group's own network, and list their edges and their tests."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...render.names import name_features
from ...store.stored_run import StoredRun, count_blocks, require_whole_pairs
from ...summary import Summary, is_across
from ...threads import count_granted_threads, map_threads, remembered
from ..network.choice import EdgeChoice, choice_of, median_split_effects
from ..network.edges import EdgeList, gather_edges, name_edges, read_all_edges
from ..network.layout import IdOrder
from ..network.measures import Topology, measure_topology


class GroupNetwork(NamedTuple):
    label: str
    edges: EdgeList
    topology: Topology


def has_group_networks(summary: Summary) -> bool:
    return "networks" in summary.get("comparison", {})


def has_network_tests(summary: Summary) -> bool:
    return has_group_networks(summary) and bool(
        summary["comparison"]["networks"]["tests"]["permutations"]
    )


@remembered
def open_groups(run: StoredRun) -> dict[str, StoredRun]:
    """Open each group's own run, by its label. It has only the significant pairs."""
    if not has_group_networks(run.summary):
        return {}
    comparison = run.summary["comparison"]
    folder = run.store / Path(comparison["networks"]["folder"]).name
    groups = {}
    for number, label in enumerate(comparison["groups"]):
        path = folder / str(number + 1)
        summary = run.summary | comparison["networks"]["groups"][number]
        summary["group"] = label
        require_whole_pairs(path, summary)
        groups[label] = StoredRun(path, summary)
        groups[label].features = run.features
    return groups


@remembered
def group_networks_of(run: StoredRun) -> list[GroupNetwork]:
    """Build and measure each group's network, with the run's choice of edges."""
    by_id = IdOrder(name_features(run))
    choice = choice_of(run)
    seed = run.summary["settings"]["prepare"]["seed"]
    groups = open_groups(run)

    def build(label: str) -> GroupNetwork:
        edges = gather_edges(groups[label], _choice_for(groups[label], choice))
        numbered = by_id.number_edges(edges.analysed)
        topology = measure_topology(numbered, edges.size, None, is_across(run.summary), seed)
        return GroupNetwork(label, edges, topology)

    return map_threads(build, groups, count_granted_threads())


def list_group_edges(run: StoredRun) -> pd.DataFrame:
    """List the rows of group_edges.tsv. The run must have group networks."""
    edges = {
        label: name_edges(
            name_features(run), read_all_edges(group, _choice_for(group, choice_of(run)))
        )
        for label, group in open_groups(run).items()
    }
    return pd.concat(edges, names=["group"]).reset_index(0).reset_index(drop=True)


def _choice_for(group: StoredRun, choice: EdgeChoice) -> EdgeChoice:
    effects = partial(median_split_effects, group)
    return replace(choice, n_blocks=count_blocks(group), split_effects=effects)


def list_topology_tests(run: StoredRun) -> pd.DataFrame:
    """List the rows of topology_tests.tsv."""
    summary = run.summary
    rows = pd.DataFrame(summary["comparison"]["networks"]["tests"]["measures"])
    values = np.array(rows.pop("values").tolist(), float).T
    rows = rows.astype({"p_value": float, "p_adjusted": float})
    rows["significant"] = rows.p_adjusted <= summary["settings"]["correction"]["alpha"]
    return rows.assign(**{f"value_{number}": in_group for number, in_group in enumerate(values, 1)})
