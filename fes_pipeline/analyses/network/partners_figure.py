"""One feature with its partners, all named. Lengths are in points."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError
from ...render.figures.drawing import blank_axes, draw_nodes
from ...render.figures.labels import BACKING, Lettering, fit_text, text_width
from ...render.figures.legend import Key, Symbol, node_symbol
from ...render.figures.saving import PaperFigure, own_style
from ...render.figures.style import Style
from ...render.names import find_feature
from ...render.palette import EDGE_COLOURS, line_style, opacity_of
from ...render.patterns import DECREASING, PATTERNS
from ...store.stored_run import StoredRun
from ...text.formatting import count_of
from .build import Network, network_of
from .colouring import Colouring

_SIZE, _ROW, _RADIUS, _MOST_PARTNERS = 6.5, 12.0, 3.5, 120
_FAINTEST = 0.35  # Here each line stands alone, and must show.


@own_style()
def draw_feature(run: StoredRun, name: str, style: Style) -> Figure:
    network = network_of(run)
    features, edges = network.features, network.analysed
    number = find_feature(run, name)[0]
    own, title = edges[(edges.a == number) | (edges.b == number)], features.display_name[number]
    if own.empty:
        raise InputError(
            f"{title!r} was tested, but has no edge. The report lists any significant pairs that "
            "it has, with what explains them, and two names draw any pair."
        )
    own = own[:_MOST_PARTNERS].assign(partner=lambda rows: rows.a + rows.b - number)
    own = own.sort_values("spearman", ascending=False, kind="stable").set_index("partner")
    colouring = Colouring(network, style.color_by)
    nodes = colouring.colour(network.nodes.loc[[number, *own.index]])
    key = Key(
        style.width, _list_symbols(colouring, nodes, own), _write_caption(network, number, len(own))
    )
    n_rows = math.ceil(len(own) / 2)
    height = max(_ROW * n_rows, 60) + 34
    side, row = np.divmod(np.arange(len(own)), n_rows)
    x = style.width * (0.5 + np.where(side, 0.16, -0.16))
    y = (height - 28) * (1 - (row + 0.5) / np.bincount(side)[side]) + 6
    points = pd.Series([complex(style.width, height - 16) / 2, *(x + 1j * y)], nodes.index)
    figure, lettering = (
        PaperFigure.of(style.width, key.height + height),
        Lettering(network.features.ranks),
    )
    axes, centre = blank_axes(figure, (0, key.height, style.width, height)), points[number]
    for edge in own.itertuples():
        point, width = points[edge.Index], abs(edge.spearman) if edge.pattern <= DECREASING else 0.4
        look = {"color": EDGE_COLOURS[edge.pattern], "linestyle": line_style(edge.pattern)}
        look |= {
            "linewidth": 0.2 + 1.8 * width,
            "alpha": max(opacity_of(getattr(edge, "probability", 1)), _FAINTEST),
        }
        axes.plot([centre.real, point.real], [centre.imag, point.imag], zorder=1, **look)
        value = f" ({edge.spearman:.2f})".replace("-", "−")
        room = 0.34 * style.width - 10 - text_width(value, _SIZE)
        text = fit_text(features.display_name[edge.Index][:200], _SIZE, room) + value
        start = point + (7 if point.real > centre.real else -6 - text_width(text, _SIZE)) - 2.2j
        lettering.write(axes, start, text, _SIZE)
    draw_nodes(axes, nodes, points, pd.Series(_RADIUS, nodes.index).mask(nodes.index == number, 7))
    title = fit_text(title[:200], _SIZE + 2, style.width - 10, "bold")
    start = complex((style.width - text_width(title, _SIZE + 2, "bold")) / 2, height - 14)
    lettering.write(axes, start, title, _SIZE + 2, weight="bold", bbox=BACKING)
    key.draw(blank_axes(figure, (0, 0, style.width, key.height)), lettering)
    return figure


def _list_symbols(
    colouring: Colouring, nodes: pd.DataFrame, edges: pd.DataFrame
) -> dict[str, list[Symbol]]:
    guilds = colouring.guilds.dropna(subset="colour")
    symbols = [
        node_symbol(f"G{k.guild}", k.colour)
        for k in guilds[guilds.guild.isin(nodes.guild)].itertuples()
    ]
    lines = [
        Symbol(
            PATTERNS[k], {"color": EDGE_COLOURS[k], "linewidth": 1.2, "linestyle": line_style(k)}
        )
        for k in sorted(set(edges.pattern))
    ]
    return {"Nodes": symbols + colouring.symbols(nodes.index), "Edges": lines}


def _write_caption(network: Network, number: int, n_drawn: int) -> str:
    degree = int(network.nodes.degree[number])
    text = (
        f"Its {f'strongest {n_drawn:,} of ' * (n_drawn < degree)}{count_of(degree, 'edge')}, with "
        "their correlations."
    )
    return text + " Fainter ones are less likely to be direct." * (
        "probability" in network.analysed
    )
