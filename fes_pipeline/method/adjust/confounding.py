"""Signs that something which the scan does not adjust for is making its edges."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..blocks import Blocks
from ..linear_algebra import varying_unit_rows

# A common factor is reported only if the sum of all correlations is this many standard errors.
_LEAST_AGREEMENT_Z = 4.0
# Loadings are capped at this quantile, so that one module does not pass for a common factor.
_LOADING_CAP_QUANTILE = 0.75
_QUANTILES = (np.arange(40) + 0.5) / 40  # These stand for the distribution of the loadings.
_THRESHOLDS = np.arange(1.96, 8, 0.05)  # The z-scores that are tried as the cutoff of an edge.
_FALSE_DISCOVERY_RATE = 0.05


class CommonFactor(NamedTuple):
    """One factor that all features follow, and the false edges that it would cause."""

    correlation: float  # Of the median feature with it.
    edges: float  # How many edges it alone is expected to make.


def unit_scores(values: np.ndarray, blocks: Blocks) -> np.ndarray:
    """Rank each row within blocks, centre it and scale it to length 1. Drop constant rows."""
    numbers = blocks.numbers()
    frame = pd.DataFrame(values.T)
    ranks = frame.rank() if len(blocks.sizes) == 1 else frame.groupby(numbers).rank()
    sizes = frame.groupby(numbers).count().to_numpy()[numbers]
    scores = np.nan_to_num(ranks.to_numpy() / (sizes + 1) - 0.5).T
    return varying_unit_rows(scores)


def find_common_factor(
    scores: np.ndarray, partners: np.ndarray | None, dof: int, n_pairs: int, efficiency: float
) -> CommonFactor:
    """Fit one factor to the rows of `scores`, and predict its edges among `n_pairs` pairs.

    The pairs are between `scores` and `partners`, or within `scores` if that is None. Two features
    with loadings a and b have the correlation a b. `efficiency` is the ratio of the test's z-score
    to that of a plain correlation.
    """
    n_features = len(scores)
    total = scores.sum(axis=0)
    agreement = total @ total - n_features  # The sum of all correlations: (sum of loadings)^2.
    if agreement <= _LEAST_AGREEMENT_Z * math.sqrt(2 * n_features**2 / dof):
        return CommonFactor(0.0, 0.0)
    noise = (1 + n_features / agreement) / dof
    loadings = _denoise((scores @ total - 1) / math.sqrt(agreement), noise)
    partner_loadings = (
        loadings if partners is None else _denoise(partners @ total / math.sqrt(agreement), noise)
    )
    expected_z = efficiency * math.sqrt(dof) * np.outer(loadings, partner_loadings).reshape(-1, 1)
    power = (ndtr(expected_z - _THRESHOLDS) + ndtr(-expected_z - _THRESHOLDS)).mean(axis=0)
    power_at_valid_cutoffs = power[power * _FALSE_DISCOVERY_RATE >= 2 * ndtr(-_THRESHOLDS)]
    return CommonFactor(
        float(np.median(loadings)), float(power_at_valid_cutoffs.max(initial=0) * n_pairs)
    )


def _denoise(loadings: np.ndarray, noise: float) -> np.ndarray:
    """Return quantiles of the absolute loadings, after removing the spread that noise adds."""
    if not len(loadings):
        return np.zeros(1)
    shrinkage = math.sqrt(max(1 - noise / max(loadings.var(), noise), 0))
    sizes = np.abs(loadings.mean() + shrinkage * (loadings - loadings.mean()))
    return np.quantile(sizes, np.minimum(_QUANTILES, _LOADING_CAP_QUANTILE))
