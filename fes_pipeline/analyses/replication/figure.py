"""Plot one study's correlations against another's, by verdict. Lengths are in points."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...render.figures.drawing import blank_axes
from ...render.figures.labels import Lettering, fit_text
from ...render.figures.legend import Key, node_symbol
from ...render.figures.saving import PaperFigure, default_style
from ...text.formatting import one_line
from ..network.charts import add_chart
from .testing import Replication

_COLOURS = {
    "replicated": "#0072b2",
    "reversed": "#d7191c",
    "weaker": "#e69f00",
    "undecided": "#aab2bd",
}
# The margins of a panel.
_LEFT = 40.0
_BOTTOM = 30.0
_TOP = 18.0
_RIGHT = 10.0
_FONT_SIZE = 7.0
_COLUMN_WIDTH = 255.0
_PAGE_WIDTH = 510.0
_MOST_PANELS = 12
_MOST_POINTS = 20_000


@default_style()
def draw_replication(replications: Sequence[Replication]) -> Figure:
    """Draw a square panel for each pair of studies, above one key."""
    shown = replications[:_MOST_PANELS]
    n_columns = 2 if len(shown) == 4 else min(len(shown), 3)
    width = _COLUMN_WIDTH if n_columns == 1 else _PAGE_WIDTH
    side = width / n_columns - _LEFT - _RIGHT
    n_rows = math.ceil(len(shown) / n_columns)
    sections = {
        "Verdict": [node_symbol(verdict, colour) for verdict, colour in _COLOURS.items()],
        "Pair": [
            node_symbol("edge", "0.6", size=4),
            node_symbol("no edge", "0.6", size=1.8),
            node_symbol("judged by its window", "0.6", "^", 4),
        ],
    }
    caption = "Each point is a significant pair of the first study. On the line, both agree."
    if any(len(replication.rows) > _MOST_POINTS for replication in shown):
        caption += f" Up to {_MOST_POINTS:,} are drawn: the edges, and others at random."
    if len(replications) > len(shown):
        caption += f" Only the first {len(shown)} of {len(replications)} tests are drawn."
    key = Key(width, sections, caption)
    step = side + _BOTTOM + _TOP
    figure = PaperFigure.of(width, key.height + n_rows * step)
    for panel, replication in enumerate(shown):
        row, column = divmod(panel, n_columns)
        box = (
            _LEFT + column * width / n_columns,
            key.height + _BOTTOM + (n_rows - 1 - row) * step,
            side,
            side,
        )
        axes = add_chart(figure, box, "", "")
        for axis, study in ((axes.xaxis, replication.study), (axes.yaxis, replication.other)):
            axis.label.set(
                text=fit_text(one_line(f"Correlation in {study.name}"), _FONT_SIZE, side),
                parse_math=False,
            )
        _draw_pairs(axes, replication)
    key.draw(blank_axes(figure, (0, 0, width, key.height)), Lettering([]))
    return figure


def _draw_pairs(axes: Axes, replication: Replication) -> None:
    rows = replication.rows.loc[
        replication.rows.verdict != "untested",
        ["is_edge", "is_shaped", "verdict", "spearman", "spearman_other"],
    ]
    if len(edges := rows[rows.is_edge]):
        title = f"{(edges.verdict == 'replicated').mean():.0%} of {len(edges):,} edges replicate"
        axes.set_title(title, size=_FONT_SIZE + 0.5, weight="bold", pad=4)
    rows = rows.sample(frac=1, random_state=0).sort_values("is_edge", kind="stable")[-_MOST_POINTS:]
    axes.plot([-1, 1], [-1, 1], color="0.5", linewidth=0.5, linestyle="--", zorder=0)
    axes.axhline(0, color="0.8", linewidth=0.5, zorder=0)
    axes.axvline(0, color="0.8", linewidth=0.5, zorder=0)
    for (is_edge, is_shaped), points in rows.groupby(["is_edge", "is_shaped"]):
        axes.scatter(
            points.spearman,
            points.spearman_other,
            (9 if len(edges) < 1000 else 4) if is_edge else 2,
            points.verdict.map(_COLOURS).tolist(),
            marker="^" if is_shaped else "o",
            edgecolors="black",
            linewidths=0.25 * is_edge,
            alpha=0.9 if is_edge else 0.5,
            rasterized=len(points) > 3000,
        )
    ticks = [-1, -0.5, 0, 0.5, 1]
    axes.set(xlim=(-1, 1), ylim=(-1, 1), xticks=ticks, yticks=ticks)
