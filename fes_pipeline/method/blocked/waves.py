"""Vector arithmetic for the exact test in blocks, and its memo of characteristic functions.

A *chunk* is 16 doubles that are computed at once, since LLVM leaves such short loops scalar. A
*wave* is a characteristic function at 16 frequencies: a chunk of real parts, followed by a chunk of
imaginary parts. Positions in arrays are counted in doubles.

A *grid* of w waves has the frequencies 2 pi j / K for j from 1 to 16 w, with the period K = 32 w +
1. A grid has 1, 2 or 4 waves. The waves of all grids are numbered together as *bands*: those of
a grid of w waves are the bands w to 2 w - 1.
"""

import threading
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiling.jit import inlined, intrinsic

CHUNK = 16
WAVE = 2 * CHUNK
_FUSED = ("contract",)  # Lets LLVM fuse a product and a sum into one instruction.
_VECTOR = ir.VectorType(ir.DoubleType(), CHUNK)
MOST_WAVES = 4  # For more, tilting is quicker.
_LONGEST_PERIOD = WAVE * MOST_WAVES + 1
MEMO_BITS = 15  # The memo holds 2 to this power of waves.
MOST_TABLE_SAMPLES = 600  # For tilting. The probabilities of larger tables could overflow.
_THREAD = threading.local()


def _chunk_at(builder: Any, data: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


def _repeat(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), CHUNK)(None))


@intrinsic
def clear_chunk(typing: Any, sums: Any, at: Any) -> Any:
    """Set the chunk at `sums[at]` to 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(sums)(context, builder, args[0]).data
        builder.store(_VECTOR(None), _chunk_at(builder, data, args[1]), align=8)
        return context.get_dummy_value()

    return types.none(sums, types.int64), emit


@intrinsic
def convolve_chunk(
    typing: Any, sums: Any, target: Any, source: Any, weights: Any, first: Any, n: Any, scale: Any
) -> Any:
    """Set sums[target + k] = scale * sum(weights[first + j] * sums[source + k - j] for j < n)."""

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

    integer = types.int64
    return types.none(sums, integer, integer, weights, integer, integer, types.float64), emit


def _wave_at(context: Any, builder: Any, signature: Any, args: Any, k: int) -> list[Any]:
    """Return pointers to both parts of the wave whose array and position are arguments k, k + 1."""
    data = context.make_array(signature.args[k])(context, builder, args[k]).data
    places = args[k + 1], builder.add(args[k + 1], args[k + 1].type(CHUNK))
    return [_chunk_at(builder, data, place) for place in places]


def _load_two_waves(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    parts = (part for k in (0, 2) for part in _wave_at(context, builder, signature, args, k))
    return [builder.load(part, align=8) for part in parts]


def _store_wave(context: Any, builder: Any, signature: Any, args: Any, *parts: Any) -> Any:
    for part, target in zip(parts, _wave_at(context, builder, signature, args, 0), strict=True):
        builder.store(part, target, align=8)
    return context.get_dummy_value()


def _multiply(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """Emit the product of the waves a + ib and c + id."""
    times = partial(builder.fmul, flags=_FUSED)
    real = builder.fsub(times(a, c), builder.fmul(b, d), flags=_FUSED)
    return real, builder.fadd(times(b, c), builder.fmul(a, d), flags=_FUSED)


@intrinsic
def raise_wave(typing: Any, waves: Any, at: Any, one: Any, other: Any) -> Any:
    """Set the wave at `waves[at]` to the product of those at `one` and at `other`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = (_wave_at(context, builder, signature, [args[0], start], 0) for start in args[2:])
        parts = (builder.load(part, align=8) for wave in places for part in wave)
        return _store_wave(context, builder, signature, args, *_multiply(builder, *parts))

    return types.none(waves, types.int64, types.int64, types.int64), emit


@intrinsic
def multiply_by_sum(
    typing: Any, target: Any, at: Any, source: Any, start: Any, weights: Any, first: Any, n: Any
) -> Any:
    """Multiply a wave by the weighted sum of n consecutive waves, scaled to start with 1.

    Return the number that the sum starts with.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = context.make_array(weights)(context, builder, args[4]).data
        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(2)]
        with cgutils.for_range(builder, args[6]) as loop:
            weight = builder.load(builder.gep(factors, [builder.add(args[5], loop.index)]))
            place = builder.add(args[3], builder.mul(loop.index, loop.index.type(WAVE)))
            parts = _wave_at(context, builder, signature, [*args[:3], place], 2)
            for part, total in zip(parts, sums, strict=True):
                term = builder.fmul(
                    builder.load(part, align=8), _repeat(builder, weight), flags=_FUSED
                )
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)
        leading = builder.extract_element(builder.load(sums[0]), ir.IntType(32)(0))
        inverse = _repeat(builder, builder.fdiv(ir.DoubleType()(1), leading))
        scaled = (builder.fmul(builder.load(total), inverse) for total in sums)
        old = (
            builder.load(part, align=8) for part in _wave_at(context, builder, signature, args, 0)
        )
        _store_wave(context, builder, signature, args, *_multiply(builder, *old, *scaled))
        return leading

    integer = types.int64
    return types.float64(target, integer, source, integer, weights, integer, integer), emit


@intrinsic
def multiply_waves(typing: Any, target: Any, at: Any, source: Any, starts: Any, n: Any) -> Any:
    """Multiply a wave by those of `source` at the first n `starts`, one after another."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = context.make_array(starts)(context, builder, args[3]).data
        product = [
            cgutils.alloca_once_value(builder, builder.load(part, align=8))
            for part in _wave_at(context, builder, signature, args, 0)
        ]
        with cgutils.for_range(builder, args[4]) as loop:
            start = builder.load(builder.gep(places, [loop.index]))
            factor = _wave_at(context, builder, signature, [*args[:3], start], 2)
            parts = _multiply(builder, *(builder.load(at, align=8) for at in (*product, *factor)))
            for part, variable in zip(parts, product, strict=True):
                builder.store(part, variable)
        return _store_wave(context, builder, signature, args, *map(builder.load, product))

    return types.none(target, types.int64, source, starts, types.int64), emit


@intrinsic
def add_wave(typing: Any, target: Any, at: Any, source: Any, start: Any, weight: Any) -> Any:
    """Add `weight` times the wave at `source[start]` to the wave at `target[at]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = _load_two_waves(context, builder, signature, args)
        factor = _repeat(builder, args[4])
        parts = (builder.fadd(old, builder.fmul(new, factor)) for old, new in ((a, c), (b, d)))
        return _store_wave(context, builder, signature, args, *parts)

    return types.none(target, types.int64, source, types.int64, types.float64), emit


@intrinsic
def dot_waves(typing: Any, one: Any, at: Any, other: Any, start: Any) -> Any:
    """Return the real part of two waves' inner product, summed in one order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = _load_two_waves(context, builder, signature, args)
        terms = builder.fadd(builder.fmul(a, c), builder.fmul(b, d))
        while half := terms.type.count // 2:
            indices = ir.VectorType(ir.IntType(32), half)
            lower, upper = (
                builder.shuffle_vector(terms, terms, indices(list(range(first, first + half))))
                for first in (0, half)
            )
            terms = builder.fadd(lower, upper)
        return builder.extract_element(terms, ir.IntType(32)(0))

    return types.float64(one, types.int64, other, types.int64), emit


class Waves(NamedTuple):
    """The tables and the memo that characteristic functions need. Only one thread may use them."""

    phases: np.ndarray  # By band and count x: exp(i x t), at the band's frequencies t.
    product: np.ndarray  # The product over a stack's tables, for each wave of a grid.
    memo_keys: np.ndarray  # By slot: the margins and band of the wave in `memo`.
    memo: np.ndarray
    powers: np.ndarray  # For tilting: by count, the powers of a wave's points.

    @staticmethod
    def of_this_thread() -> "Waves":
        """Return this thread's instance. Its memo lasts across tiles, since margins recur."""
        if not hasattr(_THREAD, "waves"):
            keys = np.zeros(1 << MEMO_BITS, np.int64)
            memo = _aligned_waves(len(keys))
            product = _aligned_waves(MOST_WAVES)
            powers = _aligned_waves(MOST_TABLE_SAMPLES + 1)
            _THREAD.waves = Waves(_tabulate_phases(), product, keys, memo, powers)
        return _THREAD.waves


@inlined
def phase_position(band: int, count: int) -> int:
    """Return the position in `Waves.phases` of a band's wave for a count below the period."""
    return (band * _LONGEST_PERIOD + count) * WAVE


def _tabulate_phases() -> np.ndarray:
    phases = _aligned_waves(2 * MOST_WAVES * _LONGEST_PERIOD)
    by_band = phases.reshape(-1, _LONGEST_PERIOD, 2, CHUNK)
    for n_waves in 1 << np.arange(MOST_WAVES.bit_length()):
        period = WAVE * n_waves + 1
        steps = np.arange(1, CHUNK * n_waves + 1).reshape(-1, 1, CHUNK) * np.c_[:period]
        angles = ((steps + period // 2) % period - period // 2) * (2 * np.pi / period)
        by_band[n_waves : 2 * n_waves, :period] = np.stack([np.cos(angles), np.sin(angles)], 2)
    return phases


def _aligned_waves(n_waves: int) -> np.ndarray:
    """Allocate zeroed waves that start on a 64-byte boundary."""
    memory = np.zeros(n_waves * WAVE + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][: n_waves * WAVE]
