"""How central each node is, in the network and in its guild. Edges count alike."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...kernel.shortest_paths import MOST_SOURCES, follow_paths

ROLES = ("peripheral", "connector", "module hub", "network hub")
HUB_Z, CONNECTOR_PARTICIPATION = 2.5, 0.62
_MOST_WORK = 10**9  # Steps for one component, or three times as many to finish it.


def guild_roles(links: csr_array, guild: np.ndarray) -> dict[str, np.ndarray]:
    """Guimerà and Amaral's within-module degree z-score and participation coefficient."""
    nodes = np.arange(len(guild))
    by_guild = links @ csr_array((np.ones(len(guild)), (nodes, guild)), links.shape)
    a, b = links.nonzero()
    inside = pd.Series(np.bincount(a[guild[a] == guild[b]], minlength=len(guild)))
    peers, squares = inside.groupby(guild), links.sum(axis=1) ** 2
    z = (inside - peers.transform("mean")) / peers.transform("std", ddof=0)
    participation = (squares - by_guild.power(2).sum(axis=1)) / np.maximum(squares, 1)
    return {
        "links_inside": inside.to_numpy(),
        "within_guild_z": z.fillna(0).to_numpy(),
        "participation": participation,
        "role": np.array(ROLES, object)[
            2 * (z > HUB_Z).to_numpy() + (participation > CONNECTOR_PARTICIPATION)
        ],
    }


def betweenness(links: csr_array, seed: int) -> tuple[np.ndarray, int]:
    """The share of shortest paths through each node, and from how many nodes paths were followed.

    A component that would take too long is estimated from random sources.
    """
    n_nodes, generator = links.shape[0], np.random.default_rng(seed)
    totals, n_skipped = np.zeros(n_nodes), 0
    component = connected_components(links)[1]
    for number in np.flatnonzero(np.bincount(component) > 2):
        members = np.flatnonzero(component == number)
        among, sources = links[members][:, members], generator.permutation(len(members))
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
    """By feature number, from 1 for the largest."""
    import networkx as nx  # Slow to import, and a fork may be the only one to need it.

    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(edges.a, edges.b, edges.weight, strict=True))
    found = nx.community.louvain_communities(graph, seed=seed) if len(edges) else []
    modules = sorted(map(sorted, found), key=lambda members: (-len(members), members[0]))
    module_of = {node: number for number, members in enumerate(modules, 1) for node in members}
    return pd.Series(module_of, dtype="Int64", name="module")
