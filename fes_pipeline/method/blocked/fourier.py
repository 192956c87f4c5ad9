"""The p-value of many small tables, from the product of their characteristic functions.

This is several times faster than convolving them, since a table's function depends only on its
margins and can be memoised. Inverting the product at K frequencies gives the probability of the sum
modulo K. That is within 1e-15 of the sum's probability if all its aliases lie at least t from the
mean, with t^2 >= 70 (variance + t / 3). This is Bernstein's inequality, which holds because a
hypergeometric count is a sum of independent Bernoulli variables. Rounding errors are of the same
size, so a small p-value needs a tilt.
"""

import math

import numpy as np

from ..compiling.jit import as_int, inlined, step
from ..scan.fisher import LOG_TOLERANCE
from .convolution import Stack, fill_table_weights, read_table
from .waves import (
    CHUNK,
    MEMO_BITS,
    MOST_WAVES,
    WAVE,
    Waves,
    add_wave,
    clear_chunk,
    dot_waves,
    multiply_waves,
    phase_position,
)

_MOST_SAMPLES = 2**16 - 1  # In one table, so that its margins fit into a key.
# The memo pays only where margins recur, which they do if most tables have few possible counts.
_MOST_MEAN_WIDTH = 4
_MOST_Z = 5.0  # Beyond this, the observed sum is seldom likely enough.
_LEAST_WEIGHT = 1e-20
_HASH_FACTOR = 0x61C8864680B583EB


@step
def probabilities_by_fourier(stack: Stack, n_tables: int, least: float) -> tuple[float, float]:
    """Return the probability of the observed sum, and the total of all likelier sums.

    The second is NaN if the first is below `least`. Both are NaN if this method does not suit the
    tables.
    """
    observed, excess, variance = _describe_sum(stack, n_tables)
    # This is t in the module's docstring.
    nearest_alias = 35 / 3 + math.sqrt(35**2 / 9 + 70 * variance)
    n_waves = as_int(1)
    while not WAVE * n_waves >= nearest_alias + abs(excess) + 2:
        n_waves *= 2
        if n_waves > MOST_WAVES:
            return math.nan, math.nan
    for wave in range(n_waves):
        _multiply_tables(stack, n_tables, n_waves, wave)

    period = WAVE * n_waves + 1
    place = observed % period
    inwards = -1 if excess > 0 else 1
    p_observed = _invert(stack.waves, n_waves, place)
    likelier = 0.0
    if p_observed < least:
        return p_observed, math.nan
    # The distribution has one peak, next to its mean.
    for _ in range(int(abs(excess) + period - nearest_alias)):
        place += inwards
        # Wrap around the period, without a branch.
        place += period * ((place < 0) - (place == period))
        probability = _invert(stack.waves, n_waves, place)
        if probability <= p_observed * math.exp(LOG_TOLERANCE):
            return p_observed, likelier
        likelier += probability
    return math.nan, math.nan


@inlined
def _describe_sum(stack: Stack, n_tables: int) -> tuple[int, float, float]:
    """Return the sum of the last cells, its excess over its mean, and its variance.

    The variance is NaN if this method does not suit them. The tables' keys go into `stack.margins`.
    """
    observed = as_int(0)
    largest = as_int(0)
    widths = as_int(0)
    mean = 0.0
    variance = 0.0
    for row in range(n_tables):
        a, b, c, d = read_table(stack, row)
        n = a + b + c + d
        bottom = c + d
        right = b + d
        observed += d
        largest = max(largest, n)
        stack.margins[np.uint64(row)] = n << 40 | min(bottom, right) << 24 | max(bottom, right) << 8
        widths += min(a, d) + min(b, c)
        inverse = 1 / (n * n - n)
        expected = bottom * right * (n - 1) * inverse
        mean += expected
        variance += expected * ((a + b) * (a + c) * inverse)
    excess = observed - mean
    is_far = excess**2 > _MOST_Z**2 * (variance + abs(excess))
    is_suited = largest <= _MOST_SAMPLES and widths <= _MOST_MEAN_WIDTH * n_tables and not is_far
    return observed, excess, variance if is_suited else math.nan


@inlined
def _multiply_tables(stack: Stack, n_tables: int, n_waves: int, wave: int) -> None:
    """Multiply one wave of all tables' characteristic functions, taken from the memo if there."""
    waves = stack.waves
    at = wave * WAVE
    starts = stack.starts
    n_waiting = as_int(0)
    _clear_wave(waves.product, at)
    add_wave(waves.product, at, waves.phases, phase_position(1, 0), 1.0)
    for row in range(n_tables):
        key = stack.margins[np.uint64(row)] | n_waves + wave
        slot = np.uint64(key) * np.uint64(_HASH_FACTOR) >> np.uint64(64 - MEMO_BITS)
        if waves.memo_keys[slot] != key:  # The new wave may replace one that is waiting.
            multiply_waves(waves.product, at, waves.memo, starts, n_waiting)
            _transform_table(stack, row, n_waves, wave, as_int(slot) * WAVE)
            waves.memo_keys[slot] = key
            n_waiting = 0
        starts[np.uint64(n_waiting)] = as_int(slot) * WAVE
        n_waiting += 1
    multiply_waves(waves.product, at, waves.memo, starts, n_waiting)


@step
def _transform_table(stack: Stack, row: int, n_waves: int, wave: int, target: int) -> None:
    """Compute one wave of a table's characteristic function. It depends on the margins alone."""
    table = read_table(stack, row)
    waves = stack.waves
    first, last, shift, total = fill_table_weights(table, 1.0, _LEAST_WEIGHT, stack.weights)
    count = table[3] + shift + first - len(stack.weights) // 2
    _clear_wave(waves.memo, target)
    for weight in stack.weights[first : last + 1]:
        phase = phase_position(n_waves + wave, count % (WAVE * n_waves + 1))
        add_wave(waves.memo, target, waves.phases, phase, weight / total)
        count += 1


@inlined
def _invert(waves: Waves, n_waves: int, place: int) -> float:
    """Return the probability of the sum `place`, by an inverse discrete Fourier transform."""
    total = 0.5
    for wave in range(n_waves):
        phase = phase_position(n_waves + wave, place)
        total += dot_waves(waves.product, wave * WAVE, waves.phases, phase)
    return total / (WAVE * n_waves / 2 + 0.5)


@inlined
def _clear_wave(waves: np.ndarray, at: int) -> None:
    clear_chunk(waves, at)
    clear_chunk(waves, at + CHUNK)
