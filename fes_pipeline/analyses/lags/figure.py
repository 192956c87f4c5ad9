"""Draw the lagged links of a run as a directed network. Lengths are in points."""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from ...errors import InputError
from ...render.figures.drawing import blank_axes
from ...render.figures.labels import INK, Lettering, fit_text, text_width
from ...render.figures.legend import Key, Symbol, node_symbol
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.names import name_features
from ...render.palette import EDGE_COLOURS, NODE_COLOURS
from ...store.stored_run import StoredRun
from ...text.formatting import count_of
from .words import describe_delay, read_lags

_FONT_SIZE = 6.5
_ROW_HEIGHT = 10.0
_RADIUS = 2.8
_MOST_LINKS = 55
_DASHES = ("solid", (0, (4, 1.5)), (0, (1.2, 1.2)))


def draw_lags(run: StoredRun, style: Style) -> Figure:
    """Draw the leaders on the left and the followers on the right, as time runs."""
    summary = run.summary
    features = name_features(run)
    if "lags" not in summary:
        raise InputError("This run sought no lags. Run it again with --time and --lags 1.")
    if (found := read_lags(run)).empty:
        raise InputError("This run found no lagged link, so there is nothing to draw.")
    links = found[:_MOST_LINKS]
    stroke = {"linewidth": 1.2, "color": EDGE_COLOURS[0]}
    sections = {
        "After more of the leader": [
            Symbol("the follower rises", stroke),
            Symbol("it falls", stroke | {"color": EDGE_COLOURS[1]}),
        ],
        "Delay": [
            _lag_symbol(lag, describe_delay(summary, lag), stroke)
            for lag in sorted(set(links.lag.clip(upper=len(_DASHES))))
        ],
    }
    drawn = f"The strongest {len(links):,} of " if len(links) < len(found) else ""
    caption = (
        f"{drawn}{count_of(len(found), 'lagged link')}. Width "
        "follows the correlation. Coming first is no proof of cause."
    )
    key = Key(style.width, sections, caption)
    columns = _order_ends(links)
    height = max(_ROW_HEIGHT * max(map(len, columns)) + 24, key.least_room_above)
    figure = PaperFigure.of(style.width, key.height + height)
    lettering = Lettering(features.ranks)
    axes = blank_axes(figure, (0, key.height, style.width, height))
    places = []  # For each column, its nodes' positions as complex numbers.
    for numbers, share, title in zip(columns, (0.33, 0.67), ("Earlier", "Later"), strict=True):
        x = share * style.width
        y = pd.Series(
            height - 20 - (np.arange(len(numbers)) + 0.5) * (height - 24) / len(numbers), numbers
        )
        places.append(x + 1j * y)
        axes.text(x, height - 12, title, size=_FONT_SIZE + 1, weight="bold", ha="center", color=INK)
        for number, node_y in y.items():
            colour = NODE_COLOURS[(features.table[number] - 1) % len(NODE_COLOURS)]
            axes.plot(x, node_y, **node_symbol("", colour, size=2 * _RADIUS).style)
            name = fit_text(
                features.display_name[number][:100], _FONT_SIZE, 0.33 * style.width - 12
            )
            start = x + 6 if share > 0.5 else x - 6 - text_width(name, _FONT_SIZE)
            lettering.write(axes, complex(start, node_y - 2.2), name, _FONT_SIZE)
    for link in links.itertuples():
        start, stop = places[0][link.leader], places[1][link.follower]
        arrow = FancyArrowPatch(
            (start.real, start.imag),
            (stop.real, stop.imag),
            arrowstyle="-|>,head_length=4,head_width=1.6",
            shrinkA=_RADIUS,
            shrinkB=_RADIUS + 1,
            color=EDGE_COLOURS[int(link.spearman < 0)],
            linewidth=0.2 + 2 * abs(link.spearman),
            linestyle=_DASHES[min(link.lag, len(_DASHES)) - 1],
        )
        axes.add_patch(arrow)
    key.draw(blank_axes(figure, (0, 0, style.width, key.height)), lettering)
    return figure


def _lag_symbol(lag: int, delay: str, stroke: dict) -> Symbol:
    label = f"{delay} or more" if lag == len(_DASHES) else delay
    return Symbol(label, stroke | {"linestyle": _DASHES[lag - 1]})


def _order_ends(links: pd.DataFrame) -> list[list[int]]:
    """List the leaders and the followers, with linked ones together so that few arrows cross."""
    graph = nx.Graph(((0, a), (1, b)) for a, b in zip(links.leader, links.follower, strict=True))
    order = list(nx.dfs_preorder_nodes(graph))
    return [[number for end, number in order if end == column] for column in (0, 1)]
