"""Arithmetic on 16 doubles at once. LLVM leaves loops as short as these scalar.

A *wave* is a chunk of real parts followed by a chunk of imaginary parts. Places count doubles.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiling.jit import intrinsic

CHUNK = 16
WAVE = 2 * CHUNK
_FUSED = ("contract",)
_VECTOR = ir.VectorType(ir.DoubleType(), CHUNK)


def _chunk_at(builder: Any, data: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


def _repeat(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), CHUNK)(None))


@intrinsic
def clear_chunk(typing: Any, sums: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(sums)(context, builder, args[0]).data
        builder.store(_VECTOR(None), _chunk_at(builder, data, args[1]), align=8)
        return context.get_dummy_value()

    return types.none(sums, types.int64), emit


@intrinsic
def convolve_chunk(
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


def _wave_at(context: Any, builder: Any, signature: Any, args: Any, k: int) -> list[Any]:
    """Pointers to both parts of the wave that arguments k and k + 1 name."""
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
            a, b, c, d = (builder.load(part, align=8) for part in (*product, *factor))
            times = partial(builder.fmul, flags=_FUSED)
            builder.store(builder.fsub(times(a, c), builder.fmul(b, d), flags=_FUSED), product[0])
            builder.store(builder.fadd(times(b, c), builder.fmul(a, d), flags=_FUSED), product[1])
        return _store_wave(context, builder, signature, args, *map(builder.load, product))

    return types.none(target, types.int64, source, starts, types.int64), emit


@intrinsic
def add_wave(typing: Any, target: Any, at: Any, source: Any, start: Any, weight: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = _load_two_waves(context, builder, signature, args)
        factor = _repeat(builder, args[4])
        parts = (builder.fadd(old, builder.fmul(new, factor)) for old, new in ((a, c), (b, d)))
        return _store_wave(context, builder, signature, args, *parts)

    return types.none(target, types.int64, source, types.int64, types.float64), emit


@intrinsic
def match_waves(typing: Any, one: Any, at: Any, other: Any, start: Any) -> Any:
    """The real part of their inner product, summed in the same order on every processor."""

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
