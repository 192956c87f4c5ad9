"""Screen every window, and put a cheap, proved floor under its log p-value.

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

Most windows are small, with no margin under a quarter of their samples. They have a cheaper floor
in terms of the phi coefficient, whose proof is a test that tries every such table.
"""

import math
from typing import NamedTuple

import numpy as np

from ..method.compiling.jit import as_int, inlined, step
from ..method.scan.partition import TESTABLE
from ..method.scan.rules import Rules
from .counting import Group, Tables, Tree, aligned_rows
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

MOST_SAMPLES = 2**24 - 1
_LOG_PER_BIT = math.log(2) / 2**23
_LOG_GAP = 0.0861 * math.log(2)
_ROUNDING = 1 + 1e-5
_SLACK = 2e-3
_MOST_IN_SMALL_TABLE = 255
_WIDE_MARGIN = 48  # With smaller margins the tail adds too little to be worth bounding,
_FEW_WINDOWS = 3  # unless the resolution is at most this.


class Survey(NamedTuple):
    """The windows that some lane tests, in the order that settles draws."""

    node_a: np.ndarray  # By window.
    node_b: np.ndarray
    stratum: np.ndarray
    lower: np.ndarray  # By window: the row of `Tables.counts` that has n00, before n01,
    upper: np.ndarray  # and n10, before n11.
    floor: np.ndarray  # By window and lane: at most log p; infinite if untested.
    first_window: np.ndarray  # By stratum, and one past the last.
    n_windows: np.ndarray  # By stratum and lane: L.
    n_strata: np.ndarray  # By stratum and lane: T, of its resolution.
    lowest_floor: np.ndarray  # By stratum and lane.
    lowest_window: np.ndarray  # By stratum and lane: the window with that floor.
    live_b: np.ndarray  # The b nodes that are testable in some lane, level by level.
    first_live_b: np.ndarray  # By b level, and one past the last.

    @staticmethod
    def allocate(levels_a: int, levels_b: int, max_resolution: int) -> "Survey":
        resolutions = [i + j for i in range(levels_a) for j in range(levels_b)]
        sizes = [1 << resolution for resolution in resolutions if resolution <= max_resolution]
        real, whole = np.dtype(np.float32), np.dtype(np.uint32)
        return Survey(
            node_a=np.zeros(sum(sizes), whole),
            node_b=np.zeros(sum(sizes), whole),
            stratum=np.zeros(sum(sizes), whole),
            lower=np.zeros(sum(sizes), whole),
            upper=np.zeros(sum(sizes), whole),
            floor=aligned_rows(sum(sizes), real),
            first_window=np.zeros(len(sizes) + 1, np.int64),
            n_windows=aligned_rows(len(resolutions), whole),
            n_strata=aligned_rows(len(resolutions), whole),
            lowest_floor=aligned_rows(len(sizes), real),
            lowest_window=aligned_rows(len(sizes), whole),
            live_b=np.zeros(1 << levels_b, np.int64),
            first_live_b=np.zeros(levels_b + 1, np.int64),
        )


@step
def find_live_nodes(b: Group, min_margin: int, survey: Survey) -> None:
    """List the b nodes with two large halves. A window's margins are no larger than those."""
    found = 0
    for level in range(b.levels):
        for node in range(1 << level, 2 << level):
            halves = minimum(floats(load(b.size, 2 * node)), floats(load(b.size, 2 * node + 1)))
            if lane_bits(halves >= min_margin):
                survey.live_b[found] = node
                found += 1
        survey.first_live_b[level + 1] = found


@step
def survey_windows(a: Tree, b: Group, tables: Tables, rules: Rules, survey: Survey) -> int:
    """Fill the survey, and return the number of strata in it."""
    stratum = as_int(0)
    for resolution in range(min(rules.max_resolution + 1, a.levels + b.levels - 1)):
        first_stratum, n_strata = stratum, integers(0)
        for level_a in range(max(0, resolution + 1 - b.levels), min(resolution + 1, a.levels)):
            _survey_stratum(a, tables, rules, survey, stratum, level_a, resolution - level_a)
            n_strata = where(load(survey.n_windows, stratum) >= 1, n_strata + 1, n_strata)
            stratum += survey.first_window[stratum + 1] > survey.first_window[stratum]
        for sibling in range(first_stratum, stratum):
            store(survey.n_strata, sibling, n_strata)
    return stratum


@inlined
def _survey_stratum(
    a: Tree, tables: Tables, rules: Rules, survey: Survey, stratum: int, level_a: int, level_b: int
) -> None:
    window, counts = np.uint64(survey.first_window[stratum]), tables.counts
    n_windows, lowest_floor, lowest_window = load(counts, 0) & 0, floats(math.inf), integers(0)
    nodes_b = survey.live_b[survey.first_live_b[level_b] : survey.first_live_b[level_b + 1]]
    left_out, log_rest = (0.5, math.log(0.5)) if rules.mid_p else (0.0, 0.0)
    wide = _WIDE_MARGIN * (rules.max_resolution > _FEW_WINDOWS)
    for node_a in range(1 << level_a, 2 << level_a):
        if a.state[node_a] != TESTABLE:
            continue
        lower, upper = tables.start[2 * node_a], tables.start[2 * node_a + 1]
        for node_b in nodes_b:
            top, bottom = lower + 2 * node_b, upper + 2 * node_b
            n00, n01 = load(counts, top), load(counts, top + 1)
            n10, n11 = load(counts, bottom), load(counts, bottom + 1)
            tested = passes_screening(n00, n01, n10, n11, rules)
            if not lane_bits(tested):
                continue
            if lane_bits(tested & _is_large_or_lopsided(n00, n01, n10, n11)):
                cells = floats(n00), floats(n01), floats(n10), floats(n11)
                floor = _log_probability_floor(*cells)
                if lane_bits(least_margin(n00, n01, n10, n11) >= wide):
                    floor = floor + log_below(_tail_floor(*cells) - left_out)
                else:
                    floor = floor + log_rest
            else:
                floor = _small_table_floor(n00, n01, n10, n11)
            floor = where(tested, floor, floats(math.inf))
            store(survey.floor, window, floor)
            survey.node_a[window], survey.node_b[window] = node_a, node_b
            survey.lower[window], survey.upper[window] = top, bottom
            survey.stratum[window] = stratum
            n_windows = where(tested, n_windows + 1, n_windows)
            lowest_window = where(floor < lowest_floor, window, lowest_window)
            lowest_floor = minimum(floor, lowest_floor)
            window += np.uint64(1)
    survey.first_window[stratum + 1] = window
    store(survey.n_windows, stratum, n_windows)
    store(survey.lowest_floor, stratum, lowest_floor)
    store(survey.lowest_window, stratum, lowest_window)


@inlined
def passes_screening(a: Vector, b: Vector, c: Vector, d: Vector, rules: Rules) -> Vector:
    return (least_margin(a, b, c, d) >= rules.min_margin) & ((a + b) + (c + d) >= rules.min_window)


@inlined
def least_margin(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return minimum(minimum(a + b, c + d), minimum(a + c, b + d))


@inlined
def _is_large_or_lopsided(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    most = least_margin(a, b, c, d) << 2
    return where(most >= _MOST_IN_SMALL_TABLE, _MOST_IN_SMALL_TABLE, most) < (a + b) + (c + d)


@inlined
def _small_table_floor(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """At most the log mid-p of a table that is neither. Its products fit the counts' 16 bits."""
    n, least = (a + b) + (c + d), least_margin(a, b, c, d)
    excess = floats(maximum(a * d, b * c) - minimum(a * d, b * c))
    phi = excess / floats(least * (n - least))
    weight = floats(n * 74 + (n - least - least) * 41)
    return phi * phi * weight * (phi * phi * (-0.18 / 128) - 1 / 128) - 0.94


@inlined
def _tail_floor(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """At most S, by step 5."""
    rising = a * d >= b * c
    small, small_sum = minimum(a * d, b * c), where(rising, b + c, a + d)
    large_sum = where(rising, a + d, b + c)
    inverse = floats(1) / (maximum(a * d, b * c) + large_sum + 1)
    ratio = small * inverse
    fall = (small_sum + ratio * (large_sum + 2)) * inverse
    gap = maximum(floats(1) - ratio - fall, floats(0))
    return maximum(floats(2) / (gap + square_root(gap * gap + fall * 4)), floats(1))


@inlined
def _log_probability_floor(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """At most log P, by steps 1 to 4."""
    top, bottom, left, right = a + b, c + d, a + c, b + d
    n = top + bottom
    # These are n times the distance and the divisors of step 1, which spares a division.
    excess = a * d - b * c
    above, below = maximum(excess, floats(0)), minimum(excess, floats(0))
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
def log_below(values: Vector) -> Vector:
    """At most the logarithm, by step 3."""
    return float_bits(values) * _LOG_PER_BIT - (127 * math.log(2) + _SLACK)
