"""Multiple-testing corrections across pairs, which can work on one range of p-values at a time.

An adjusted p-value depends only on the p-value and on how many are smaller, so each distinct value
is adjusted once. The scan's p-values repeat a great deal.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .compiling.jit import compiled

BY_FAMILY = ("bh", "by")  # These control a false discovery rate, in each family of pairs.
_N_PROBED = 2**13  # Values that are sampled to tell whether p-values repeat.
_MOST_DISTINCT_SHARE = 0.7  # They do if under this share of the sample is distinct.
_FEWEST_BY_RADIX = 2**18  # Fewer values are sorted by NumPy.
_DIGITS = 4  # Of the radix sort.
_DIGIT_BITS = 11


class Distinct(NamedTuple):
    """The distinct values among some log10 p-values, and how often each occurs."""

    log10_p: np.ndarray  # In ascending order.
    counts: np.ndarray
    place: np.ndarray  # For each original value, its index in `log10_p`.


def is_repetitive(values: np.ndarray) -> bool:
    """Tell whether so few values are distinct that their hash table fits the processor's cache."""
    probe = values[:: max(len(values) // _N_PROBED, 1)]
    return len(np.unique(probe)) < _MOST_DISTINCT_SHARE * len(probe)


def find_distinct(log10_p: np.ndarray, counts: np.ndarray | None = None) -> Distinct:
    """Find the distinct values.

    Each given value stands for `counts` tests, or by default for one.
    """
    if counts is None and is_repetitive(log10_p):
        codes, values = pd.factorize(log10_p.view(np.int64))  # Hashing is faster than sorting.
        distinct = find_distinct(values.view(np.float64), np.bincount(codes))
        return distinct._replace(place=distinct.place[codes])
    order, values = _sort(log10_p)
    is_new = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    place = np.empty(len(order), np.int32)
    place[order] = np.cumsum(is_new, dtype=np.int32) - 1
    starts = np.flatnonzero(is_new)
    if counts is None:
        return Distinct(values[starts], np.diff(starts, append=len(values)), place)
    return Distinct(values[starts], np.add.reduceat(counts[order], starts), place)


def _sort(log10_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorting order and the sorted values, several times as fast as `argsort` would.

    Each value's last bits are replaced by its index, and the results are sorted as integers. Only
    values that differ in those bits alone are then left to sort.
    """
    row_bits = (1 << len(log10_p).bit_length()) - 1
    order = ~log10_p.view(np.int64)  # For values up to 0, these keys rise with them as unsigned.
    order &= ~row_bits
    order |= np.arange(len(order))
    if len(order) < _FEWEST_BY_RADIX:
        order.view(np.uint64).sort()
    else:
        counts = np.zeros((_DIGITS, 1 << _DIGIT_BITS), np.int64)
        _sort_by_radix(order, np.empty_like(order), counts)
    order &= row_bits
    values = log10_p[order]
    if np.any(values[1:] < values[:-1]):
        highest_before = np.maximum.accumulate(values)
        lowest_after = np.minimum.accumulate(values[::-1])[::-1]
        unsettled = np.flatnonzero(lowest_after < highest_before)
        settled = unsettled[np.argsort(values[unsettled], kind="stable")]
        order[unsettled] = order[settled]
        values[unsettled] = values[settled]
    return order, values


@compiled
def _sort_by_radix(keys: np.ndarray, spare: np.ndarray, counts: np.ndarray) -> None:
    """Sort keys in place by their leading digits.

    NumPy is several times as slow on AMD processors.
    """
    mask = (1 << _DIGIT_BITS) - 1
    lowest = 64 - _DIGITS * _DIGIT_BITS
    for key in keys:
        for digit in range(_DIGITS):
            counts[digit, np.uint64(key >> (lowest + digit * _DIGIT_BITS) & mask)] += 1
    for digit in range(_DIGITS):
        places = counts[digit]
        total = 0
        for value in range(mask + 1):
            places[value], total = total, total + places[value]
        for key in keys:
            bucket = np.uint64(key >> (lowest + digit * _DIGIT_BITS) & mask)
            spare[np.uint64(places[bucket])] = key
            places[bucket] += 1
        keys, spare = spare, keys


def adjust(distinct: Distinct, method: str, n_tests: int, n_smaller: int = 0) -> np.ndarray:
    """Adjust a range of distinct values, below which lie `n_smaller` of the tests.

    The result is final unless other ranges exist; then clip it to its `range_limits`.
    """
    p = 10.0**distinct.log10_p
    last_rank = n_smaller + np.cumsum(distinct.counts)
    if method == "sidak":
        with np.errstate(divide="ignore"):
            return -np.expm1(n_tests * np.log1p(-p))
    if method == "bonferroni":
        adjusted = p * n_tests
    elif method == "holm":
        adjusted = np.maximum.accumulate(p * (n_tests - last_rank + distinct.counts))
    else:
        adjusted = p * (n_tests / last_rank)
        if method == "by":
            adjusted *= _harmonic_number(n_tests)
        adjusted = np.minimum.accumulate(adjusted[::-1])[::-1]
    return np.minimum(adjusted, 1.0)


def adjust_each(log10_p: np.ndarray, method: str, n_tests: int) -> np.ndarray:
    """Return the adjusted p-values in the order given.

    Any other tests must have larger p-values.
    """
    distinct = find_distinct(log10_p)
    return adjust(distinct, method, n_tests)[distinct.place]


def range_limits(lowest: np.ndarray, highest: np.ndarray, method: str) -> np.ndarray:
    """Return the interval to which each range's adjusted p-values must be clipped.

    The ranges are in ascending order. `lowest` and `highest` are the extremes of `adjust` in each
    range, or 1 and 0 if it is empty.
    """
    limits = np.tile([0.0, 1.0], (len(lowest), 1))
    if method == "holm":
        limits[1:, 0] = np.maximum.accumulate(highest)[:-1]
    elif method in ("bh", "by"):
        limits[:-1, 1] = np.minimum.accumulate(lowest[::-1])[::-1][1:]
    return limits


def _harmonic_number(n: int) -> float:
    if n < 10_000:
        return float(np.sum(1 / np.arange(1, n + 1)))
    return float(np.log(n)) + np.euler_gamma + 1 / (2 * n) - 1 / (12 * n * n)
