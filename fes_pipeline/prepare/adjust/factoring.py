"""Find a screen's factors, and take them out if that is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...errors import InputError
from ...method.adjust.scores import Scores
from ...method.factors.finding import find_factors
from ...method.factors.model import FactorModel
from ...tables.table import count_present, observed_sums
from ..design.covariates import USE_ADJUSTED
from ..screens import Screen

N_COMMON = 300  # Of each table: so many by prevalence, and as many more by abundance.


class Factoring(NamedTuple):
    model: FactorModel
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
