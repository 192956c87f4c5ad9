"""Correct across pairs exactly, without holding them all.

Each tile stores its distinct p-values in order. These are cut into *buckets* by value. A
bucket's task reads its slice of every tile, and so knows the rank of each of its values. A
strip's task then collects its adjusted values from the buckets and writes one part.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..method.correction import adjust, find_distinct
from ..method.network.direct import Doubts, starting_at
from ..method.pairs import Pairs, Verdicts, merge_tiles
from ..store.pair_columns import write_pairs
from ..store.sealed import Facts, map_arrays, write_arrays, write_sealed
from .job import Job
from .scan_tasks import require_fit_worker

_BUCKET_VALUES = 2**22


def bucket_edges(tiles: Sequence[Facts]) -> list[float]:
    """Values of log10 p that cut the tiles' distinct values into buckets of similar size."""
    quantiles = np.array([value for tile in tiles for value in tile["quantiles"]])
    weights = [
        tile["n_distinct"] / len(tile["quantiles"]) for tile in tiles for _ in tile["quantiles"]
    ]
    order = np.argsort(quantiles, kind="stable")
    buckets = np.cumsum(np.array(weights)[order]) // _BUCKET_VALUES
    inner = np.unique(quantiles[order][1:][np.diff(buckets) > 0])
    return [-math.inf, *inner.tolist(), math.inf]


def adjust_bucket(
    job: Job, bucket: int, tiles: list[str], edges: list[float], n_tests: int
) -> Facts:
    require_fit_worker(job)
    values, counts, n_smaller = [], [], 0
    for name in tiles:
        tile = map_arrays(job.tiles / name)
        start, stop = np.searchsorted(tile["log10_p"], edges[bucket : bucket + 2])
        values.append(tile["log10_p"][start:stop].copy())
        counts.append(np.diff(tile["n_smaller"][start : stop + 1]))
        n_smaller += int(tile["n_smaller"][start])
    distinct = find_distinct(np.concatenate(values), np.concatenate(counts))
    adjusted = adjust(distinct, job.method, n_tests, n_smaller)
    arrays = {
        "adjusted": adjusted[distinct.place],
        "tile_starts": np.cumsum([0, *map(len, values)]),
    }
    facts = {"lowest": adjusted.min(initial=1), "highest": adjusted.max(initial=0)}
    return write_arrays(job.bucket_file(bucket), job.receipts, arrays, facts)


def write_part(
    job: Job, strip: int, rows: range, tiles: dict[int, str], limits: np.ndarray, facts: Facts
) -> Facts:
    """Write the pairs of a strip's `rows`. `tiles` are its file names, by tile number."""
    require_fit_worker(job)
    pairs, p_adjusted = read_strip(job, tiles, limits, only_significant=job.keep_up_to is not None)
    verdicts = Verdicts.of(p_adjusted, job.alpha)
    facts = facts | {"n_significant": int(verdicts.significant.sum())}
    if job.direct:
        stored = map_arrays(job.doubts_file)
        level = float(stored.pop("level")[0])
        p_direct = starting_at(Doubts(**stored), rows).of_pairs(pairs, verdicts.significant)
        verdicts = verdicts.with_direct(p_direct, level)
        of_edges = p_direct[p_direct <= level]
        facts["n_direct"], facts["direct_level"] = len(of_edges), level
        facts["expected_direct"] = math.fsum(1 - of_edges)
    names: pa.Array = job.read_names()

    def write(file: Any) -> None:
        write_pairs(file, pairs, verdicts, names, job.correction_id)

    facts["correction"] = job.correction_id
    return write_sealed(job.staged_part(strip), job.receipts, write, facts)


def read_strip(
    job: Job, tiles: dict[int, str], limits: np.ndarray, only_significant: bool
) -> tuple[Pairs, np.ndarray]:
    """A strip's pairs, and their adjusted p-values."""
    scanned, adjusted = [], []
    for number, name in tiles.items():
        tile, by_value = map_arrays(job.tiles / name), _adjusted_values(job, number, limits)
        kept: Any = slice(None)
        if only_significant:
            kept = np.flatnonzero(tile["index"] < np.count_nonzero(by_value <= job.alpha))
        index = tile["index"][kept]
        columns = {field: tile[field][kept] for field in {*Pairs._fields} & {*tile} - {"log10_p"}}
        scanned.append(Pairs(**columns, log10_p=tile["log10_p"][index]))
        adjusted.append(by_value[index])
    pairs, order = merge_tiles(scanned)
    return pairs, np.concatenate(adjusted)[order]


def _adjusted_values(job: Job, tile: int, limits: np.ndarray) -> np.ndarray:
    """The adjusted value of each of a tile's distinct p-values."""
    pieces = []
    for bucket, (lowest, highest) in enumerate(limits):
        stored = map_arrays(job.bucket_file(bucket))
        start, stop = stored["tile_starts"][tile : tile + 2]
        pieces.append(np.clip(stored["adjusted"][start:stop], lowest, highest))
    return np.concatenate(pieces)
