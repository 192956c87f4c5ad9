"""How central each node is, in the network and in its guild. Edges are unweighted."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...kernel.shortest_paths import MOST_SOURCES, follow_paths

ROLES = ("peripheral", "connector", "module hub", "network hub")
# Guimerà and Amaral's limits. A node above the first is a hub, and above the second a connector.
HUB_Z = 2.5
CONNECTOR_PARTICIPATION = 0.62
# Operations spent on one component's betweenness. If a third is done by then, it is finished.
_MOST_WORK = 10**9


def guild_roles(links: csr_array, guild: np.ndarray) -> dict[str, np.ndarray]:
    """Return Guimerà and Amaral's within-module degree z-score, participation and role."""
    nodes = np.arange(len(guild))
    by_guild = links @ csr_array((np.ones(len(guild)), (nodes, guild)), links.shape)
    a, b = links.nonzero()
    inside = pd.Series(np.bincount(a[guild[a] == guild[b]], minlength=len(guild)))
    peers = inside.groupby(guild)
    squares = links.sum(axis=1) ** 2
    z = (inside - peers.transform("mean")) / peers.transform("std", ddof=0)
    participation = (squares - by_guild.power(2).sum(axis=1)) / np.maximum(squares, 1)
    is_hub = (z > HUB_Z).to_numpy()
    is_connector = participation > CONNECTOR_PARTICIPATION
    return {
        "links_inside": inside.to_numpy(),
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
        among = links[members][:, members]
        sources = generator.permutation(len(members))
        n_done = work = 0
        while n_done < len(members) and (work < _MOST_WORK or 3 * n_done > len(members)):
            batch = sources[n_done : n_done + MOST_SOURCES]
            dependencies, n_levels = follow_paths(among, batch)
            totals[members] += dependencies
            n_done += len(batch)
            work += n_levels * len(batch) * (among.nnz + 8 * len(members))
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
