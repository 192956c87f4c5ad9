"""Scan the tiles. Each task writes one file, and returns a few facts."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...kernel.tile import Panel, scan_tile
from ...kernel.tiling import Tile
from ...method.correction import Distinct, find_distinct
from ...method.pairs import Pairs
from ...store.sealed import Facts, write_arrays
from .columns import pairs_of_table
from .job import PairJob

HISTOGRAM_BINS = 20
_N_QUANTILES = 16


class Segment(NamedTuple):
    """The distinct p-values of one family in one tile."""

    family: int
    n_tested: int
    n_distinct: int
    quantiles: list[float]  # Of log10 p.


def list_segments(tile: Facts) -> list[Segment]:
    if "segments" in tile:
        return [Segment(*segment) for segment in tile["segments"]]
    return [Segment(0, tile["n_tested"], tile["n_distinct"], tile["quantiles"])]  # Up to format 3.


def split(job: PairJob, features: range) -> Panel:
    """Read a panel of features, and split each into its tree of nodes."""
    return job.read_screen(features).split(features.start)


def scan(job: PairJob, tile: Tile, home: Panel, *panels: Panel) -> Facts:
    # The histogram of p-values needs them exactly, even where they are too large to be kept.
    is_counted = np.arange(tile.rows.start, tile.rows.stop) % job.histogram_step == 0
    most_p = np.where(is_counted, 1, job.keep_up_to or 1)
    scanned = scan_tile(tile.rows, home, panels, job.rules, most_p, job.families)
    return _write_tile(job, tile, scanned.pairs, scanned.n_tested)


def restore(job: PairJob, tile: Tile, columns: range) -> Facts:
    """Make a tile again from the rows that an earlier correction published."""
    names = job.read_names()
    rows = pq.read_table(job.published_part(tile.strip), use_threads=False)
    a, b = (
        pc.index_in(rows[name], names[among.start : among.stop])
        for name, among in (("feature_a", tile.rows), ("feature_b", columns))
    )
    inside = pc.is_valid(b)
    a, b = (numbers.filter(inside).to_numpy() for numbers in (a, b))
    pairs = pairs_of_table(rows.filter(inside), a + tile.rows.start, b + columns.start)
    return _write_tile(job, tile, pairs, job.families.count_pairs(pairs.a, pairs.b))


def _write_tile(job: PairJob, tile: Tile, pairs: Pairs, n_tested: np.ndarray) -> Facts:
    """Store a tile's pairs, with a segment of distinct p-values in rising order for each family."""
    families = np.flatnonzero(n_tested)
    of_pairs = job.families.of_pairs(pairs.a, pairs.b) if len(families) > 1 else None
    index = np.full(len(pairs.a), -1, np.int32)  # Each pair's place among the distinct p-values.
    histogram = np.zeros(HISTOGRAM_BINS, int)
    values = [np.empty(0)]
    counts = [np.zeros(1, int)]
    segments = []
    start = 0
    for family in families.tolist():
        rows: Any = slice(None) if of_pairs is None else np.flatnonzero(of_pairs == family)
        distinct = find_distinct(pairs.log10_p[rows])
        p = 10.0**distinct.log10_p
        histogram += _count_in_bins(p, distinct, pairs.a[rows], job.histogram_step)
        # No correction lowers a p-value, so those above `keep_up_to` cannot pass.
        n_kept = int(np.count_nonzero(p <= (job.keep_up_to or 1) * (1 + 1e-9)))
        index[rows] = np.where(distinct.place < n_kept, distinct.place + start, -1)
        values.append(distinct.log10_p[:n_kept])
        counts.append(distinct.counts[:n_kept])
        places = np.arange(_N_QUANTILES if n_kept else 0) * n_kept // _N_QUANTILES
        segments.append(Segment(family, int(n_tested[family]), n_kept, values[-1][places].tolist()))
        start += n_kept
    if job.keep_up_to is not None:
        kept = np.flatnonzero(index >= 0)
        pairs = pairs.select(kept)
        index = index[kept]
    arrays: dict[str, Any] = pairs.columns() | {
        "log10_p": np.concatenate(values),
        "index": index,
        "n_smaller": np.cumsum(np.concatenate(counts)),
    }
    facts = {"histogram": histogram.tolist(), "segments": segments}
    return write_arrays(job.tile_file(tile), job.receipts, arrays, facts)


def _count_in_bins(p: np.ndarray, distinct: Distinct, a: np.ndarray, step: int) -> np.ndarray:
    """Count the pairs in each bin of p, for every `step`-th feature `a`."""
    counts = distinct.counts
    if step > 1:
        counts = np.bincount(distinct.place[a % step == 0], minlength=len(p))
    below = np.searchsorted(p, np.linspace(0, 1, HISTOGRAM_BINS + 1)[1:-1])
    return np.diff(np.append(0, np.cumsum(counts))[[0, *below, len(p)]]).astype(int)
