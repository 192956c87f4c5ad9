"""The composition score, which orders samples by the one factor that scales all their values."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

FEWEST_FEATURES = 20
COUNTS, RESTORED, CONTINUOUS = "counts", "restored counts", "continuous"
_LEAST_ZEROS = 0.1
_FIXED_POINT = 2.0**30
_BATCH_VALUES = 2**22


class Abundances(NamedTuple):
    """A table as composition scores and ranks it."""

    kind: str  # COUNTS, RESTORED or CONTINUOUS.
    values: csr_array  # Features by samples, with NaN for missing.


def why_not_composition(values: csr_array) -> str | None:
    """What keeps a table from having a composition score."""
    if np.any(values.data < 0):
        return "has negative values"
    if values.shape[0] < FEWEST_FEATURES:
        return f"has only {values.shape[0]} features, where {FEWEST_FEATURES} are needed"
    return None


def as_abundances(values: csr_array) -> Abundances:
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
    """By sample. Its terms are whole numbers, so the order of features breaks no tie."""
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
    """Mid-ranks are stretched where values are missing, so that every feature has one scale."""
    ranks = pd.DataFrame(values).rank(axis=1).to_numpy()
    stretch = (values.shape[1] + 1) / (np.count_nonzero(~np.isnan(values), axis=1) + 1)
    return np.nansum(np.rint(ranks * stretch[:, None] * 2) / 2, axis=0)
