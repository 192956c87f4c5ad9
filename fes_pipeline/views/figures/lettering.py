"""Text with the names of genera and species in italics. Lengths are in points."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

INK = "#1c2430"
_BINOMIAL = re.compile(r"(?<![\w-])([A-Z][a-z]+(?:-[A-Z][a-z]+)?)(?![\w-])( [a-z]{3,}\b)?")
# What databases write at the rank of genus, though it is none.
_NO_GENUS = re.compile(r".*(aceae|ales)|Subgroup|Incertae|Family|Un(known|c\w+)|Marine|Clade|Group")
_HINTING = 1.05  # On screens, small letters are wider than their outlines.


def text_width(text: str, size: float, weight: str = "normal") -> float:
    font = FontProperties(size=size, weight=weight)
    return _HINTING * float(text_to_path.get_text_width_height_descent(text, font, False)[0])


def fit_text(text: str, size: float, width: float, weight: str = "normal") -> str:
    while len(text) > 2 and text_width(text, size, weight) > width:
        text = text[:-2].rstrip(" ,;") + "…"
    return text


def wrap_text(text: str, size: float, width: float, weight: str = "normal") -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}", size, weight) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


class Lettering:
    def __init__(self, lineages: Iterable[Mapping[str, str]]) -> None:
        self._genera, self._epithets = set[str](), set[str]()
        for genus, species in {(own.get("genus", ""), own.get("species", "")) for own in lineages}:
            found = _BINOMIAL.search((genus or species).replace("_", " "))
            if found and not _NO_GENUS.fullmatch(found[1]) and (genus or found[2]):
                self._genera.add(found[1])
                self._epithets.update(species.replace("_", " ").split()[:2])

    def pieces(self, text: str) -> list[tuple[str, bool]]:
        """Each with whether it is in italics."""
        pieces, start = [], 0
        for found in _BINOMIAL.finditer(text):
            if found[1] in self._genera:
                is_species = (found[2] or "").strip() in self._epithets - {"bacterium"}
                stop = found.end(0 if is_species else 1)
                pieces += [(text[start : found.start()], False), (text[found.start() : stop], True)]
                start = stop
        return [piece for piece in [*pieces, (text[start:], False)] if piece[0]]

    def write(self, axes: Axes, start: complex, text: str, size: float, **style: Any) -> None:
        """From the left end of its baseline."""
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
