"""Draw a mark for each sample, so that zeros cannot pass for measured amounts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

# By the number of the pair's features that a sample lacks.
_MARKS = (("both present", "o"), ("one absent", "o"), ("both absent", "x"))


def draw_samples(
    axes: Axes, places: np.ndarray, n_absent: np.ndarray, colours: str | np.ndarray
) -> None:
    """Draw samples at `places`, which has a row for each axis."""
    size = np.clip(5000 / max(len(n_absent), 1), 1, 14)
    for kind, (_, marker) in enumerate(_MARKS):
        chosen = n_absent == kind
        if not chosen.any():
            continue
        colour = colours if isinstance(colours, str) else list(colours[chosen])
        paint: dict[str, Any] = {"c": colour, "linewidths": 0.6 if kind else 0}
        if kind == 1:
            paint |= {"c": "none", "edgecolors": colour}
        x, y = places[:, chosen]
        axes.scatter(x, y, size, marker=marker, alpha=0.7, **paint)


def list_marks(n_absent: np.ndarray) -> list[Line2D]:
    """List a legend's entries for the marks, unless no sample lacks a feature."""
    counts = np.bincount(n_absent, minlength=len(_MARKS))
    return [
        Line2D(
            [],
            [],
            marker=marker,
            linestyle="",
            color="0.15",
            fillstyle="none" if kind == 1 else "full",
            markersize=5,
            label=f"{label} ({counts[kind]:,})",
        )
        for kind, (label, marker) in enumerate(_MARKS)
        if counts[kind] and n_absent.any()
    ]
