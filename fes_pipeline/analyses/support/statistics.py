"""Test the claim that a link holds in at least k cohorts, for each k.

This is the partial conjunction test of Benjamini and Heller (2008). "Support" in docs/method.md
gives the steps.
"""

import numpy as np
from scipy.special import gammaincc

from ...method.correction import adjust_each

_LEAST_P = 1e-300


def conjunction_p_values(p_values: np.ndarray) -> np.ndarray:
    """Return the p-value of "in at least k cohorts", with a row for each k from 1.

    `p_values` are one-sided, by cohort and pair, with NaN where a pair is untested. The k - 1
    smallest are dropped, and the others are combined by Fisher's method.
    """
    ascending = np.sort(p_values, axis=0)  # NaN comes last.
    evidence = np.nan_to_num(-np.log(np.maximum(ascending, _LEAST_P)))
    sums = np.cumsum(evidence[::-1], axis=0)[::-1]
    n_combined = np.cumsum(~np.isnan(ascending[::-1]), axis=0)[::-1]
    return np.where(n_combined > 0, gammaincc(np.maximum(n_combined, 1), sums), 1.0)


def count_support(p_values: np.ndarray, n_tests: int, method: str, alpha: float) -> np.ndarray:
    """Return each pair's largest k that passes together with all smaller ones, and at least 1.

    `p_values` are one-sided in the pooled link's direction, by cohort and pair. They are of some of
    a family's `n_tests` pairs, and all others count as having a p-value of 1.
    """
    support = np.ones(p_values.shape[1], int)
    if not len(support):
        return support
    # The direction was chosen on these data, so each p-value is doubled.
    doubled = np.clip(2 * conjunction_p_values(p_values), _LEAST_P, 1)
    for k, at_least_k in enumerate(doubled[1:], 2):
        passes = adjust_each(np.log10(at_least_k), method, n_tests) <= alpha
        support[passes & (support == k - 1)] = k
    return support
