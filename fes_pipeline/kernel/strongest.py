"""Find each lane's strongest window, with as few exact tests as the floors allow.

A window's adjusted score is at least its floor plus log(L T R). So once one window has been
tested, any other for which that sum is higher can be neither stronger nor equal.

A *candidate* is a window in one lane, numbered window * LANES + lane. Which of them win is as good
as random, so the loops here avoid branching on it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..method.compiling.jit import as_int, inlined, step
from ..method.scan.fisher import (
    DRAW,
    Fisher,
    compute_score,
    is_certain,
    log_probability,
    memo_key,
    recall_score,
)
from .bounds import Survey, log_below
from .counting import Tables, aligned_rows
from .lanes import (
    LANES,
    Vector,
    append_lanes,
    floats,
    integers,
    lane_bits,
    load,
    load_lane,
    lowest_lane,
    minimum,
    store,
    where,
)

_NO_WINDOW = 2**32 - 1
_LISTED = 1e30  # A floor that no limit reaches, and that is not the infinity of an untested window.


class Contest(NamedTuple):
    lowest: np.ndarray  # One row: the lowest adjusted score so far, or infinity.
    cutoff: np.ndarray  # By lane. A `lowest` above it need not be exact.
    window: np.ndarray  # One row: the favourite, and in the end the strongest.
    n_resolutions: np.ndarray  # One row: R.
    limit: np.ndarray  # One row: a float32 a little above `lowest` or `cutoff`.
    candidates: np.ndarray
    scores: np.ndarray  # By candidate: its adjusted score, if it was tested.
    logs: np.ndarray  # log k, for every L, T and R.

    @staticmethod
    def allocate(most_windows: int) -> "Contest":
        return Contest(
            lowest=np.zeros(LANES),
            cutoff=np.zeros(LANES),
            window=aligned_rows(1, np.dtype(np.uint32)),
            n_resolutions=aligned_rows(1, np.dtype(np.uint32)),
            limit=aligned_rows(1, np.dtype(np.float32)),
            candidates=np.zeros((most_windows + 2) * LANES, np.uint32),
            scores=np.zeros(most_windows * LANES),
            logs=np.log(np.maximum(np.arange(most_windows + 64), 1)),
        )


@step
def find_strongest(
    tables: Tables, survey: Survey, n_strata: int, fisher: Fisher, contest: Contest
) -> int:
    """Returns a bit for each lane that has a window to test."""
    for lane in range(LANES):
        contest.lowest[lane] = math.inf
    _set_limits(contest)
    start, (stop, tested) = as_int(0), _list_favourites(survey, n_strata, contest)
    if not stop:
        return tested
    for is_second_round in (False, True):
        if is_second_round:
            _set_limits(contest)
            start, stop = stop, _list_challengers(survey, n_strata, contest, stop)
        _recall_scores(tables, survey, fisher, contest, start, stop)
        _judge(tables, survey, fisher, contest, start, stop)
    _settle_draws(survey, fisher, contest, stop)
    return tested


@inlined
def _set_limits(contest: Contest) -> None:
    for lane in range(LANES):
        score = max(min(contest.lowest[lane], contest.cutoff[lane]), -_LISTED)
        contest.limit[0, lane] = score + abs(score) * 1e-6 + 1e-4


@inlined
def window_counts(
    tables: Tables, survey: Survey, window: int, lane: int
) -> tuple[int, int, int, int]:
    lower, upper = as_int(survey.lower[window]), as_int(survey.upper[window])
    return (
        as_int(load_lane(tables.counts, lower, lane)),
        as_int(load_lane(tables.counts, lower + 1, lane)),
        as_int(load_lane(tables.counts, upper, lane)),
        as_int(load_lane(tables.counts, upper + 1, lane)),
    )


@inlined
def _list_favourites(survey: Survey, n_strata: int, contest: Contest) -> tuple[int, int]:
    """Each lane's window with the lowest adjusted floor, if that is below its limit."""
    lowest, best = floats(math.inf), integers(0)
    for stratum in range(n_strata):
        floor = load(survey.lowest_floor, stratum) + _log_tests_below(survey, contest, stratum)
        best = where(floor < lowest, load(survey.lowest_window, stratum), best)
        lowest = minimum(floor, lowest)
    store(contest.window, 0, best)
    n_listed, lanes = as_int(0), lane_bits(lowest < load(contest.limit, 0))
    while lanes:
        lane, lanes = lowest_lane(lanes), lanes & (lanes - 1)
        contest.candidates[np.uint64(n_listed)] = contest.window[0, lane] * LANES + lane
        survey.floor[contest.window[0, lane], lane] = _LISTED
        n_listed += 1
    return n_listed, lane_bits(lowest < math.inf)


@inlined
def _list_challengers(survey: Survey, n_strata: int, contest: Contest, n_listed: int) -> int:
    """The other windows whose adjusted floor is below the favourite's score."""
    for stratum in range(n_strata):
        limit = load(contest.limit, 0) - _log_tests_below(survey, contest, stratum)
        if not lane_bits(load(survey.lowest_floor, stratum) < limit):
            continue
        for window in range(survey.first_window[stratum], survey.first_window[stratum + 1]):
            lanes = lane_bits(load(survey.floor, window) < limit)
            if lanes:
                n_listed = append_lanes(contest.candidates, n_listed, window * LANES, lanes)
    return n_listed


@inlined
def _log_tests_below(survey: Survey, contest: Contest, stratum: int) -> Vector:
    n_tests = floats(load(survey.n_windows, stratum)) * load(survey.n_strata, stratum)
    return log_below(n_tests * load(contest.n_resolutions, 0))


@inlined
def _window_and_lane(candidate: int) -> tuple[Any, Any]:
    return np.uint64(candidate) // np.uint64(LANES), np.uint64(candidate) % np.uint64(LANES)


@inlined
def _recall_scores(
    tables: Tables, survey: Survey, fisher: Fisher, contest: Contest, start: int, stop: int
) -> None:
    """Look all candidates up before judging any, so that their cache misses overlap."""
    for candidate in contest.candidates[start:stop]:
        window, lane = _window_and_lane(candidate)
        a, b, c, d = window_counts(tables, survey, window, lane)
        contest.scores[candidate] = recall_score(fisher, memo_key(a, b, c, d))


@inlined
def _judge(
    tables: Tables, survey: Survey, fisher: Fisher, contest: Contest, start: int, stop: int
) -> None:
    for candidate in contest.candidates[start:stop]:
        window, lane = _window_and_lane(candidate)
        score, stratum = contest.scores[candidate], survey.stratum[window]
        log_tests = (
            contest.logs[load_lane(survey.n_windows, stratum, lane)]
            + contest.logs[load_lane(survey.n_strata, stratum, lane)]
            + contest.logs[load_lane(contest.n_resolutions, 0, lane)]
        )
        if math.isnan(score):
            a, b, c, d = window_counts(tables, survey, window, lane)
            if start:  # A tighter floor often spares a challenger its test.
                score = log_probability(fisher.log_factorials, a, b, c, d)
                score -= fisher.mid_p * math.log(2)
            if not score + log_tests > contest.limit[0, lane]:
                score = compute_score(fisher, a, b, c, d)
        contest.scores[candidate] = score + log_tests
        contest.lowest[lane] = min(contest.lowest[lane], score + log_tests)


@inlined
def _settle_draws(survey: Survey, fisher: Fisher, contest: Contest, n_listed: int) -> None:
    """The first window that is as strong as any wins, with its own score."""
    store(contest.window, 0, _NO_WINDOW)
    for candidate in contest.candidates[:n_listed]:
        window, lane = _window_and_lane(candidate)
        is_weaker = contest.scores[candidate] > contest.lowest[lane] + DRAW
        contest.window[0, lane] = min(
            contest.window[0, lane], np.uint32(window) | np.uint32(-as_int(is_weaker))
        )
    for lane in range(LANES):
        if contest.lowest[lane] < math.inf:
            contest.lowest[lane] = contest.scores[np.uint64(contest.window[0, lane] * LANES + lane)]
            if is_certain(contest.lowest[lane], fisher.sidak):
                contest.window[0, lane] = _first_tested(survey, lane)  # All windows draw at p = 1.


@inlined
def _first_tested(survey: Survey, lane: int) -> int:
    window = 0
    while survey.floor[window, lane] == math.inf:
        window += 1
    return window
