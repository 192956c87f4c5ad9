"""The exact test of many tables, through their characteristic functions."""

import math

import numba
import numpy as np
import pytest
import twin_blocks

from fes_pipeline.method.blocked.convolution import Stack
from fes_pipeline.method.blocked.fourier import probabilities_by_fourier
from fes_pipeline.method.blocked.mantel_haenszel import stack_score
from fes_pipeline.method.blocked.tilted import p_by_tilting
from fes_pipeline.method.scan.fisher import Fisher
from fes_pipeline.method.scan.rules import Rules


@numba.njit
def judge(fisher, stack, n_tables):
    likelier = probabilities_by_fourier(stack, n_tables, 1e-5)[1]
    tilted = p_by_tilting(stack, n_tables, fisher.mid_p)
    return (likelier, *tilted), stack_score(fisher, stack, n_tables)


def log_p_of(tables, mid_p=True):
    """Also whether the characteristic functions served."""
    stack = Stack.allocate(len(tables), int(np.sum(tables)))
    stack.tables[:] = tables
    fisher = Fisher.of_this_thread(Rules(0, 1, 1, 0, 1, 1, mid_p, False))
    by_route, log_p = judge(fisher, stack, len(tables))
    return log_p, not np.isnan(by_route).all()


def draw_tables(rng, n_tables, size, shares, odds):
    chances = np.outer(*([share, 1 - share] for share in shares)).ravel() * [odds, 1, 1, 1]
    tables = rng.multinomial(size, chances / chances.sum(), n_tables).tolist()
    return [table for table in tables if twin_blocks.is_informative(table)]


# Their variances, from under 1 to 190, need small and large grids.
@pytest.mark.parametrize(
    ("n_tables", "size", "shares"),
    [
        (2, 6, (0.5, 0.5)),
        (40, 30, (0.03, 0.02)),
        (40, 30, (0.97, 0.4)),
        (150, 2, (0.5, 0.5)),
        (25, 30, (0.5, 0.4)),
        (32, 96, (0.5, 0.5)),
    ],
)
def test_p_values_equal_exact_fractions(n_tables, size, shares):
    rng = np.random.default_rng(n_tables)
    n_served = 0
    for odds in (1, 1, 1, 1, 1, 0.8, 1.3, 0.5, 2, 4):
        tables = draw_tables(rng, n_tables, size, shares, odds)
        mid_p = odds != 1.3
        if len(tables) > 1:
            log_p, served = log_p_of(tables, mid_p)
            expected = twin_blocks.exact_p(tables, mid_p)
            assert log_p == pytest.approx(math.log(expected), abs=2e-10 if served else 1e-8)
            n_served += served
    assert n_served >= 5


def exact_log_p(tables, mid_p):
    p_value = twin_blocks.exact_p(tables, mid_p)
    return math.log(p_value.numerator) - math.log(p_value.denominator)


@pytest.mark.parametrize("seed", range(12))
def test_far_tails_equal_exact_fractions(seed):
    rng = np.random.default_rng(seed)
    shares = rng.choice([0.02, 0.1, 0.5, 0.5, 0.9], 2)  # Skewed sums may have no opposite tail.
    for odds in (0.02, 0.3, 1.6, 3, 10, 300):
        tables = draw_tables(rng, rng.integers(4, 25), rng.integers(8, 110), shares, odds)
        if len(tables) > 1:
            log_p, served = log_p_of(tables, mid_p=bool(seed % 3))
            assert served
            assert log_p == pytest.approx(exact_log_p(tables, bool(seed % 3)), abs=1e-9)


@pytest.mark.parametrize(
    "tables",
    [
        [[30, 0, 0, 30]] * 12,  # The last possible sum, whose mirror image ties with it.
        [[29, 1, 1, 29], *[[30, 0, 0, 30]] * 11],
        [[0, 40, 3, 0]] * 20,
        [[31, 19, 19, 31]] * 15,  # A symmetric sum, whose tails tie all along.
        [[300, 0, 0, 300]] * 2,
        [[400, 300, 300, 420], [5, 1, 2, 6]],  # It is too large for tilting.
    ],
)
@pytest.mark.parametrize("mid_p", [False, True])
def test_the_ends_of_the_distribution_equal_exact_fractions(tables, mid_p):
    assert log_p_of(tables, mid_p)[0] == pytest.approx(exact_log_p(tables, mid_p), abs=1e-8)


def test_a_sum_at_the_mode_or_level_with_it_is_certain():
    assert log_p_of([[5, 5, 5, 5]] * 7, mid_p=False) == (0, True)
    for last in ([1, 0, 0, 1], [0, 1, 1, 0]):  # Two sums are equally likely.
        assert log_p_of([[5, 5, 5, 5], last], mid_p=False) == (0, True)


def test_what_is_remembered_changes_no_bit():
    rng = np.random.default_rng(0)
    sizes = rng.integers(20, 97, 2500)
    stacks = [draw_tables(rng, 60, size, rng.uniform(0.05, [0.2, 0.9]), 1) for size in sizes]
    keys = Stack.allocate(1, 1).waves.memo_keys
    cold = []
    for tables in stacks:
        keys[:] = 0
        cold.append(log_p_of(tables))
    for tables in stacks:  # The same margins, from other tables.
        log_p_of([[a, c, b, d] for a, b, c, d in tables])
    assert np.count_nonzero(keys) > len(keys) / 2
    assert list(map(log_p_of, stacks)) == cold
