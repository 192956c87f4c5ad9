"""Blocks, and the exact test of a stack of tables."""

import math

import numpy as np
import pytest
import twin
import twin_blocks
from helpers import awkward_frame

from fes_pipeline import scan, scan_table
from fes_pipeline.method.adjust.design import make_blocks


@pytest.mark.parametrize("seed", range(24))
def test_blocks_equal_twin(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([9, 40, 300, 2000])
    groups = np.unique(rng.integers(rng.choice([1, 3]), size=n), return_inverse=True)[1]
    gradients = rng.integers(rng.choice([1, 2, 8, 10**6], (seed % 4, 1)), size=(seed % 4, n))
    blocks = make_blocks(groups, gradients.astype(float))
    found = set(map(frozenset, np.split(blocks.order, blocks.bounds[1:-1])))
    assert found == set(twin_blocks.make_blocks(groups.tolist(), gradients.tolist()))


@pytest.mark.parametrize("mid_p", [True, False])
@pytest.mark.parametrize(
    "tables",
    [
        [(3, 1, 1, 3), (2, 2, 2, 2), (4, 0, 3, 0)],
        [(1, 0, 0, 1)] * 300,
        [(0, 1, 1, 0)] * 1200 + [(1, 0, 0, 1)] * 10,
        [(40, 2, 3, 45), (30, 1, 0, 20), (5, 5, 5, 5)],
        [(400, 20, 30, 450), (300, 10, 0, 200)],
        [(9, 1, 1, 900)] * 12,
        [(0, 200, 200, 0), (1, 150, 160, 3)],
    ],
    ids=range(7),
)
def test_near_and_far_tails_are_exact(tables, mid_p):
    settings = {"depth": 1, "min_window": 1, "min_margin": 1, "mid_p": mid_p}
    result = scan_table(np.reshape(tables, (-1, 2, 2)), **settings)
    expected = twin_blocks.exact_p(tables, mid_p)
    log10_p = math.log10(expected.numerator) - math.log10(expected.denominator)
    assert result.log10_pvalue == pytest.approx(log10_p, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_every_window_equals_twin(seed):
    x, y = awkward_frame(seed + 40, 200, 2).to_numpy().T + np.arange(200) % 7
    groups = np.arange(200) % [2, 9, 50][seed % 3]
    found = scan(x, y, groups=groups, min_margin=4, min_window=10).windows
    expected = twin.windows(x, y, blocks=groups, min_margin=4, min_window=10)
    assert len(found) == len(expected) > 0
    for row, window in zip(found.itertuples(), expected, strict=True):
        assert (row.n00, row.n01, row.n10, row.n11) == window["table"]
        assert row.log10_p == pytest.approx(window["log10_p"], abs=1e-8)
        assert row.log10_p_adjusted == pytest.approx(window["log10_p_adjusted"], abs=1e-8)


@pytest.mark.parametrize("trend", [False, True])
def test_a_stack_of_counts_equals_the_samples_that_it_stands_for(trend):
    counts = np.random.default_rng(0).poisson(4, (3, 5, 6)) + 12 * np.eye(5, 6, dtype=int)
    block, x, y = np.repeat(np.indices(counts.shape).reshape(3, -1), counts.ravel(), axis=1)
    expected = scan(x, y, groups=block, trend=trend).log10_pvalue
    assert scan_table(counts, trend=trend).log10_pvalue == pytest.approx(expected, rel=1e-9)
    assert expected < -2


def test_simpsons_paradox_is_no_edge():
    rng = np.random.default_rng(0)
    site = rng.integers(4, size=400)
    x, y = 2 * site + rng.normal(size=(2, 400))
    assert scan(x, y).pvalue < 1e-20
    assert scan(x, y, groups=site, trend=True).pvalue > 0.05
    assert scan(x, y + (x - 2 * site) ** 2, groups=site).pvalue < 1e-6
