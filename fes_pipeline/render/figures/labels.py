"""Write and place text, with genera and species in italics. Lengths are in points."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from ..names import short_name

INK = "#1c2430"
_BINOMIAL = re.compile(r"(?<![\w-])([A-Z][a-z]+(?:-[A-Z][a-z]+)?)(?![\w-])( [a-z]{3,}\b)?")
# What databases write at the rank of genus, though it is none.
_NO_GENUS = re.compile(r".*(aceae|ales)|Subgroup|Incertae|Family|Un(known|c\w+)|Marine|Clade|Group")
_HINTING = 1.05  # On screens, small letters are wider than their outlines.


def text_width(text: str, size: float, weight: str = "normal") -> float:
    font = FontProperties(size=size, weight=weight)
    return _HINTING * float(text_to_path.get_text_width_height_descent(text, font, False)[0])


def fit_text(text: str, size: float, width: float, weight: str = "normal") -> str:
    """Cut a text until it fits the width, and mark the cut."""
    while len(text) > 2 and text_width(text, size, weight) > width:
        text = text[:-2].rstrip(" ,;") + "…"
    return text


def wrap_text(text: str, size: float, width: float, weight: str = "normal") -> list[str]:
    """Break a text into lines between its words, and within a word that is wider than a line."""
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}", size, weight) <= width:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for letter in word if text_width(word, size, weight) > width else [word]:
            if lines[-1] and text_width(lines[-1] + letter, size, weight) > width:
                lines.append("")
            lines[-1] += letter
    return lines


class Lettering:
    """Write text in which the genera and species of these lineages are in italics."""

    def __init__(self, lineages: Iterable[Mapping[str, str]]) -> None:
        self._genera: set[str] = set()
        self._epithets: set[str] = set()
        for genus, species in {
            (ranks.get("genus", ""), ranks.get("species", "")) for ranks in lineages
        }:
            found = _BINOMIAL.search((genus or species).replace("_", " "))
            if found and not _NO_GENUS.fullmatch(found[1]) and (genus or found[2]):
                self._genera.add(found[1])
                self._epithets.update(species.replace("_", " ").split()[:2])

    def pieces(self, text: str) -> list[tuple[str, bool]]:
        """Cut a text into pieces, and tell of each whether it is in italics."""
        pieces = []
        start = 0
        for found in _BINOMIAL.finditer(text):
            if found[1] in self._genera:
                is_species = (found[2] or "").strip() in self._epithets - {"bacterium"}
                stop = found.end(0 if is_species else 1)
                pieces += [(text[start : found.start()], False), (text[found.start() : stop], True)]
                start = stop
        return [piece for piece in [*pieces, (text[start:], False)] if piece[0]]

    def write(self, axes: Axes, start: complex, text: str, size: float, **style: Any) -> None:
        """Write a text whose baseline begins at `start`."""
        style.update(size=size, color=INK, parse_math=False)
        last: Text | None = None
        for piece, is_italic in self.pieces(text):
            style["style"] = "italic" if is_italic else "normal"
            if last is None:
                last = axes.text(start.real, start.imag, piece, **style)
            else:
                after: Any = (last, "data")
                place: dict[str, Any] = {
                    "xycoords": after,
                    "textcoords": "offset points",
                    "annotation_clip": False,
                }
                last = axes.annotate(piece, (1, start.imag), (0.1, 0), **place, **style)


LABEL_SIZE = 6.0
_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)
# The gaps between a node and its label that are tried in turn.
_NEAR = (1.0, 5.0)
_FAR = (*_NEAR, *np.geomspace(8, 70, 16))
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0}


class Labeller:
    """Place labels so that they cover no node and no other label.

    Points and sizes are complex numbers, x + iy. The series are indexed by feature number.
    """

    def __init__(
        self, axes: Axes, points: pd.Series, radii: pd.Series, lettering: Lettering
    ) -> None:
        self._axes = axes
        self._points = points
        self._radii = radii
        self._lettering = lettering
        self._corner = complex(axes.get_xlim()[1], axes.get_ylim()[1])
        # No label may cover these boxes, each given by its centre and half its size.
        self._centres = points.to_numpy()
        self._halves = radii.to_numpy() * (0.9 + 0.9j)
        # No line to a label may cross the boxes of other labels, which are given likewise.
        self._texts = np.empty((2, 0), complex)

    def label(self, names: pd.Series, leading: Sequence[int], others: Sequence[int]) -> int:
        """Label the `leading` nodes and then the others, and count the leading without room.

        A leading label may stand further from its node, joined to it by a line.
        """
        leading = [number for number in dict.fromkeys(leading) if number in self._points.index]
        weight = "bold" if len(others) else "normal"
        n_placed = sum(self._write(number, names[number], weight, _FAR) for number in leading)
        for number in pd.Index(others).difference(leading, sort=False):
            self._write(number, names[number], "normal", _NEAR)
        return len(leading) - n_placed

    def place(self, anchor: complex, radius: float, size: complex, gaps: Sequence[float]) -> Any:
        """Reserve room for a label near `anchor`. Return its centre, or None without room."""
        half = size / 2 + (1 + 0.6j)
        # From the centre of a box to its side, in each direction.
        reach = 1 / np.maximum(
            np.abs(_DIRECTIONS.real) / half.real, np.abs(_DIRECTIONS.imag) / half.imag
        )
        for gap in gaps:
            spots = anchor + _DIRECTIONS * (reach + radius + gap)
            # Overlapping the axes by a whole box means lying inside them.
            is_free = _overlap(spots, -half, np.array([self._corner / 2]), self._corner / 2)[:, 0]
            is_free &= ~_overlap(spots, half, self._centres, self._halves).any(axis=1)
            for spot, way in zip(spots[is_free], _DIRECTIONS[is_free], strict=True):
                line = anchor + way * np.arange(radius + 3, radius + gap, 3.0)
                if not _overlap(line, 0j, *self._texts).any():
                    self.reserve(spot, 2 * half)
                    self._centres = np.append(self._centres, line)
                    self._halves = np.append(self._halves, np.zeros(len(line)))
                    return complex(spot)
        return None

    def reserve(self, centre: complex, size: complex) -> None:
        """Keep labels and their lines out of this box."""
        self._centres = np.append(self._centres, centre)
        self._halves = np.append(self._halves, size / 2)
        self._texts = np.column_stack([self._texts, [centre, size / 2]])

    def _write(self, number: int, name: str, weight: str, gaps: Sequence[float]) -> bool:
        name = short_name(name)
        point = self._points[number]
        radius = self._radii[number]
        size = complex(text_width(name, LABEL_SIZE, weight), 1.15 * LABEL_SIZE)
        if (centre := self.place(point, radius, size, gaps)) is None:
            return False
        start = centre - complex(0.98 * size.real / 2, 0.28 * LABEL_SIZE)
        self._lettering.write(
            self._axes, start, name, LABEL_SIZE, weight=weight, bbox=BACKING, zorder=4
        )
        offset = point - centre
        side = centre + complex(
            np.clip(offset.real, -size.real / 2, size.real / 2),
            np.clip(offset.imag, -size.imag / 2, size.imag / 2),
        )
        if abs(side - point) > radius + 3:
            ends = np.array([point + (side - point) * radius / abs(side - point), side])
            self._axes.plot(ends.real, ends.imag, color=INK, linewidth=0.35, zorder=3)
        return True


def _overlap(spots: np.ndarray, half: complex, centres: np.ndarray, halves: Any) -> np.ndarray:
    """Tell for a box at each of the `spots` whether it overlaps each of the other boxes."""
    gaps = spots[:, None] - centres
    reach = half + halves
    return (np.abs(gaps.real) < reach.real) & (np.abs(gaps.imag) < reach.imag)
