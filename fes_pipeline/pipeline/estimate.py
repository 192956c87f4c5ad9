"""Predict a run's time and disk from a small timed sample."""

import io
import shutil
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from ..analyses.comparison.network_tasks import measure_permutation
from ..analyses.comparison.permutation import PooledScores
from ..analyses.comparison.statistics import compare_pairs, score_panel
from ..analyses.direct.probability import find_doubts
from ..analyses.direct.shapes import Shapes
from ..analyses.lags.statistics import find_lagged, find_leads, find_surprises
from ..kernel.tile import scan_tile
from ..method.correction import adjust_each
from ..method.pairs import Verdicts
from ..store.pair_columns import write_pairs
from .cluster.connecting import count_cores
from .plan import Plan
from .warm_up import compile_kernels

_MOST_SAMPLED, _MOST_PERMUTED, _N_TIMED = 768, 1500, 3
_MOST_WORK = 2**27  # Pairs times samples.


@dataclass(frozen=True)
class Estimate:
    seconds: float
    n_cores: int
    final_bytes: float
    peak_bytes: float
    free_bytes: int
    permutation_seconds: float  # Part of `seconds`.


def estimate(plan: Plan) -> Estimate:
    config = plan.config
    with threadpool_limits(1):
        trial = _try_sample(plan)
        permuting = _time_permutations(plan)
    scale, n_cores = plan.tiling.n_pairs / trial.n_pairs, count_cores(config.cluster) or 1
    # The search for direct edges grows partly with the features, and partly with the pairs.
    seconds = trial.scan_seconds * scale + trial.direct_seconds * scale**0.75
    if plan.permutations:  # The groups together have the samples of one more scan.
        seconds *= 2
    seconds += _time_lags(plan)

    tile_bytes, part_bytes = float(trial.tile_bytes), float(trial.part_bytes)
    final = part_bytes
    if config.output.keep == "significant" and len(trial.log10_p):
        tile_bytes *= np.mean(10**trial.log10_p <= config.correction.alpha)
        part_bytes *= np.mean(trial.significant)
        final = part_bytes + tile_bytes
    edge_bytes = (140 + 2 * trial.name_bytes) * np.count_nonzero(trial.significant)
    final += edge_bytes * (config.output.network and not config.correction.direct)

    folder = config.output.dir.absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    return Estimate(
        seconds=sum(plan.seconds.values())
        + seconds / min(n_cores, len(plan.tiling.tiles))
        + permuting / n_cores,
        permutation_seconds=permuting / n_cores,
        n_cores=n_cores,
        final_bytes=final * scale,
        peak_bytes=max(part_bytes + tile_bytes, final) * scale,
        free_bytes=shutil.disk_usage(existing).free,
    )


def _time_lags(plan: Plan) -> float:
    """Their seconds on one core, scaled up from some features at the first lag."""
    if not (lagging := plan.prepared.lagging):
        return 0.0
    scores, pairing = (
        lagging.scores.select(slice(_MOST_SAMPLED)).with_gaps(),
        lagging.leaders[0].pairings[0],
    )
    given = find_leads(scores, pairing), find_surprises(scores, pairing, lagging.factors)
    started = time.perf_counter()
    find_lagged(*given, pairing, 0)
    return (time.perf_counter() - started) * plan.n_lagged / len(scores) ** 2


def _time_permutations(plan: Plan) -> float:
    """Their seconds on one core, scaled up from a few permutations of some features."""
    tests, compared = plan.permutations, plan.prepared.comparison
    if not tests or not tests.n_permutations or not compared:
        return 0.0
    shared = np.flatnonzero(compared.shared)
    some = np.sort(np.random.default_rng(0).permutation(shared)[:_MOST_PERMUTED])
    given: Any = plan.prepared.screen.select(some).values
    if compared.scores and compared.scores.reliability is not None:
        given = compared.scores.select(some)._replace(reliability=compared.scores.reliability[some])
    scores = score_panel(given, 0, compared.usable, 0)
    is_timed = np.isin(shared, some)
    rule = tests.rule._replace(families=tests.rule.families.among(is_timed))
    pooled = PooledScores.of(scores, np.arange(len(some)), tests.relabeller, rule.families.starts)
    if rule.n_first:
        rule = rule._replace(n_first=max(int(np.count_nonzero(some < shared[rule.n_first])), 1))
    started = time.perf_counter()
    for number in range(_N_TIMED):
        measure_permutation(number + 1, tests.relabeller, rule, pooled)
    seconds = (time.perf_counter() - started) / _N_TIMED * (tests.n_permutations + 1)
    return float(seconds * (len(shared) / len(some)) ** 1.75)


class _Trial(NamedTuple):
    n_pairs: int
    scan_seconds: float
    direct_seconds: float
    tile_bytes: int
    part_bytes: int
    name_bytes: float
    log10_p: np.ndarray
    significant: np.ndarray


def _try_sample(plan: Plan) -> _Trial:
    prepared, correction = plan.prepared, plan.config.correction
    rules, (n_first, n_second) = prepared.screen.rules, prepared.screen.sizes
    size = int(np.clip((2 * _MOST_WORK / len(prepared.samples)) ** 0.5, 4, _MOST_SAMPLED))
    generator = np.random.default_rng(0)
    first = generator.permutation(n_first)[: size // 2 if n_second else size]
    second = n_first + generator.permutation(n_second or 0)[: size // 2]
    sample = prepared.screen.select(np.concatenate([first, second]))
    names = pa.array(np.array(prepared.names, dtype=object)[[*first, *second]], pa.string())
    home = prepared.screen.select(first).split()
    partners = prepared.screen.select(second).split(len(first)) if n_second else home
    compile_kernels(plan)

    started, part = time.perf_counter(), io.BytesIO()
    most_p = correction.alpha if plan.config.output.keep == "significant" else 1
    pairs, counts, _ = scan_tile(range(len(first)), home, [partners], rules, most_p)
    n_tested = int(counts.sum())
    adjusted = adjust_each(pairs.log10_p, correction.method, n_tested)
    verdicts = Verdicts.of(adjusted, correction.alpha)
    write_pairs(part, pairs, verdicts, names, "")
    if prepared.comparison:
        scores = score_panel(sample.values, 0, prepared.comparison.usable, rules.min_margin)
        tested = pairs.select(scores.is_testable[pairs.a] & scores.is_testable[pairs.b])
        compare_pairs(scores, tested.a, scores, tested.b)
    scanned = time.perf_counter()
    if correction.direct:
        shapes = Shapes([sample.shape()], rules, sample.blocks, prepared.screen.factors)
        find_doubts(pairs.select(verdicts.significant), shapes, max(n_tested, 1), bool(n_second))
    return _Trial(
        n_pairs=len(first) * len(second) if n_second else len(first) * (len(first) - 1) // 2,
        scan_seconds=scanned - started,
        direct_seconds=time.perf_counter() - scanned,
        tile_bytes=sum(column.nbytes for column in pairs.columns().values()),
        part_bytes=len(part.getvalue()),
        name_bytes=names.nbytes / len(names),
        log10_p=pairs.log10_p,
        significant=verdicts.significant,
    )
