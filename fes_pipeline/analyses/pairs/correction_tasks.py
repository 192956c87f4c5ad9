"""Correct across pairs exactly, without holding them all.

Each tile stores each family's distinct p-values in order. Those that are corrected together form
a *pool*, which is cut into *buckets* by value. A bucket is adjusted from its slice of every tile,
which gives the rank of each of its values. A strip's task then collects its adjusted values, and
writes one part.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...method.correction import adjust, find_distinct, range_limits
from ...method.pairs import LIKELY_PROBABILITY, NO_CAUSE, Pairs, Verdicts, merge_tiles
from ...store.sealed import Facts, map_arrays, read_receipt, write_arrays, write_sealed
from ..direct.verdicts import IndirectProbabilities
from .columns import write_pairs
from .job import PairJob
from .scan_tasks import Segment, list_segments

VERDICTS_FILE = "doubts-all.arrow"  # The search for direct edges writes it.
_BUCKET_VALUES = 2**22
_MOST_TASKS = 256


class Bucket(NamedTuple):
    """A range of the p-values of one pool."""

    pool: int  # The family, or 0 where all are corrected together.
    low: float  # The range of log10 p.
    high: float
    n_tests: int  # In the whole pool.


class Buckets(NamedTuple):
    buckets: list[Bucket]  # By pool, and then rising.
    segments: np.ndarray  # A row for each segment of a tile: its tile, pool, start and stop.


class Limits(NamedTuple):
    """What a strip needs to collect its adjusted p-values from the buckets."""

    bounds: np.ndarray  # By bucket: a lower and an upper bound on its adjusted values.
    pools: np.ndarray  # By bucket.
    segments: np.ndarray


def share_buckets(n_pairs: int) -> list[slice]:
    """Share the buckets among tasks, as slices, since their number is not yet known."""
    n_tasks = min(n_pairs // _BUCKET_VALUES + 1, _MOST_TASKS)
    return [slice(first, None, n_tasks) for first in range(n_tasks)]


def cut_buckets(job: PairJob, tiles: Sequence[Facts]) -> Buckets:
    """Cut each pool's distinct p-values into buckets of similar size."""
    places = []
    by_pool: dict[int, list[Segment]] = {}
    for number, tile in enumerate(tiles):
        start = 0
        for segment in list_segments(tile):
            pool = segment.family if job.families.are_separate(job.method) else 0
            by_pool.setdefault(pool, []).append(segment)
            stop = start + segment.n_distinct
            places.append((number, pool, start, stop))
            start = stop
    buckets = [
        Bucket(pool, low, high, sum(segment.n_tested for segment in segments))
        for pool, segments in sorted(by_pool.items())
        for low, high in pairwise(_cut_values(segments))
    ]
    return Buckets(buckets, np.array(places, int).reshape(-1, 4))


def _cut_values(segments: list[Segment]) -> list[float]:
    """Return the values of log10 p at which buckets start and end, from segments' quantiles."""
    quantiles = np.array([value for segment in segments for value in segment.quantiles])
    weights = [
        segment.n_distinct / len(segment.quantiles)
        for segment in segments
        for _ in segment.quantiles
    ]
    order = np.argsort(quantiles, kind="stable")
    buckets = np.cumsum(np.array(weights)[order]) // _BUCKET_VALUES
    return [-math.inf, *np.unique(quantiles[order][1:][np.diff(buckets) > 0]).tolist(), math.inf]


def adjust_bucket(job: PairJob, share: slice, tiles: list[str], cut: Buckets) -> dict[int, Facts]:
    """Adjust the buckets of this task's `share` in turn, so that only one is in memory."""
    return {
        k: read_receipt(job.bucket_file(k), job.receipts) or _adjust(job, k, tiles, cut)
        for k in range(len(cut.buckets))[share]
    }


def _adjust(job: PairJob, number: int, tiles: list[str], cut: Buckets) -> Facts:
    bucket = cut.buckets[number]
    sizes = np.zeros(len(cut.segments) + 1, int)
    values = []
    counts = []
    n_smaller = 0  # The pool's p-values below this bucket.
    for segment in np.flatnonzero(cut.segments[:, 1] == bucket.pool):
        place, _, first, last = cut.segments[segment]
        tile = map_arrays(job.tiles / tiles[place])
        start, stop = first + np.searchsorted(
            tile["log10_p"][first:last], [bucket.low, bucket.high]
        )
        values.append(tile["log10_p"][start:stop].copy())
        counts.append(np.diff(tile["n_smaller"][start : stop + 1]))
        n_smaller += int(tile["n_smaller"][start] - tile["n_smaller"][first])
        sizes[segment + 1] = stop - start
    distinct = find_distinct(np.concatenate(values), np.concatenate(counts))
    adjusted = adjust(distinct, job.method, bucket.n_tests, n_smaller)
    arrays = {"adjusted": adjusted[distinct.place], "starts": np.cumsum(sizes)}
    facts = {"lowest": adjusted.min(initial=1), "highest": adjusted.max(initial=0)}
    return write_arrays(job.bucket_file(number), job.receipts, arrays, facts)


def limit_buckets(job: PairJob, shares: Sequence[dict[int, Facts]], cut: Buckets) -> Limits:
    """Find the bounds that keep adjusted p-values in order from one bucket to the next."""
    buckets = [facts for _, facts in sorted(item for share in shares for item in share.items())]
    lowest, highest = (np.array([facts[end] for facts in buckets]) for end in ("lowest", "highest"))
    pools = np.array([bucket.pool for bucket in cut.buckets], int)
    bounds = np.empty((len(buckets), 2))
    for pool in np.unique(pools):
        in_pool = pools == pool
        bounds[in_pool] = range_limits(lowest[in_pool], highest[in_pool], job.method)
    return Limits(bounds, pools, cut.segments)


def write_part(
    job: PairJob, strip: int, tiles: dict[int, str], limits: Limits, *scanned: Facts
) -> Facts:
    """Write the pairs of a strip. `tiles` are its file names, by tile number."""
    pairs, p_adjusted = read_strip(job, tiles, limits, only_significant=job.keep_up_to is not None)
    verdicts = Verdicts.of(p_adjusted, job.alpha)
    found = verdicts.significant
    n_tested = np.zeros(job.families.size, int)
    for tile in scanned:
        for segment in list_segments(tile):
            n_tested[segment.family] += segment.n_tested
    facts: Facts = {
        "families": [
            n_tested.tolist(),
            job.families.count_pairs(pairs.a[found], pairs.b[found]).tolist(),
        ],
        "n_tested": int(n_tested.sum()),
        "histogram": np.sum([tile["histogram"] for tile in scanned], axis=0).tolist(),
        "n_significant": int(verdicts.significant.sum()),
    }
    if job.direct:
        probabilities = IndirectProbabilities(**map_arrays(job.correction / VERDICTS_FILE))
        verdicts = probabilities.add_to(verdicts, pairs, job.read_factors())
        facts |= _count_edges(verdicts) | {"direct_level": float(probabilities.level[0])}
    names: pa.Array = job.read_names()

    def write(file: Any) -> None:
        write_pairs(file, pairs, verdicts, names, job.correction_id)

    facts["correction"] = job.correction_id
    return write_sealed(job.staged_part(strip), job.receipts, write, facts)


def _count_edges(verdicts: Verdicts) -> Facts:
    assert verdicts.probability is not None and verdicts.explained_by is not None
    causes = verdicts.explained_by[verdicts.direct]
    return {
        "n_direct": len(causes),
        "n_likely_direct": int(np.count_nonzero(verdicts.probability >= LIKELY_PROBABILITY)),
        "expected_direct": math.fsum(verdicts.probability[verdicts.direct]),
        "n_by_factors": int(np.count_nonzero((causes < 0) & (causes != NO_CAUSE))),
    }


def read_strip(
    job: PairJob, tiles: dict[int, str], limits: Limits, only_significant: bool
) -> tuple[Pairs, np.ndarray]:
    """Read a strip's pairs, and their adjusted p-values."""
    scanned = []
    adjusted = []
    for number, name in tiles.items():
        tile = map_arrays(job.tiles / name)
        by_value = _adjusted_values(job, number, limits)
        kept: Any = slice(None)
        if only_significant:
            kept = np.flatnonzero((by_value <= job.alpha)[tile["index"]])
        index = tile["index"][kept]
        fields = [field for field in Pairs._fields if field in tile and field != "log10_p"]
        columns = {field: tile[field][kept] for field in fields}
        scanned.append(Pairs(**columns, log10_p=tile["log10_p"][index]))
        adjusted.append(by_value[index])
    pairs, order = merge_tiles(scanned)
    return pairs, np.concatenate(adjusted)[order]


def _adjusted_values(job: PairJob, tile: int, limits: Limits) -> np.ndarray:
    """Return the adjusted value of each of a tile's distinct p-values."""
    pieces = [np.empty(0)]
    for segment in range(*np.searchsorted(limits.segments[:, 0], [tile, tile + 1])):
        for bucket in np.flatnonzero(limits.pools == limits.segments[segment, 1]).tolist():
            stored = map_arrays(job.bucket_file(bucket))
            start, stop = stored["starts"][segment : segment + 2]
            pieces.append(np.clip(stored["adjusted"][start:stop], *limits.bounds[bucket]))
    return np.concatenate(pieces)
