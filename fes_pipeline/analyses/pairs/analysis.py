"""Declare the screen of all pairs, on which the other analyses build, and estimate its cost."""

import io
import math
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...kernel.tile import scan_tile
from ...method.correction import adjust_each
from ...method.pairs import Pairs, Verdicts
from ...pipeline.analysis import Analysis, AnalysisPlan, Cost
from ...pipeline.plan import RunPlan
from ...prepare.screens import Screen
from ...prepare.study import Sources
from ...render.section import OutputFile, PagePart, Section
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...threads import remembered
from .columns import write_pairs
from .highlights import (
    find_highlighted_windows,
    sample_evidence,
    summarise_strongest,
    write_windows,
)
from .job import FACTORS_LEFT_IN
from .tasks import PairTasks, compile_scan
from .words import (
    advise_preset,
    describe_families,
    describe_pairs,
    describe_scan,
    list_faults_of_format_3,
    list_pair_methods,
)

WINDOWS = "windows.parquet"
_HERE = Path(__file__).parent
_MOST_SAMPLED_FEATURES = 768
_MOST_WORK = 2**27  # Pairs times samples.
_EDGE_BYTES = 140  # Of a row of edges.tsv, without its names.


def plan_screen(plan: RunPlan, sources: Sources) -> AnalysisPlan:
    study = plan.study
    is_by_family = study.families.are_separate(plan.config.correction.method)
    facts: Summary = {"n_pairs": plan.tiling.n_pairs}
    if study.parts or study.screen.n_second:
        facts["by_family"] = is_by_family
    return AnalysisPlan(
        facts=facts,
        format_version=4 if is_by_family else 1,
        start=partial(PairTasks, plan),
        estimate=partial(estimate_screen, plan),
    )


def find_strongest(run: StoredRun) -> Summary:
    find_highlighted_windows(run)  # It is slow, so start it beside the other findings.
    return {"strongest": summarise_strongest(run)}


def make_page(run: StoredRun, share: float) -> PagePart:
    return PagePart(
        template=_HERE / "report.html",
        values={"families": describe_families(run.summary)},
        scripts=[_HERE / "charts.js"],
        data={
            "background": sample_evidence(run)[:: round(1 / share)],
            "histogram": run.summary["p_histogram"],
        },
    )


SCREEN = Analysis(
    name="pairs",
    plan=plan_screen,
    findings=find_strongest,
    stored=[FACTORS_LEFT_IN],
    section=Section(
        files=[OutputFile(WINDOWS, write=write_windows)],
        headline=lambda summary: [],  # The network's has the number of significant pairs.
        next_steps=advise_preset,
        preparation=describe_scan,
        outcome=describe_pairs,
        page=make_page,
        methods=list_pair_methods,
        outdated=list_faults_of_format_3,
    ),
)


class TimedSample(NamedTuple):
    """The result of screening a random sample of features, and how long that took."""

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
    """Scan, correct and write the pairs of a random sample of features."""
    screen = plan.study.screen
    correction = plan.config.correction
    n_first, n_second = screen.sizes
    size = int(
        np.clip((2 * _MOST_WORK / len(plan.study.samples)) ** 0.5, 4, _MOST_SAMPLED_FEATURES)
    )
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
