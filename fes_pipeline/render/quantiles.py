"""Where samples sit on a rank plot."""

import numpy as np

from ..method.adjust.scores import MISSING, Scores


def spread_quantiles(
    scores: np.ndarray,
    leaves: np.ndarray,
    weights: np.ndarray,
    shown: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """The quantiles of the samples `shown`, by their scores within blocks; NaN where missing.

    Samples are ordered by leaf first, and tied ones are spread at random over the band that they
    share. No split cuts a band, so each sample falls in its own window.
    """
    keys = np.where(leaves > 0, leaves + scores, np.nan)  # A score is within a half of 0.
    observed = ~np.isnan(keys)
    distinct, inverse = np.unique(keys[observed], return_inverse=True)
    sizes = np.append(np.bincount(inverse, weights[observed]), np.nan)  # NaN sorts last.
    band = np.searchsorted(distinct, keys[shown])
    return (np.cumsum(sizes)[band] - generator.random(len(shown)) * sizes[band]) / np.nansum(sizes)


def score_quantiles(
    scores: Scores, shown: np.ndarray, generator: np.random.Generator
) -> list[np.ndarray]:
    """The same for each feature's adjusted scores, over all samples."""
    weights = np.ones(scores.values.shape[1])
    return [
        spread_quantiles(row / (-4.0 * MISSING), row != MISSING, weights, shown, generator)
        for row in scores.values
    ]
