"""Find each lane's strongest window, with as few exact tests as the floors allow.

A window's adjusted score is at least its floor plus log(L T R). So once one window has been
tested, any other for which that sum is higher can be neither stronger nor equal.
"""

import math
from typing import NamedTuple

import numpy as np

from ..method.fisher import (
    DRAW,
    Fisher,
    compute_score,
    is_certain,
    log_probability,
    memo_key,
    recall_score,
)
from ..method.jit import as_int, inlined, step
from .bounds import Survey, log_below
from .counting import Tables, aligned_rows
from .lanes import LANES, Vector, floats, integers, lane_bits, load, lowest_lane, store, where

_STRATUM, _WINDOW, _LANES = range(3)
_CANDIDATE = np.dtype(
    [("window", "u4"), ("lane", "u4"), ("log_tests", "f8"), ("score", "f8")], align=True
)
_BATCH = 256


class Contest(NamedTuple):
    score: np.ndarray  # By lane: the lowest adjusted score so far, or infinity.
    window: np.ndarray  # By lane: the window that has it.
    n_resolutions: np.ndarray  # One row: R.
    limit: np.ndarray  # One row: a float32 a little above `score`.
    favourite: np.ndarray  # Two rows: the stratum and the window to test first.
    shortlist: np.ndarray  # Rows of stratum, window and the bits of the lanes to test it in.
    candidates: np.ndarray
    logs: np.ndarray  # log k, for every L, T and R.

    @staticmethod
    def allocate(most_windows: int) -> "Contest":
        return Contest(
            score=np.zeros(LANES),
            window=np.zeros(LANES, np.uint32),
            n_resolutions=aligned_rows(1, np.dtype(np.uint32)),
            limit=aligned_rows(1, np.dtype(np.float32)),
            favourite=aligned_rows(2, np.dtype(np.uint32)),
            shortlist=np.zeros((most_windows + LANES, 3), np.uint32),
            candidates=np.zeros(_BATCH + LANES, _CANDIDATE),
            logs=np.log(np.maximum(np.arange(most_windows + 64), 1)),
        )


@step
def find_strongest(
    tables: Tables, survey: Survey, n_strata: int, fisher: Fisher, contest: Contest
) -> None:
    for lane in range(LANES):
        contest.score[lane] = math.inf
    store(contest.limit, 0, math.inf)
    for is_second_round in (False, True):
        if is_second_round:
            n_listed = _list_challengers(survey, n_strata, contest)
        else:
            n_listed = _list_favourites(survey, n_strata, contest)
        next_listed = as_int(0)
        while next_listed < n_listed:
            next_listed, n_candidates = _unpack(survey, contest, next_listed, n_listed)
            _recall_scores(tables, survey, fisher, contest, n_candidates)
            _judge(tables, survey, fisher, contest, n_candidates)
    for lane in range(LANES):
        if contest.score[lane] < math.inf and is_certain(contest.score[lane], fisher.sidak):
            contest.window[lane] = _first_tested(survey, lane)  # All windows draw at p = 1.


@inlined
def window_counts(
    tables: Tables, survey: Survey, window: int, lane: int
) -> tuple[int, int, int, int]:
    node_a, node_b = as_int(survey.node_a[window]), as_int(survey.node_b[window])
    lower = tables.start[np.uint64(2 * node_a)] + 2 * node_b
    upper = tables.start[np.uint64(2 * node_a + 1)] + 2 * node_b
    return (
        as_int(tables.counts[np.uint64(lower), lane]),
        as_int(tables.counts[np.uint64(lower + 1), lane]),
        as_int(tables.counts[np.uint64(upper), lane]),
        as_int(tables.counts[np.uint64(upper + 1), lane]),
    )


@inlined
def _list_favourites(survey: Survey, n_strata: int, contest: Contest) -> int:
    """Shortlist each lane's window with the lowest adjusted floor."""
    lowest, best_stratum, best_window = floats(math.inf), integers(0), integers(0)
    for stratum in range(n_strata):
        floor = load(survey.lowest_floor, stratum) + _log_tests_below(survey, contest, stratum)
        is_lower = floor < lowest
        lowest = where(is_lower, floor, lowest)
        best_stratum = where(is_lower, stratum, best_stratum)
        best_window = where(is_lower, load(survey.lowest_window, stratum), best_window)
    store(contest.favourite, _STRATUM, best_stratum)
    store(contest.favourite, _WINDOW, best_window)
    n_listed, tested = as_int(0), lane_bits(lowest < math.inf)
    for lane in range(LANES):
        stratum, window = contest.favourite[_STRATUM, lane], contest.favourite[_WINDOW, lane]
        n_listed = _list(contest, n_listed, stratum, window, tested & 1 << lane)
    return n_listed


@inlined
def _list_challengers(survey: Survey, n_strata: int, contest: Contest) -> int:
    """Shortlist the other windows whose adjusted floor is below the favourite's score."""
    n_listed, favourite = as_int(0), load(contest.favourite, _WINDOW)
    for stratum in range(n_strata):
        limit = load(contest.limit, 0) - _log_tests_below(survey, contest, stratum)
        if not lane_bits(load(survey.lowest_floor, stratum) < limit):
            continue
        for window in range(survey.first_window[stratum], survey.first_window[stratum + 1]):
            lanes = lane_bits(load(survey.floor, window) < limit) & ~lane_bits(favourite == window)
            n_listed = _list(contest, n_listed, stratum, window, lanes)
    return n_listed


@inlined
def _list(contest: Contest, n_listed: int, stratum: int, window: int, lanes: int) -> int:
    """Write the entry in any case and keep it only if it has lanes: a branch costs more."""
    entry = contest.shortlist[np.uint64(n_listed)]
    entry[_STRATUM], entry[_WINDOW], entry[_LANES] = stratum, window, lanes
    return n_listed + (lanes != 0)


@inlined
def _log_tests_below(survey: Survey, contest: Contest, stratum: int) -> Vector:
    n_tests = floats(load(survey.n_windows, stratum)) * load(survey.n_strata, stratum)
    return log_below(n_tests * load(contest.n_resolutions, 0))


@inlined
def _unpack(survey: Survey, contest: Contest, next_listed: int, n_listed: int) -> tuple[int, int]:
    """Turn the next part of the shortlist into one candidate for each window and lane."""
    n_candidates = 0
    while next_listed < n_listed and n_candidates < _BATCH:
        entry = contest.shortlist[np.uint64(next_listed)]
        stratum, lanes = entry[_STRATUM], as_int(entry[_LANES])
        while lanes:
            lane, lanes = np.uint64(lowest_lane(lanes)), lanes & (lanes - 1)
            candidate = contest.candidates[np.uint64(n_candidates)]
            candidate.window, candidate.lane = entry[_WINDOW], lane
            candidate.log_tests = (
                contest.logs[survey.n_windows[stratum, lane]]
                + contest.logs[survey.n_strata[stratum, lane]]
                + contest.logs[contest.n_resolutions[0, lane]]
            )
            n_candidates += 1
        next_listed += 1
    return next_listed, n_candidates


@inlined
def _recall_scores(
    tables: Tables, survey: Survey, fisher: Fisher, contest: Contest, n_candidates: int
) -> None:
    """Look all candidates up before judging any, so that their cache misses overlap."""
    for candidate in contest.candidates[:n_candidates]:
        a, b, c, d = window_counts(tables, survey, candidate.window, candidate.lane)
        candidate.score = recall_score(fisher, memo_key(a, b, c, d))


@inlined
def _judge(
    tables: Tables, survey: Survey, fisher: Fisher, contest: Contest, n_candidates: int
) -> None:
    for candidate in contest.candidates[:n_candidates]:
        window, lane, score = candidate.window, candidate.lane, candidate.score
        if math.isnan(score):
            a, b, c, d = window_counts(tables, survey, window, lane)
            floor = log_probability(fisher.log_factorials, a, b, c, d) - fisher.mid_p * math.log(2)
            if floor + candidate.log_tests > contest.limit[0, lane]:
                continue
            score = compute_score(fisher, a, b, c, d)
        score += candidate.log_tests
        margin = DRAW if window < contest.window[lane] else -DRAW
        if score < contest.score[lane] + margin:
            contest.score[lane], contest.window[lane] = score, window
            contest.limit[0, lane] = score + abs(score) * 1e-6 + 1e-4


@inlined
def _first_tested(survey: Survey, lane: int) -> int:
    window = 0
    while survey.floor[window, lane] == math.inf:
        window += 1
    return window
