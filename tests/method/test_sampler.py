"""Theorem 3, and the sampler that follows from it."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from fes_pipeline import InputError, sample_table, scan_table

MARGINS = [
    ([2, 3], [1, 2, 2]),
    ([2, 1, 3], [2, 2, 2]),
    ([1, 2, 0, 2, 1], [3, 1, 2]),
    ([2, 1, 1, 1], [1, 1, 2, 1]),
]


def all_tables(rows, columns):
    labels = np.repeat(np.arange(len(columns)), columns)
    owners = np.repeat(np.arange(len(rows)), rows)
    found = set()
    for order in set(itertools.permutations(labels)):
        table = np.zeros((len(rows), len(columns)), int)
        np.add.at(table, (owners, list(order)), 1)
        found.add(tuple(table.ravel()))
    return [np.reshape(cells, table.shape) for cells in sorted(found)]


def probability(table):
    def factorials(counts):
        return math.prod(map(math.factorial, np.ravel(counts)))

    return Fraction(
        factorials(table.sum(0)) * factorials(table.sum(1)),
        factorials(table) * factorials(table.sum()),
    )


class Replay(np.random.Generator):
    """Instead of drawing, steers the sampler to one table and multiplies up the chances."""

    def __init__(self, table):
        super().__init__(np.random.PCG64(0))
        self.table = np.pad(table, [(0, 2 ** math.ceil(math.log2(k)) - k) for k in table.shape])
        self.chance = Fraction(1)

    def hypergeometric(self, left, right, top):
        r, c = top.shape
        coarse = self.table.reshape(2 * r, len(self.table) // (2 * r), 2 * c, -1).sum(axis=(1, 3))
        corner = coarse[::2, ::2]
        for good, bad, drawn, k in zip(*map(np.ravel, (left, right, top, corner)), strict=True):
            self.chance *= Fraction(
                math.comb(good, k) * math.comb(bad, drawn - k), math.comb(good + bad, drawn)
            )
        return corner


@pytest.mark.parametrize(("rows", "columns"), MARGINS)
def test_the_likelihood_factorises_exactly(rows, columns):
    tables = all_tables(rows, columns)
    assert sum(map(probability, tables)) == 1
    for table in tables:
        replay = Replay(table)
        np.testing.assert_array_equal(sample_table(rows, columns, replay), table)
        assert replay.chance == probability(table)
        windows = scan_table(table, depth=4, max_resolution=6, min_window=1, min_margin=1).windows
        counts = windows[["n00", "n01", "n10", "n11"]].to_numpy().reshape(-1, 2, 2)
        assert math.prod(map(probability, counts)) == probability(table)


@pytest.mark.parametrize(("rows", "columns"), MARGINS[:2])
def test_draws_follow_scipys_distribution(rows, columns):
    rng = np.random.default_rng(0)
    tables = all_tables(rows, columns)
    seen = Counter(sample_table(rows, columns, rng).tobytes() for _ in range(3000))
    observed = [seen[table.tobytes()] for table in tables]
    assert (
        stats.chisquare(observed, 3000 * stats.random_table(rows, columns).pmf(tables)).pvalue
        > 0.001
    )


def test_large_draws_are_like_scipys():
    rows = [50, 10, 200, 7, 33]
    columns = [100, 1, 59, 20, 20, 60, 40]
    rng = np.random.default_rng(1)
    law = stats.random_table(rows, columns)
    ours = np.array([sample_table(rows, columns, rng) for _ in range(1000)])
    assert (ours.sum(axis=2) == rows).all() and (ours.sum(axis=1) == columns).all()
    assert (
        stats.ks_2samp(law.logpmf(ours), law.logpmf(law.rvs(1000, random_state=rng))).pvalue > 0.001
    )


def test_edge_cases():
    assert sample_table([5], [2, 0, 3]).tolist() == [[2, 0, 3]]
    assert sample_table([0, 0], [0]).tolist() == [[0], [0]]
    with pytest.raises(InputError, match="add up to 3, but column_totals to 4"):
        sample_table([1, 2], [4])
