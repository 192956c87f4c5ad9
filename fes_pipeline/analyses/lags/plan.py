"""Pair a study's samples with those some steps earlier, and score them for the tests of lags."""

from dataclasses import replace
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
from .statistics import Moments, Pairing

_LEAST_FREEDOM = 15


class Leaders(NamedTuple):
    """Some features, and the pairs of moments at which they can lead."""

    features: range
    pairings: list[Pairing]  # By lag.
    scores: np.ndarray | None = None  # If they are known at other moments than the samples'.


class Lagging(NamedTuple):
    step: float
    scores: Scores  # With what each feature's own past predicts still in them.
    factors: np.ndarray  # By factor and sample. A leader must say more than these do.
    leaders: list[Leaders]

    def describe(self, unit: str) -> Record:
        counts = [len(pairing.targets) for pairing in self.leaders[0].pairings]
        return {"step": self.step, "unit": unit, "n_paired": counts}


def prepare_lags(study: Study, sources: Sources, n_lags: int) -> Lagging:
    """Score the features with their own past left in, and pair the samples at each lag."""
    blocking = sources.blocked.blocking
    require_series(blocking.design)
    unforecast = replace(blocking, design=replace(blocking.design, forecasts=False))
    scores = unforecast.score(sources.blocked.whole, sources.kept)
    assert scores and study.time
    if sources.factoring:
        scores = sources.factoring.remove(scores)
    variables = sources.inputs.settings.variables
    sizes = list(map(len, sources.kept))
    causes = plan_factoring(scores, sources.tested, sizes, bool(variables), 0, direct=True)
    assert causes
    factors = causes.model.terms(scores)
    lagging = pair_samples(n_lags, scores, factors, study.covariates, study.time["unit"])

    metadata = sources.selection.metadata
    # Where samples were chosen by their metadata, its other rows may be of other habitats.
    if metadata is None or not variables or study.merged or sources.recipe.settings.samples:
        return lagging
    unwanted = (drop["ids"] for drop in sources.selection.dropped if is_on_purpose(drop))
    others = sorted(set(metadata.index).difference(study.samples, *unwanted))
    nodes = list(sources.variables.columns[sources.kept[-1]])
    return with_unsampled_days(lagging, study.covariates, metadata, others, variables, nodes)


def require_series(design: Design) -> float:
    """Returns the step."""
    if design.times is None:
        raise InputError("Lags need to know when each sample was taken. Add --time (adjust.time).")
    if not (step := typical_gap(design)):
        raise InputError("Lags need a series, but no subject or group has two different times.")
    return step


def pair_samples(
    n_lags: int, scores: Scores, factors: np.ndarray, covariates: Covariates, unit: str
) -> Lagging:
    design = covariates.design()
    step, samples = require_series(design), list_moments(covariates)
    pairings = []
    for lag in range(1, n_lags + 1):
        pairings.append(_pair(covariates, samples, lag, step))
        if pairings[-1].dof < _LEAST_FREEDOM:
            n_pairs = np.count_nonzero(samples.find(samples, lag * step, step) >= 0)
            raise InputError(
                f"Only {n_pairs:,} pairs of samples lie about {format_gap(lag * step, unit)} "
                f"apart in one series, which is too few for lag {lag} (scan.lags). It needs "
                f"{_LEAST_FREEDOM}, "
                "beside one for each series. "
                + (f"Use --lags {lag - 1}." if lag > 1 else "Leave out --lags.")
            )
    return Lagging(step, scores, factors, [Leaders(range(len(scores.values)), pairings)])


def with_unsampled_days(
    lagging: Lagging,
    covariates: Covariates,
    metadata: pd.DataFrame,
    others: list[str],
    variables: list[str],
    nodes: list[str],
) -> Lagging:
    """A diet may be known on days without a sample, and can lead from those too.

    `others` are the metadata's rows for such days. `nodes` are the screened rows of the variables.
    """
    names = AdjustSettings(groups=list(covariates.groups), time=covariates.time.columns[0])
    ids = [*covariates.time.index, *others]
    try:
        whole = read_covariates(metadata, ids, names)
        table = read_variables(metadata, variables, ids, ())[0]
    except InputError:  # Rows that the run has no other use for must not stop it.
        return lagging
    # They must belong to a series that has samples, and fill a day that it lacks.
    keys, n_samples = pd.concat([whole.groups, whole.time], axis=1), len(covariates.time)
    series = whole.groups.assign(_=0).pipe(pd.MultiIndex.from_frame)
    is_used = ~whole.lacking() & series.isin(series[:n_samples]) & ~keys.duplicated().to_numpy()
    used = np.flatnonzero(is_used | (np.arange(len(ids)) < n_samples))
    if len(used) == n_samples or not nodes or not {*nodes} <= {*table.features}:
        return lagging
    whole = whole.take(used)
    rows = pd.Index(table.features).get_indexer(nodes)
    source, design = (
        TableToScore(table.values[:, used], rows),
        replace(whole.design(), forecasts=False),
    )
    scores = adjust_scores([source], design, ScoreUse.TREND, list(whole.time.index)).with_nan()
    (first,), moments = lagging.leaders, list_moments(whole)
    sampled = whole.take(np.arange(n_samples)), moments.select(np.arange(n_samples))
    pairings = [_pair(*sampled, own.lag, lagging.step, moments) for own in first.pairings]
    features = first.features[: -len(nodes)], first.features[-len(nodes) :]
    leaders = [first._replace(features=features[0]), Leaders(features[1], pairings, scores)]
    return lagging._replace(leaders=leaders)


def list_moments(covariates: Covariates) -> Moments:
    return Moments(number_series(covariates), covariates.time.to_numpy(float)[:, 0])


def _pair(
    covariates: Covariates, samples: Moments, lag: int, step: float, leading: Moments | None = None
) -> Pairing:
    """Samples of one time are taken in order of their ids, whatever their order in the file."""
    by_id = np.argsort(np.array(covariates.time.index, object), kind="stable")
    own = Pairing.of(samples.select(by_id), leading or samples.select(by_id), lag, step)

    def restore(places: np.ndarray) -> np.ndarray:
        return np.where(places < 0, -1, by_id[places])

    own = own._replace(targets=restore(own.targets), past=restore(own.past))
    if leading:
        return own
    return own._replace(
        sources=restore(own.sources), earlier=restore(own.earlier), later=restore(own.later)
    )
