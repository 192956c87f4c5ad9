"""Predict the time of a comparison from a small timed sample."""

import time
from typing import Any

import numpy as np

from ...pipeline.analysis import Cost
from ...pipeline.plan import RunPlan
from ...text.formatting import count_of
from ..direct.analysis import estimate_search
from ..pairs.estimate import estimate_screen, time_sample
from .design import Comparison
from .difference_tasks import compile_comparison
from .network_tasks import compile_permutations, measure_permutation
from .permutation import PooledScores
from .permutation_plan import PermutationPlan
from .statistics import compare_pairs, score_panel

_MOST_PERMUTED = 1500  # Features.
_N_TIMED = 3


def estimate_differences(plan: RunPlan, comparison: Comparison) -> Cost:
    sample = time_sample(plan)
    pairs = sample.pairs
    compile_comparison(plan.study.screen, comparison)
    started = time.perf_counter()
    scores = score_panel(sample.screen.values, 0, comparison.usable, sample.screen.rules.min_margin)
    tested = pairs.select(scores.is_testable[pairs.a] & scores.is_testable[pairs.b])
    compare_pairs(scores, tested.a, scores, tested.b)
    return Cost((time.perf_counter() - started) * sample.scale, most_cores=len(plan.tiling.tiles))


def estimate_group_networks(plan: RunPlan, comparison: Comparison, tests: PermutationPlan) -> Cost:
    # The groups together have the samples of one more screen.
    seconds = estimate_screen(plan).seconds
    if plan.config.correction.direct:
        seconds += estimate_search(plan).seconds
    if tests.why_none:
        return Cost(seconds, remark=f"whole networks would not be tested, because {tests.why_none}")
    if not tests.n_permutations:
        return Cost(seconds)
    permutations = count_of(tests.n_permutations, "permutation")
    what = f"the groups' networks and {permutations} (compare.permutations)"
    return Cost(seconds + _time_permutations(plan, comparison, tests), what)


def _time_permutations(plan: RunPlan, comparison: Comparison, tests: PermutationPlan) -> float:
    """Time a few permutations of some features, and scale that up."""
    shared = np.flatnonzero(comparison.shared)
    some = np.sort(np.random.default_rng(0).permutation(shared)[:_MOST_PERMUTED])
    values: Any = plan.study.screen.select(some).values
    if comparison.scores and comparison.scores.reliability is not None:
        values = comparison.scores.select(some)._replace(
            reliability=comparison.scores.reliability[some]
        )
    scores = score_panel(values, 0, comparison.usable, 0)
    rule = tests.rule._replace(families=tests.rule.families.among(np.isin(shared, some)))
    pooled = PooledScores.of(scores, np.arange(len(some)), tests.relabeller, rule.families.starts)
    if rule.n_first:
        rule = rule._replace(n_first=max(int(np.count_nonzero(some < shared[rule.n_first])), 1))
    compile_permutations()
    started = time.perf_counter()
    for number in range(_N_TIMED):
        measure_permutation(number + 1, tests.relabeller, rule, pooled)
    seconds = (time.perf_counter() - started) / _N_TIMED * (tests.n_permutations + 1)
    return float(seconds * (len(shared) / len(some)) ** 1.75)
