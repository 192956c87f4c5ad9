"""Place labels beside their nodes so that none overlaps another. Lengths are in points."""

from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
_NEAR, _FAR = (1.0, 5.0), (1.0, 5.0, 11.0, 19.0, 30.0, 45.0)
_COVERING = 20.0  # A label goes this much further to avoid covering one node.


def text_width(text: str, size: float, weight: str = "normal") -> float:
    font = FontProperties(size=size, weight=weight)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


def fit_text(text: str, size: float, width: float, weight: str = "normal") -> str:
    while len(text) > 2 and text_width(text, size, weight) > width:
        text = text[:-2].rstrip(" ,;") + "…"
    return text


class LabelPlacer:
    """Points and sizes are complex numbers: x + iy."""

    def __init__(self, points: np.ndarray, radii: np.ndarray, corner: complex) -> None:
        self._points, self._radii, self._corner = points, radii, corner
        self._centres, self._halves = np.empty((2, 0), complex)

    def place(self, anchor: complex, radius: float, size: complex, insist: bool) -> complex | None:
        """The centre of a new label, if there is room. Only one that insists may cover nodes."""
        half, gaps = size / 2 + (1 + 0.6j), np.array(_FAR if insist else _NEAR)
        # From the centre of a box to its side, in each direction.
        reach = 1 / np.maximum(
            np.abs(_DIRECTIONS.real) / half.real, np.abs(_DIRECTIONS.imag) / half.imag
        )
        spots = (anchor + _DIRECTIONS * (reach + radius + gaps[:, None])).ravel()
        n_covered = _overlap(spots, half, self._points, self._radii * (0.8 + 0.8j)).sum(axis=1)
        costs = np.repeat(gaps, len(_DIRECTIONS)) + _COVERING * np.sqrt(n_covered)
        is_taken = _overlap(spots, half, self._centres, self._halves).any(axis=1)
        is_inside = _overlap(spots, -half, np.array([self._corner / 2]), self._corner / 2)[:, 0]
        costs[is_taken | ~is_inside | ((n_covered > 0) & (not insist))] = np.inf
        if np.isinf(costs.min()):
            return None
        self.reserve(spots[costs.argmin()], 2 * half)
        return complex(spots[costs.argmin()])

    def reserve(self, centre: complex, size: complex) -> None:
        self._centres = np.append(self._centres, centre)
        self._halves = np.append(self._halves, size / 2)


def _overlap(spots: np.ndarray, half: complex, centres: np.ndarray, halves: Any) -> np.ndarray:
    gaps, reach = spots[:, None] - centres, half + halves
    return (np.abs(gaps.real) < reach.real) & (np.abs(gaps.imag) < reach.imag)
