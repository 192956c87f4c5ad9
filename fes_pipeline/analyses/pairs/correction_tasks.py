"""Correct across pairs exactly, without holding them all.

Each tile stores each family's distinct p-values in order. Those that are corrected together are
cut into *buckets* by value. A bucket is adjusted from its slice of every tile, which gives the rank
of each of its values. A strip's task then collects its adjusted values, and writes one part.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...method.correction import adjust, find_distinct, range_limits
from ...method.pairs import NO_CAUSE, Pairs, Verdicts, merge_tiles
from ...store.sealed import Facts, map_arrays, read_receipt, write_arrays, write_sealed
from ..direct.verdicts import IndirectProbabilities
from .columns import write_pairs
from .job import PairJob
from .scan_tasks import Segment, list_segments

VERDICTS_FILE = "doubts-all.arrow"  # The search for direct edges writes it.
_BUCKET_VALUES, _MOST_TASKS = 2**22, 256


class Bucket(NamedTuple):
    pool: int  # The family, or 0 where all are corrected together.
    low: float  # Values of log10 p.
    high: float
    n_tests: int  # Of the pool.


class Buckets(NamedTuple):
    buckets: list[Bucket]  # By pool, and then rising.
    segments: np.ndarray  # For each, in order: its tile, pool, start and stop.


class Limits(NamedTuple):
    bounds: np.ndarray  # By bucket: those that the others put on its adjusted values.
    pools: np.ndarray  # By bucket.
    segments: np.ndarray


def share_buckets(n_pairs: int) -> list[slice]:
    """The buckets of each task. How many there are is only known once the tiles are scanned."""
    n_tasks = min(n_pairs // _BUCKET_VALUES + 1, _MOST_TASKS)
    return [slice(first, None, n_tasks) for first in range(n_tasks)]


def cut_buckets(job: PairJob, tiles: Sequence[Facts]) -> Buckets:
    """Cut each pool's distinct p-values into buckets of similar size."""
    places, by_pool = [], dict[int, list[Segment]]()
    for number, tile in enumerate(tiles):
        start = 0
        for segment in list_segments(tile):
            pool = segment.family if job.families.are_separate(job.method) else 0
            by_pool.setdefault(pool, []).append(segment)
            places.append((number, pool, start, start := start + segment.n_distinct))
    buckets = [
        Bucket(pool, low, high, sum(segment.n_tested for segment in own))
        for pool, own in sorted(by_pool.items())
        for low, high in pairwise(_cut_values(own))
    ]
    return Buckets(buckets, np.array(places, int).reshape(-1, 4))


def _cut_values(segments: list[Segment]) -> list[float]:
    quantiles = np.array([value for own in segments for value in own.quantiles])
    weights = [own.n_distinct / len(own.quantiles) for own in segments for _ in own.quantiles]
    order = np.argsort(quantiles, kind="stable")
    buckets = np.cumsum(np.array(weights)[order]) // _BUCKET_VALUES
    return [-math.inf, *np.unique(quantiles[order][1:][np.diff(buckets) > 0]).tolist(), math.inf]


def adjust_bucket(job: PairJob, share: slice, tiles: list[str], cut: Buckets) -> dict[int, Facts]:
    """Each bucket of this task's `share` in turn, so that only one is in memory."""
    return {
        k: read_receipt(job.bucket_file(k), job.receipts) or _adjust(job, k, tiles, cut)
        for k in range(len(cut.buckets))[share]
    }


def _adjust(job: PairJob, number: int, tiles: list[str], cut: Buckets) -> Facts:
    bucket, sizes = cut.buckets[number], np.zeros(len(cut.segments) + 1, int)
    values, counts, n_smaller = [], [], 0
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
    buckets = [facts for _, facts in sorted(item for share in shares for item in share.items())]
    lowest, highest = (np.array([facts[end] for facts in buckets]) for end in ("lowest", "highest"))
    pools, bounds = np.array([own.pool for own in cut.buckets], int), np.empty((len(buckets), 2))
    for own in (pools == pool for pool in np.unique(pools)):
        bounds[own] = range_limits(lowest[own], highest[own], job.method)
    return Limits(bounds, pools, cut.segments)


def write_part(
    job: PairJob, strip: int, tiles: dict[int, str], limits: Limits, *scanned: Facts
) -> Facts:
    """Write the pairs of a strip. `tiles` are its file names, by tile number."""
    pairs, p_adjusted = read_strip(job, tiles, limits, only_significant=job.keep_up_to is not None)
    verdicts = Verdicts.of(p_adjusted, job.alpha)
    n_tested, found = np.zeros(job.families.size, int), verdicts.significant
    for segment in (own for tile in scanned for own in list_segments(tile)):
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
        doubts = IndirectProbabilities(**map_arrays(job.correction / VERDICTS_FILE))
        verdicts = doubts.add_to(verdicts, pairs, job.read_factors())
        facts |= _count_edges(verdicts) | {"direct_level": float(doubts.level[0])}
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
        "expected_direct": math.fsum(verdicts.probability[verdicts.direct]),
        "n_by_factors": int(np.count_nonzero((causes < 0) & (causes != NO_CAUSE))),
    }


def read_strip(
    job: PairJob, tiles: dict[int, str], limits: Limits, only_significant: bool
) -> tuple[Pairs, np.ndarray]:
    """A strip's pairs, and their adjusted p-values."""
    scanned, adjusted = [], []
    for number, name in tiles.items():
        tile, by_value = map_arrays(job.tiles / name), _adjusted_values(job, number, limits)
        kept: Any = slice(None)
        if only_significant:
            kept = np.flatnonzero((by_value <= job.alpha)[tile["index"]])
        index = tile["index"][kept]
        columns = {field: tile[field][kept] for field in {*Pairs._fields} & {*tile} - {"log10_p"}}
        scanned.append(Pairs(**columns, log10_p=tile["log10_p"][index]))
        adjusted.append(by_value[index])
    pairs, order = merge_tiles(scanned)
    return pairs, np.concatenate(adjusted)[order]


def _adjusted_values(job: PairJob, tile: int, limits: Limits) -> np.ndarray:
    """The adjusted value of each of a tile's distinct p-values."""
    pieces = [np.empty(0)]
    for segment in range(*np.searchsorted(limits.segments[:, 0], [tile, tile + 1])):
        for bucket in np.flatnonzero(limits.pools == limits.segments[segment, 1]).tolist():
            stored = map_arrays(job.bucket_file(bucket))
            start, stop = stored["starts"][segment : segment + 2]
            pieces.append(np.clip(stored["adjusted"][start:stop], *limits.bounds[bucket]))
    return np.concatenate(pieces)
