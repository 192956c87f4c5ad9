"""Measure a network: how central each node is, its modules, and the topology of the whole.

Edges count as unweighted, except in finding modules.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...kernel.shortest_paths import MOST_SOURCES, follow_paths
from ...method.graph.measures import (
    COUNTED,
    MEASURES,
    QUICK,
    THOROUGH,
    count_measures,
    measure_graph,
)
from ...method.graph.network import UndirectedGraph
from ...render.patterns import DECREASING, INCREASING

ROLES = ("peripheral", "connector", "module hub", "network hub")
# Guimerà and Amaral's limits. A node above the first is a hub, and above the second a connector.
HUB_Z = 2.5
CONNECTOR_PARTICIPATION = 0.62
# After this many operations, a component's betweenness is estimated from the sources done so far.
# If those are over a third of its nodes, it is finished instead.
MOST_OPERATIONS = 10**9

# A network is compared with as many rewired graphs as have this many edges in all, within limits.
_REWIRED_EDGES = 40_000
_FEWEST_REWIRED = 3
_MOST_REWIRED = 20
CURVE_SHARES = np.linspace(0, 1, 101)  # The shares of nodes removed, along a robustness curve.


class Topology(NamedTuple):
    """Hold the measures of one network, beside those of rewired graphs with the same degrees."""

    measures: pd.DataFrame  # The rows of topology.tsv, without the network's name.
    curves: np.ndarray  # The robustness at `CURVE_SHARES`, to random loss and to loss of hubs.
    n_rewired: int


class NetworkSize(NamedTuple):
    """Count the nodes and edges of a whole network, even if it is too large to analyse."""

    n_nodes: int
    n_edges_by_pattern: np.ndarray

    @property
    def n_edges(self) -> int:
        return int(self.n_edges_by_pattern.sum())


def guild_roles(links: csr_array, guild: np.ndarray) -> dict[str, np.ndarray]:
    """Return Guimerà and Amaral's within-module degree z-score, participation and role."""
    nodes = np.arange(len(guild))
    n_links_by_guild = links @ csr_array((np.ones(len(guild)), (nodes, guild)), links.shape)
    a, b = links.nonzero()
    n_inside = pd.Series(np.bincount(a[guild[a] == guild[b]], minlength=len(guild)))
    guild_mates = n_inside.groupby(guild)
    squared_degree = links.sum(axis=1) ** 2
    z = (n_inside - guild_mates.transform("mean")) / guild_mates.transform("std", ddof=0)
    participation = (squared_degree - n_links_by_guild.power(2).sum(axis=1)) / np.maximum(
        squared_degree, 1
    )
    is_hub = (z > HUB_Z).to_numpy()
    is_connector = participation > CONNECTOR_PARTICIPATION
    return {
        "links_inside": n_inside.to_numpy(),
        "within_guild_z": z.fillna(0).to_numpy(),
        "participation": participation,
        "role": np.array(ROLES, object)[2 * is_hub + is_connector],
    }


def betweenness(links: csr_array, seed: int) -> tuple[np.ndarray, int]:
    """Return each node's share of the shortest paths, and the number of sources that were used.

    A component that would take too long is estimated from random sources.
    """
    n_nodes = links.shape[0]
    generator = np.random.default_rng(seed)
    totals = np.zeros(n_nodes)
    n_skipped = 0
    component = connected_components(links)[1]
    for number in np.flatnonzero(np.bincount(component) > 2):
        members = np.flatnonzero(component == number)
        component_links = links[members][:, members]
        sources = generator.permutation(len(members))
        n_done = n_operations = 0
        while n_done < len(members) and (
            n_operations < MOST_OPERATIONS or 3 * n_done > len(members)
        ):
            batch = sources[n_done : n_done + MOST_SOURCES]
            dependencies, n_levels = follow_paths(component_links, batch)
            totals[members] += dependencies
            n_done += len(batch)
            n_operations += n_levels * len(batch) * (component_links.nnz + 8 * len(members))
        totals[members] *= len(members) / n_done
        n_skipped += len(members) - n_done
    return totals / max((n_nodes - 1) * (n_nodes - 2), 1), n_nodes - n_skipped


def find_modules(edges: pd.DataFrame, seed: int) -> pd.Series:
    """Return each feature's Louvain module, numbered from 1 for the largest."""
    import networkx as nx  # Slow to import.

    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(edges.a, edges.b, edges.weight, strict=True))
    found = nx.community.louvain_communities(graph, seed=seed) if len(edges) else []
    modules = sorted(map(sorted, found), key=lambda members: (-len(members), members[0]))
    module_of = {node: number for number, members in enumerate(modules, 1) for node in members}
    return pd.Series(module_of, dtype="Int64", name="module")


def measure_topology(
    edges: pd.DataFrame, size: NetworkSize, modules: pd.Series | None, across: bool, seed: int
) -> Topology:
    """Measure a network, and some rewired graphs with the same degrees.

    `edges` and `modules` are numbered by `IdOrder`. Without `modules`, new ones are found. If all
    edges lie `across` two tables, so do the rewired ones.
    """
    signs = (edges.pattern == INCREASING).to_numpy(int) - (edges.pattern == DECREASING).to_numpy()
    weights = edges.weight.to_numpy() + 1e-9  # If alpha is almost 1, a weight can be 0.
    graph = UndirectedGraph.of(edges.a.to_numpy(), edges.b.to_numpy(), weights, signs)
    generator = np.random.default_rng(seed)
    module_of_node = None if modules is None else modules[graph.numbers].to_numpy(int)
    found = measure_graph(graph, generator, THOROUGH, module_of_node)
    measures = pd.DataFrame(
        {"measure": MEASURES, "value": found.values, "random_mean": np.nan, "random_sd": np.nan}
    )

    n_rewired = 0
    curves = np.zeros((2, 0))
    if size.n_edges:
        n_rewired = int(np.clip(_REWIRED_EDGES // size.n_edges, _FEWEST_REWIRED, _MOST_REWIRED))
        rewired = (graph.rewired(generator, across) for _ in range(n_rewired))
        values = np.array([measure_graph(other, generator, QUICK).values for other in rewired])
        measures["random_mean"] = values.mean(axis=0)
        measures["random_sd"] = values.std(axis=0, ddof=1).round(12)
        n_removed = np.rint(CURVE_SHARES * graph.n_nodes).astype(int)
        curves = found.curves[:, n_removed]

    # The measures that are mere counts cover all edges, and rewiring does not change them.
    is_counted = measures.measure.isin(COUNTED)
    n_increasing, n_decreasing = size.n_edges_by_pattern[[INCREASING, DECREASING]]
    counted = count_measures(size.n_nodes, size.n_edges, n_increasing, n_decreasing)
    measures.loc[is_counted, "value"] = counted
    measures.loc[is_counted, "random_mean"] = counted
    is_partial = len(edges) < size.n_edges
    measures["estimated"] = measures.measure.isin(found.estimated) | (~is_counted & is_partial)
    return Topology(measures, curves, n_rewired)
