"""List the tested windows of one feature against 32 others in blocks, each with its floor."""

import math
from typing import NamedTuple

import numpy as np

from ..method.compiling.jit import as_int, inlined, step, view
from ..method.scan.partition import TESTABLE
from ..method.scan.rules import Rules
from .blocked_bounds import N_MOMENTS, VARIANCE, add_moments, blocked_floor
from .bounds import Survey, least_margin, log_below, passes_screening
from .counting import Group, Tables, Tree, aligned_rows, scatter
from .lanes import Vector, floats, integers, lane_bits, load, node_level, store, where
from .segments import BLOCK, MIDDLE, START, STOP

# Comparing costs a little for each window and sample, and scattering a lot for each sample.
_MOST_COMPARED_WINDOWS = 20
_MOST_TOTALS = 2**18  # Rows, of 64 or 128 bytes.


class Pieces(NamedTuple):
    """Feature a's row of `Segments`, with the levels that the b features have in each block."""

    order: np.ndarray
    first: np.ndarray
    places: np.ndarray
    levels_b: np.ndarray
    totals: np.ndarray  # `count_totals`, or no rows where they do not serve.


class Scratch(NamedTuple):
    moments: np.ndarray  # `N_MOMENTS` rows for each window of one a node.
    ranges: np.ndarray  # Two rows for each: the b node's first leaf, and the leaves in a half.
    lower: np.ndarray  # The tables of a node's two halves in one block.
    upper: np.ndarray

    @staticmethod
    def allocate(levels_b: int, dtype: np.dtype) -> "Scratch":
        moments = aligned_rows(N_MOMENTS << levels_b, np.dtype(np.float32))
        return Scratch(moments, *(aligned_rows(2 << levels_b, dtype) for _ in range(3)))


def allocate_totals(n_blocks: int, levels_b: int, dtype: np.dtype) -> np.ndarray:
    n_rows = n_blocks * (2 << levels_b)
    return aligned_rows(n_rows * (n_rows <= _MOST_TOTALS), dtype)


@step
def count_totals(
    samples: np.ndarray, bounds: np.ndarray, b: Group, tables: Tables, totals: np.ndarray
) -> None:
    """Each block's table of all its samples.

    The lower half of a's root is then the rest, which spares a visit to each zero of a rare taxon.
    """
    for block in range((len(bounds) - 1) * (len(totals) > 0)):
        table = totals[first_total(block, b) :]
        scatter(samples[bounds[block] : bounds[block + 1]], b, b.levels, table, tables.places)


@inlined
def first_total(block: int, b: Group) -> int:
    return as_int(block) * (2 << b.levels)


@inlined
def has_totals(pieces: Pieces, node_a: int) -> bool:
    return node_a == 1 and len(pieces.totals) > 0


@step
def survey_in_blocks(
    a: Tree, pieces: Pieces, b: Group, tables: Tables, rules: Rules, survey: Survey, work: Scratch
) -> int:
    """Fill the survey a node at a time, and return the number of windows in it.

    Stratum (i, j) is row i * b.levels + j of the survey's counts.
    """
    n_listed = as_int(0)
    for stratum in range(a.levels * b.levels):
        store(survey.n_windows, stratum, 0)
    for level_a in range(a.levels):
        nodes_b = survey.live_b[
            : survey.first_live_b[min(b.levels, rules.max_resolution + 1 - level_a)]
        ]
        for node_a in range(1 << level_a, 2 << level_a):
            if a.state[node_a] != TESTABLE or pieces.first[node_a] == pieces.first[node_a + 1]:
                continue
            first, n_listed = n_listed, _screen(node_a, nodes_b, tables, rules, survey, n_listed)
            if n_listed == first:
                continue
            _sum_moments(pieces, node_a, b, survey.node_b[first:n_listed], tables, work)
            for window in range(first, n_listed):
                at, stratum = N_MOMENTS * (window - first), stratum_of(survey, window, b)
                is_free = floats(0) < load(work.moments, at + VARIANCE)
                tested = (load(survey.floor, window) == 0) & is_free
                floor = where(tested, blocked_floor(work.moments, at), floats(math.inf))
                store(survey.floor, window, floor)
                n_windows = load(survey.n_windows, stratum)
                store(survey.n_windows, stratum, where(tested, n_windows + 1, n_windows))
    _count_strata(a, b, survey)
    return n_listed


@step
def adjust_floors(survey: Survey, n_listed: int, b: Group, n_resolutions: np.ndarray) -> None:
    for window in range(n_listed):
        stratum = stratum_of(survey, window, b)
        n_tests = floats(load(survey.n_windows, stratum)) * load(survey.n_strata, stratum)
        log_tests = log_below(n_tests * load(n_resolutions, 0))
        store(survey.floor, window, load(survey.floor, window) + log_tests)


@inlined
def stratum_of(survey: Survey, window: int, b: Group) -> int:
    return node_level(survey.node_a[window]) * b.levels + node_level(survey.node_b[window])


@inlined
def count_halves(
    samples: np.ndarray, leaves: np.ndarray, low: Vector, half: Vector
) -> tuple[Vector, Vector]:
    """The samples in the two halves of the b node that starts at leaf `low`."""
    lower = both = low & 0
    for sample in samples:
        offset = load(leaves, sample) - low  # Lower leaves wrap around, to above the node.
        lower = where(offset < half, lower + 1, lower)
        both = where(offset < half + half, both + 1, both)
    return lower, both - lower


@inlined
def set_range(ranges: np.ndarray, at: int, lane: int, node: int, depth: int) -> None:
    below = depth - node_level(node)
    ranges[at, lane], ranges[at + 1, lane] = node << below, 1 << (below - 1)


@view
def lower_half(pieces: Pieces, segment: int) -> np.ndarray:
    return pieces.order[pieces.places[segment, START] : pieces.places[segment, MIDDLE]]


@view
def upper_half(pieces: Pieces, segment: int) -> np.ndarray:
    return pieces.order[pieces.places[segment, MIDDLE] : pieces.places[segment, STOP]]


@inlined
def _screen(
    node_a: int, nodes_b: np.ndarray, tables: Tables, rules: Rules, survey: Survey, window: int
) -> int:
    """List the windows whose summed table passes in some lane, with a floor of 0 in those."""
    lower, upper = tables.start[2 * node_a], tables.start[2 * node_a + 1]
    for node_b in nodes_b:
        top, bottom = lower + 2 * node_b, upper + 2 * node_b
        n00, n01 = load(tables.counts, top), load(tables.counts, top + 1)
        n10, n11 = load(tables.counts, bottom), load(tables.counts, bottom + 1)
        passes = passes_screening(n00, n01, n10, n11, rules)
        if lane_bits(passes):
            store(survey.floor, window, where(passes, 0, floats(math.inf)))
            survey.node_a[window], survey.node_b[window] = node_a, node_b
            window += 1
    return window


@step
def _sum_moments(
    pieces: Pieces, node_a: int, b: Group, nodes_b: np.ndarray, tables: Tables, work: Scratch
) -> None:
    for window, node_b in enumerate(nodes_b):
        below = b.depth - node_level(node_b)
        store(work.ranges, 2 * window, as_int(node_b) << below)
        store(work.ranges, 2 * window + 1, 1 << (below - 1))
        for moment in range(N_MOMENTS):
            store(work.moments, N_MOMENTS * window + moment, 0)
    levels, subtracts = node_level(nodes_b[-1]) + 1, has_totals(pieces, node_a)
    for segment in range(pieces.first[node_a], pieces.first[node_a + 1]):
        block = pieces.places[segment, BLOCK]
        reach = min(levels, as_int(pieces.levels_b[block]))
        lower, upper = lower_half(pieces, segment), upper_half(pieces, segment)
        if subtracts:
            lower = lower[:0]
        scatters = min(len(nodes_b), (1 << reach) - 1) > _MOST_COMPARED_WINDOWS
        if scatters:
            scatter(lower, b, reach, work.lower, tables.places)
            scatter(upper, b, reach, work.upper, tables.places)
        for window, node_b in enumerate(nodes_b):
            if node_b >> reach:
                break
            if scatters:
                n00, n01 = load(work.lower, 2 * node_b), load(work.lower, 2 * node_b + 1)
                n10, n11 = load(work.upper, 2 * node_b), load(work.upper, 2 * node_b + 1)
            else:
                low, half = load(work.ranges, 2 * window), load(work.ranges, 2 * window + 1)
                n00, n01 = count_halves(lower, b.leaves, low, half)
                n10, n11 = count_halves(upper, b.leaves, low, half)
            if subtracts:
                total = first_total(block, b) + 2 * node_b
                n00, n01 = load(pieces.totals, total) - n10, load(pieces.totals, total + 1) - n11
            if lane_bits(least_margin(n00, n01, n10, n11) >= 1):
                at = N_MOMENTS * window
                add_moments(work.moments, at, floats(n00), floats(n01), floats(n10), floats(n11))


@inlined
def _count_strata(a: Tree, b: Group, survey: Survey) -> None:
    for resolution in range(a.levels + b.levels - 1):
        levels_a = range(max(0, resolution + 1 - b.levels), min(resolution + 1, a.levels))
        n_strata = integers(0)
        for level_a in levels_a:
            has_windows = load(survey.n_windows, level_a * b.levels + resolution - level_a) >= 1
            n_strata = where(has_windows, n_strata + 1, n_strata)
        for level_a in levels_a:
            store(survey.n_strata, level_a * b.levels + resolution - level_a, n_strata)
