"""The lower bounds that let the kernel skip windows, against exact p-values."""

import itertools

import numba
import numpy as np
import pytest

from fes_pipeline.kernel.bounds import (
    _bound_log_probability,
    _bound_small_table,
    _bound_tail,
    _is_large_or_lopsided,
    log_lower_bound,
)
from fes_pipeline.kernel.lanes import LANES, lane_bits, load, store
from fes_pipeline.method.scan.fisher import Fisher, compute_score
from fes_pipeline.method.scan.rules import Rules


@numba.njit
def bounds_and_log_p(a, b, c, d, fisher):
    lower_bounds = np.zeros_like(a)
    log_p = np.zeros(a.shape)
    for row in range(len(a)):
        cells = load(a, row), load(b, row), load(c, row), load(d, row)
        tail = log_lower_bound(_bound_tail(*cells) - 0.5 * fisher.mid_p)
        store(lower_bounds, row, _bound_log_probability(*cells) + tail)
        for k in range(LANES):
            log_p[row, k] = compute_score(
                fisher, int(a[row, k]), int(b[row, k]), int(c[row, k]), int(d[row, k])
            )
    return lower_bounds, log_p


@pytest.mark.parametrize("mid_p", [True, False])
def test_no_lower_bound_is_above_its_p_value(mid_p):
    rng = np.random.default_rng(0)
    n = 40_000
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
    lower_bounds, log_p = bounds_and_log_p(*cells, fisher)
    assert np.isfinite(lower_bounds).all() and (lower_bounds <= log_p).all()


@numba.njit
def try_small_tables(cells, lower_bounds, fisher):
    """Every table that is not a reflection of another, a little beyond those that are small."""
    n_small = 0
    least_gap = np.inf
    for n in range(2, 260):
        for top in range(max(n // 4 - 1, 1), n // 2 + 1):
            for left in range(top, n // 2 + 1):
                for first in range(0, top + 1, LANES):
                    for lane in range(LANES):
                        a = min(first + lane, top)
                        cells[0, lane] = a
                        cells[1, lane] = top - a
                        cells[2, lane] = left - a
                        cells[3, lane] = n - top - left + a
                    table = load(cells, 0), load(cells, 1), load(cells, 2), load(cells, 3)
                    if lane_bits(_is_large_or_lopsided(*table)):
                        continue
                    store(lower_bounds, 0, _bound_small_table(*table))
                    for a in range(first, min(first + LANES, top + 1)):
                        log_p = compute_score(fisher, a, top - a, left - a, n - top - left + a)
                        least_gap = min(least_gap, log_p - lower_bounds[0, a - first])
                        n_small += 1
    return n_small, least_gap


def test_the_bound_of_every_small_table_is_below_its_mid_p_value():
    fisher = Fisher.of_this_thread(Rules(0, 1, 1, 0, 1, 1, True, False))
    cells = np.zeros((4, LANES), np.uint16)
    lower_bounds = np.zeros((1, LANES), np.float32)
    n_small, least_gap = try_small_tables(cells, lower_bounds, fisher)
    halves = ((n // 2, top) for n in range(2, 256) for top in range(-(-n // 4), n // 2 + 1))
    assert n_small == sum((top + 1) * (half + 1 - top) for half, top in halves)
    assert 0.002 < least_gap < 0.1
