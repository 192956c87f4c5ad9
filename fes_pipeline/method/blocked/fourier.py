"""The p-value of many small tables, from the product of their characteristic functions.

This is several times faster than convolving them, since a table's function depends only on its
margins and can be remembered. Inverting the product at K frequencies gives the probability of the
sum modulo K. That is the sum's own to within 1e-15 where all its aliases lie t from the mean,
with t^2 >= 70 (variance + t / 3): Bernstein's inequality holds, as a hypergeometric count is a sum
of independent Bernoulli ones. Rounding errs by about as much, so a small p-value needs convolving.
"""

import math

import numpy as np

from ..compiling.jit import as_int, inlined, step
from ..scan.fisher import LOG_TOLERANCE
from .chunks import CHUNK, WAVE, add_wave, clear_chunk, match_waves, multiply_waves
from .convolution import Stack, read_table, weigh
from .waves import MEMO_BITS, MOST_WAVES, Waves, place_of_turn

_MOST_SAMPLES = 96  # In a table. The margins of larger ones seldom come again.
_LEAST_WEIGHT = 1e-20
_HASH_FACTOR = 0x61C8864680B583EB


@step
def weigh_observed_sum(stack: Stack, n_tables: int, least: float) -> tuple[float, float]:
    """The probability of the observed sum, and of all likelier ones.

    The second is NaN if the first is below `least`. Both are if the method does not serve.
    """
    observed, excess, variance = _describe(stack, n_tables)
    nearest_alias = 35 / 3 + math.sqrt(35**2 / 9 + 70 * variance)
    n_waves = as_int(1)
    while not WAVE * n_waves >= nearest_alias + abs(excess) + 2:
        n_waves *= 2
        if n_waves > MOST_WAVES:
            return math.nan, math.nan
    for wave in range(n_waves):
        _multiply(stack, n_tables, n_waves, wave)

    period = WAVE * n_waves + 1
    place, inwards = observed % period, -1 if excess > 0 else 1
    own, likelier = _invert(stack.waves, n_waves, place), 0.0
    if own < least:
        return own, math.nan
    # The distribution has one peak, next to its mean.
    for _ in range(int(abs(excess) + period - nearest_alias)):
        place += inwards
        place += period * ((place < 0) - (place == period))
        probability = _invert(stack.waves, n_waves, place)
        if probability <= own * math.exp(LOG_TOLERANCE):
            return own, likelier
        likelier += probability
    return math.nan, math.nan


@inlined
def _describe(stack: Stack, n_tables: int) -> tuple[int, float, float]:
    """The sum of the last cells, its excess over its mean, and its variance or else NaN."""
    observed, largest, mean, variance = as_int(0), as_int(0), 0.0, 0.0
    for row in range(n_tables):
        a, b, c, d = read_table(stack, row)
        n, bottom, right = a + b + c + d, c + d, b + d
        observed, largest = observed + d, max(largest, n)
        stack.margins[np.uint64(row)] = n << 24 | min(bottom, right) << 16 | max(bottom, right) << 8
        expected = bottom * right / n
        mean, variance = mean + expected, variance + expected * ((a + b) * (a + c) / (n * n - n))
    return observed, observed - mean, variance if largest <= _MOST_SAMPLES else math.nan


@inlined
def _multiply(stack: Stack, n_tables: int, n_waves: int, wave: int) -> None:
    waves, at, starts, n_waiting = stack.waves, wave * WAVE, stack.starts, as_int(0)
    _clear_wave(waves.product, at)
    add_wave(waves.product, at, waves.turns, place_of_turn(1, 0), 1.0)
    for row in range(n_tables):
        key = stack.margins[np.uint64(row)] | n_waves + wave
        slot = np.uint64(key) * np.uint64(_HASH_FACTOR) >> np.uint64(64 - MEMO_BITS)
        if waves.memo_keys[slot] != key:  # The new wave may replace one that is waiting.
            multiply_waves(waves.product, at, waves.memo, starts, n_waiting)
            _transform(stack, row, n_waves, wave, as_int(slot) * WAVE)
            waves.memo_keys[slot], n_waiting = key, 0
        starts[np.uint64(n_waiting)] = as_int(slot) * WAVE
        n_waiting += 1
    multiply_waves(waves.product, at, waves.memo, starts, n_waiting)


@step
def _transform(stack: Stack, row: int, n_waves: int, wave: int, target: int) -> None:
    """One wave of a table's characteristic function. Its bits depend on the margins alone."""
    table, waves = read_table(stack, row), stack.waves
    first, last, shift, total = weigh(table, 1.0, _LEAST_WEIGHT, stack.weights)
    count = table[3] + shift + first - len(stack.weights) // 2
    _clear_wave(waves.memo, target)
    for weight in stack.weights[first : last + 1]:
        turn = place_of_turn(n_waves + wave, count % (WAVE * n_waves + 1))
        add_wave(waves.memo, target, waves.turns, turn, weight / total)
        count += 1


@inlined
def _invert(waves: Waves, n_waves: int, place: int) -> float:
    total = 0.5
    for wave in range(n_waves):
        turn = place_of_turn(n_waves + wave, place)
        total += match_waves(waves.product, wave * WAVE, waves.turns, turn)
    return total / (WAVE * n_waves / 2 + 0.5)


@inlined
def _clear_wave(waves: np.ndarray, at: int) -> None:
    clear_chunk(waves, at)
    clear_chunk(waves, at + CHUNK)
