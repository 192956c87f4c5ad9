"""Pair each sample with the time points that lie a whole number of steps before it.

A *step* is the median gap between successive samples of a series.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

_TOLERANCE = 0.35  # How far a gap may be from a whole number of steps, as a share of one step.
# In series of fewer pairs, centring correlates the extra lag with the response, so it is omitted.
_FEWEST_PAIRS_FOR_EXTRA_LAG = 7


class TimePoints(NamedTuple):
    """The series and the time of each column of some scores."""

    series: np.ndarray
    times: np.ndarray

    def find_before(self, points: "TimePoints", n_steps: int, step: float) -> np.ndarray:
        """Return the column that lies `n_steps` before each of `points` in its series, or -1."""
        shift = n_steps * step
        start = min(self.times.min(), points.times.min())
        end = max(self.times.max(), points.times.max())
        # All series are laid on one axis, so far apart that no search reaches into another.
        spacing = 2 * (end - start + shift + step)
        positions = self.series * spacing + (self.times - start)
        sought = points.series * spacing + (points.times - start) - shift
        order = np.argsort(positions, kind="stable")
        after = np.searchsorted(positions[order], sought).clip(max=len(positions) - 1)
        neighbours = order[[np.maximum(after - 1, 0), after]]
        distances = np.abs(positions[neighbours] - sought)
        nearest = np.choose(distances.argmin(axis=0), neighbours)
        return np.where(distances.min(axis=0) <= _TOLERANCE * step, nearest, -1)

    def select(self, chosen: np.ndarray) -> "TimePoints":
        return TimePoints(self.series[chosen], self.times[chosen])


class Pairing(NamedTuple):
    """The pairs of time points that lie one lag apart, series by series and in order of time.

    The arrays hold columns of the scores, with -1 where there is no such time point.
    """

    lag: int
    targets: np.ndarray  # The follower's sample.
    past: np.ndarray  # By step and pair: the follower's earlier samples, the nearest first.
    sources: np.ndarray  # The leader's time point, one lag before the target.
    earlier: np.ndarray  # The leader's time point one step before the source.
    later: np.ndarray  # By step and pair: the leader's time points after that, up to the target.
    bounds: np.ndarray  # Where each series starts.

    @property
    def n_series(self) -> int:
        return len(self.bounds) - 1

    @property
    def dof(self) -> int:
        return len(self.targets) - self.n_series


def pair_at_each_lag(
    samples: TimePoints, ids: list[str], step: float, leading: TimePoints | None = None
) -> Iterator[Pairing]:
    """Yield the pairings at lags 1, 2 and so on, without end.

    `leading` are the leaders' time points, if those are not the samples'. Samples of one time are
    taken in order of their `ids`, so that their order in the file does not matter.
    """
    by_id = np.argsort(np.array(ids, object), kind="stable")
    sorted_samples = samples.select(by_id)
    in_time_order = by_id[np.lexsort((sorted_samples.times, sorted_samples.series))]
    points = samples.select(in_time_order)
    # Row k of each list has the columns that lie k steps before the points. All lags share them.
    sample_rows: list[np.ndarray] = []
    leader_rows: list[np.ndarray] = []
    for n_steps in count():
        found = sorted_samples.find_before(points, n_steps, step)
        sample_rows.append(np.where(found < 0, -1, by_id[found]))
        if leading is None:
            leader_rows.append(sample_rows[-1])
        else:
            leader_rows.append(leading.find_before(points, n_steps, step))
        if n_steps >= 2:  # A lag also needs the step before it.
            yield _pair(n_steps - 1, in_time_order, points.series, sample_rows, leader_rows)


def _pair(
    lag: int,
    columns: np.ndarray,
    series: np.ndarray,
    sample_rows: list[np.ndarray],
    leader_rows: list[np.ndarray],
) -> Pairing:
    """Pair those of the samples in `columns` that have a leader's time point one lag earlier."""
    paired = np.flatnonzero(leader_rows[lag] >= 0)
    # A series with only one pair says nothing once its mean is taken out.
    _, places, counts = np.unique(series[paired], return_inverse=True, return_counts=True)
    paired = paired[counts[places] > 1]
    counts = counts[counts > 1]
    has_extra_lag = len(paired) >= _FEWEST_PAIRS_FOR_EXTRA_LAG * len(counts)
    n_past = lag + 1 if has_extra_lag else lag
    return Pairing(
        lag=lag,
        targets=columns[paired],
        past=np.take(sample_rows[1 : n_past + 1], paired, axis=1),
        sources=leader_rows[lag][paired],
        earlier=leader_rows[lag + 1][paired],
        later=np.take(leader_rows[:lag][::-1], paired, axis=1),
        bounds=np.append(0, np.cumsum(counts)),
    )


class Gaps(NamedTuple):
    """How many gaps lie between successive time points, and how many of them lag 1 pairs."""

    n_gaps: int
    n_paired: int

    @property
    def are_mostly_unpaired(self) -> bool:
        return self.n_paired < self.n_gaps / 2


def count_gaps(samples: TimePoints, step: float) -> Gaps:
    """Count the gaps of all series that have two or more, since a lone pair is never tested."""
    series, times = np.unique([samples.series, samples.times], axis=1)
    is_gap = np.diff(series) == 0
    _, places, counts = np.unique(series[1:][is_gap], return_inverse=True, return_counts=True)
    gaps = np.diff(times)[is_gap][counts[places] > 1]
    return Gaps(len(gaps), int(np.count_nonzero(np.abs(gaps - step) <= _TOLERANCE * step)))
