"""The network of a run, as a figure for a journal. Lengths are in points."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

from ...errors import InputError
from ...method.graph.links import symmetric_matrix
from ...text.formatting import count_of
from ..network.build import Network
from .drawing import CROWDED, Drawing, blank_axes, needed_height
from .key import Key
from .saving import PaperFigure

_LEAST_SHARE = 0.02
WIDTH = 510.0  # 180 mm: two columns.


def draw_network(network: Network, color_by: str) -> Figure:
    if network.edges.empty:
        raise InputError("The network has no edges, so there is nothing to draw.")
    edges = without_specks(network.edges, network.nodes)
    key = Key(network, color_by, WIDTH, edges.pattern)
    nodes = key.colour(network.nodes.loc[np.union1d(edges.a, edges.b)])
    height = needed_height(nodes, WIDTH)
    figure = PaperFigure((WIDTH / 72, (height + key.height) / 72), dpi=150)
    drawing = Drawing(blank_axes(figure, (0, key.height, WIDTH, height)), nodes)
    drawing.draw_by_pattern(edges)
    drawing.draw_nodes()
    drawing.draw_badges(key.guild_colours)
    drawing.draw_labels(key.hubs)
    caption = (
        f"{describe_drawn(network, edges)} Node size shows degree, and edge width correlation."
    )
    key.draw(blank_axes(figure, (0, 0, WIDTH, key.height)), caption)
    return figure


def without_specks(edges: pd.DataFrame, nodes: pd.DataFrame) -> pd.DataFrame:
    """Beside a crowded network, tiny detached groups would only take its room."""
    a, b, size = edges.a.to_numpy(), edges.b.to_numpy(), nodes.index.max() + 1
    component = connected_components(symmetric_matrix(a, b, np.ones(len(a)), size))[1]
    sizes = np.bincount(component)
    return (
        edges[sizes[component[a]] >= _LEAST_SHARE * sizes.max()] if sizes.max() > CROWDED else edges
    )


def describe_drawn(network: Network, edges: pd.DataFrame) -> str:
    whole = f"{len(network.nodes):,} features and {count_of(network.n_edges, 'edge')}"
    if network.expected_direct is not None and network.n_edges:
        whole += f", of which about {network.expected_direct:,.0f} are expected to be direct"
    left_out = ["weak edges"] * (len(network.edges) < network.n_edges)
    left_out += ["tiny detached groups"] * (len(edges) < len(network.edges))
    return f"{whole}; {' and '.join(left_out)} are not drawn." if left_out else f"{whole}."
