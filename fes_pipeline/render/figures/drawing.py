"""Draw a network's nodes, edges and labels.

Lengths are in points, and a position is a complex number, x + iy.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from ..palette import (
    DARK_EDGE_COLOURS,
    EDGE_COLOURS,
    THIN_EDGE_COLOURS,
    THIN_OPACITY,
    THIN_WIDTH,
    line_style,
    marker_of,
)
from ..patterns import DECREASING, LIKELY_DIRECT
from .labels import BACKING, INK, Labeller, Lettering, text_width
from .style import Style

CROWDED = 120  # With more nodes than this, there is no room for labels between them.
_MOST_SCALE = 1.1  # Points for each unit of the layout.
_PADDING = 28.0  # Above and below the nodes together.
_MOST_STRETCH = 2.5
_BOW = 0.16  # How far an edge between guilds curves, as a share of its length.
_GUILD_FONT_SIZE = 7.0
_NUMBER_SIZE = 6.0
_GAP = 11.5 + 7j  # Half the width and half the height of the gap for a guild's number.
# The margins at each side, as shares of the width. A crowded network has its labels there.
_MARGIN = 0.07
_MARGIN_FOR_LABELS = 0.17


def blank_axes(figure: Figure, box: tuple[float, float, float, float]) -> Axes:
    """Add invisible axes whose coordinates are points from their lower left corner."""
    axes = figure.add_axes(as_shares(figure, box), xlim=(0, box[2]), ylim=(0, box[3]))
    axes.set_axis_off()
    return axes


def as_shares(figure: Figure, box: tuple[float, ...]) -> tuple[float, float, float, float]:
    """Turn a box of left, bottom, width and height from points into shares of the figure."""
    left, bottom, width, height = np.array(box) / np.tile(figure.get_size_inches() * 72, 2)
    return left, bottom, width, height


def draw_nodes(axes: Axes, nodes: pd.DataFrame, points: pd.Series, radii: pd.Series) -> None:
    """Draw nodes in their `colour`, with the shape of their `table`."""
    outline = float(np.clip(radii.median() / 7, 0.12, 0.45))
    for table, of_table in nodes.groupby("table"):
        centres = points[of_table.index].to_numpy()
        areas = (2 * radii[of_table.index]) ** 2
        style: dict[str, Any] = {"edgecolors": INK, "linewidths": outline, "zorder": 2}
        axes.scatter(
            centres.real,
            centres.imag,
            areas,
            of_table.colour.tolist(),
            marker=marker_of(table),
            **style,
        )


def _middle(points: pd.Series) -> complex:
    return complex(np.median(points.to_numpy().real), np.median(points.to_numpy().imag))


class Frame:
    """Fix where nodes stand and what their sizes mean, alike for every panel of a figure."""

    def __init__(
        self, nodes: pd.DataFrame, width: float, sizes: pd.Series, n_edges: int, style: Style
    ) -> None:
        """Scale the nodes' `x` and `y` to the width. `sizes` are all that any panel shows."""
        needs_room = len(nodes) > CROWDED and style.labels != "none" and width == style.width
        margin = width * (_MARGIN_FOR_LABELS if needs_room else _MARGIN)
        x_range, y_range = (max(np.ptp(nodes[axis]), 1) for axis in "xy")
        scale = min((width - 2 * margin) / x_range, 0.92 * width / y_range, _MOST_SCALE)
        self.width = width
        self.height = scale * y_range + (50 if needs_room else _PADDING)
        x, y = (nodes[axis] - (nodes[axis].min() + nodes[axis].max()) / 2 for axis in "xy")
        # As on a screen, y runs down.
        self.points = (x - 1j * y) * scale + complex(width, self.height) / 2
        self.middles: dict[int, complex] = {}  # Of guilds, where a gap was opened.
        self._unit = min(0.75 * scale, 0.42)
        self._is_degree = style.node_size == "degree"
        self._least = max(sizes.min(), 0)
        self._most = sizes.max()
        # The more edges there are, the thinner and fainter each is drawn.
        self.lightness = float(np.clip(22 / math.sqrt(n_edges + 1), 0.3, 1))

    def open_gaps(self, guilds: pd.Series, numbered: Iterable[int]) -> None:
        """Push the nodes away from the middle of each guild, to make room for its number."""
        for guild in set(numbered) & set(guilds):
            members = self.points[guilds == guild]
            offsets = members - _middle(members) + 1e-6
            distances = np.hypot(
                offsets.to_numpy().real / _GAP.real, offsets.to_numpy().imag / _GAP.imag
            )
            self.points[members.index] += offsets * (
                np.hypot(distances**2, 1) ** 0.5 / distances - 1
            )
            self.middles[guild] = _middle(members)

    def radius(self, sizes: Any) -> Any:
        most = max(self._most, 4 if self._is_degree else 1e-300)
        return self._unit * (6 + 11 * np.sqrt(np.clip(sizes / most, 0, 1)))

    def sizes_to_key(self) -> list[float]:
        """Choose up to three round node sizes for the legend."""
        steps = np.linspace(self._least**0.5, max(self._most, 0) ** 0.5, 3) ** 2
        rounded = steps.round() if self._is_degree else [float(f"{step:.1g}") for step in steps]
        return sorted({float(step) for step in rounded if step > 0})

    def make_room(self, height: float) -> None:
        """Spread the nodes out, if the frame is lower than this."""
        if height <= self.height:
            return
        offsets = (self.points - complex(self.width, self.height) / 2).to_numpy()
        growth = min((height - _PADDING) / max(self.height - _PADDING, 1), _MOST_STRETCH)
        widest = max(2 * np.abs(offsets.real).max(), 1)
        sideways = np.clip(0.7 * self.width / widest, 1, max(growth, 1))
        self.height = height
        self.points[:] = sideways * offsets.real + 1j * growth * offsets.imag
        self.points += complex(self.width, height) / 2


def style_edges(edges: pd.DataFrame, lightness: float = 1) -> pd.DataFrame:
    """Give each edge its `colour`, `width`, `opacity` and `layer`.

    Monotone edges widen with their correlation. If edges have a `kind`, those that are likely
    direct are dark and on top, and all others are thin.
    """
    strength = edges.spearman.fillna(0).abs().where(edges.pattern <= DECREASING, 0.4)
    width = np.maximum((0.2 + 1.8 * strength) * lightness, THIN_WIDTH)
    if "kind" not in edges:
        colour = np.take(EDGE_COLOURS, edges.pattern)
        opacity = lightness**0.7
        return edges.assign(colour=colour, width=width, opacity=opacity, layer=1.0)
    is_likely = edges.kind == LIKELY_DIRECT
    return edges.assign(
        colour=np.where(
            is_likely,
            np.take(DARK_EDGE_COLOURS, edges.pattern),
            np.take(THIN_EDGE_COLOURS, edges.pattern),
        ),
        width=np.where(is_likely, width + THIN_WIDTH, THIN_WIDTH),
        opacity=np.where(is_likely, 1, THIN_OPACITY),
        layer=np.where(is_likely, 1.5, 1),
    )


class Drawing:
    """Draw one panel of a network.

    `nodes` are indexed by feature number, and have `size`, `degree`, `guild`, `table` and `colour`.
    """

    def __init__(self, axes: Axes, frame: Frame, nodes: pd.DataFrame, lettering: Lettering) -> None:
        self._axes = axes
        self._frame = frame
        self._nodes = nodes
        self._linked = nodes[nodes.degree > 0]
        self._points = frame.points[self._linked.index]
        self._radii = frame.radius(self._linked["size"])
        self._labeller = Labeller(axes, self._points, self._radii, lettering)

    def _trace(self, edges: pd.DataFrame) -> np.ndarray:
        """Return the three control points of each edge.

        Edges between guilds curve, so as not to seem to join nodes on the way.
        """
        start, stop = (self._frame.points[edges[end]].to_numpy() for end in "ab")
        guild_a, guild_b = (self._nodes.guild[edges[end]].to_numpy() for end in "ab")
        middle = (start + stop) / 2 + 1j * _BOW * (stop - start) * (guild_a != guild_b)
        return np.column_stack([start, middle, stop])

    def draw_edges(self, edges: pd.DataFrame, **style: Any) -> None:
        points = self._trace(edges)
        codes = [Path.MOVETO, Path.CURVE3, Path.CURVE3]
        curves = [Path(corners, codes) for corners in np.stack([points.real, points.imag], -1)]
        self._axes.add_collection(PathCollection(curves, facecolors="none", **style), autolim=False)

    def draw_by_pattern(self, edges: pd.DataFrame) -> None:
        """Draw edges in the styles of their patterns and kinds."""
        styled = style_edges(edges, self._frame.lightness)
        for (layer, pattern), alike in styled.groupby(["layer", "pattern"]):
            self.draw_edges(
                alike,
                edgecolors=alike.colour.iloc[0],
                linewidths=alike.width,
                linestyles=[line_style(pattern)],
                alpha=alike.opacity.iloc[0],
                zorder=layer,
            )

    def number_edges(self, edges: pd.DataFrame) -> None:
        """Write each edge's number, from 1, near its middle."""
        for number, middle in enumerate(self._trace(edges) @ [0.25, 0.5, 0.25], 1):
            size = complex(text_width(str(number), _NUMBER_SIZE, "bold"), _NUMBER_SIZE)
            centre = self._labeller.place(middle, 0, size, (-3, 0, 3, 6)) or middle
            look: dict[str, Any] = {"weight": "bold", "color": "#3d6100", "bbox": BACKING}
            look |= {"size": _NUMBER_SIZE, "ha": "center", "va": "center_baseline"}
            self._axes.text(centre.real, centre.imag, str(number), zorder=5, **look)

    def draw_nodes(self) -> None:
        """Draw the nodes. Those without an edge in this panel are small grey dots."""
        unlinked = self._frame.points.drop(self._linked.index).to_numpy()
        if len(unlinked):
            area = max(self._frame.radius(0), 1) ** 2
            self._axes.scatter(unlinked.real, unlinked.imag, area, "0.75", linewidths=0, zorder=0)
        draw_nodes(self._axes, self._linked, self._points, self._radii)

    def number_guilds(self, guilds: Iterable[int]) -> None:
        """Write each guild's number, so that it can be found without telling colours apart."""
        for guild in guilds:
            members, text = self._frame.points[self._nodes.guild == guild], f"G{guild}"
            size = complex(text_width(text, _GUILD_FONT_SIZE, "bold"), _GUILD_FONT_SIZE)
            if (centre := self._frame.middles.get(guild)) is not None:
                self._labeller.reserve(centre, size + (2 + 2j))
            elif len(members):
                centre = self._labeller.place(_middle(members), 0, size, (-4, 0, 4, 8, 14))
            if centre is not None:
                look: dict[str, Any] = {"weight": "bold", "color": "0.35", "bbox": BACKING}
                look |= {"size": _GUILD_FONT_SIZE, "ha": "center", "va": "center_baseline"}
                self._axes.text(centre.real, centre.imag, text, zorder=5, **look)

    def draw_labels(self, choice: str | list[int], hubs: Sequence[int]) -> int:
        """Label the chosen nodes, and return how many labels had no room."""
        by_degree = self._linked.degree.sort_values(ascending=False, kind="stable").index.tolist()
        return label_nodes(self._labeller, self._nodes.display_name, choice, hubs, by_degree)


def label_nodes(
    labeller: Labeller,
    names: pd.Series,
    choice: str | list[int],
    hubs: Sequence[int],
    ranked: Sequence[int],
) -> int:
    """Label the chosen nodes, and return how many labels had no room.

    The choice "auto" labels the hubs and, unless the figure is crowded, any other node that has
    room.
    """
    if isinstance(choice, list):
        return labeller.label(names, choice, [])
    if choice == "auto":
        labeller.label(names, hubs, ranked if len(ranked) <= CROWDED else [])
        return 0
    return labeller.label(names, {"hubs": hubs, "all": ranked, "none": []}[choice], [])
