"""Natural connectivity: the log of the mean of exp(eigenvalue) of the adjacency matrix."""

import math

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import eigsh, expm_multiply
from scipy.special import logsumexp

_SMALL = 200  # Nodes, whose whole spectrum is the quickest way.
_N_LEADING, _N_PROBES = 6, 16
_NEGLIGIBLE = 1e-10


def natural_connectivity(
    links: csr_array, generator: np.random.Generator, steps: int
) -> tuple[float, bool]:
    """The value, and whether it is exact. Beyond about so many steps, it is estimated."""
    n_nodes = links.shape[0]
    if n_nodes > _SMALL:
        leading, axes = eigsh(links, _N_LEADING, which="LA", v0=generator.random(n_nodes), tol=1e-7)
        # No other eigenvalue is larger than the least of these.
        rest = n_nodes * math.exp(leading.min() - leading.max())
        is_large = n_nodes**3 > 400 * steps
        if rest < _NEGLIGIBLE or (is_large and rest < 0.01):
            return float(logsumexp(leading)) - math.log(n_nodes), rest < _NEGLIGIBLE
        if is_large:
            return _add_rest(links, leading, axes, generator) - math.log(n_nodes), False
    return float(logsumexp(np.linalg.eigvalsh(links.toarray()))) - math.log(n_nodes), True


def _add_rest(
    links: csr_array, leading: np.ndarray, axes: np.ndarray, generator: np.random.Generator
) -> float:
    """Hutchinson's estimate of a trace, from random signs at right angles to the leading axes."""
    probes, top = generator.choice([-1.0, 1.0], (len(axes), _N_PROBES)), leading.max()
    probes -= axes @ (axes.T @ probes)
    halves = expm_multiply((links - top * eye_array(len(axes))) / 2, probes)
    return float(top) + math.log(np.exp(leading - top).sum() + np.sum(halves**2) / _N_PROBES)
