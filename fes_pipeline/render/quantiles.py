"""Place samples on a plot of ranks."""

import numpy as np


def spread_quantiles(
    scores: np.ndarray,
    leaves: np.ndarray,
    weights: np.ndarray,
    shown: np.ndarray,
    generator: np.random.Generator,
    is_absent: np.ndarray,
) -> np.ndarray:
    """Return the quantiles of the samples `shown`, with NaN for a missing value.

    Samples are ordered by their leaf in the feature's tree of splits, and then by their score
    within their block. Tied ones are spread at random over the band that they share. No split cuts
    a band, so each sample is drawn inside the window that counted it.
    """
    # A zero's score only tells how many zeros its block has, which would draw a false diagonal.
    scores = np.where(is_absent, -0.5, scores)
    keys = np.where(leaves > 0, leaves + scores, np.nan)  # Scores lie between -0.5 and 0.5.
    observed = ~np.isnan(keys)
    distinct, inverse = np.unique(keys[observed], return_inverse=True)
    sizes = np.append(np.bincount(inverse, weights[observed]), np.nan)  # NaN sorts last.
    band = np.searchsorted(distinct, keys[shown])
    return (np.cumsum(sizes)[band] - generator.random(len(shown)) * sizes[band]) / np.nansum(sizes)
