"""The composition score, which orders samples by the one factor that scales all their values."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..linear_algebra import rank_rows

FEWEST_FEATURES = 20  # A table needs this many features to have a composition score.
# The kinds of table. Restored counts are recovered from proportions, such as percentages.
COUNTS = "counts"
RESTORED = "restored counts"
CONTINUOUS = "continuous"
_LEAST_ZEROS = 0.1  # Fractions with at least this share of zeros are taken to come from counts.
_FIXED_POINT = 2.0**30  # Terms are rounded to multiples of 1 / this, so that their sums are exact.
_BATCH_VALUES = 2**22


class Abundances(NamedTuple):
    """A table's values, in the form in which the composition score uses them."""

    kind: str  # COUNTS, RESTORED or CONTINUOUS.
    values: csr_array  # Features by samples, with NaN for missing.


def why_not_composition(values: csr_array) -> str | None:
    """Return the reason why a table can have no composition score, or None if it can."""
    if np.any(values.data < 0):
        return "has negative values"
    if values.shape[0] < FEWEST_FEATURES:
        return f"has only {values.shape[0]} features, where {FEWEST_FEATURES} are needed"
    return None


def as_abundances(values: csr_array) -> Abundances:
    """Classify a table, and turn proportions back into counts where they seem to come from them."""
    if not np.any(np.floor(values.data) < values.data):
        return Abundances(COUNTS, values)
    n_cells = values.shape[0] * values.shape[1]
    if n_cells - values.nnz < _LEAST_ZEROS * (n_cells - np.isnan(values.data).sum()):
        return Abundances(CONTINUOUS, values)
    # A sample's smallest value is most likely one read. Rounding brings the ties back.
    smallest = np.full(values.shape[1], np.inf)
    np.fmin.at(smallest, values.indices, values.data)
    with np.errstate(over="ignore"):
        counts = np.minimum(np.rint(values.data / smallest[values.indices]), np.finfo(float).max)
    return Abundances(RESTORED, csr_array((counts, values.indices, values.indptr), values.shape))


def composition_score(table: Abundances) -> np.ndarray:
    """Return each sample's mean of log(1 + count), or its mean rank in a continuous table.

    The sums are exact, so the order of the features cannot break a tie between samples.
    """
    values = table.values
    n_features, n_samples = values.shape
    is_missing = np.isnan(values.data)
    n_observed = n_features - np.bincount(values.indices[is_missing], minlength=n_samples)
    if table.kind == CONTINUOUS:
        step = max(1, _BATCH_VALUES // n_samples)
        batches = (values[at : at + step].toarray() for at in range(0, n_features, step))
        totals = np.sum([_rank_sums(batch) for batch in batches], axis=0)
    else:
        terms = np.rint(np.log1p(np.nan_to_num(values.data)) * _FIXED_POINT)
        totals = np.bincount(values.indices, terms, minlength=n_samples) / _FIXED_POINT
    return totals / np.maximum(n_observed, 1)


def _rank_sums(values: np.ndarray) -> np.ndarray:
    """Sum each sample's mid-ranks, stretched to one scale for features with missing values."""
    ranks = rank_rows(values)
    stretch = (values.shape[1] + 1) / (np.count_nonzero(~np.isnan(values), axis=1) + 1)
    return np.nansum(np.rint(ranks * stretch[:, None] * 2) / 2, axis=0)
