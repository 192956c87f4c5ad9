"""Lay a network out in the plane, the same way whatever the order of the input file.

Nodes are gathered into *districts*: a guild with the loose nodes that lead to it, or a component
without a guild. Each district fills a disc, the discs are packed, and springs then relax the whole.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import rustworkx
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...method.graph.network import symmetric_matrix
from ..guilds.membership import SMALLEST_GUILD, by_size

_DECIMALS = 6  # Further decimals can depend on the order of a pair's features.
_SPACING = 30.0  # The room for each node, in the units of Gephi and Cytoscape.
MOST_BY_FORCE = 499  # Larger districts gain little for the time that forces take.
_MOST_PLACED_BY_LINKS = 40  # Further districts, which are smaller, go on rings around these.
_RELAXING_STEPS = 120
# Each pair of numbers is for two nodes of one district, and for two of different districts.
_EDGE_LENGTHS = 1.3, 3  # In spacings.
_EDGE_STIFFNESSES = 0.25, 0.03
_LEAST_DISTANCES = 1.4, 2.2  # In spacings. Nearer nodes push each other apart.
_GRAVITY = 0.05  # The pull towards the middle of a district, and of the whole.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class IdOrder:
    """Number the features by their ids, so that nothing random follows the file's order."""

    def __init__(self, features: pd.DataFrame) -> None:
        self._features = features.sort_values(["table", "feature"]).index.to_numpy()
        self._places = np.argsort(self._features)

    def places(self, features: pd.Index) -> pd.Index:
        """Return the new numbers of these features."""
        return pd.Index(self._places[features])

    def number_edges(self, edges: pd.DataFrame) -> pd.DataFrame:
        """Renumber the edges' ends, and sort the edges by strength and then by their ends."""
        a, b = np.sort([self._places[edges[end].to_numpy(int)] for end in "ab"], axis=0)
        edges = edges.filter(["pattern", "spearman", "weight"]).round(_DECIMALS).assign(a=a, b=b)
        return edges.iloc[np.lexsort((b, a, -edges.weight))] if "weight" in edges else edges

    def restore(self, nodes: pd.DataFrame) -> pd.DataFrame:
        """Index the nodes by their original feature numbers, still in the order of their ids."""
        return nodes.set_axis(self._features[nodes.index.to_numpy(int)])


def lay_out(edges: pd.DataFrame, guilds: pd.Series, seed: int) -> pd.DataFrame:
    """Return `x` and `y` of each node that has an edge, indexed by feature number."""
    numbers, ends = np.unique(edges[["a", "b"]].to_numpy(), return_inverse=True)
    if not len(numbers):
        return pd.DataFrame({"x": [], "y": []}, numbers)
    a, b = ends.reshape(-1, 2).T
    district = _find_districts(a, b, guilds.reindex(numbers, fill_value=0).to_numpy())
    radii = 0.75 * _SPACING * np.sqrt(np.bincount(district))
    links = np.zeros((_MOST_PLACED_BY_LINKS + 1,) * 2)
    np.add.at(links, tuple(np.minimum(district[[a, b]], _MOST_PLACED_BY_LINKS)), 1)
    points = _place_discs(radii + _SPACING / 2, links + links.T)[district]

    graph = symmetric_matrix(a, b, np.ones(len(a)), len(numbers))
    for number, members in pd.Series(district).groupby(district).indices.items():
        points[members] += _fill_disc(graph, members, radii[number], seed)
    return pd.DataFrame(_relax(points, a, b, district).round(2), numbers, ["x", "y"])


def lay_out_groups(
    features: pd.DataFrame, nodes: pd.DataFrame, edge_lists: list[pd.DataFrame], seed: int
) -> pd.DataFrame:
    """Lay out several networks together, and give each node its guild among `nodes`, or 0.

    Those in `nodes` keep their positions, so that the figures can be compared side by side.
    """
    by_id = IdOrder(features)
    pairs = pd.concat([edge_list[["a", "b"]] for edge_list in edge_lists])
    edges = by_id.number_edges(pairs.drop_duplicates()).sort_values(["a", "b"])
    guilds = pd.Series(nodes.guild.to_numpy(), by_id.places(nodes.index))
    places = by_id.restore(lay_out(edges, guilds, seed))
    known = nodes[["x", "y"]].dropna().reindex(places.index)
    if 2 * known.x.count() >= len(places) > 0:
        places = _surround(known, places)
    return places.assign(guild=nodes.guild.reindex(places.index, fill_value=0))


def _surround(known: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """Put the nodes without a `known` position on rings around the rest.

    They keep the order around the centre that they have in the `fresh` layout.
    """
    points = known.x + 1j * known.y
    unplaced = (fresh.x + 1j * fresh.y)[known.x.isna()]
    middle = complex(known.x.min() + known.x.max(), known.y.min() + known.y.max()) / 2
    radius = np.nanmax(np.abs(points.to_numpy() - middle)) + _SPACING
    centre = unplaced.to_numpy().sum() / max(len(unplaced), 1)
    order = unplaced.index[np.argsort(np.angle(unplaced.to_numpy() - centre), kind="stable")]
    turns = np.arange(len(order)) / max(len(order), 1)
    n_rings = math.ceil(len(order) * _SPACING / (2 * math.pi * radius))
    radii = radius + _SPACING * (np.arange(len(order)) % max(n_rings, 1))
    points[order] = middle + radii * np.exp(2j * math.pi * turns)
    return pd.DataFrame({"x": points.to_numpy().real, "y": points.to_numpy().imag}, known.index)


def _find_districts(a: np.ndarray, b: np.ndarray, guild: np.ndarray) -> np.ndarray:
    """Number each node's district, from the largest."""
    district = np.where((np.bincount(guild)[guild] >= SMALLEST_GUILD) & (guild > 0), guild, 0)
    starts = np.column_stack([a, b]).ravel()
    stops = np.column_stack([b, a]).ravel()
    # A node without a guild joins the district to which its strongest edge leads.
    while (leads_in := (district[starts] == 0) & (district[stops] > 0)).any():
        loose, first = np.unique(starts[leads_in], return_index=True)
        district[loose] = district[stops[leads_in][first]]
    component = connected_components(symmetric_matrix(a, b, np.ones(len(a)), len(guild)))[1]
    return by_size(np.where(district > 0, district, -1 - component))


def _relax(points: np.ndarray, a: np.ndarray, b: np.ndarray, district: np.ndarray) -> np.ndarray:
    """Let edges pull and near nodes push, the more so across districts.

    The last steps only push.
    """
    from scipy.spatial import KDTree  # Slow to import.

    positions = points[:, 0] + 1j * points[:, 1]  # As complex numbers, x + iy.
    size = np.bincount(district)

    def add_up(places: np.ndarray, moves: np.ndarray, length: int = len(positions)) -> np.ndarray:
        along_x = np.bincount(places, moves.real, length)
        along_y = np.bincount(places, moves.imag, length)
        return along_x + 1j * along_y

    def spring(
        a: np.ndarray, b: np.ndarray, rest_length: np.ndarray, stiffness: Any, most_stretch: Any
    ) -> np.ndarray:
        gaps = positions[b] - positions[a]
        lengths = np.abs(gaps) + 1e-9
        pulls = gaps / lengths * np.minimum(lengths - rest_length, most_stretch) * stiffness
        return add_up(a, pulls) - add_up(b, pulls)

    degree = np.bincount(np.append(a, b))
    is_inside = district[a] == district[b]
    rest_length = _SPACING * np.where(is_inside, *_EDGE_LENGTHS)
    stiffness = np.where(is_inside, *_EDGE_STIFFNESSES) / np.maximum(degree[a], degree[b])
    for step in range(_RELAXING_STEPS):
        if step % 4 == 0:  # Neighbours change slowly, and finding them takes most of the time.
            tree = KDTree(np.column_stack([positions.real, positions.imag]))
            i, j = tree.query_pairs(2.8 * _SPACING, output_type="ndarray").T
            room = _SPACING * np.where(district[i] == district[j], *_LEAST_DISTANCES)
        moves = spring(i, j, room, 0.25, most_stretch=0)
        if step < 0.8 * _RELAXING_STEPS:
            centres = (add_up(district, positions, len(size)) / size)[district]
            moves += spring(a, b, rest_length, stiffness, most_stretch=2 * rest_length)
            to_district = (centres - positions) * _GRAVITY / np.sqrt(size)[district]
            to_middle = centres * _GRAVITY / math.sqrt(len(positions))
            moves += to_district - to_middle
        positions += moves / np.maximum(np.abs(moves) / (_SPACING / 2), 1)
    return np.column_stack([positions.real, positions.imag])


def _fill_disc(graph: csr_array, members: np.ndarray, radius: float, seed: int) -> np.ndarray:
    """Spread a district evenly over its disc, keeping the arrangement that the forces found."""
    n = len(members)
    if n <= 3:
        angles = 2 * math.pi * np.arange(n) / n
        return 0.6 * radius * np.column_stack([np.cos(angles), np.sin(angles)])
    # A sunflower's spiral covers a disc evenly.
    turns = np.arange(n) * _GOLDEN_ANGLE
    positions = np.sqrt((np.arange(n) + 0.5) / n)[:, None] * np.column_stack(
        [np.cos(turns), np.sin(turns)]
    )
    if n > MOST_BY_FORCE:  # The best connected sit in the middle.
        by_degree = np.argsort(-np.diff(graph.indptr)[members], kind="stable")
        return radius * positions[np.argsort(by_degree)]

    district = rustworkx.PyGraph.from_adjacency_matrix(graph[members][:, members].toarray())
    forced = rustworkx.spring_layout(district, num_iter=50, seed=seed % 2**32)
    wanted = _evenly_spread(np.array([forced[node] for node in range(n)]))
    taken = np.zeros(n, bool)
    chosen = np.zeros(n, int)
    # From the middle outwards, each node takes the nearest free position.
    for node in np.argsort(np.hypot(*wanted.T)):
        chosen[node] = np.argmin(np.where(taken, np.inf, np.hypot(*(positions - wanted[node]).T)))
        taken[chosen[node]] = True
    return radius * positions[chosen]


def _evenly_spread(points: np.ndarray) -> np.ndarray:
    """Keep each point's direction and its rank in distance, but fill the unit disc."""
    distances = np.hypot(*points.T)
    even = np.sqrt((np.argsort(np.argsort(distances)) + 0.5) / len(points))
    return points * (even / (distances + 1e-9))[:, None]


def _place_discs(radii: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Pack the large discs near those they are linked to, and the rest in rings around them."""
    centres = np.zeros((len(radii), 2))
    n_large = min(len(radii), _MOST_PLACED_BY_LINKS)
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
        edge = ring + radii[disc]
        disc += len(turns)
    return centres
