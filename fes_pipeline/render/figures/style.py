"""Settle what a user chose about a figure: its kind and its style."""

import pkgutil
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from ...errors import InputError
from ...store.stored_run import StoredRun
from ..names import find_feature, name_features
from ..section import Section
from .saving import own_style

_LABELS, _NODE_SIZES = ("auto", "hubs", "all", "none"), ("degree", "abundance")
_LEAST_MM, _USUAL_MM, _MOST_MM = 80, 180, 1200  # A journal's column, its page, and a poster.


class Style(NamedTuple):
    color_by: str
    labels: str | list[int]  # A word, or the numbers of features.
    node_size: str
    width: float  # In points.


def choose_style(
    run: StoredRun,
    color_by: str,
    labels: str | Sequence[str],
    node_size: str,
    width_mm: float | None,
) -> Style:
    if (node_size := str(node_size).lower()) not in _NODE_SIZES:
        raise InputError(f"Node size can show {' or '.join(_NODE_SIZES)}, not {node_size!r}.")
    width_mm = _USUAL_MM if width_mm is None else width_mm
    if not _LEAST_MM <= width_mm <= _MOST_MM:
        raise InputError(
            f"The width is in millimetres, from {_LEAST_MM} to {_MOST_MM}, and not {width_mm:g}."
        )
    chosen = _choose_labels(run, [labels] if isinstance(labels, str) else list(labels))
    return Style(str(color_by).lower(), chosen, node_size, width_mm * 72 / 25.4)


def _choose_labels(run: StoredRun, names: list[str]) -> str | list[int]:
    """Names may be joined by commas, and a genus stands for all of its features."""
    if len(names) == 1 and names[0].lower() in _LABELS:
        return names[0].lower()
    features = name_features(run)
    known, numbers = {*features.feature, *features.display_name}, list[int]()
    genera = features.ranks.map(lambda ranks: ranks.get("genus"))
    for name in (
        part for own in map(str, names) for part in ([own] if own in known else own.split(","))
    ):
        name = name if name in known else name.strip()
        of_genus = list(features.index[genera == name])
        numbers += of_genus or find_feature(run, name)
    return numbers


@own_style()
def draw_figure(run: StoredRun, sections: Sequence[Section], kind: str, style: Style) -> Figure:
    """Draw the figure of this kind, whichever analysis declares it."""
    functions = {
        name: function for section in sections for name, function in section.figures.items()
    }
    if kind not in functions:
        raise InputError(
            f"There is no figure of the kind {kind!r}. Choose from {', '.join(functions)}."
        )
    return pkgutil.resolve_name(functions[kind])(run, style)
