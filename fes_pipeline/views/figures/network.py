"""The network of a run, as a figure for a journal. Lengths are in points."""

from matplotlib.figure import Figure

from ...errors import InputError
from ..network.build import Network
from .drawing import Drawing, blank_axes, needed_height
from .key import Key
from .saving import PaperFigure

WIDTH = 510.0  # 180 mm: two columns.


def draw_network(network: Network, color_by: str) -> Figure:
    if network.edges.empty:
        raise InputError("The network has no edges, so there is nothing to draw.")
    key = Key(network, color_by, WIDTH, network.edges.pattern)
    nodes = key.colour(network.nodes[network.nodes.x.notna()])
    height = needed_height(nodes, WIDTH)
    figure = PaperFigure((WIDTH / 72, (height + key.height) / 72), dpi=150)
    drawing = Drawing(blank_axes(figure, (0, key.height, WIDTH, height)), nodes)
    drawing.draw_by_pattern(network.edges)
    drawing.draw_nodes()
    drawing.draw_badges(key.guild_colours)
    drawing.draw_labels(key.hubs)
    key.draw(blank_axes(figure, (0, 0, WIDTH, key.height)))
    return figure
