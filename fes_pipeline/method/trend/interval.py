"""The uncertainty of a rank correlation, on Fisher's scale (Bonett and Wright, 2000)."""

import numpy as np

_Z_95 = 1.959964  # The 97.5% quantile of the normal distribution.


def as_fisher_z(correlations: np.ndarray, dof: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Fisher's z and its standard error.

    `dof` is the number of samples, minus the means and terms that were regressed out.
    """
    z = np.arctanh(np.clip(correlations, -1 + 1e-12, 1 - 1e-12))
    return z, np.sqrt((1 + correlations**2 / 2) / np.maximum(dof - 2, 1))


def find_interval(correlations: np.ndarray, dof: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% confidence interval of each correlation."""
    return as_interval(*as_fisher_z(correlations, dof))


def as_interval(z: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn Fisher's z and its standard error into a 95% interval for the correlation."""
    return np.tanh(z - _Z_95 * error).round(4), np.tanh(z + _Z_95 * error).round(4)
