"""Find the unmeasured causes (factors) that many features follow, and take them out if asked."""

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

# Factors are sought in so many of a table's most prevalent features, and as many abundant ones.
N_COMMON = 300


class Factoring(NamedTuple):
    """The factors of a study, and how many of them are taken out."""

    model: FactorModel
    n_removed: int
    tables: np.ndarray  # For each factor, the table that it was found in.
    common: list[np.ndarray]  # For each table, the features in which factors were sought.
    scores: Scores  # Before any factor is taken out.
    values: csr_array  # Those of the scored features.

    def applied_to(self, screen: Screen) -> Screen:
        """Take the factors out of the study's screen, or out of that of a compared group."""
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
    """Find the factors, if some are to be taken out or if direct edges are sought.

    `values` stacks tables of these `sizes`. The variables, if there are any, are the last.
    """
    if wanted and not (scores and scores.are_tested):
        raise InputError(f"Taking factors out needs adjusted scores, not ranks. {USE_ADJUSTED}.")
    if not scores or not (wanted or direct):
        return None
    tables = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    variables = tables.pop() if has_variables else np.arange(0)
    common = [_choose_common(values, scores, rows) for rows in tables]
    n_wanted = 0 if isinstance(wanted, str) else wanted
    model, table_of_factor = find_factors(scores, common, variables, n_wanted)
    if len(table_of_factor) < n_wanted:
        raise InputError(
            f"These features and samples allow for {len(table_of_factor)} factors at most, and not "
            f"{n_wanted}. Take out fewer, or as many as are found, with auto."
        )
    return Factoring(
        model,
        len(table_of_factor) if wanted == "auto" else n_wanted,
        table_of_factor,
        common,
        scores,
        values,
    )


def _choose_common(values: csr_array, scores: Scores, rows: np.ndarray) -> np.ndarray:
    """Choose the features to seek factors in, by their values and not by their order in the file.

    Abundant ones are added, since the taxa of one batch or habitat are too patchy to be prevalent.
    """
    rows = rows[scores.is_varied()[rows]]
    # Scaling by a power of 2 is exact, and keeps the sums from overflowing.
    totals = observed_sums(abs(values[rows]) * 2.0**-64, axis=1).astype(np.float64)
    keys = scores.values[rows].sum(axis=1), totals, count_present(values)[rows]
    prevalent, others = np.split(np.lexsort(keys)[::-1], [N_COMMON])
    abundant = others[np.argsort(-totals[others], kind="stable")[:N_COMMON]]
    return rows[np.append(prevalent, abundant)]
