"""Predict the time and disk of a screen from a small timed sample of its features."""

import io
import math
import time
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...kernel.tile import scan_tile
from ...method.correction import adjust_each
from ...method.pairs import Pairs, Verdicts
from ...pipeline.analysis import Cost
from ...pipeline.plan import RunPlan
from ...prepare.screens import Screen
from ...threads import remembered
from .columns import write_pairs
from .tasks import compile_scan

_MOST_SAMPLED = 768
_MOST_WORK = 2**27  # Pairs times samples.
_EDGE_BYTES = 140  # Of a row of edges.tsv, without its names.


class TimedSample(NamedTuple):
    screen: Screen
    pairs: Pairs
    significant: np.ndarray
    n_tested: int
    scale: float  # How many times as many pairs the run has.
    seconds: float
    part_bytes: int
    name_bytes: float  # Of a typical name.


@remembered
def time_sample(plan: RunPlan) -> TimedSample:
    screen = plan.study.screen
    correction = plan.config.correction
    n_first, n_second = screen.sizes
    size = int(np.clip((2 * _MOST_WORK / len(plan.study.samples)) ** 0.5, 4, _MOST_SAMPLED))
    generator = np.random.default_rng(0)
    first = generator.permutation(n_first)[: size // 2 if n_second else size]
    second = n_first + generator.permutation(n_second or 0)[: size // 2]
    chosen = np.concatenate([first, second])
    names = pa.array(np.array(plan.study.names, dtype=object)[chosen], pa.string())
    home = screen.select(first).split()
    partners = screen.select(second).split(len(first)) if n_second else home
    most_p = correction.alpha if plan.config.output.keep == "significant" else 1
    compile_scan(screen)

    started = time.perf_counter()
    pairs, counts, _ = scan_tile(range(len(first)), home, [partners], screen.rules, most_p)
    n_tested = int(counts.sum())
    verdicts = Verdicts.of(
        adjust_each(pairs.log10_p, correction.method, n_tested), correction.alpha
    )
    part = io.BytesIO()
    write_pairs(part, pairs, verdicts, names, "")
    seconds = time.perf_counter() - started

    n_pairs = len(first) * len(second) if n_second else math.comb(len(first), 2)
    return TimedSample(
        screen=screen.select(chosen),
        pairs=pairs,
        significant=verdicts.significant,
        n_tested=n_tested,
        scale=plan.tiling.n_pairs / n_pairs,
        seconds=seconds,
        part_bytes=len(part.getvalue()),
        name_bytes=names.nbytes / len(names),
    )


def estimate_screen(plan: RunPlan) -> Cost:
    config = plan.config
    sample = time_sample(plan)
    tile_bytes = float(sum(column.nbytes for column in sample.pairs.columns().values()))
    part_bytes = final_bytes = float(sample.part_bytes)
    if config.output.keep == "significant" and len(sample.significant):
        tile_bytes *= np.mean(10**sample.pairs.log10_p <= config.correction.alpha)
        part_bytes *= np.mean(sample.significant)
        final_bytes = part_bytes + tile_bytes
    if config.output.network and not config.correction.direct:
        final_bytes += (_EDGE_BYTES + 2 * sample.name_bytes) * np.count_nonzero(sample.significant)
    return Cost(
        seconds=sample.seconds * sample.scale,
        final_bytes=final_bytes * sample.scale,
        peak_bytes=max(part_bytes + tile_bytes, final_bytes) * sample.scale,
        most_cores=len(plan.tiling.tiles),
    )
