"""Draw one pair's values and ranks, and the windows that its scan tested."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...method.adjust.scores import ScoreUse
from ...method.pair_scan import PairScan
from ...render.figures.samples import draw_samples, list_marks
from ...render.figures.saving import PaperFigure, default_style
from ...render.palette import NODE_COLOURS
from ...render.quantiles import spread_quantiles
from ...text.formatting import format_p, one_line, shorten

_MOST_SERIES = 60
_MOST_POINTS = 20_000
_OUTLINE = "#D55E00"  # Vermilion: distinct from the blues under every colour vision.
_COLOURS = ListedColormap(colormaps["Blues"](np.linspace(0.14, 1, 256)))


class Context(NamedTuple):
    """What a run adds to the figure of one pair: its units, groups and times."""

    units: tuple[str, str] = ("", "")  # What each feature's values measure.
    # These four have their samples in block order.
    abundances: np.ndarray | None = None  # To draw in place of the values that were scanned.
    is_absent: np.ndarray | None = None  # By feature and sample.
    scores: np.ndarray | None = None  # Adjusted, in standard deviations.
    sample_groups: np.ndarray | None = None  # Each sample's compared group.
    group_labels: tuple[str, ...] = ()
    time_course: "TimeCourse | None" = None
    panels: Sequence[tuple[float, Callable[[SubFigure], None]]] = ()  # As in `PairNotes`.

    def colour(self, shown: np.ndarray) -> str | np.ndarray:
        if self.sample_groups is None:
            return "0.15"
        return np.array(NODE_COLOURS)[self.sample_groups[shown] % len(NODE_COLOURS)]


class TimeCourse(NamedTuple):
    """The values of two features along time."""

    column: str
    series: np.ndarray
    times: np.ndarray
    values: np.ndarray
    notes: list[str]


class _Plot(NamedTuple):
    """A scatter plot of the pair's samples."""

    title: str
    places: np.ndarray  # With a row for each axis.
    units: list[str]  # They follow the features' names.
    are_ranks: bool = False


def _draw_time_course(part: SubFigure, course: TimeCourse, labels: list[str]) -> None:
    panels = part.subplots(2, 1, sharex=True)
    numbers = np.unique(course.series)
    for axes, values, label in zip(panels, course.values, labels, strict=True):
        for place, number in enumerate(numbers[:_MOST_SERIES]):
            samples = np.flatnonzero((course.series == number) & ~np.isnan(values))
            samples = samples[np.argsort(course.times[samples])]
            axes.plot(
                course.times[samples],
                values[samples].clip(-1e300, 1e300),
                ".-",
                color=NODE_COLOURS[place % len(NODE_COLOURS)],
                linewidth=0.6,
                markersize=2.5,
            )
        axes.set_title(label, fontsize=9, loc="left", parse_math=False)
        axes.tick_params(labelsize=8)
    title = "Along time"
    if len(numbers) > _MOST_SERIES:
        title += f": the first {_MOST_SERIES} series"
    elif len(numbers) > 1:
        title += ": a line for each series"
    part.suptitle("\n".join([title, *course.notes]), fontsize=10, parse_math=False)
    panels[1].set_xlabel(course.column, parse_math=False)


@default_style()
def draw_scan(
    scanned: PairScan, names: tuple[str, str], alpha: float, context: Context | None = None
) -> Figure:
    """Draw the pair's data, and below that a panel of windows for each stratum."""
    windows = scanned.windows
    context = context or Context()
    strata = list(windows.groupby(["level_a", "level_b"], sort=False))
    n_columns = max(4, min(len(strata), 5), math.ceil(math.sqrt(len(strata))))
    n_rows = math.ceil(len(strata) / n_columns)
    heights = [4.0]
    if strata:
        heights.append(9 / n_columns * n_rows + 0.5)
    first_panel = len(heights)
    heights += [height for height, _ in context.panels]
    if context.time_course:
        heights.append(3.2)
    figure = PaperFigure((9, sum(heights) + 0.4), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    labels = [one_line(shorten(name, 40 if n_rows > 1 else 28)) for name in names]
    significant = windows[windows.p_adjusted <= alpha]
    _draw_data(parts[0], scanned, labels, significant, context)
    for part, (_, draw) in zip(parts[first_panel:], context.panels, strict=False):
        draw(part)
    if context.time_course:
        _draw_time_course(
            parts[-1],
            context.time_course,
            [label + unit for label, unit in zip(labels, context.units, strict=True)],
        )
    figure.suptitle(f"{labels[0]} and {labels[1]}: {_verdict(scanned)}", parse_math=False)
    if not strata:
        return figure

    scale = Normalize(0, max(3.0, -windows.log10_p.min()))
    panels = np.ravel(parts[1].subplots(n_rows, n_columns, sharex=True, sharey=True))
    for panel, ((level_a, level_b), tested) in zip(panels, strata, strict=False):
        colours = _COLOURS(scale(-tested.log10_p.to_numpy()))
        is_dense = len(tested) > 300
        tiles = PolyCollection(
            list(_corners(tested)),
            facecolors=colours,
            edgecolors="0.45",
            linewidths=0 if is_dense else 0.3,
        )
        tiles.set_rasterized(is_dense)
        panel.add_collection(tiles)
        _outline(panel, tested[tested.p_adjusted <= alpha], 1.6)
        _mark_directions(panel, tested[tested.p_adjusted <= alpha], scale)
        panel.set_title(
            f"levels ({level_a}, {level_b}): {2**level_a}×{2**level_b}", fontsize=9, pad=3
        )
        _unit_square(panel)
    for panel in panels[len(strata) :]:
        panel.set_visible(False)
    for panel in panels[max(len(strata) - n_columns, 0) : len(strata)]:
        panel.tick_params(labelbottom=True)
    parts[1].colorbar(
        ScalarMappable(scale, _COLOURS),
        ax=list(panels),
        label="−log₁₀ p of the window",
        shrink=0.8,
        aspect=30,
    )
    parts[1].supxlabel(f"{labels[0]} (quantile)", fontsize=10, parse_math=False)
    parts[1].supylabel(f"{labels[1]} (quantile)", fontsize=10, parse_math=False)
    key = [
        Patch(
            fill=False,
            edgecolor=_OUTLINE,
            linewidth=1.6,
            label=f"significant at {alpha:g}: + rising, − falling",
        ),
        Patch(facecolor="white", edgecolor="0.45", linewidth=0.5, label="too few samples to test"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def _draw_data(
    part: SubFigure,
    scanned: PairScan,
    labels: list[str],
    significant: pd.DataFrame,
    context: Context,
) -> None:
    """Draw the pair's values, any adjusted scores, and the ranks that the scan split."""
    weights = scanned.weights
    generator = np.random.default_rng(0)
    total = int(weights.sum())
    drawn = (
        np.arange(total) if total <= _MOST_POINTS else generator.choice(total, _MOST_POINTS, False)
    )
    shown = np.searchsorted(np.cumsum(weights), drawn, side="right")
    some = f" ({len(shown):,} of {total:,} samples)" if len(shown) < total else ""
    is_absent = (
        np.zeros((2, len(weights)), bool) if context.is_absent is None else context.is_absent
    )
    plots = _list_plots(scanned, context, shown, some)
    # Ranks within small blocks show less than scores do, so beside those they need a window.
    if not (scanned.adjusted and significant.empty):
        places = [
            spread_quantiles(scanned.scores(end), end.leaves, weights, shown, generator, absences)
            for end, absences in zip((scanned.a, scanned.b), is_absent, strict=True)
        ]
        title = _describe_ranks(scanned, has_window=len(significant) > 0)
        plots.append(_Plot(title, np.array(places), [" (quantile)"] * 2, are_ranks=True))

    n_absent = is_absent[:, shown].sum(axis=0)
    for axes, plot in zip(part.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
        draw_samples(axes, plot.places, n_absent, context.colour(shown))
        axes.set_box_aspect(1)
        axes.set_title(plot.title, fontsize=10)
        axes.set_xlabel(labels[0] + plot.units[0], parse_math=False)
        axes.set_ylabel(labels[1] + plot.units[1], parse_math=False)
        axes.tick_params(labelsize=8)
        if plot.are_ranks:
            _outline(axes, significant.nsmallest(1, "log10_p_adjusted"), 1.4)
            _unit_square(axes)
    _add_legend(part, list_marks(n_absent[~np.isnan(plots[0].places).any(axis=0)]), context)


def _list_plots(scanned: PairScan, context: Context, shown: np.ndarray, some: str) -> list[_Plot]:
    """List the plots of the values and of the adjusted scores, as far as they are known."""
    values = context.abundances
    scores = context.scores
    if scores is None and scanned.adjusted:
        scores = scanned.adjusted.standardised()
    if values is None and not (scanned.adjusted and scanned.adjusted.use == ScoreUse.SCAN):
        values = np.array([scanned.a.values, scanned.b.values])
    plots = []
    if values is not None:
        # Matplotlib's ticks overflow near the largest doubles.
        scales = np.where((np.abs(values) > 1e300).any(axis=1), 1e300, 1)
        units = [
            (f" (× {scale:g})" if scale > 1 else "") + unit.replace(" (", "\n(", 1)
            for scale, unit in zip(scales, context.units, strict=True)
        ]
        plots.append(_Plot(f"Values{some}", values[:, shown] / scales[:, None], units))
    if scores is not None:
        correlation = pd.DataFrame(scores[:, shown].T).corr().iloc[0, 1]
        title = "Adjusted scores" + (
            "" if np.isnan(correlation) else f": correlation {correlation:.2f}"
        )
        plots.append(_Plot(title, scores[:, shown], ["\n(standard deviations)"] * 2))
    return plots


def _add_legend(part: SubFigure, marks: list[Line2D], context: Context) -> None:
    dots = [
        Line2D([], [], marker="o", linestyle="", color=NODE_COLOURS[k % len(NODE_COLOURS)])
        for k in range(len(context.group_labels))
    ]
    if not dots + marks:
        return
    texts = [one_line(shorten(label, 24)) for label in context.group_labels]
    texts += [str(mark.get_label()) for mark in marks]
    legend = part.legend(
        dots + marks,
        texts,
        loc="outside lower center",
        ncols=min(len(texts), 6),
        fontsize=8,
        frameon=False,
        handletextpad=0,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _describe_ranks(scanned: PairScan, has_window: bool) -> str:
    n_blocks = len(scanned.bounds) - 1
    text = f"Ranks within {n_blocks:,} blocks" if n_blocks > 1 else "Ranks"
    if scanned.weights.max(initial=0) > 1 or any(
        pd.Series(feature.values).dropna().duplicated().any() for feature in (scanned.a, scanned.b)
    ):
        text += ", ties spread"
    if has_window:
        text += ";\nthe strongest window" if n_blocks > 1 else "; the strongest window"
    return text


def _corners(windows: pd.DataFrame) -> np.ndarray:
    x = windows[[f"quantile_a_{end}" for end in ("low", "high", "high", "low")]].to_numpy()
    y = windows[[f"quantile_b_{end}" for end in ("low", "low", "high", "high")]].to_numpy()
    return np.stack([x, y], axis=-1)


def _outline(axes: Axes, windows: pd.DataFrame, width: float) -> None:
    width = width if len(windows) <= 300 else 0.3
    axes.add_collection(
        PolyCollection(
            list(_corners(windows)),
            facecolors="none",
            edgecolors=_OUTLINE,
            linewidths=width,
            clip_on=False,
            zorder=5,
        )
    )


def _mark_directions(axes: Axes, windows: pd.DataFrame, scale: Normalize) -> None:
    for corners, window in zip(_corners(windows), windows.itertuples(), strict=True):
        if np.ptp(corners, axis=0).min() >= 0.1:
            colour = "white" if scale(-window.log10_p) > 0.45 else "black"
            x, y = corners.mean(axis=0)
            sign = "+" if window.log_odds_ratio > 0 else "−"
            axes.text(x, y, sign, color=colour, ha="center", va="center", fontsize=11)


def _unit_square(axes: Axes) -> None:
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_box_aspect(1)
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"], fontsize=8)
    axes.set_yticks([0, 0.5, 1], ["0", "0.5", "1"], fontsize=8)


def _verdict(scanned: PairScan) -> str:
    if math.isnan(scanned.log10_p_trend):
        is_untested = math.isnan(scanned.log10_p)
        return (
            "no window could be tested" if is_untested else f"FES p = {format_p(scanned.log10_p)}"
        )
    if math.isnan(scanned.log10_p_scan):
        return f"trend p = {format_p(scanned.log10_p)}; no window could be tested"
    trend, scan = format_p(scanned.log10_p_trend), format_p(scanned.log10_p_scan)
    return f"p = {format_p(scanned.log10_p)} (trend {trend}, scan {scan})"
