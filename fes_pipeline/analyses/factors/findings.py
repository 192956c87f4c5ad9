"""Describe the factors that a study found: their followers, and the samples that they set apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...method.adjust.scores import MISSING
from ...method.blocks import Blocks
from ...method.factors.finding import least_following
from ...method.factors.model import correlate_with
from ...method.linear_algebra import centre_in_strata
from ...pipeline.job import Job
from ...pipeline.progress import Reporter
from ...prepare.adjust.factoring import Factoring
from ...prepare.study import Sources
from ...store.atomic_files import replacing
from ...store.stored_run import StoredRun
from ...summary import Factor, Record
from ..guilds.traits import relate_to_traits

# A factor splits the samples in two if its best cut explains this share of its variance. That of a
# normal distribution explains 0.64, and that of a uniform one 0.75.
_LEAST_EXPLAINED_BY_SPLIT = 0.85
# It rests on a few samples if the cut sets so few apart, and explains so much. The outer twentieth
# of a normal distribution holds 0.28 of its variance.
_SHARE_OF_FEW = 0.05
_LEAST_EXPLAINED_BY_FEW = 0.5

# A factor follows the metadata columns that pass both limits.
_LARGEST_P = 1e-3
_LEAST_EFFECT = 0.3
_MOST_FOLLOWED = 5

_N_NAMED = 8  # Features at each end of a factor.
FACTOR_SCORES = "factor_scores.npz"


class Apart(NamedTuple):
    """Hold the samples that a factor sets apart from the rest."""

    samples: np.ndarray  # The smaller group, with the most extreme first.
    are_few: bool  # The factor rests on these, and is no contrast of two kinds of sample.
    are_high: bool


class FoundFactors(NamedTuple):
    factors: list[Factor]
    sample_scores: np.ndarray  # By factor, in standard deviations. NaN where its table lacks one.
    loadings: np.ndarray  # By factor: each feature's correlation with it.
    keystones: list[int]  # Features that themselves explain what would else be a factor.

    def write(self, job: Job, reporter: Reporter) -> None:
        with replacing(job.store / FACTOR_SCORES) as file:
            np.savez(file, lines=self.sample_scores, loadings=self.loadings)


def read_factor_scores(run: StoredRun) -> np.ndarray:
    """Read the scores, by factor and sample."""
    with np.load(run.store / FACTOR_SCORES) as arrays:
        return arrays["lines"]


def read_factor_loadings(run: StoredRun) -> np.ndarray:
    """Read the loadings, by factor and feature."""
    with np.load(run.store / FACTOR_SCORES) as arrays:
        return arrays["loadings"]


def describe_found(factoring: Factoring, sources: Sources, samples: Sequence[str]) -> FoundFactors:
    """Find where the samples and features lie on each of a study's factors."""
    model = factoring.model
    sample_scores = _score_samples(factoring, sources)
    loadings = correlate_with(factoring.scores, model.score_vectors(factoring.scores)).T
    factors = [
        _describe_factor(factoring, number, sample_scores[number], loadings[number], samples)
        for number in range(len(loadings))
    ]
    keystones = np.intersect1d(model.spared, model.features).tolist()
    return FoundFactors(factors, sample_scores, loadings, keystones)


def _score_samples(factoring: Factoring, sources: Sources) -> np.ndarray:
    """Score the samples with composition left in, since a batch or habitat often changes it too."""
    model = factoring.model
    if not len(model.weights):
        return np.empty((0, factoring.scores.values.shape[1]))
    used = np.union1d(model.features, model.spared)
    starts = np.cumsum([0, *map(len, sources.kept)])
    used_by_table = np.split(used, np.searchsorted(used, starts[1:-1]))
    wanted = [
        rows[numbers - start]
        for rows, numbers, start in zip(sources.kept, used_by_table, starts, strict=False)
    ]
    scores = sources.blocked.blocking.score(sources.blocked.whole, wanted, keeps_composition=True)
    assert scores
    renumbered = model._replace(
        features=np.searchsorted(used, model.features), spared=np.searchsorted(used, model.spared)
    )
    sample_scores = renumbered.score_vectors(scores)
    for factor_scores, table in zip(sample_scores, factoring.tables, strict=True):
        is_lacking = (factoring.scores.values[factoring.common[table]] == MISSING).all(axis=0)
        factor_scores[is_lacking] = np.nan
    spreads = np.sqrt(np.nanmean(sample_scores**2, axis=1, keepdims=True))
    return (sample_scores / np.maximum(spreads, 1e-9)).round(6) + 0.0  # Adding turns -0 into 0.


def _describe_factor(
    factoring: Factoring,
    number: int,
    sample_scores: np.ndarray,
    loadings: np.ndarray,
    samples: Sequence[str],
) -> Factor:
    least = least_following(factoring.scores.dof)
    table = int(factoring.tables[number])
    rising = np.argsort(loadings, kind="stable")

    def list_followers(features: np.ndarray, sign: int) -> list[Record]:
        return [
            {"number": int(feature), "correlation": round(float(loadings[feature]), 3)}
            for feature in features[:_N_NAMED]
            if sign * loadings[feature] >= least
        ]

    factor: Factor = {
        "factor": number + 1,
        "table": table,
        "variance_share": round(float(np.mean(loadings[factoring.common[table]] ** 2)), 4),
        "n_following": int(np.count_nonzero(np.abs(loadings) >= least)),
        "highest": list_followers(rising[::-1], 1),
        "lowest": list_followers(rising, -1),
        "removed": number < factoring.n_removed,
    }
    closest = np.argsort(-np.abs(loadings), kind="stable")[:_N_NAMED]
    values = factoring.values[closest].toarray()
    apart = find_apart(sample_scores, values, np.sign(loadings[closest]), factoring.scores.strata)
    if apart:
        factor["apart"] = apart._asdict() | {"samples": [samples[k] for k in apart.samples]}
    return factor


def name_factors(run: StoredRun, features: pd.DataFrame) -> list[Factor]:
    """Add to each factor the names of its features, and the metadata columns that it follows."""
    follows: dict[int, list[dict[str, Any]]] = {}
    if "n_traits" in run.summary and run.summary["factors"]:
        rows = relate_to_traits(run, read_factor_scores(run), "factor")
        rows = rows[(rows.p_value <= _LARGEST_P) & (rows.effect.abs() >= _LEAST_EFFECT)]
        for number, followed in rows.sort_values("p_value", kind="stable").groupby("factor"):
            follows[number] = followed[["column", "effect", "note"]][:_MOST_FOLLOWED].to_dict(
                "records"
            )

    return [
        factor
        | {
            "highest": add_names(factor["highest"], features),
            "lowest": add_names(factor["lowest"], features),
            "follows": follows.get(factor["factor"], []),
        }
        for factor in run.summary["factors"]
    ]


def add_names(rows: list[Record], features: pd.DataFrame) -> list[Record]:
    """Add each feature's id and display name to records that have its `number`."""
    ids = features.feature
    names = features.display_name
    return [row | {"feature": ids[row["number"]], "name": names[row["number"]]} for row in rows]


def find_apart(
    sample_scores: np.ndarray, followers: np.ndarray, signs: np.ndarray, strata: Blocks
) -> Apart | None:
    """Find the samples that a factor sets apart, if it does.

    `followers` has the plain values of the features that follow it best, and `signs` says which
    way. Scores are ranks, which close any gap, so the logarithms of those values are tried first.
    """
    observed = ~np.isnan(followers)
    sizes = np.abs(np.nan_to_num(followers))
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        logs = np.arcsinh(np.clip(np.nan_to_num(followers) / smallest, -1e100, 1e100))
    logs = centre_in_strata(logs, observed, strata)
    log_level = signs @ (logs / np.maximum(np.linalg.norm(logs, axis=1, keepdims=True), 1e-9))
    return _split_samples(
        np.where(np.isnan(sample_scores), np.nan, log_level.round(9))
    ) or _split_samples(sample_scores)


def _split_samples(scores: np.ndarray) -> Apart | None:
    """Cut the samples where that explains most of their variance, if it explains enough."""
    n = int(np.count_nonzero(~np.isnan(scores)))
    order = np.argsort(scores, kind="stable")[:n]
    centred = scores[order] - scores[order].mean()
    n_low = np.arange(1, n)
    between_groups = np.cumsum(centred)[:-1] ** 2 * n / (n_low * (n - n_low))
    explained = between_groups / max(centred @ centred, 1e-12)
    cut = int(explained.argmax()) + 1
    are_high = 2 * cut > n
    samples = order[cut:][::-1] if are_high else order[:cut]
    are_few = len(samples) <= max(round(_SHARE_OF_FEW * n), 2)
    if explained.max() >= (_LEAST_EXPLAINED_BY_FEW if are_few else _LEAST_EXPLAINED_BY_SPLIT):
        return Apart(samples, are_few, are_high)
    return None
