"""Each factor: the features that follow it, and where the samples lie. Lengths are in points."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import InputError
from ...render.figures.drawing import blank_axes
from ...render.figures.labels import INK, Lettering, fit_text, text_width, wrap_text
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.names import name_features
from ...render.palette import EDGE_COLOURS, NODE_COLOURS
from ...store.stored_run import StoredRun
from ...store.values import TRAITS
from ...summary import Factor
from ...text.formatting import one_line
from ..network.charts import add_chart
from .findings import read_factor_scores
from .words import describe_apart, describe_follows, describe_size

_SIZE, _LINE, _AXIS, _GAP = 7.0, 9.0, 26.0, 10.0
_MOST_FACTORS, _N_NAMED, _MOST_LABELS = 5, 4, 8


def draw_factors(run: StoredRun, style: Style) -> Figure:
    summary = run.summary
    if "factors" not in summary:
        raise InputError("This run sought no factors. Use --preset network, in another folder.")
    if not summary["factors"]:
        raise InputError("This run found no factor, so there is nothing to draw.")
    factors = summary["factors"][:_MOST_FACTORS]
    traits = pd.read_parquet(run.store / TRAITS) if "n_traits" in summary else pd.DataFrame()
    notes = [_wrap_notes(factor, style.width) for factor in factors]
    chart = 2 * _N_NAMED * _LINE
    heights = [(1 + len(lines)) * _LINE + 4 + chart + _AXIS + _GAP for lines in notes]
    figure = PaperFigure.of(style.width, sum(heights))
    page, top = blank_axes(figure, (0, 0, style.width, sum(heights))), sum(heights)
    lettering, half = Lettering(name_features(run).ranks), style.width / 2
    for factor, line, lines, height in zip(
        factors, read_factor_scores(run), notes, heights, strict=False
    ):
        title = f"Factor {factor['factor']}{' (taken out)' * factor['removed']}: "
        title = fit_text(title + describe_size(factor, summary), _SIZE, style.width - 8, "bold")
        lettering.write(page, complex(4, top - _LINE), one_line(title), _SIZE, weight="bold")
        for row, text in enumerate(lines, 2):
            lettering.write(page, complex(4, top - row * _LINE), text, _SIZE)
        top -= height
        bottom = top + _GAP + _AXIS
        _draw_followers(page, lettering, factor, (0.6 * half, bottom, 0.4 * half, chart))
        _draw_samples(figure, factor, line, traits, (half + 56, bottom, half - 66, chart))
    return figure


def _wrap_notes(factor: Factor, width: float) -> list[str]:
    texts = filter(None, (describe_follows(factor), describe_apart(factor, 3)))
    return wrap_text(one_line(" ".join(f"It {text}." for text in texts)), _SIZE, width - 8)


def _draw_followers(
    page: Axes, lettering: Lettering, factor: Factor, box: tuple[float, ...]
) -> None:
    n_lowest = min(len(factor["lowest"]), max(_N_NAMED, 2 * _N_NAMED - len(factor["highest"])))
    ends = factor["highest"][: 2 * _N_NAMED - n_lowest] + factor["lowest"][:n_lowest][::-1]
    axes = add_chart(page.figure, box, "Correlation", "")
    values = np.array([end["correlation"] for end in ends])
    axes.barh(range(len(ends)), values, 0.7, color=[EDGE_COLOURS[int(r < 0)] for r in values])
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.set(xlim=(-1, 1), ylim=(2 * _N_NAMED - 0.5, -0.5), yticks=[], xticks=[-1, 0, 1])
    axes.spines["left"].set_visible(False)
    for row, end in enumerate(ends):
        name = fit_text(end["name"], _SIZE, box[0] - 6)
        place = complex(box[0] - 2 - text_width(name, _SIZE), box[1] + box[3] - (row + 0.8) * _LINE)
        lettering.write(page, place, name, _SIZE)


def _draw_samples(
    figure: Figure, factor: Factor, line: np.ndarray, traits: pd.DataFrame, box: tuple[float, ...]
) -> None:
    """Against the column that the factor follows best, if there is one."""
    followed = (traits[own["column"]] for own in factor.get("follows", ()))
    trait = next(
        (own for own in followed if own.dtype == float or own.nunique() <= _MOST_LABELS), None
    )
    axes = add_chart(figure, box, "Score of each sample", "")
    dots: dict[str, Any] = {"s": 5, "linewidths": 0, "alpha": 0.7}
    if trait is None:
        axes.hist(line[~np.isnan(line)], 24, color=NODE_COLOURS[0])
        axes.set_ylabel("Samples")
    elif trait.dtype == float:
        axes.scatter(line, trait, color=NODE_COLOURS[0], **dots)
        axes.set_ylabel(fit_text(one_line(str(trait.name)), _SIZE, box[3]), parse_math=False)
    else:
        codes, labels = pd.factorize(trait, sort=True)
        rows = codes + np.random.default_rng(0).uniform(-0.3, 0.3, len(codes))
        colours = np.array(NODE_COLOURS)[codes % len(NODE_COLOURS)]
        axes.scatter(line[codes >= 0], rows[codes >= 0], c=colours[codes >= 0], **dots)
        names = [fit_text(one_line(label), _SIZE, 48) for label in labels]
        axes.set_yticks(range(len(labels)), names, parse_math=False)
        axes.invert_yaxis()
