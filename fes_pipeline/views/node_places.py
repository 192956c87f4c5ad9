"""Find a graph's modules, and give each a disc of its own in the plane."""

import math

import networkx as nx
import numpy as np
import pandas as pd

_SPACING = 30.0  # Room for each node, in the units of Gephi and Cytoscape.
_MOST_BY_FORCE = 499  # Larger modules would take networkx minutes.
_MOST_PLACED_BY_LINKS = 40
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def lay_out(edges: pd.DataFrame, seed: int) -> pd.DataFrame:
    """`module`, `x` and `y` by feature number. Modules are numbered from 1, the largest first."""
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(edges.a, edges.b, edges.weight, strict=True))
    found = nx.community.louvain_communities(graph, seed=seed) if len(edges) else []
    modules = sorted(map(sorted, found), key=lambda members: (-len(members), members[0]))
    module_of = {node: number for number, members in enumerate(modules) for node in members}
    radii = np.array([0.75 * _SPACING * math.sqrt(len(members)) for members in modules])
    links = np.zeros((_MOST_PLACED_BY_LINKS + 1,) * 2)
    ends = (np.minimum([module_of[n] for n in edges[side]], _MOST_PLACED_BY_LINKS) for side in "ab")
    np.add.at(links, tuple(end.astype(int) for end in ends), 1)
    centres = _place_discs(radii + _SPACING / 2, links + links.T)

    points = [
        centre + _fill_disc(graph, members, radius, seed)
        for members, centre, radius in zip(modules, centres, radii, strict=True)
    ]
    x, y = np.concatenate([np.empty((0, 2)), *points]).round(2).T
    numbers = pd.array([number + 1 for number in module_of.values()], dtype="Int64")
    return pd.DataFrame({"module": numbers, "x": x, "y": y}, index=list(module_of))


def _fill_disc(graph: nx.Graph, members: list[int], radius: float, seed: int) -> np.ndarray:
    """Spread a module evenly over its disc, keeping the arrangement that the forces found."""
    n = len(members)
    if n <= 3:
        angles = 2 * math.pi * np.arange(n) / n
        return 0.6 * radius * np.column_stack([np.cos(angles), np.sin(angles)])
    turns = np.arange(n) * _GOLDEN_ANGLE
    seats = np.sqrt((np.arange(n) + 0.5) / n)[:, None] * np.column_stack(
        [np.cos(turns), np.sin(turns)]
    )
    if n > _MOST_BY_FORCE:  # The best connected sit in the middle.
        by_degree = np.argsort([-graph.degree(node) for node in members], kind="stable")
        return radius * seats[np.argsort(by_degree)]

    module = nx.Graph()
    module.add_nodes_from(members)
    module.add_edges_from(edge for edge in graph.edges(members) if edge[1] in module)
    forced = nx.spring_layout(module, iterations=30, seed=seed % 2**32)
    wishes = _evenly_spread(np.array(list(forced.values())))
    taken, chosen = np.zeros(n, bool), np.zeros(n, int)
    for node in np.argsort(np.hypot(*wishes.T)):  # From the middle outwards, the nearest free seat.
        chosen[node] = np.argmin(np.where(taken, np.inf, np.hypot(*(seats - wishes[node]).T)))
        taken[chosen[node]] = True
    return radius * seats[chosen]


def _evenly_spread(points: np.ndarray) -> np.ndarray:
    """Keep each point's direction and its rank in distance, but fill the unit disc."""
    distances = np.hypot(*points.T)
    even = np.sqrt((np.argsort(np.argsort(distances)) + 0.5) / len(points))
    return points * (even / (distances + 1e-9))[:, None]


def _place_discs(radii: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Pack the large discs near those they are linked to, and the rest in rings around them."""
    centres, n_large = np.zeros((len(radii), 2)), min(len(radii), _MOST_PLACED_BY_LINKS)
    angles = np.linspace(0, 2 * math.pi, 48, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    for disc in range(1, n_large):
        touching = radii[:disc] + radii[disc]
        spots = (centres[:disc, None] + touching[:, None, None] * directions).reshape(-1, 2)
        distances = np.linalg.norm(spots[:, None] - centres[:disc], axis=2)
        pull = links[disc, :disc] / (links[disc, :disc].sum() + 1)
        cost = distances @ pull + np.linalg.norm(spots, axis=1)
        cost[(distances < touching - 1e-6).any(axis=1)] = np.inf
        centres[disc] = spots[cost.argmin()]

    edge = np.max(np.linalg.norm(centres[:n_large], axis=1) + radii[:n_large], initial=0)
    disc = n_large
    while disc < len(radii):
        ring = edge + radii[disc]
        step = 2 * math.asin(radii[disc] / ring)
        turns = step * np.arange(min(int(2 * math.pi / step), len(radii) - disc))
        centres[disc : disc + len(turns)] = ring * np.column_stack([np.cos(turns), np.sin(turns)])
        edge, disc = ring + radii[disc], disc + len(turns)
    return centres
