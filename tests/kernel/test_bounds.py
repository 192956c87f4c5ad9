"""The floors that let the kernel skip windows, against exact p-values."""

import itertools

import numba
import numpy as np
import pytest

from fes_pipeline.kernel.bounds import _log_probability_floor, _tail_floor, log_below
from fes_pipeline.kernel.lanes import LANES, load, store
from fes_pipeline.method.scan.fisher import Fisher, compute_score
from fes_pipeline.method.scan.rules import Rules


@numba.njit
def floors_and_log_p(a, b, c, d, fisher):
    floors, log_p = np.zeros_like(a), np.zeros(a.shape)
    for row in range(len(a)):
        cells = load(a, row), load(b, row), load(c, row), load(d, row)
        tail = log_below(_tail_floor(*cells) - 0.5 * fisher.mid_p)
        store(floors, row, _log_probability_floor(*cells) + tail)
        for k in range(LANES):
            log_p[row, k] = compute_score(
                fisher, int(a[row, k]), int(b[row, k]), int(c[row, k]), int(d[row, k])
            )
    return floors, log_p


@pytest.mark.parametrize("mid_p", [True, False])
def test_no_floor_is_above_its_p_value(mid_p):
    rng, n = np.random.default_rng(0), 40_000
    rows, columns = 10 ** rng.uniform(0, 3.2, (2, 2, n))
    expected = (rows[:, None] * columns).reshape(4, n) * rng.choice([1, 1, 1.01, 3], (4, n))
    small = list(itertools.product(range(14), repeat=4))
    tables = np.vstack([small, rng.poisson(expected).T])
    margins = tables[:, [0, 2, 0, 1]] + tables[:, [1, 3, 2, 3]]
    tables = tables[(margins > 0).all(axis=1) & (tables.sum(axis=1) < 2**24)]
    cells = np.ascontiguousarray(tables[: len(tables) // LANES * LANES].T, np.float32).reshape(
        4, -1, LANES
    )
    fisher = Fisher.of_this_thread(Rules(0, 1, 1, 0, 1, 1, mid_p, False))
    floors, log_p = floors_and_log_p(*cells, fisher)
    assert np.isfinite(floors).all() and (floors <= log_p).all()
