"""One drawing of a network's nodes, edges and labels. Lengths are in points."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from ..palette import EDGE_COLOURS, line_style, marker_of, opacity_of
from ..patterns import DECREASING
from .labels import BACKING, INK, Labeller, Lettering, text_width
from .style import Style

CROWDED = 120  # Nodes, from which there is no room for labels between them.
_MOST_SCALE, _BOW, _GUILD_SIZE = 1.1, 0.16, 7.0
_GAP = 11.5 + 7j
_MARGIN, _MOST_MARGIN = 0.07, 0.17  # Of the width, at each side.


def blank_axes(figure: Figure, box: tuple[float, float, float, float]) -> Axes:
    """Axes whose coordinates are points from their lower left corner."""
    axes = figure.add_axes(as_shares(figure, box), xlim=(0, box[2]), ylim=(0, box[3]))
    axes.set_axis_off()
    return axes


def as_shares(figure: Figure, box: tuple[float, ...]) -> tuple[float, float, float, float]:
    left, bottom, width, height = np.array(box) / np.tile(figure.get_size_inches() * 72, 2)
    return left, bottom, width, height


def draw_nodes(axes: Axes, nodes: pd.DataFrame, points: pd.Series, radii: pd.Series) -> None:
    """`nodes` have a `table` and a `colour`."""
    outline = float(np.clip(radii.median() / 7, 0.12, 0.45))
    for table, some in nodes.groupby("table"):
        own, areas = points[some.index].to_numpy(), (2 * radii[some.index]) ** 2
        style: dict[str, Any] = {"edgecolors": INK, "linewidths": outline, "zorder": 2}
        axes.scatter(
            own.real, own.imag, areas, some.colour.tolist(), marker=marker_of(table), **style
        )


def _middle(points: pd.Series) -> complex:
    return complex(np.median(points.to_numpy().real), np.median(points.to_numpy().imag))


class Frame:
    """Where nodes stand, and what sizes mean, in every panel of a figure."""

    def __init__(
        self, nodes: pd.DataFrame, width: float, sizes: pd.Series, n_edges: int, style: Style
    ) -> None:
        """`nodes` have `x` and `y`. `sizes` are all the values that a node's size will show."""
        needs_room = len(nodes) > CROWDED and style.labels != "none" and width == style.width
        margin = width * (_MOST_MARGIN if needs_room else _MARGIN)
        across, up = (max(np.ptp(nodes[axis]), 1) for axis in "xy")
        scale = min((width - 2 * margin) / across, 0.92 * width / up, _MOST_SCALE)
        self.width, self.height = width, scale * up + (50 if len(nodes) > CROWDED else 34)
        x, y = (nodes[axis] - (nodes[axis].min() + nodes[axis].max()) / 2 for axis in "xy")
        # As on a screen, y runs down.
        self.points = (x - 1j * y) * scale + complex(width, self.height) / 2
        self.middles: dict[int, complex] = {}  # Of guilds, where a gap was opened.
        self._unit, self._is_degree = min(0.75 * scale, 0.42), style.node_size == "degree"
        self._least, self._most = max(sizes.min(), 0), sizes.max()
        self.lightness = float(np.clip(22 / math.sqrt(n_edges + 1), 0.3, 1))

    def open_gaps(self, guilds: pd.Series, numbered: Iterable[int]) -> None:
        """In the middle of each guild, for its number."""
        for guild in set(numbered) & set(guilds):
            own = self.points[guilds == guild]
            offsets = own - _middle(own) + 1e-6
            inside = np.hypot(
                offsets.to_numpy().real / _GAP.real, offsets.to_numpy().imag / _GAP.imag
            )
            self.points[own.index] += offsets * (np.hypot(inside**2, 1) ** 0.5 / inside - 1)
            self.middles[guild] = _middle(own)

    def radius(self, sizes: Any) -> Any:
        most = max(self._most, 4 if self._is_degree else 1e-300)
        return self._unit * (6 + 11 * np.sqrt(np.clip(sizes / most, 0, 1)))

    def sizes_to_key(self) -> list[float]:
        steps = np.linspace(self._least**0.5, max(self._most, 0) ** 0.5, 3) ** 2
        rounded = steps.round() if self._is_degree else [float(f"{step:.1g}") for step in steps]
        return sorted({float(step) for step in rounded if step > 0})

    def edge_width(self, spearman: Any) -> Any:
        return (0.2 + 1.8 * np.abs(spearman)) * self.lightness


class Drawing:
    """`nodes`, by feature number, have `size`, `degree`, `guild`, `table` and `colour`."""

    def __init__(self, axes: Axes, frame: Frame, nodes: pd.DataFrame, lettering: Lettering) -> None:
        self._axes, self._frame, self._nodes = axes, frame, nodes
        self._linked = nodes[nodes.degree > 0]
        self._points, self._radii = (
            frame.points[self._linked.index],
            frame.radius(self._linked["size"]),
        )
        self._labeller = Labeller(axes, self._points, self._radii, lettering)

    def draw_edges(self, edges: pd.DataFrame, **style: Any) -> None:
        """Edges between guilds are bowed, lest they seem to join the nodes on their way."""
        start, stop = (self._frame.points[edges[side]].to_numpy() for side in "ab")
        own, other = (self._nodes.guild[edges[side]].to_numpy() for side in "ab")
        middle = (start + stop) / 2 + 1j * _BOW * (stop - start) * (own != other)
        points = np.column_stack([start, middle, stop])
        codes = [Path.MOVETO, Path.CURVE3, Path.CURVE3]
        curves = [Path(corners, codes) for corners in np.stack([points.real, points.imag], -1)]
        self._axes.add_collection(PathCollection(curves, facecolors="none", **style), autolim=False)

    def draw_by_pattern(self, edges: pd.DataFrame) -> None:
        """Width follows the size of the correlation, for the edges that have a direction."""
        for pattern, some in edges.groupby("pattern"):
            spearman = some.spearman.fillna(0) if pattern <= DECREASING else 0.4
            sureness = (
                opacity_of(some.probability.fillna(0).to_numpy()) if "probability" in some else 1
            )
            self.draw_edges(
                some,
                edgecolors=EDGE_COLOURS[pattern],
                linewidths=self._frame.edge_width(spearman),
                linestyles=[line_style(pattern)],
                alpha=self._frame.lightness**0.7 * sureness,
                zorder=1,
            )

    def draw_nodes(self) -> None:
        """Those without an edge here are specks."""
        idle = self._frame.points.drop(self._linked.index).to_numpy()
        if len(idle):
            area = max(self._frame.radius(0), 1) ** 2
            self._axes.scatter(idle.real, idle.imag, area, "0.75", linewidths=0, zorder=0)
        draw_nodes(self._axes, self._linked, self._points, self._radii)

    def number_guilds(self, guilds: Iterable[int]) -> None:
        """So that a guild can be found without telling colours apart."""
        for guild in guilds:
            members, text = self._frame.points[self._nodes.guild == guild], f"G{guild}"
            size = complex(text_width(text, _GUILD_SIZE, "bold"), _GUILD_SIZE)
            if (centre := self._frame.middles.get(guild)) is not None:
                self._labeller.reserve(centre, size + (2 + 2j))
            elif len(members):
                centre = self._labeller.place(_middle(members), 0, size, (-4, 0, 4, 8, 14))
            if centre is not None:
                look: dict[str, Any] = {"weight": "bold", "color": "0.35", "bbox": BACKING}
                look |= {"size": _GUILD_SIZE, "ha": "center", "va": "center_baseline"}
                self._axes.text(centre.real, centre.imag, text, zorder=5, **look)

    def draw_labels(self, choice: str | list[int], hubs: Sequence[int]) -> int:
        """Returns how many of the chosen labels had no room."""
        by_degree = self._linked.degree.sort_values(ascending=False, kind="stable").index.tolist()
        return label_nodes(self._labeller, self._nodes.display_name, choice, hubs, by_degree)


def label_nodes(
    labeller: Labeller,
    names: pd.Series,
    choice: str | list[int],
    hubs: Sequence[int],
    ranked: Sequence[int],
) -> int:
    """`auto` is the hubs and, unless it is crowded, any other for which there is room."""
    if isinstance(choice, list):
        return labeller.label(names, choice, [])
    if choice == "auto":
        labeller.label(names, hubs, ranked if len(ranked) <= CROWDED else [])
        return 0
    return labeller.label(names, {"hubs": hubs, "all": ranked, "none": []}[choice], [])
