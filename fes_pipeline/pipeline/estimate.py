"""Predict a run's time and disk from a small timed sample."""

import io
import shutil
import time
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from ..kernel.tile import scan_tile, split_panel
from ..method.correction import adjust, find_distinct
from ..store.pair_columns import write_pairs
from .clusters import count_cores
from .plan import Plan

_MOST_SAMPLED = 768
_MOST_WORK = 2**27  # Pairs times samples.


@dataclass(frozen=True)
class Estimate:
    seconds: float
    n_cores: int
    final_bytes: float
    peak_bytes: float
    free_bytes: int


def estimate(plan: Plan) -> Estimate:
    prepared, config = plan.prepared, plan.config
    n_first, n_second = prepared.sizes
    size = int(np.clip((2 * _MOST_WORK / len(prepared.samples)) ** 0.5, 4, _MOST_SAMPLED))
    generator = np.random.default_rng(0)
    first = generator.permutation(n_first)[: size // 2 if n_second else size]
    second = n_first + generator.permutation(n_second or 0)[: size // 2]
    home = split_panel(prepared.values[first].toarray(), 0, prepared.rules, prepared.blocks)
    partners = home
    if n_second:
        partners = split_panel(
            prepared.values[second].toarray(), len(first), prepared.rules, prepared.blocks
        )
    n_pairs = len(first) * len(second) if n_second else len(first) * (len(first) - 1) // 2
    names = pa.array(np.array(prepared.names, dtype=object)[[*first, *second]], pa.string())

    with threadpool_limits(1):
        scan_tile(range(1), home, [partners], prepared.rules)  # Loads the compiled code.
        started = time.perf_counter()
        pairs = scan_tile(range(len(first)), home, [partners], prepared.rules)
        distinct = find_distinct(pairs.log10_p)
        adjusted = adjust(distinct, config.correction.method, len(pairs.a))[distinct.place]
        part = io.BytesIO()
        write_pairs(part, pairs, adjusted, config.correction.alpha, names, "")
        seconds = time.perf_counter() - started

    tile_bytes, part_bytes = (
        sum(column.nbytes for column in pairs.columns().values()),
        len(part.getvalue()),
    )
    final = part_bytes
    if config.output.keep == "significant" and len(adjusted):
        tile_bytes *= np.mean(10**pairs.log10_p <= config.correction.alpha)
        part_bytes *= np.mean(adjusted <= config.correction.alpha)
        final = part_bytes + tile_bytes
    edge_bytes = (140 + 2 * names.nbytes / len(names)) * config.output.network
    edge_bytes *= np.count_nonzero(adjusted <= config.correction.alpha)
    scale, n_cores = plan.tiling.n_pairs / n_pairs, count_cores(config.cluster) or 1
    folder = config.output.dir.absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    return Estimate(
        seconds=sum(plan.seconds.values()) + seconds * scale / min(n_cores, len(plan.tiling.tiles)),
        n_cores=n_cores,
        final_bytes=(final + edge_bytes) * scale,
        peak_bytes=max(part_bytes + tile_bytes, final + edge_bytes) * scale,
        free_bytes=shutil.disk_usage(existing).free,
    )
