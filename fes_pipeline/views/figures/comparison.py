"""The networks of two groups side by side, with the edges that differ. Lengths are in points."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...errors import InputError
from ...method.network.difference import Sides
from ...store.run_features import read_differences, sample_sides
from ...store.stored_run import StoredRun
from ...text.formatting import count_of, one_line, shorten
from ..differences import correlate_on_sides
from ..network.build import Network
from ..network.patterns import DECREASING, INCREASING
from ..network.places import lay_out
from .drawing import Drawing, blank_axes, needed_height
from .key import Key
from .network import describe_drawn, without_specks
from .saving import PaperFigure

_WIDTH, _TITLE = 760.0, 18.0  # A page on its side.
_MOST_MARKED, _MOST_NAMED = 300, 30
_MARK = "#b6ff3c"  # No node has this hue.
_SURE = 2.0  # Standard errors from 0, from which a group's correlation is drawn.


def draw_comparison(run: StoredRun, network: Network, color_by: str) -> Figure:
    comparison, found = run.summary["comparison"], read_differences(run)
    marked = found[found.significant][:_MOST_MARKED]
    if network.edges.empty and marked.empty:
        raise InputError(
            "The network has no edges and no differences, so there is nothing to draw."
        )
    edges = without_specks(network.edges, network.nodes) if len(network.edges) else network.edges
    # A pair whose signs cancel is no edge of the pooled network.
    pairs = pd.concat(
        [
            edges.filter(["a", "b", "pattern", "probability"]),
            marked[["a", "b"]].assign(pattern=INCREASING, probability=1.0),
        ]
    ).fillna(1)
    pairs = correlate_on_sides(run, pairs.drop_duplicates(["a", "b"], ignore_index=True))
    sides = [_edges_of_side(pairs, side, sample_sides(run)) for side in (0, 1)]

    mark = Line2D([], [], color=_MARK, linewidth=4, label="differs between the groups")
    key = Key(network, color_by, _WIDTH, pd.concat(sides).pattern, [mark])
    places = lay_out(pairs, network.nodes.guild, run.summary["settings"]["prepare"]["seed"])
    roles = network.nodes[["guild", "degree"]].reindex(places.index, fill_value=0)
    nodes = key.colour(places.join(roles).join(network.features.display_name))
    differing = pd.unique(marked[["a", "b"]].to_numpy().ravel())[:_MOST_NAMED]
    width = _WIDTH / 2
    height = needed_height(nodes, width)
    figure = PaperFigure((_WIDTH / 72, (height + _TITLE + key.height) / 72), dpi=150)
    for side, own in enumerate(sides):
        axes = blank_axes(figure, (side * width, key.height, width, height))
        title = f"{comparison['column']}: {comparison['groups'][side]}"
        title = f"{one_line(shorten(title, 60))} ({comparison['sizes'][side]:,} samples)"
        axes.text(
            width / 2, height + 3, title, size=8, weight="bold", ha="center", parse_math=False
        )
        drawing = Drawing(axes, nodes)
        drawing.draw_edges(
            marked,
            edgecolors=_MARK,
            alpha=0.75,
            linewidths=3.5 if len(marked) < 60 else 2,
            zorder=0,
        )
        drawing.draw_by_pattern(own)
        drawing.draw_nodes()
        drawing.draw_badges(key.guild_colours)
        drawing.draw_labels([*differing, *key.hubs[: max(_MOST_NAMED - len(differing), 0)]])
    n_different = comparison["n_different"]
    caption = (
        f"{describe_drawn(network, edges)} {count_of(n_different, 'pair')} differ"
        + "s" * (n_different == 1)
        + f", and the strongest {len(marked)} are marked" * (len(marked) < n_different)
        + ". An edge is drawn where it shows in that group, but only a marked one is evidence "
        "of a difference."
    )
    key.draw(blank_axes(figure, (0, 0, _WIDTH, key.height)), caption)
    return figure


def _edges_of_side(pairs: pd.DataFrame, side: int, sides: Sides) -> pd.DataFrame:
    """An edge without a direction is not compared, and so is drawn on both sides."""
    spearman = pairs[f"spearman_{side + 1}"]
    freedom = len(sides.samples[side]) - len(sides.bounds[side])
    has_shape = pairs.pattern > DECREASING
    pattern = pairs.pattern.where(has_shape, np.where(spearman > 0, INCREASING, DECREASING))
    is_drawn = has_shape | (spearman.abs() * math.sqrt(max(freedom, 0)) > _SURE)
    return pairs.assign(spearman=spearman, pattern=pattern)[is_drawn]
