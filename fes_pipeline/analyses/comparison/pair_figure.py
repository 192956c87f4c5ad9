"""Draw one pair's scores in each compared group."""

import math

import numpy as np
from matplotlib.figure import SubFigure

from ...render.abundances import mark_absences
from ...render.figures.samples import draw_samples
from ...render.names import name_features, short_name
from ...render.palette import NODE_COLOURS
from ...store.stored_run import StoredRun
from ...summary import has_adjusted_scores
from ...text.formatting import one_line, shorten
from .pair_data import find_absences, read_group_points

_N_COLUMNS = 3


def count_rows(n_groups: int) -> int:
    return math.ceil(n_groups / _N_COLUMNS)


def draw_groups(
    run: StoredRun, numbers: np.ndarray, correlations: np.ndarray, part: SubFigure
) -> None:
    """Draw the scores that were correlated in each group, or say why a group has none."""
    labels = run.summary["comparison"]["groups"]
    names = [one_line(short_name(name, 28)) for name in name_features(run).display_name[numbers]]
    is_lacking = find_absences(run, numbers)
    panels = np.ravel(part.subplots(count_rows(len(labels)), min(len(labels), _N_COLUMNS)))
    for axes in panels[len(labels) :]:
        axes.set_visible(False)
    for group, (scores, abundances) in enumerate(read_group_points(run, numbers)):
        axes = panels[group]
        title = one_line(shorten(labels[group], 24))
        axes.set_box_aspect(1)
        if is_lacking[group].any() or np.isnan(correlations[group]):
            why = _explain_untested(names, is_lacking[group])
            axes.text(0.5, 0.5, why, ha="center", va="center", fontsize=9, parse_math=False)
            axes.set(xticks=[], yticks=[])
        else:
            title += f": correlation {correlations[group]:.2f}"
            spreads = np.nanstd(scores, axis=1, keepdims=True)
            n_absent = mark_absences(run, numbers, abundances).sum(axis=0)
            draw_samples(axes, scores / spreads, n_absent, NODE_COLOURS[group % len(NODE_COLOURS)])
            axes.set_xlabel(names[0], fontsize=9, parse_math=False)
            axes.set_ylabel(names[1], fontsize=9, parse_math=False)
            axes.tick_params(labelsize=8)
        axes.set_title(title, fontsize=10, parse_math=False)
    what = "Adjusted scores" if has_adjusted_scores(run.summary) else "Ranks"
    part.suptitle(f"{what} within each group, in standard deviations", fontsize=10)


def _explain_untested(names: list[str], is_lacking: np.ndarray) -> str:
    if is_lacking.all():
        return "Both are absent."
    if is_lacking.any():
        return f"{names[int(is_lacking.argmax())]}\nis absent."
    return "Too rare here, or too\nnearly constant, to be tested."
