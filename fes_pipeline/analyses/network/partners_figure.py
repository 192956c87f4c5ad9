"""Draw one feature with its partners, all named. Lengths are in points."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError
from ...render.figures.drawing import blank_axes, draw_nodes, style_edges
from ...render.figures.labels import BACKING, Lettering, fit_text, text_width
from ...render.figures.legend import Key, Symbol, describe_label_edges, key_edges, node_symbol
from ...render.figures.saving import PaperFigure, default_style
from ...render.figures.style import Style
from ...render.names import find_feature, list_label_directions
from ...render.palette import line_style
from ...render.patterns import DECREASING, INCREASING
from ...store.stored_run import StoredRun
from ...text.formatting import count_of, one_line
from ..guilds.traits import find_variables
from .build import Network, network_of
from .figure import Colouring

_FONT_SIZE = 6.5
_ROW_HEIGHT = 12.0
_RADIUS = 3.5
_MOST_PARTNERS = 120


@default_style()
def draw_feature(run: StoredRun, name: str, style: Style) -> Figure:
    """Draw the feature in the middle, and its partners in two columns by falling correlation."""
    network = network_of(run)
    features = network.features
    number = find_feature(run, name)[0]
    edges = network.analysed[(network.analysed.a == number) | (network.analysed.b == number)]
    title = features.display_name[number]
    if edges.empty:
        raise InputError(
            f"{title!r} was tested, but has no edge. The report lists any significant pairs that "
            "it has, with what explains them, and two names draw any pair."
        )
    edges = edges[:_MOST_PARTNERS].assign(partner=lambda rows: rows.a + rows.b - number)
    edges, names = _name_partners(network, edges.set_index("partner"))
    edges = edges.sort_values("spearman", ascending=False, kind="stable")
    colouring = Colouring(network, style.color_by)
    nodes = colouring.colour(network.nodes.loc[[number, *edges.index]])
    key = Key(
        style.width,
        _list_symbols(colouring, nodes, edges),
        _write_caption(network, number, len(edges)),
    )
    n_rows = math.ceil(len(edges) / 2)
    height = max(_ROW_HEIGHT * n_rows + 34, key.least_room_above)
    column, row = np.divmod(np.arange(len(edges)), n_rows)
    x = style.width * (0.5 + np.where(column, 0.16, -0.16))
    y = (height - 28) * (1 - (row + 0.5) / np.bincount(column)[column]) + 6
    points = pd.Series([complex(style.width, height - 16) / 2, *(x + 1j * y)], nodes.index)
    figure = PaperFigure.of(style.width, key.height + height)
    lettering = Lettering(network.features.ranks)
    axes = blank_axes(figure, (0, key.height, style.width, height))
    centre = points[number]
    for edge in style_edges(edges).itertuples():
        point = points[edge.Index]
        look = {"color": edge.colour, "linewidth": edge.width, "alpha": edge.opacity}
        look |= {"linestyle": line_style(edge.pattern), "zorder": edge.layer}
        axes.plot([centre.real, point.real], [centre.imag, point.imag], **look)
        value = f" ({edge.spearman:.2f})".replace("-", "−")
        room = 0.34 * style.width - 10 - text_width(value, _FONT_SIZE)
        text = fit_text(names[edge.Index][:200], _FONT_SIZE, room) + value
        start = (
            point + (7 if point.real > centre.real else -6 - text_width(text, _FONT_SIZE)) - 2.2j
        )
        lettering.write(axes, start, text, _FONT_SIZE)
    draw_nodes(axes, nodes, points, pd.Series(_RADIUS, nodes.index).mask(nodes.index == number, 7))
    title = fit_text(title[:200], _FONT_SIZE + 2, style.width - 10, "bold")
    start = complex((style.width - text_width(title, _FONT_SIZE + 2, "bold")) / 2, height - 14)
    lettering.write(axes, start, title, _FONT_SIZE + 2, weight="bold", bbox=BACKING)
    key.draw(blank_axes(figure, (0, 0, style.width, key.height)), lettering)
    return figure


def _name_partners(network: Network, edges: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Name the partners. One with two labels stands for that in which the feature is higher."""
    edges = edges.copy()
    names = network.features.display_name[edges.index].copy()
    columns = find_variables(network.run, network.nodes).column
    for number, directions in list_label_directions(network.features.loc[edges.index]).items():
        pattern = edges.pattern[number]
        if pattern > DECREASING:
            continue
        names[number] = f"{one_line(columns[number])}: {directions[pattern]}"
        _, low_label = network.features.labels[number]
        if low_label is not None:
            edges.loc[number, "pattern"] = INCREASING
            edges.loc[number, "spearman"] = abs(edges.spearman[number])
    return edges, names


def _list_symbols(
    colouring: Colouring, nodes: pd.DataFrame, edges: pd.DataFrame
) -> dict[str, list[Symbol]]:
    guilds = colouring.guilds.dropna(subset="colour")
    symbols = [
        node_symbol(f"G{guild.guild}", guild.colour)
        for guild in guilds[guilds.guild.isin(nodes.guild)].itertuples()
    ]
    return {"Nodes": symbols + colouring.symbols(nodes.index)} | key_edges(edges)


def _write_caption(network: Network, number: int, n_drawn: int) -> str:
    degree = int(network.nodes.degree[number])
    counted = count_of(degree, "edge")
    if n_drawn < degree:
        counted = f"strongest {n_drawn:,} of {counted}"
    labels = describe_label_edges(network.features, pd.Index([number]))
    return f"Its {counted}, with their correlations.{labels}"
