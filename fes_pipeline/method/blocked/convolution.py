"""The distribution of the sum of the first cells of several 2x2 tables, given their margins.

Probabilities under a `cutoff` are dropped as they arise. That only lowers the others, by no more in
all than what was dropped. `odds` *tilts* the distribution (exponential tilting): it multiplies the
probability of the sum k by odds^k, which brings a far tail into the range of doubles.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import inlined, step
from ..scan.fisher import log_probability
from .waves import CHUNK, MOST_TABLE_SAMPLES, Waves, clear_chunk, convolve_chunk


class Stack(NamedTuple):
    """Working memory for one window's tables and their distribution. Only one thread may use it."""

    tables: np.ndarray  # A row for each informative block: n00, n01, n10, n11.
    weights: np.ndarray  # One table's distribution, with its mode in the middle.
    sums: np.ndarray  # Two distributions, which take turns as source and target.
    waves: Waves
    # By table: its key in the memo, and its wave's position there. Tilting keeps in these the
    # table's width, and its rounded mean.
    margins: np.ndarray
    starts: np.ndarray
    supports: np.ndarray  # For tilting: the relative probabilities of all tables, end to end.
    totals: np.ndarray  # By table: the sum of those.

    @staticmethod
    def allocate(n_blocks: int, n_samples: int) -> "Stack":
        # By Hoeffding's inequality, nothing further from the mode is above the lowest cutoff.
        reach = 7 * math.isqrt(n_samples) + 2 * CHUNK
        tables = np.zeros((n_blocks, 4), np.int64)
        margins, starts = np.zeros((2, n_blocks), np.int64)
        distributions = np.zeros(2 * reach), np.zeros(2 * 9 * reach)
        supports = np.zeros(min(n_samples // 2, n_blocks * MOST_TABLE_SAMPLES) + n_blocks)
        waves = Waves.of_this_thread()
        return Stack(tables, *distributions, waves, margins, starts, supports, np.zeros(n_blocks))


@inlined
def read_table(stack: Stack, row: int) -> tuple[int, int, int, int]:
    tables = stack.tables
    at = np.uint64(row)
    return tables[at, 0], tables[at, 1], tables[at, 2], tables[at, 3]


class Span(NamedTuple):
    """Where a distribution lies in `Stack.sums`."""

    start: int
    stop: int
    observed: int  # The place of the observed sum, which may be outside.


@step
def convolve(stack: Stack, n_tables: int, odds: float, cutoff: float) -> Span:
    """Convolve the distributions of the first `n_tables` tables, and return where the result is."""
    sums = stack.sums
    weights = stack.weights
    half = len(stack.sums) // 2
    origin = len(weights) + CHUNK  # Leaves room for zeros in front.
    start = origin
    stop = origin + 1
    observed = origin
    sums[start] = 1.0
    for row in range(n_tables):
        first, last, shift, total = fill_table_weights(
            read_table(stack, row), odds, cutoff, weights
        )
        n_weights = last - first + 1
        for zero in range(0, n_weights, CHUNK):
            clear_chunk(sums, start - zero - CHUNK)
            clear_chunk(sums, stop + zero)
        target = origin + half if start < half else origin
        length = stop - start + n_weights - 1
        for at in range(0, length, CHUNK):
            convolve_chunk(sums, target + at, start + at, weights, first, n_weights, 1 / total)
        observed += target - start + (len(weights) // 2 - shift - first)
        start = target
        stop = target + length
        while sums[start] < cutoff:
            start += 1
        while sums[stop - 1] < cutoff:
            stop -= 1
    return Span(start, stop, observed)


@step
def describe_tilt(
    stack: Stack, n_tables: int, log_odds: float, log_factorials: np.ndarray
) -> tuple[float, float]:
    """Return the tilted mean of the sum, counted from the observed sum, and the tilt's log scale.

    A sum that is k above the observed one has log P = log(tilted P) + scale - k * log_odds.
    """
    mean = scale = 0.0
    middle = len(stack.weights) // 2
    for row in range(n_tables):
        table = read_table(stack, row)
        first, last, shift, total = fill_table_weights(
            table, math.exp(log_odds), 1e-20, stack.weights
        )
        a, b, c, d = table[0] + shift, table[1] - shift, table[2] - shift, table[3] + shift
        scale += log_probability(log_factorials, a, b, c, d) + shift * log_odds + math.log(total)
        for place in range(first, last + 1):
            mean += (shift + place - middle) * stack.weights[place] / total
    return mean, scale


@inlined
def fill_table_weights(
    table: tuple[int, int, int, int], odds: float, cutoff: float, weights: np.ndarray
) -> tuple[int, int, int, float]:
    """Fill `weights` with one table's probabilities, relative to 1 at the mode.

    Return their first and last positions, the mode minus the observed first cell, and their total.
    """
    a, b, c, d = float(table[0]), float(table[1]), float(table[2]), float(table[3])
    shift = _find_mode(a, b, c, d, odds)
    a += shift
    b -= shift
    c -= shift
    d += shift
    middle = len(weights) // 2
    weights[middle] = total = 1.0
    last = middle
    weight = 1.0
    for k in range(int(min(b, c))):
        weight *= odds * (b - k) * (c - k) / ((a + k + 1) * (d + k + 1))
        if weight < cutoff:
            break
        last += 1
        total += weight
        weights[np.uint64(last)] = weight
    first = middle
    weight = 1.0
    for k in range(int(min(a, d))):
        weight *= (a - k) * (d - k) / (odds * (b + k + 1) * (c + k + 1))
        if weight < cutoff:
            break
        first -= 1
        total += weight
        weights[np.uint64(first)] = weight
    return first, last, int(shift), total


@inlined
def _find_mode(a: float, b: float, c: float, d: float, odds: float) -> float:
    """Return how far the first cell's mode is above `a`, by bisection if there is a tilt."""
    if odds == 1:
        return np.floor((a + b + 1) * (a + c + 1) / (a + b + c + d + 2)) - a
    low = -min(a, d)
    high = min(b, c)
    while low < high:
        k = np.floor((low + high) / 2)
        rises = odds * (b - k) * (c - k) > (a + k + 1) * (d + k + 1)
        low, high = (k + 1, high) if rises else (low, k)
    return low
