"""Find a screen's factors, describe them, and take them out if that is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...analyses.factors.findings import find_apart
from ...errors import InputError
from ...method.adjust.scores import MISSING, Scores
from ...method.factors.finding import find_factors, least_following
from ...method.factors.model import Model, correlate_with
from ...summary import Factor
from ...tables.table import Table, count_present, observed_sums
from ..design.covariates import USE_ADJUSTED
from ..screens import Screen
from .blocking import Blocking

N_COMMON = 300  # Of each table: so many by prevalence, and as many more by abundance.
_N_NAMED = 8


class Findings(NamedTuple):
    factors: list[Factor]
    sample_scores: np.ndarray  # By factor, in standard deviations. NaN where its table lacks one.
    loadings: np.ndarray  # By factor: each feature's correlation with it.
    keystones: list[int]  # Features that themselves explain what would else be a factor.


class Factoring(NamedTuple):
    model: Model
    n_removed: int
    tables: np.ndarray  # By factor: the table that it was found in.
    common: list[np.ndarray]  # By table: the features in which they were sought.
    scores: Scores  # Before any factor is taken out.
    values: csr_array

    def applied_to(self, screen: Screen) -> Screen:
        """Also to the screen of a compared group, in which each factor has the same meaning."""
        if not screen.scores:
            return screen
        scores = self.remove(screen.scores)
        return screen._replace(scores=scores, factors=self.model.left_in(scores, self.n_removed))

    def remove(self, scores: Scores) -> Scores:
        return self.model.remove(scores, self.n_removed) if self.n_removed else scores

    def find(self, blocking: Blocking, tables: list[Table], kept: list[np.ndarray]) -> Findings:
        """`tables` and `kept` are as for `Blocking.score`."""
        lines = self._score_samples(blocking, tables, kept)
        loadings = correlate_with(self.scores, self.model.lines(self.scores)).T
        keystones = np.intersect1d(self.model.spared, self.model.features).tolist()
        described = self._describe(lines, loadings, tables[0].samples)
        return Findings(described, lines, loadings, keystones)

    def _score_samples(
        self, blocking: Blocking, tables: list[Table], kept: list[np.ndarray]
    ) -> np.ndarray:
        """With composition left in, since a batch or habitat often changes that too."""
        model = self.model
        if not len(model.weights):
            return np.empty((0, self.scores.values.shape[1]))
        used, starts = np.union1d(model.features, model.spared), np.cumsum([0, *map(len, kept)])
        by_table = np.split(used, np.searchsorted(used, starts[1:-1]))
        wanted = [rows[own - at] for rows, own, at in zip(kept, by_table, starts, strict=False)]
        scores = blocking.score(tables, wanted, keeps_composition=True)
        assert scores
        features, spared = (np.searchsorted(used, own) for own in (model.features, model.spared))
        lines = model._replace(features=features, spared=spared).lines(scores)
        for line, table in zip(lines, self.tables, strict=True):
            line[(self.scores.values[self.common[table]] == MISSING).all(axis=0)] = np.nan
        spreads = np.sqrt(np.nanmean(lines**2, axis=1, keepdims=True))
        return (lines / np.maximum(spreads, 1e-9)).round(6) + 0.0

    def _describe(
        self, lines: np.ndarray, loadings: np.ndarray, samples: Sequence[str]
    ) -> list[Factor]:
        least, described = least_following(self.scores.freedom), []
        for number, (own, line) in enumerate(zip(loadings, lines, strict=True)):
            common, order = self.common[self.tables[number]], np.argsort(own, kind="stable")
            lowest, highest = (
                [
                    (int(k), round(float(own[k]), 3))
                    for k in end[:_N_NAMED]
                    if sign * own[k] >= least
                ]
                for end, sign in ((order, -1), (order[::-1], 1))
            )
            factor: Factor = {
                "factor": number + 1,
                "table": int(self.tables[number]),
                "variance_share": round(float(np.mean(own[common] ** 2)), 4),
                "n_following": int(np.count_nonzero(np.abs(own) >= least)),
                "highest": [{"number": k, "correlation": r} for k, r in highest],
                "lowest": [{"number": k, "correlation": r} for k, r in lowest],
                "removed": number < self.n_removed,
            }
            closest = np.argsort(-np.abs(own), kind="stable")[:_N_NAMED]
            given = self.values[closest].toarray(), np.sign(own[closest]), self.scores.strata
            if apart := find_apart(line, *given):
                factor["apart"] = apart._asdict() | {"samples": [samples[k] for k in apart.samples]}
            described.append(factor)
        return described


def plan_factoring(
    scores: Scores | None,
    values: csr_array,
    sizes: Sequence[int],
    has_variables: bool,
    wanted: int | str,
    direct: bool,
) -> Factoring | None:
    """`values` have the features of tables of these `sizes`. Any variables are the last table."""
    if wanted and not (scores and scores.are_tested):
        raise InputError(f"Taking factors out needs adjusted scores, not ranks. {USE_ADJUSTED}.")
    if not scores or not (wanted or direct):
        return None
    tables = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    variables = tables.pop() if has_variables else np.arange(0)
    common = [_choose_common(values, scores, rows) for rows in tables]
    count = 0 if isinstance(wanted, str) else wanted
    model, homes = find_factors(scores, common, variables, count)
    if len(homes) < count:
        raise InputError(
            f"These features and samples allow for {len(homes)} factors at most, and not {count}. "
            "Take out fewer, or as many as are found, with auto."
        )
    return Factoring(
        model, len(homes) if wanted == "auto" else count, homes, common, scores, values
    )


def _choose_common(values: csr_array, scores: Scores, rows: np.ndarray) -> np.ndarray:
    """By their values alone, so that the order of the file changes nothing.

    The taxa of one batch or habitat are abundant there, but too patchy to be the most prevalent.
    """
    rows = rows[scores.is_varied()[rows]]
    totals = observed_sums(abs(values[rows]) * 2.0**-64, axis=1).astype(np.float64)
    keys = scores.values[rows].sum(axis=1), totals, count_present(values)[rows]
    prevalent, others = np.split(np.lexsort(keys)[::-1], [N_COMMON])
    abundant = others[np.argsort(-totals[others], kind="stable")[:N_COMMON]]
    return rows[np.append(prevalent, abundant)]
