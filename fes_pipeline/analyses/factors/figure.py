"""Draw the features that follow each factor, and where the samples lie. Lengths are in points."""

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

_FONT_SIZE = 7.0
_LINE_HEIGHT = 9.0
_AXIS_HEIGHT = 26.0
_GAP = 10.0
_MOST_FACTORS = 5
_N_NAMED = 4  # Features at each end of a factor.
_MOST_LABELS = 8


def draw_factors(run: StoredRun, style: Style) -> Figure:
    summary = run.summary
    if "factors" not in summary:
        raise InputError("This run sought no factors. Use --preset network, in another folder.")
    if not summary["factors"]:
        raise InputError("This run found no factor, so there is nothing to draw.")
    factors = summary["factors"][:_MOST_FACTORS]
    traits = pd.read_parquet(run.store / TRAITS) if "n_traits" in summary else pd.DataFrame()
    notes = [_wrap_notes(factor, style.width) for factor in factors]
    chart_height = 2 * _N_NAMED * _LINE_HEIGHT
    heights = [
        (1 + len(lines)) * _LINE_HEIGHT + 4 + chart_height + _AXIS_HEIGHT + _GAP for lines in notes
    ]
    figure = PaperFigure.of(style.width, sum(heights))
    top = sum(heights)
    page = blank_axes(figure, (0, 0, style.width, top))
    lettering = Lettering(name_features(run).ranks)
    half = style.width / 2
    for factor, scores, lines, height in zip(
        factors, read_factor_scores(run), notes, heights, strict=False
    ):
        fate = " (taken out)" if factor["removed"] else ""
        title = f"Factor {factor['factor']}{fate}: "
        title = fit_text(
            title + describe_size(factor, summary), _FONT_SIZE, style.width - 8, "bold"
        )
        lettering.write(
            page, complex(4, top - _LINE_HEIGHT), one_line(title), _FONT_SIZE, weight="bold"
        )
        for row, text in enumerate(lines, 2):
            lettering.write(page, complex(4, top - row * _LINE_HEIGHT), text, _FONT_SIZE)
        top -= height
        bottom = top + _GAP + _AXIS_HEIGHT
        _draw_followers(page, lettering, factor, (0.6 * half, bottom, 0.4 * half, chart_height))
        _draw_samples(figure, factor, scores, traits, (half + 56, bottom, half - 66, chart_height))
    return figure


def _wrap_notes(factor: Factor, width: float) -> list[str]:
    texts = filter(None, (describe_follows(factor), describe_apart(factor, 3)))
    return wrap_text(one_line(" ".join(f"It {text}." for text in texts)), _FONT_SIZE, width - 8)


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
        name = fit_text(end["name"], _FONT_SIZE, box[0] - 6)
        place = complex(
            box[0] - 2 - text_width(name, _FONT_SIZE), box[1] + box[3] - (row + 0.8) * _LINE_HEIGHT
        )
        lettering.write(page, place, name, _FONT_SIZE)


def _can_be_plotted(trait: pd.Series) -> bool:
    return bool(trait.dtype == float or trait.nunique() <= _MOST_LABELS)


def _draw_samples(
    figure: Figure, factor: Factor, scores: np.ndarray, traits: pd.DataFrame, box: tuple[float, ...]
) -> None:
    """Plot the samples' scores against the column that the factor follows best, if it has one."""
    followed = (traits[record["column"]] for record in factor.get("follows", ()))
    trait = next(filter(_can_be_plotted, followed), None)
    axes = add_chart(figure, box, "Score of each sample", "")
    dots: dict[str, Any] = {"s": 5, "linewidths": 0, "alpha": 0.7}
    if trait is None:
        axes.hist(scores[~np.isnan(scores)], 24, color=NODE_COLOURS[0])
        axes.set_ylabel("Samples")
    elif trait.dtype == float:
        axes.scatter(scores, trait, color=NODE_COLOURS[0], **dots)
        axes.set_ylabel(fit_text(one_line(str(trait.name)), _FONT_SIZE, box[3]), parse_math=False)
    else:
        codes, labels = pd.factorize(trait, sort=True)
        rows = codes + np.random.default_rng(0).uniform(-0.3, 0.3, len(codes))
        colours = np.array(NODE_COLOURS)[codes % len(NODE_COLOURS)]
        axes.scatter(scores[codes >= 0], rows[codes >= 0], c=colours[codes >= 0], **dots)
        names = [fit_text(one_line(label), _FONT_SIZE, 48) for label in labels]
        axes.set_yticks(range(len(labels)), names, parse_math=False)
        axes.invert_yaxis()
