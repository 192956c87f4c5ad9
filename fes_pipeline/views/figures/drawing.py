"""One drawing of a network's nodes, edges and labels. Lengths are in points."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.path import Path

from ..display_names import short_name
from ..network.palette import EDGE_COLOURS, line_style, opacity_of
from ..network.patterns import DECREASING
from .labels import LabelPlacer, text_width

LABEL_SIZE, INK = 6.0, "#1c2430"
MARKERS = {1: "o", 2: "s"}  # By table.
_MARGIN, _MOST_SCALE, _MOST_LABELS = 34.0, 1.1, 150
CROWDED = 400  # Nodes, from which there is no room between them.
_BADGE, _BOW = 11.0, 0.16


def blank_axes(figure: Figure, box: tuple[float, float, float, float]) -> Axes:
    """Axes whose coordinates are points from their lower left corner."""
    left, bottom, width, height = np.array(box) / np.tile(figure.get_size_inches() * 72, 2)
    axes = figure.add_axes((left, bottom, width, height), xlim=(0, box[2]), ylim=(0, box[3]))
    axes.set_axis_off()
    return axes


def draw_badge(axes: Axes, centre: complex, number: int, colour: str) -> None:
    """A guild's number, so that it can be found without telling colours apart."""
    axes.scatter(centre.real, centre.imag, _BADGE**2, "white", marker="D", linewidths=0, zorder=5)
    axes.scatter(
        centre.real,
        centre.imag,
        _BADGE**2 * 0.6,
        colour,
        marker="D",
        edgecolors=INK,
        linewidths=0.5,
        zorder=5,
    )
    ink = INK if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.5 else "white"
    axes.text(
        centre.real,
        centre.imag - 0.4,
        str(number),
        size=5.5,
        weight="bold",
        color=ink,
        ha="center",
        va="center",
        zorder=6,
    )


def needed_height(nodes: pd.DataFrame, width: float) -> float:
    return _scale(nodes, width, width) * max(np.ptp(nodes.y), _MARGIN) + _MARGIN


def _scale(nodes: pd.DataFrame, width: float, height: float) -> float:
    across, up = (max(np.ptp(nodes[axis]), 1) for axis in "xy")
    return float(min((width - 2 * _MARGIN) / across, (height - _MARGIN) / up, _MOST_SCALE))


class Drawing:
    """`nodes` are indexed by feature number, with `x`, `y`, `degree`, `table` and `colour`."""

    def __init__(self, axes: Axes, nodes: pd.DataFrame) -> None:
        self._axes, self._nodes = axes, nodes
        corner = complex(axes.get_xlim()[1], axes.get_ylim()[1])
        scale = _scale(nodes, corner.real, corner.imag)
        x, y = (nodes[axis] - (nodes[axis].min() + nodes[axis].max()) / 2 for axis in "xy")
        self._points = (x - 1j * y) * scale + corner / 2  # As on a screen, y runs down.
        prominence = np.sqrt(nodes.degree / max(nodes.degree.max(), 4))
        self._radii = min(scale, 0.42) * (6 + 11 * prominence)
        self._placer = LabelPlacer(self._points.to_numpy(), self._radii.to_numpy(), corner)

    def draw_edges(self, edges: pd.DataFrame, **style: Any) -> None:
        """Edges between guilds are bowed, lest they seem to join the nodes on their way."""
        start, stop = (self._points[edges[side]].to_numpy() for side in "ab")
        own, other = (self._nodes.guild[edges[side]].to_numpy() for side in "ab")
        middle = (start + stop) / 2 + 1j * _BOW * (stop - start) * (own != other)
        points = np.column_stack([start, middle, stop])
        codes = [Path.MOVETO, Path.CURVE3, Path.CURVE3]
        curves = [Path(corners, codes) for corners in np.stack([points.real, points.imag], -1)]
        self._axes.add_collection(PathCollection(curves, facecolors="none", **style), autolim=False)

    def draw_by_pattern(self, edges: pd.DataFrame) -> None:
        """Width follows the size of the correlation, for the edges that have a direction."""
        lightness = float(np.clip(22 / math.sqrt(len(edges) + 1), 0.3, 1))
        for pattern, some in edges.groupby("pattern"):
            widths = 0.35 + 1.5 * some.spearman.abs().fillna(0) if pattern <= DECREASING else 0.9
            style = line_style(pattern)
            sureness = (
                opacity_of(some.probability.fillna(0).to_numpy()) if "probability" in some else 1
            )
            self.draw_edges(
                some,
                edgecolors=EDGE_COLOURS[pattern],
                linewidths=widths * lightness,
                linestyles=[style],
                alpha=lightness**0.7 * sureness,
                zorder=1,
            )

    def draw_nodes(self) -> None:
        outline = float(np.clip(self._radii.median() / 7, 0.12, 0.45))
        for table, some in self._nodes.groupby("table"):
            points, areas = self._points[some.index].to_numpy(), (2 * self._radii[some.index]) ** 2
            self._axes.scatter(
                points.real,
                points.imag,
                areas,
                some.colour.tolist(),
                marker=MARKERS[table],
                edgecolors=INK,
                linewidths=outline,
                zorder=2,
            )

    def draw_badges(self, colours: Mapping[int, str]) -> None:
        for guild, colour in colours.items():
            members = self._points[self._nodes.guild == guild].to_numpy()
            if len(members):
                middle = complex(np.median(members.real), np.median(members.imag))
                size, centre = _BADGE * (1 + 1j), None
                if len(self._nodes) <= CROWDED:
                    centre = self._placer.place(middle, -_BADGE / 2, size, insist=True)
                if centre is None:
                    self._placer.reserve(centre := middle, size)
                draw_badge(self._axes, centre, guild, colour)

    def draw_labels(self, leading: Sequence[int]) -> None:
        """The `leading` nodes in bold, and then the best connected for which there is room."""
        leading = [number for number in dict.fromkeys(leading) if number in self._nodes.index]
        others = self._nodes.degree.drop(leading).nlargest(_MOST_LABELS).index
        for number in (*leading, *others):
            self._draw_label(number, number in leading)

    def _draw_label(self, number: int, is_leading: bool) -> None:
        name, point, radius = (
            short_name(self._nodes.display_name[number]),
            self._points[number],
            self._radii[number],
        )
        weight = "bold" if is_leading else "normal"
        size = complex(1.04 * text_width(name, LABEL_SIZE, weight), 1.15 * LABEL_SIZE)
        centre = self._placer.place(point, radius, size, insist=is_leading)
        if centre is None:
            return
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.4}
        self._axes.text(
            centre.real,
            centre.imag,
            name,
            size=LABEL_SIZE,
            weight=weight,
            color=INK,
            ha="center",
            va="center",
            parse_math=False,
            bbox=backing,
            zorder=4,
        )
        offset = point - centre
        side = centre + complex(
            np.clip(offset.real, -size.real / 2, size.real / 2),
            np.clip(offset.imag, -size.imag / 2, size.imag / 2),
        )
        if abs(side - point) > radius + 3:
            start = point + (side - point) * radius / abs(side - point)
            self._axes.plot(
                [start.real, side.real],
                [start.imag, side.imag],
                color=INK,
                linewidth=0.35,
                zorder=3,
            )
