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
from ...render.figures.saving import PaperFigure, default_style
from ...render.palette import NODE_COLOURS
from ...render.quantiles import score_quantiles, spread_quantiles
from ...text.formatting import format_p, one_line, shorten

_MOST_SERIES = 60
_MOST_POINTS = 20_000
_OUTLINE = "#D55E00"  # Vermilion: distinct from the blues under every colour vision.
_COLOURS = ListedColormap(colormaps["Blues"](np.linspace(0.14, 1, 256)))


class Context(NamedTuple):
    """What a run adds to the figure of one pair: its units, groups and times."""

    units: tuple[str, str] = ("", "")  # What each feature's values measure.
    sample_groups: np.ndarray | None = None  # Each sample's compared group, in block order.
    group_labels: tuple[str, ...] = ()  # Each group's name, with its correlation.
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
    raw, ranked = parts[0].subplots(1, 2)
    _draw_data(raw, ranked, scanned, labels, significant, context)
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
    raw: Axes,
    ranked: Axes,
    scanned: PairScan,
    labels: list[str],
    significant: pd.DataFrame,
    context: Context,
) -> None:
    """Scatter the pair's values in `raw`, and their quantiles in `ranked`."""
    x, y = scanned.a.values, scanned.b.values
    weights = scanned.weights
    adjusted = scanned.adjusted
    heading = "Values"
    measures = [unit.replace(" (", "\n(", 1) for unit in context.units]
    if adjusted and adjusted.use == ScoreUse.SCAN:
        x, y = adjusted.standardised()
        heading = "Adjusted scores"
        measures = ["\n(adjusted score, in standard deviations)"] * 2
    generator = np.random.default_rng(0)
    total = int(weights.sum())
    drawn = (
        np.arange(total) if total <= _MOST_POINTS else generator.choice(total, _MOST_POINTS, False)
    )
    shown = np.searchsorted(np.cumsum(weights), drawn, side="right")
    style = {
        "s": np.clip(5000 / max(len(shown), 1), 1, 14),
        "c": context.colour(shown),
        "alpha": 0.6 if context.sample_groups is None else 0.85,
        "linewidths": 0,
    }
    # Matplotlib's ticks overflow near the largest doubles.
    units = [1e300 if np.any(np.abs(values) > 1e300) else 1 for values in (x, y)]
    raw.scatter(x[shown] / units[0], y[shown] / units[1], **style)
    # Scores show a trend better than ranks in small blocks do.
    if adjusted and (significant.empty or context.group_labels):
        significant = significant[:0]
        places = score_quantiles(adjusted, shown, generator)
        ranks = "Ranks of the adjusted scores"
    else:
        places = [
            spread_quantiles(scanned.scores(feature), feature.leaves, weights, shown, generator)
            for feature in (scanned.a, scanned.b)
        ]
        ranks = _describe_ranks(scanned, has_window=len(significant) > 0)
    ranked.scatter(*places, **style)
    _outline(ranked, significant.nsmallest(1, "log10_p_adjusted"), 1.4)
    _unit_square(ranked)
    some = f" ({len(shown):,} of {total:,} samples)" if len(shown) < total else ""
    for axes, title, unit in ((raw, f"{heading}{some}", ""), (ranked, ranks, " (quantile)")):
        axes.set_box_aspect(1)
        axes.set_title(title, fontsize=10)
        axes.set_xlabel(labels[0] + unit, parse_math=False)
        axes.set_ylabel(labels[1] + unit, parse_math=False)
        axes.tick_params(labelsize=8)
    for axis, label, scale, measure in zip(
        (raw.xaxis, raw.yaxis), labels, units, measures, strict=True
    ):
        multiplier = f" (× {scale:g})" if scale > 1 else ""
        axis.label.set_text(label + multiplier + measure)
    if context.group_labels:
        dots = [
            Line2D([], [], marker="o", linestyle="", color=NODE_COLOURS[k % len(NODE_COLOURS)])
            for k in range(len(context.group_labels))
        ]
        legend = ranked.legend(
            dots,
            context.group_labels,
            loc="upper left",
            bbox_to_anchor=(1, 1),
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
