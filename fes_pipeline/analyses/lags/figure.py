"""The lagged links of a run, as a directed network. Lengths are in points."""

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
from .words import describe_step, read_lags

_SIZE, _ROW, _RADIUS, _MOST_LINKS = 6.5, 10.0, 2.8, 55
_DASHES = ("solid", (0, (4, 1.5)), (0, (1.2, 1.2)))


def draw_lags(run: StoredRun, style: Style) -> Figure:
    """Leaders stand on the left, and followers on the right, as time runs."""
    summary, features = run.summary, name_features(run)
    if "lags" not in summary:
        raise InputError("This run sought no lags. Run it again with --time and --lags 1.")
    if (found := read_lags(run)).empty:
        raise InputError("This run found no lagged link, so there is nothing to draw.")
    links = found[:_MOST_LINKS]
    line = {"linewidth": 1.2, "color": EDGE_COLOURS[0]}
    sections = {
        "After more of the leader": [
            Symbol("the follower rises", line),
            Symbol("it falls", line | {"color": EDGE_COLOURS[1]}),
        ],
        "Lag": [
            Symbol(
                f"{lag}{' or more' * (lag == len(_DASHES))}", line | {"linestyle": _DASHES[lag - 1]}
            )
            for lag in sorted(set(links.lag.clip(upper=len(_DASHES))))
        ],
    }
    drawn = f"The strongest {len(links):,} of " * (len(links) < len(found))
    caption = (
        f"{drawn}{count_of(len(found), 'lagged link')}. A step is {describe_step(summary)}, and "
        "width follows the correlation. Coming first is no proof of cause."
    )
    key, sides = Key(style.width, sections, caption), _order_ends(links)
    height = _ROW * max(map(len, sides)) + 24
    figure, lettering = (
        PaperFigure.of(style.width, key.height + height),
        Lettering(name_features(run).ranks),
    )
    axes, places = blank_axes(figure, (0, key.height, style.width, height)), []
    for numbers, share, title in zip(sides, (0.33, 0.67), ("Earlier", "Later"), strict=True):
        x = share * style.width
        y = pd.Series(
            height - 20 - (np.arange(len(numbers)) + 0.5) * (height - 24) / len(numbers), numbers
        )
        places.append(x + 1j * y)
        axes.text(x, height - 12, title, size=_SIZE + 1, weight="bold", ha="center", color=INK)
        for number, level in y.items():
            colour = NODE_COLOURS[(features.table[number] - 1) % len(NODE_COLOURS)]
            axes.plot(x, level, **node_symbol("", colour, size=2 * _RADIUS).style)
            name = fit_text(features.display_name[number][:100], _SIZE, 0.33 * style.width - 12)
            start = x + 6 if share > 0.5 else x - 6 - text_width(name, _SIZE)
            lettering.write(axes, complex(start, level - 2.2), name, _SIZE)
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


def _order_ends(links: pd.DataFrame) -> list[list[int]]:
    """Those that are connected stand together, so that few arrows cross."""
    graph = nx.Graph(((0, a), (1, b)) for a, b in zip(links.leader, links.follower, strict=True))
    order = list(nx.dfs_preorder_nodes(graph))
    return [[number for own, number in order if own == side] for side in (0, 1)]
