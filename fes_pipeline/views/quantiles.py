"""Where samples sit on a rank plot."""

import numpy as np


def spread_quantiles(
    values: np.ndarray, weights: np.ndarray, shown: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """The quantiles of the samples `shown`, NaN where missing.

    Tied samples are spread at random over the band that they share. No split cuts a band, so
    each sample falls in its own window.
    """
    observed = ~np.isnan(values)
    distinct, inverse = np.unique(values[observed], return_inverse=True)
    sizes = np.append(np.bincount(inverse, weights[observed]), np.nan)  # NaN sorts last.
    band = np.searchsorted(distinct, values[shown])
    return (np.cumsum(sizes)[band] - generator.random(len(shown)) * sizes[band]) / np.nansum(sizes)
