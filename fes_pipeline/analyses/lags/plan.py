"""Pair a study's samples with those some steps earlier, and score them for the tests of lags."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...method.adjust.design import Design
from ...method.adjust.scores import Scores, ScoreUse, TableToScore, adjust_scores
from ...prepare.adjust.factoring import plan_factoring
from ...prepare.design.covariates import Covariates, number_series, read_covariates, typical_gap
from ...prepare.select.samples import is_on_purpose
from ...prepare.select.variables import read_variables
from ...prepare.study import Sources, Study
from ...settings.schema import AdjustSettings
from ...summary import Record
from ...text.formatting import format_gap
from .pairing import Gaps, Pairing, TimePoints, count_gaps, pair_at_each_lag

_FEWEST_DOF = 15  # For a lag to be tested.


class Leaders(NamedTuple):
    """Some features, and the pairs of time points at which they can lead."""

    features: range
    pairings: list[Pairing]  # By lag.
    scores: np.ndarray | None = None  # Only if they are also known on days without a sample.


class LagPlan(NamedTuple):
    """The scores and the pairs of time points on which lags are tested."""

    step: float
    scores: Scores  # Adjusted, but not for each feature's own past.
    factors: np.ndarray  # By factor and sample. A leader must say more than these do.
    leaders: list[Leaders]
    gaps: Gaps

    def describe(self, unit: str) -> Record:
        counts = [len(pairing.targets) for pairing in self.leaders[0].pairings]
        return {"step": self.step, "unit": unit, "n_paired": counts}


def prepare_lags(study: Study, sources: Sources, n_lags: int) -> LagPlan:
    """Score the features with their own past left in, and pair the samples at each lag."""
    blocking = sources.blocked.blocking
    require_series(blocking.design)
    without_forecasts = replace(blocking, design=replace(blocking.design, forecasts=False))
    scores = without_forecasts.score(sources.blocked.whole, sources.kept)
    assert scores and study.time
    if sources.factoring:
        scores = sources.factoring.remove(scores)
    variables = sources.inputs.settings.variables
    sizes = list(map(len, sources.kept))
    factoring = plan_factoring(scores, sources.tested, sizes, bool(variables), 0, direct=True)
    assert factoring
    factors = factoring.model.terms(scores)
    lag_plan = pair_samples(n_lags, scores, factors, study.covariates, study.time["unit"])

    metadata = sources.selection.metadata
    # Where samples were chosen by their metadata, its other rows may be of other habitats.
    if metadata is None or not variables or study.merged or sources.recipe.settings.samples:
        return lag_plan
    unwanted = (drop["ids"] for drop in sources.selection.dropped if is_on_purpose(drop))
    unsampled = sorted(set(metadata.index).difference(study.samples, *unwanted))
    nodes = list(sources.variables.columns[sources.kept[-1]])
    return add_unsampled_days(lag_plan, study.covariates, metadata, unsampled, variables, nodes)


def require_series(design: Design) -> float:
    """Return the length of a step, or refuse a design that has no series."""
    if design.times is None:
        raise InputError("Lags need to know when each sample was taken. Add --time (adjust.time).")
    if not (step := typical_gap(design)):
        raise InputError("Lags need a series, but no subject or group has two different times.")
    return step


def pair_samples(
    n_lags: int, scores: Scores, factors: np.ndarray, covariates: Covariates, unit: str
) -> LagPlan:
    """Pair the samples at each lag, and refuse a lag that has too few pairs."""
    step = require_series(covariates.design())
    samples = list_time_points(covariates)
    gaps = count_gaps(samples, step)
    pairings = []
    for pairing in islice(pair_at_each_lag(samples, list(covariates.time.index), step), n_lags):
        if pairing.dof < _FEWEST_DOF:
            raise InputError(_explain_too_few_pairs(samples, pairing.lag, step, unit, gaps))
        pairings.append(pairing)
    leaders = Leaders(range(len(scores.values)), pairings)
    return LagPlan(step, scores, factors, [leaders], gaps)


def _explain_too_few_pairs(
    samples: TimePoints, lag: int, step: float, unit: str, gaps: Gaps
) -> str:
    n_pairs = np.count_nonzero(samples.find_before(samples, lag, step) >= 0)
    sentences = [
        f"Only {n_pairs:,} pairs of samples lie about {format_gap(lag * step, unit)} apart in one "
        f"series, which is too few for lag {lag} (scan.lags).",
        f"It needs {_FEWEST_DOF}, beside one for each series.",
        f"Use --lags {lag - 1}." if lag > 1 else "Leave out --lags.",
        *warn_of_uneven_gaps(gaps, step, unit),
    ]
    return " ".join(sentences)


def warn_of_uneven_gaps(gaps: Gaps, step: float, unit: str) -> list[str]:
    if not gaps.are_mostly_unpaired:
        return []
    return [
        f"The gaps between samples are uneven, so lag 1 pairs only {gaps.n_paired:,} of "
        f"{gaps.n_gaps:,} successive samples: those about {format_gap(step, unit)} apart. Links "
        "with a delay may be missed. Visit numbers as --time (1, 2, 3 and so on in each series) "
        "would pair them all. Try that in another folder (-o)."
    ]


def add_unsampled_days(
    lag_plan: LagPlan,
    covariates: Covariates,
    metadata: pd.DataFrame,
    unsampled: list[str],
    variables: list[str],
    nodes: list[str],
) -> LagPlan:
    """Let variables, such as a diet, also lead from days that have metadata but no sample.

    `unsampled` are the metadata's ids for such days. `nodes` are the names of the features that the
    variables became, which are the last of the study.
    """
    settings = AdjustSettings(groups=list(covariates.groups), time=covariates.time.columns[0])
    sample_ids = list(covariates.time.index)
    n_samples = len(sample_ids)
    ids = sample_ids + unsampled
    try:
        all_days = read_covariates(metadata, ids, settings)
        table = read_variables(metadata, variables, ids, ())[0]
    except InputError:  # Rows that the run has no other use for must not stop it.
        return lag_plan
    used = _choose_days(all_days, n_samples)
    if len(used) == n_samples or not nodes or not set(nodes) <= set(table.features):
        return lag_plan

    days = all_days.take(used)
    to_score = TableToScore(table.values[:, used], pd.Index(table.features).get_indexer(nodes))
    design = replace(days.design(), forecasts=False, n_harmonics=covariates.n_harmonics)
    scores = adjust_scores([to_score], design, ScoreUse.TREND, list(days.time.index)).with_nan()
    time_points = list_time_points(days)
    samples = time_points.select(np.arange(n_samples))
    (everything,) = lag_plan.leaders
    pairings = pair_at_each_lag(samples, sample_ids, lag_plan.step, leading=time_points)
    n_lags = len(everything.pairings)
    from_samples = everything._replace(features=everything.features[: -len(nodes)])
    from_days = Leaders(everything.features[-len(nodes) :], list(islice(pairings, n_lags)), scores)
    return lag_plan._replace(leaders=[from_samples, from_days])


def _choose_days(days: Covariates, n_samples: int) -> np.ndarray:
    """Return the samples' rows, which come first, and those that add a day to a sampled series."""
    # The constant column makes one series of a study that has no groups.
    series = pd.MultiIndex.from_frame(days.groups.assign(_=0))
    is_new_day = ~pd.concat([days.groups, days.time], axis=1).duplicated().to_numpy()
    is_useful = ~days.lacking() & series.isin(series[:n_samples]) & is_new_day
    is_sample = np.arange(len(series)) < n_samples
    return np.flatnonzero(is_sample | is_useful)


def list_time_points(covariates: Covariates) -> TimePoints:
    return TimePoints(number_series(covariates), covariates.time.to_numpy(float)[:, 0])
