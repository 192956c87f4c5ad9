"""The distribution of the sum of the first cells of several 2x2 tables, given their margins.

Probabilities under a `cutoff` are dropped as they arise. That only lowers the others, by no more
in all than what was dropped. `odds` tilts the distribution: it weighs the sum k by odds^k, which
brings a far tail into the range of doubles.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiling.jit import inlined, intrinsic, step
from ..scan.fisher import log_probability

_CHUNK = 16


class Stack(NamedTuple):
    """Room for one window's tables and for their distribution. One thread may use it."""

    tables: np.ndarray  # A row for each free block: n00, n01, n10, n11.
    weights: np.ndarray  # One table's distribution, with its mode in the middle.
    sums: np.ndarray  # Two distributions, which take turns as source and target.

    @staticmethod
    def allocate(n_blocks: int, n_samples: int) -> "Stack":
        # By Hoeffding's inequality, nothing further from the mode is above the lowest cutoff.
        reach = 7 * math.isqrt(n_samples) + 2 * _CHUNK
        tables = np.zeros((n_blocks, 4), np.int64)
        return Stack(tables, np.zeros(2 * reach), np.zeros(2 * 9 * reach))


class Span(NamedTuple):
    """Where a distribution lies in `Stack.sums`."""

    start: int
    stop: int
    observed: int  # The place of the observed sum, which may be outside.


@step
def convolve(stack: Stack, n_tables: int, odds: float, cutoff: float) -> Span:
    sums, weights, half = stack.sums, stack.weights, len(stack.sums) // 2
    home = len(weights) + _CHUNK  # Leaves room for zeros in front.
    start, stop, observed = home, home + 1, home
    sums[start] = 1.0
    for table in stack.tables[:n_tables]:
        first, last, shift, total = _weigh(table, odds, cutoff, weights)
        n_weights = last - first + 1
        for zero in range(0, n_weights, _CHUNK):
            _clear_chunk(sums, start - zero - _CHUNK)
            _clear_chunk(sums, stop + zero)
        target = home + half * (start < half)
        length = stop - start + n_weights - 1
        for at in range(0, length, _CHUNK):
            _convolve_chunk(sums, target + at, start + at, weights, first, n_weights, 1 / total)
        observed += target - start + (len(weights) // 2 - shift - first)
        start, stop = target, target + length
        while sums[start] < cutoff:
            start += 1
        while sums[stop - 1] < cutoff:
            stop -= 1
    return Span(start, stop, observed)


@step
def describe_tilt(
    stack: Stack, n_tables: int, log_odds: float, log_factorials: np.ndarray
) -> tuple[float, float]:
    """The tilted mean of the sum, counted from the observed one, and the scale of the tilt.

    A sum that is k above the observed has log P = log(tilted P) + scale - k * log_odds.
    """
    mean = scale = 0.0
    middle = len(stack.weights) // 2
    for table in stack.tables[:n_tables]:
        first, last, shift, total = _weigh(table, math.exp(log_odds), 1e-20, stack.weights)
        a, b, c, d = table[0] + shift, table[1] - shift, table[2] - shift, table[3] + shift
        scale += log_probability(log_factorials, a, b, c, d) + shift * log_odds + math.log(total)
        for place in range(first, last + 1):
            mean += (shift + place - middle) * stack.weights[place] / total
    return mean, scale


@inlined
def _weigh(
    table: np.ndarray, odds: float, cutoff: float, weights: np.ndarray
) -> tuple[int, int, int, float]:
    """Fill `weights` outwards from 1 at the mode.

    Returns their first and last places, the mode less the observed cell, and their total.
    """
    a, b, c, d = float(table[0]), float(table[1]), float(table[2]), float(table[3])
    shift = _find_mode(a, b, c, d, odds)
    a, b, c, d = a + shift, b - shift, c - shift, d + shift
    middle = len(weights) // 2
    weights[middle] = total = 1.0
    last, weight = middle, 1.0
    for k in range(int(min(b, c))):
        weight *= odds * (b - k) * (c - k) / ((a + k + 1) * (d + k + 1))
        if weight < cutoff:
            break
        last, total = last + 1, total + weight
        weights[np.uint64(last)] = weight
    first, weight = middle, 1.0
    for k in range(int(min(a, d))):
        weight *= (a - k) * (d - k) / (odds * (b + k + 1) * (c + k + 1))
        if weight < cutoff:
            break
        first, total = first - 1, total + weight
        weights[np.uint64(first)] = weight
    return first, last, int(shift), total


@inlined
def _find_mode(a: float, b: float, c: float, d: float, odds: float) -> float:
    if odds == 1:
        return np.floor((a + b + 1) * (a + c + 1) / (a + b + c + d + 2)) - a
    low, high = -min(a, d), min(b, c)
    while low < high:
        k = np.floor((low + high) / 2)
        rises = odds * (b - k) * (c - k) > (a + k + 1) * (d + k + 1)
        low, high = (k + 1, high) if rises else (low, k)
    return low


# LLVM leaves loops as short as these scalar, so the two innermost are written as vectors.
_VECTOR = ir.VectorType(ir.DoubleType(), _CHUNK)


def _chunk_at(builder: Any, data: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


def _repeat(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), _CHUNK)(None))


@intrinsic
def _clear_chunk(typing: Any, sums: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(sums)(context, builder, args[0]).data
        builder.store(_VECTOR(None), _chunk_at(builder, data, args[1]), align=8)
        return context.get_dummy_value()

    return types.none(sums, types.int64), emit


@intrinsic
def _convolve_chunk(
    typing: Any, sums: Any, target: Any, source: Any, weights: Any, first: Any, n: Any, scale: Any
) -> Any:
    """sums[target + k] = scale * (sum over j < n of weights[first + j] * sums[source + k - j])."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(sums)(context, builder, args[0]).data
        factors = context.make_array(weights)(context, builder, args[3]).data
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        with cgutils.for_range(builder, args[5]) as loop:
            factor = builder.load(builder.gep(factors, [builder.add(args[4], loop.index)]))
            chunk = builder.load(
                _chunk_at(builder, data, builder.sub(args[2], loop.index)), align=8
            )
            term = builder.fmul(chunk, _repeat(builder, factor))
            builder.store(builder.fadd(builder.load(total), term), total)
        scaled = builder.fmul(builder.load(total), _repeat(builder, args[6]))
        builder.store(scaled, _chunk_at(builder, data, args[1]), align=8)
        return context.get_dummy_value()

    whole = types.int64
    return types.none(sums, whole, whole, weights, whole, whole, types.float64), emit
