"""Place samples on a plot of ranks."""

import numpy as np

from ..method.adjust.scores import MISSING, Scores


def spread_quantiles(
    scores: np.ndarray,
    leaves: np.ndarray,
    weights: np.ndarray,
    shown: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Return the quantiles of the samples `shown`, with NaN for a missing value.

    Samples are ordered by their leaf in the feature's tree of splits, and then by their score
    within their block. Tied ones are spread at random over the band that they share. No split cuts
    a band, so each sample is drawn inside the window that counted it.
    """
    keys = np.where(leaves > 0, leaves + scores, np.nan)  # Scores lie between -0.5 and 0.5.
    observed = ~np.isnan(keys)
    distinct, inverse = np.unique(keys[observed], return_inverse=True)
    sizes = np.append(np.bincount(inverse, weights[observed]), np.nan)  # NaN sorts last.
    band = np.searchsorted(distinct, keys[shown])
    return (np.cumsum(sizes)[band] - generator.random(len(shown)) * sizes[band]) / np.nansum(sizes)


def score_quantiles(
    scores: Scores, shown: np.ndarray, generator: np.random.Generator
) -> list[np.ndarray]:
    """Return the quantiles of the samples `shown`, by each feature's adjusted scores."""
    weights = np.ones(scores.values.shape[1])
    return [
        spread_quantiles(row / (-4.0 * MISSING), row != MISSING, weights, shown, generator)
        for row in scores.values
    ]
