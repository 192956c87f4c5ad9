"""Test a run's significant pairs in each of its cohorts, and give each pair its support."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...method.trend.statistic import as_fisher_z
from ...render.patterns import DECREASING, INCREASING, classify_rows
from ...store.pair_batches import Strongest, read_significant
from ...store.stored_run import StoredRun, count_blocks, screened_features
from ...summary import share_spent
from ...threads import remembered
from ..direct.verdicts import pair_keys
from ..replication.statistics import pool_studies, split_tails
from ..replication.stored_study import StoredStudy
from .cohorts import Cohorts
from .statistics import count_support

# Pairs times cohorts. Any weaker pairs count as having no evidence, which keeps the test valid.
MOST_TESTS = 5_000_000


class CohortTrends(NamedTuple):
    """Each pair's trend in each cohort. The arrays are by cohort and pair, and NaN if untested."""

    n_samples: np.ndarray
    spearman: np.ndarray
    log10_p: np.ndarray
    fisher_z: np.ndarray
    error: np.ndarray  # The standard error of Fisher's z.


def correlate_in_cohorts(run: StoredRun, a: np.ndarray, b: np.ndarray) -> CohortTrends:
    """Test these pairs in each cohort, with the rest of the run's design."""
    cohorts = Cohorts.read(run.store)
    trends = StoredStudy("", run).find_trends(a, b, cohorts.of_sample)
    is_tested = cohorts.is_testable[:, a] & cohorts.is_testable[:, b] & ~np.isnan(trends[:, 2])
    n_samples, spearman, log10_p = np.where(is_tested, trends.swapaxes(0, 1), np.nan)
    dof = n_samples * (1 - share_spent(run.summary))
    return CohortTrends(n_samples, spearman, log10_p, *as_fisher_z(spearman, dof))


@remembered
def find_support(run: StoredRun) -> pd.DataFrame:
    """Return `support` and `p_disagree` for the significant trends, indexed by `pair_keys`."""
    pairs = _read_trends(run)
    a = pairs.a.to_numpy()
    b = pairs.b.to_numpy()
    trends = correlate_in_cohorts(run, a, b)
    signs = np.where(pairs.pattern == INCREASING, 1, -1)
    p_values, _ = split_tails(trends.log10_p, trends.spearman * signs)
    correction = run.summary["settings"]["correction"]
    support = np.ones(len(pairs))
    for is_member, n_tests in _list_families(run, a, b):
        support[is_member] = count_support(
            p_values[:, is_member], n_tests, correction["method"], correction["alpha"]
        )
    p_disagree = pool_studies(trends.fisher_z, trends.error)["p_disagree"]
    return pd.DataFrame({"support": support, "p_disagree": p_disagree}, pair_keys(a, b))


def look_up_support(run: StoredRun, a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns that support adds to these edges. A link that is no trend has NaN."""
    rows = find_support(run).reindex(pair_keys(a, b))
    return {name: column.to_numpy() for name, column in rows.items()}


def _read_trends(run: StoredRun) -> pd.DataFrame:
    """Read the strongest significant pairs that are increasing or decreasing."""
    strongest = Strongest(max(MOST_TESTS // len(run.summary["support"]["cohorts"]), 1))
    for rows in read_significant(run, lambda column: column("significant")):
        strongest.add(rows.filter(classify_rows(rows, count_blocks(run)) <= DECREASING))
    pairs = strongest.to_frame(run)
    return pairs.assign(pattern=classify_rows(pairs, count_blocks(run)))


def _list_families(run: StoredRun, a: np.ndarray, b: np.ndarray) -> list[tuple[np.ndarray, int]]:
    """List the families that the run corrected apart: which pairs are in each, and its size."""
    if not run.summary.get("by_family") or "families" not in run.summary:
        return [(np.ones(len(a), bool), run.summary["n_tested"])]
    table_of = screened_features(run).table.to_numpy() - 1
    tables = np.column_stack([table_of[a], table_of[b]])
    return [
        ((tables == family["tables"]).all(axis=1), family["n_tested"])
        for family in run.summary["families"]
    ]
