"""Settle what a user chose about a figure: its kind and its style."""

import pkgutil
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from ...errors import InputError
from ...store.stored_run import StoredRun
from ..names import find_feature, name_features
from ..section import Section
from .saving import default_style

_LABELS = ("auto", "hubs", "all", "none")
_NODE_SIZES = ("degree", "abundance")
_LEAST_MM = 80  # A journal's column.
_USUAL_MM = 180  # A journal's page.
_MOST_MM = 1200  # A poster.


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
    """Check what a user chose, and find the features that are to be labelled."""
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
    """Find the features to label. Commas may join names, and a genus means all its features."""
    if len(names) == 1 and names[0].lower() in _LABELS:
        return names[0].lower()
    features = name_features(run)
    known = {*features.feature, *features.display_name}
    genera = features.ranks.map(lambda ranks: ranks.get("genus"))
    numbers: list[int] = []
    for given in map(str, names):
        for part in [given] if given in known else given.split(","):
            name = part if part in known else part.strip()
            numbers += list(features.index[genera == name]) or find_feature(run, name)
    return numbers


@default_style()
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
