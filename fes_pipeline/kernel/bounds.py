"""Screen every window, and find a cheap, proved lower bound on its log p-value.

The proof. Let P be the probability of the observed table, and S P that of its own tail, so
S >= 1. The two-sided p-value is at least S P, and the mid-p at least (S - 1/2) P.
Write log k! = k log k - k + s(k). With cells O, their expected
values E, margins m and total n,

    -log P = sum(O log(O / E) - O + E) + sum(s(O)) + s(n) - sum(s(m)).

1. All cells are the same distance D from their expected values, and each term of the
   first sum is at most D^2 / (E + min(E, O)). For put x = O / E and f = x log x - x + 1,
   which is 0 with slope 0 at x = 1 and has f'' = 1 / x. So has each bound on f: for x >= 1,
   (x - 1)^2 / 2, whose second derivative 1 is at least 1 / x; for x <= 1, (x - 1)^2 / (1 + x),
   with 8 / (1 + x)^3 >= 1 / x from x = 0.24 up. Below 0.24 the bound minus f is concave,
   is 0 at x = 0 and is positive at x = 0.24, so it is not negative in between.
2. By Robbins's form of Stirling's formula, log(2 pi k) / 2 < s(k) < log(2 pi k) / 2 +
   1 / (12 k) for k >= 1. As log(1 + 1 / (5 k)) / 2 >= 1 / (10 k + 2) >= 1 / (12 k), and
   s(0) = 0, it follows that s(k) <= log(2 pi (k + 0.2)) / 2 for every k >= 0.
3. A float 2^e (1 + t) has the bit pattern 2^23 (e + 127 + t), and t <= log2(1 + t) <=
   t + 0.0861. So the pattern gives its logarithm to within that gap.
4. Counts below 2^24 are exact in float32, and each operation errs by at most 2^-24 of its
   result. n D = |ad - bc| errs by under n^2 / 2^24, which is added to it. A divisor of step 1 is
   2 E, less D for a cell below its E; then ad and bc are at most n E, so it errs by little.
   The other steps add, multiply and divide positive numbers, fewer than 100 times, which
   `_ROUNDING` covers; `_SLACK` covers the rounding of the logarithms and of step 5.
5. Turn the table so that ad >= bc. Step k along the tail multiplies the probability by
   r(k) = (b - k)(c - k) / ((a + 1 + k)(d + 1 + k)), which falls from r = r(0) < 1 and is at
   least r - g k, with g = (b + c + r (a + d + 2)) / ((a + 1)(d + 1)). For terms t(k) with
   t(0) = 1, the sum of t(k)(1 - r(k)) telescopes to 1. As r(k) falls, the tail from term k
   is at most t(k) S, so the sum of k t(k) is at most S (S - 1). Hence 1 <= (1 - r) S +
   g S (S - 1), and S >= 2 / (q + sqrt(q^2 + 4 g)) for any q >= 1 - r - g.

Most windows are small, with no margin under a quarter of their samples. They have a cheaper bound
in terms of the phi coefficient, whose proof is a test that tries every such table.
"""

import math
from typing import NamedTuple

import numpy as np

from ..method.compiling.jit import as_int, inlined, step
from ..method.scan.partition import TESTABLE
from ..method.scan.rules import Rules
from .counting import CountTables, LaneGroup, Tree, aligned_rows
from .lanes import (
    Vector,
    float_bits,
    floats,
    integers,
    lane_bits,
    load,
    maximum,
    minimum,
    square_root,
    store,
    where,
)

MOST_SAMPLES = 2**24 - 1  # Larger counts are not exact in float32.
_LOG_PER_BIT = math.log(2) / 2**23
_LOG_GAP = 0.0861 * math.log(2)
_ROUNDING = 1 + 1e-5
_SLACK = 2e-3
_MOST_IN_SMALL_TABLE = 255
# With smaller margins than this the tail adds too little to be worth bounding, unless the scan's
# resolution is so low that there are few windows.
_WIDE_MARGIN = 48
_LOW_RESOLUTION = 3


class WindowList(NamedTuple):
    """The windows that pass screening in some lane, in the order that breaks ties."""

    node_a: np.ndarray  # By window.
    node_b: np.ndarray
    stratum: np.ndarray
    lower: np.ndarray  # By window: the row of `CountTables.counts` that has n00, before n01,
    upper: np.ndarray  # and n10, before n11.
    lower_bound: np.ndarray  # By window and lane: at most log p, or infinity if not tested.
    first_window: np.ndarray  # By stratum, and one past the last.
    n_windows: np.ndarray  # By stratum and lane: L.
    n_strata: np.ndarray  # By stratum and lane: T, of its resolution.
    lowest_bound: np.ndarray  # By stratum and lane.
    lowest_window: np.ndarray  # By stratum and lane: the window with the lowest bound.
    testable_b: np.ndarray  # The b nodes that are testable in some lane, level by level.
    first_testable_b: np.ndarray  # By b level, and one past the last.

    @staticmethod
    def allocate(levels_a: int, levels_b: int, max_resolution: int) -> "WindowList":
        resolutions = [i + j for i in range(levels_a) for j in range(levels_b)]
        sizes = [1 << resolution for resolution in resolutions if resolution <= max_resolution]
        real = np.dtype(np.float32)
        whole = np.dtype(np.uint32)
        return WindowList(
            node_a=np.zeros(sum(sizes), whole),
            node_b=np.zeros(sum(sizes), whole),
            stratum=np.zeros(sum(sizes), whole),
            lower=np.zeros(sum(sizes), whole),
            upper=np.zeros(sum(sizes), whole),
            lower_bound=aligned_rows(sum(sizes), real),
            first_window=np.zeros(len(sizes) + 1, np.int64),
            n_windows=aligned_rows(len(resolutions), whole),
            n_strata=aligned_rows(len(resolutions), whole),
            lowest_bound=aligned_rows(len(sizes), real),
            lowest_window=aligned_rows(len(sizes), whole),
            testable_b=np.zeros(1 << levels_b, np.int64),
            first_testable_b=np.zeros(levels_b + 1, np.int64),
        )


@step
def find_testable_nodes(b: LaneGroup, min_margin: int, windows: WindowList) -> None:
    """List the b nodes with two large halves. A window's margins are no larger than those."""
    found = 0
    for level in range(b.levels):
        for node in range(1 << level, 2 << level):
            halves = minimum(floats(load(b.size, 2 * node)), floats(load(b.size, 2 * node + 1)))
            if lane_bits(halves >= min_margin):
                windows.testable_b[found] = node
                found += 1
        windows.first_testable_b[level + 1] = found


@step
def bound_windows(
    a: Tree, b: LaneGroup, tables: CountTables, rules: Rules, windows: WindowList
) -> int:
    """List the windows that pass screening with their lower bounds. Return the number of strata."""
    stratum = as_int(0)
    for resolution in range(min(rules.max_resolution + 1, a.levels + b.levels - 1)):
        first_stratum = stratum
        n_strata = integers(0)
        for level_a in range(max(0, resolution + 1 - b.levels), min(resolution + 1, a.levels)):
            _bound_stratum(a, tables, rules, windows, stratum, level_a, resolution - level_a)
            n_strata = where(load(windows.n_windows, stratum) >= 1, n_strata + 1, n_strata)
            stratum += windows.first_window[stratum + 1] > windows.first_window[stratum]
        for sibling in range(first_stratum, stratum):
            store(windows.n_strata, sibling, n_strata)
    return stratum


@inlined
def _bound_stratum(
    a: Tree,
    tables: CountTables,
    rules: Rules,
    windows: WindowList,
    stratum: int,
    level_a: int,
    level_b: int,
) -> None:
    window = np.uint64(windows.first_window[stratum])
    counts = tables.counts
    n_windows = load(counts, 0) & 0
    lowest_bound = floats(math.inf)
    lowest_window = integers(0)
    nodes_b = windows.testable_b[
        windows.first_testable_b[level_b] : windows.first_testable_b[level_b + 1]
    ]
    left_out, log_rest = (0.5, math.log(0.5)) if rules.mid_p else (0.0, 0.0)
    wide = _WIDE_MARGIN if rules.max_resolution > _LOW_RESOLUTION else 0
    for node_a in range(1 << level_a, 2 << level_a):
        if a.state[node_a] != TESTABLE:
            continue
        lower = tables.start[2 * node_a]
        upper = tables.start[2 * node_a + 1]
        for node_b in nodes_b:
            top = lower + 2 * node_b
            bottom = upper + 2 * node_b
            n00 = load(counts, top)
            n01 = load(counts, top + 1)
            n10 = load(counts, bottom)
            n11 = load(counts, bottom + 1)
            tested = passes_screening(n00, n01, n10, n11, rules)
            if not lane_bits(tested):
                continue
            if lane_bits(tested & _is_large_or_lopsided(n00, n01, n10, n11)):
                cells = floats(n00), floats(n01), floats(n10), floats(n11)
                lower_bound = _bound_log_probability(*cells)
                if lane_bits(least_margin(n00, n01, n10, n11) >= wide):
                    lower_bound = lower_bound + log_lower_bound(_bound_tail(*cells) - left_out)
                else:
                    lower_bound = lower_bound + log_rest
            else:
                lower_bound = _bound_small_table(n00, n01, n10, n11)
            lower_bound = where(tested, lower_bound, floats(math.inf))
            store(windows.lower_bound, window, lower_bound)
            windows.node_a[window] = node_a
            windows.node_b[window] = node_b
            windows.lower[window] = top
            windows.upper[window] = bottom
            windows.stratum[window] = stratum
            n_windows = where(tested, n_windows + 1, n_windows)
            lowest_window = where(lower_bound < lowest_bound, window, lowest_window)
            lowest_bound = minimum(lower_bound, lowest_bound)
            window += np.uint64(1)
    windows.first_window[stratum + 1] = window
    store(windows.n_windows, stratum, n_windows)
    store(windows.lowest_bound, stratum, lowest_bound)
    store(windows.lowest_window, stratum, lowest_window)


@inlined
def passes_screening(a: Vector, b: Vector, c: Vector, d: Vector, rules: Rules) -> Vector:
    return (least_margin(a, b, c, d) >= rules.min_margin) & ((a + b) + (c + d) >= rules.min_window)


@inlined
def least_margin(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return minimum(minimum(a + b, c + d), minimum(a + c, b + d))


@inlined
def _is_large_or_lopsided(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """Tell where a table has over 255 samples, or a margin under a quarter of them."""
    most = least_margin(a, b, c, d) << 2
    return where(most >= _MOST_IN_SMALL_TABLE, _MOST_IN_SMALL_TABLE, most) < (a + b) + (c + d)


@inlined
def _bound_small_table(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """Return a lower bound on the log mid-p of a small, balanced table.

    Its products fit the counts' 16 bits. The constants have no derivation: a test checks the bound
    for every such table.
    """
    n = (a + b) + (c + d)
    least = least_margin(a, b, c, d)
    excess = floats(maximum(a * d, b * c) - minimum(a * d, b * c))
    phi = excess / floats(least * (n - least))
    weight = floats(n * 74 + (n - least - least) * 41)
    return phi * phi * weight * (phi * phi * (-0.18 / 128) - 1 / 128) - 0.94


@inlined
def _bound_tail(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """Return a lower bound on S, by step 5."""
    rising = a * d >= b * c
    small = minimum(a * d, b * c)
    small_sum = where(rising, b + c, a + d)
    large_sum = where(rising, a + d, b + c)
    inverse = floats(1) / (maximum(a * d, b * c) + large_sum + 1)
    ratio = small * inverse
    fall = (small_sum + ratio * (large_sum + 2)) * inverse
    gap = maximum(floats(1) - ratio - fall, floats(0))
    return maximum(floats(2) / (gap + square_root(gap * gap + fall * 4)), floats(1))


@inlined
def _bound_log_probability(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """Return a lower bound on log P, by steps 1 to 4."""
    top = a + b
    bottom = c + d
    left = a + c
    right = b + d
    n = top + bottom
    # These are n times the distance and the divisors of step 1, which spares a division.
    excess = a * d - b * c
    above = maximum(excess, floats(0))
    below = minimum(excess, floats(0))
    distance = (above - below) + n * n * 2.0**-24
    u, v = (top + top) * left + below, (top + top) * right - above
    w, x = (bottom + bottom) * left - above, (bottom + bottom) * right + below
    reciprocals = (u + v) / (u * v) + (w + x) / (w * x)

    cells = ((a + 0.2) * (b + 0.2)) * ((c + 0.2) * (d + 0.2)) * (n + 0.2)
    log_ratio = (float_bits(cells) - float_bits((top * bottom) * (left * right))) * (
        -_LOG_PER_BIT / 2
    )
    constant = -(math.log(2 * math.pi) + _LOG_GAP) / 2 - _SLACK
    return distance * distance * (floats(-_ROUNDING) / n) * reciprocals + (log_ratio + constant)


@inlined
def log_lower_bound(values: Vector) -> Vector:
    """Return a lower bound on the logarithm, by step 3."""
    return float_bits(values) * _LOG_PER_BIT - (127 * math.log(2) + _SLACK)
