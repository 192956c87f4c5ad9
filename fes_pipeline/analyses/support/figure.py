"""Draw a pair's correlation in each cohort, as a forest plot."""

import math

import numpy as np
from matplotlib.figure import SubFigure

from ...method.trend.statistic import as_interval
from ...store.stored_run import StoredRun
from ...text.formatting import count_of, format_p, one_line, shorten
from .cohorts import MOST_DRAWN_COHORTS
from .testing import correlate_in_cohorts, look_up_support


def draw_forest(run: StoredRun, a: int, b: int, part: SubFigure) -> None:
    ends = np.array([min(a, b)]), np.array([max(a, b)])
    trends = correlate_in_cohorts(run, *ends)
    low, high = as_interval(trends.fisher_z[:, 0], trends.error[:, 0])
    cohorts = run.summary["support"]["cohorts"][:MOST_DRAWN_COHORTS]
    axes = part.subplots()
    labels = []
    for row, cohort in enumerate(cohorts):
        n_samples = trends.n_samples[row, 0]
        size = "too rare to test" if np.isnan(n_samples) else count_of(int(n_samples), "sample")
        labels.append(f"{one_line(shorten(cohort, 45))} ({size})")
        axes.plot([low[row], high[row]], [row, row], color="0.15", linewidth=1.2)
        axes.plot(trends.spearman[row, 0], row, "s", color="0.15", markersize=5)
    axes.axvline(0, color="0.5", linewidth=0.8, linestyle="--")
    axes.set(xlim=(-1, 1), ylim=(len(cohorts) - 0.5, -0.5))
    axes.set_yticks(range(len(cohorts)), labels, fontsize=8, parse_math=False)
    axes.set_xlabel("Correlation in each cohort, with its 95% interval")
    axes.tick_params(axis="x", labelsize=8)
    part.suptitle(_write_title(run, *ends), fontsize=10)


def _write_title(run: StoredRun, a: np.ndarray, b: np.ndarray) -> str:
    found = look_up_support(run, a, b)
    (support,) = found["support"]
    (p_disagree,) = found["p_disagree"]
    if np.isnan(support):
        return "By cohort. Only a significant trend has a support."
    title = f"Shown to hold in {support:.0f} of {len(run.summary['support']['cohorts'])} cohorts"
    if np.isnan(p_disagree):
        return title
    return f"{title}; test of disagreement: p = {format_p(math.log10(max(p_disagree, 1e-300)))}"
