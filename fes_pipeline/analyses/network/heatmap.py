"""Draw the significant pairs across tables as a clustered heatmap. Lengths are in points."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.cluster.hierarchy import leaves_list, linkage

from ...errors import InputError
from ...render.figures.drawing import blank_axes
from ...render.figures.labels import INK, Lettering, fit_text, text_width
from ...render.figures.legend import Key, node_symbol
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.names import name_tables
from ...store.pair_batches import Strongest
from ...store.stored_run import StoredRun
from ...text.formatting import join_names, one_line
from ..guilds.figure import colour_of_effect, swatch
from ..pairs.edges import edge_column
from .build import Network, network_of
from .edges import read_across

_FONT_SIZE = 6.0
_LEAST_CELL = 8.5
_MOST_CELL = 11.0
_MOST_NAME_WIDTH = 135.0
_MOST_ROWS = 40
_MOST_PAIRS_READ = 100_000


def draw_heatmap(run: StoredRun, style: Style) -> Figure:
    network = network_of(run)
    pairs = _read_strongest(network)
    features = network.features
    name_width = min(_MOST_NAME_WIDTH, 0.35 * style.width)
    shown = _choose_pairs(pairs, int((style.width - name_width - 16) // _LEAST_CELL))
    cells = shown.pivot(index="a", columns="b", values="spearman")
    cells = cells.iloc[_order_rows(cells, features.table), _order_rows(cells.T, features.table)]
    rows, columns = (
        [fit_text(name[:100], _FONT_SIZE, name_width) for name in features.display_name[numbers]]
        for numbers in cells.axes
    )
    left, below = (
        max(text_width(name, _FONT_SIZE) for name in names) + 10 for names in (rows, columns)
    )
    cell = min((style.width - left - 6) / len(columns), _MOST_CELL)
    sections = {
        "Correlation": [swatch(value, False) for value in (-0.8, -0.4, 0.4, 0.8)],
        "Marked": [node_symbol("an edge", INK, size=3.5)],
    }
    key = Key(style.width, sections, _write_caption(network, shown, len(pairs)))
    below = max(below, (key.least_room_above + below - cell * len(rows)) / 2)
    height = max(below + cell * len(rows) + 6, key.least_room_above)
    figure = PaperFigure.of(style.width, key.height + height)
    lettering = Lettering(network.features.ranks)
    axes = blank_axes(figure, (0, key.height, style.width, height))
    x = left + cell * pd.Series(range(len(columns)), cells.columns)
    y = below + cell * pd.Series(range(len(rows))[::-1], cells.index)
    axes.add_patch(Rectangle((left, below), cell * len(columns), cell * len(rows), color="0.96"))
    for pair in shown.itertuples():
        place = x[pair.b] + 0.3, y[pair.a] + 0.3
        colour = colour_of_effect(pair.spearman, False)
        axes.add_patch(Rectangle(place, cell - 0.6, cell - 0.6, color=colour, linewidth=0))
    edges = shown[shown[edge_column(network.run)]]
    axes.scatter(
        x[edges.b] + cell / 2, y[edges.a] + cell / 2, 13, INK, edgecolors="w", linewidths=0.6
    )
    for name, bottom in zip(rows, y, strict=True):
        start = complex(left - 3 - text_width(name, _FONT_SIZE), bottom + cell / 2 - 2)
        lettering.write(axes, start, name, _FONT_SIZE)
    for name, cell_left in zip(columns, x, strict=True):
        look = "italic" if all(is_italic for _, is_italic in lettering.pieces(name)) else "normal"
        place = cell_left + cell / 2, below - 3
        axes.text(
            *place,
            name,
            size=_FONT_SIZE,
            style=look,
            rotation=90,
            ha="center",
            va="top",
            parse_math=False,
        )
    key.draw(blank_axes(figure, (0, 0, style.width, key.height)), lettering)
    return figure


def _read_strongest(network: Network) -> pd.DataFrame:
    if network.features.table.nunique() == 1:
        raise InputError("A heatmap shows the pairs across tables, and this run has one table.")
    strongest = Strongest(_MOST_PAIRS_READ)
    for rows in read_across(network.run):
        strongest.add(rows)
    if (pairs := strongest.to_frame(network.run)).empty:
        raise InputError("No pair across tables is significant, so there is nothing to draw.")
    return pairs


def _choose_pairs(pairs: pd.DataFrame, most_columns: int) -> pd.DataFrame:
    """Keep the columns with the strongest pairs, and then the rows with the strongest of those."""
    pairs = pairs[pairs.b.isin(pairs.b.unique()[:most_columns])]
    return pairs[pairs.a.isin(pairs.a.unique()[:_MOST_ROWS])]


def _order_rows(cells: pd.DataFrame, table_of: pd.Series) -> np.ndarray:
    """Order the rows by table, and then so that similar ones are neighbours."""
    if len(cells) < 3:
        return np.arange(len(cells))
    order = leaves_list(linkage(cells.fillna(0), "average", optimal_ordering=True))
    return order[np.argsort(table_of[cells.index].to_numpy()[order], kind="stable")]


def _write_caption(network: Network, shown: pd.DataFrame, n_read: int) -> str:
    names = name_tables(network.run.summary)
    table_of = network.features.table
    rows, columns = (
        join_names([names[table - 1] for table in sorted(set(table_of[shown[end]]))])
        for end in "ab"
    )
    text = f"Rows are of {rows}, and columns of {columns}. Only significant pairs are coloured."
    if len(shown) < n_read:
        text += (
            f" The features with the strongest are drawn, with {len(shown):,} pairs; across.tsv "
            "has all."
        )
    return one_line(text)
