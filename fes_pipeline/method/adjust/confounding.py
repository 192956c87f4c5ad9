"""Signs that something which the scan does not adjust for is making its edges."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..blocks import Blocks

_SURE = 4.0  # Standard errors by which the features must agree with each other.
_BREADTH = 0.75  # Loadings are capped at this quantile, so that one module is no common factor.
_QUANTILES = (np.arange(40) + 0.5) / 40
_THRESHOLDS = np.arange(1.96, 8, 0.05)
_FALSE_DISCOVERY_RATE = 0.05


class CommonFactor(NamedTuple):
    correlation: float  # Of the median feature with it.
    edges: float  # How many edges it alone is expected to make.


def unit_scores(values: np.ndarray, blocks: Blocks) -> np.ndarray:
    """Each row's ranks within blocks, centred and of length 1. Constant rows are left out."""
    numbers = blocks.numbers()
    frame = pd.DataFrame(values.T)
    ranks = frame.rank() if len(blocks.sizes) == 1 else frame.groupby(numbers).rank()
    sizes = frame.groupby(numbers).count().to_numpy()[numbers]
    scores = np.nan_to_num(ranks.to_numpy() / (sizes + 1) - 0.5).T
    lengths = np.linalg.norm(scores, axis=1)
    return scores[lengths > 1e-9] / lengths[lengths > 1e-9, None]


def find_common_factor(
    scores: np.ndarray, partners: np.ndarray | None, freedom: int, n_pairs: int, efficiency: float
) -> CommonFactor:
    """Fit one factor to all rows of `scores`, and foresee its edges among `n_pairs` such pairs.

    Pairs are with `partners`, if given. Two features with loadings a and b correlate by a b.
    `efficiency` is the test's z-score over a correlation's.
    """
    n_features, level = len(scores), scores.sum(axis=0)
    agreement = level @ level - n_features  # The sum of all correlations: (sum of loadings)^2.
    if agreement <= _SURE * math.sqrt(2 * n_features**2 / freedom):
        return CommonFactor(0.0, 0.0)
    noise = (1 + n_features / agreement) / freedom
    own = _denoise((scores @ level - 1) / math.sqrt(agreement), noise)
    other = own if partners is None else _denoise(partners @ level / math.sqrt(agreement), noise)
    shifts = efficiency * math.sqrt(freedom) * np.outer(own, other).reshape(-1, 1)
    passing = (ndtr(shifts - _THRESHOLDS) + ndtr(-shifts - _THRESHOLDS)).mean(axis=0)
    called = passing[passing * _FALSE_DISCOVERY_RATE >= 2 * ndtr(-_THRESHOLDS)]
    return CommonFactor(float(np.median(own)), float(called.max(initial=0) * n_pairs))


def _denoise(loadings: np.ndarray, noise: float) -> np.ndarray:
    """Quantiles of their sizes, without the spread that is due to noise."""
    if not len(loadings):
        return np.zeros(1)
    kept = math.sqrt(max(1 - noise / max(loadings.var(), noise), 0))
    sizes = np.abs(loadings.mean() + kept * (loadings - loadings.mean()))
    return np.quantile(sizes, np.minimum(_QUANTILES, _BREADTH))
