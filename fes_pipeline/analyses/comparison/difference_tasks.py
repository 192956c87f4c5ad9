"""Compare groups pair by pair, once the parts say which pairs are edges.

Each strip tests all of its pairs, and keeps the edges and the other pairs that could pass.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...pipeline.graph import Builder, Result
from ...pipeline.job import Job, find_finished
from ...pipeline.plan import RunPlan
from ...pipeline.progress import Bar, Reporter
from ...prepare.screens import Screen
from ...store.folder import OutputFolder
from ...store.sealed import Facts, map_arrays, write_arrays, write_sealed
from ...summary import Summary
from ..pairs.job import PairJob
from ..pairs.tasks import count_strip_pairs
from .design import Comparison
from .files import STORED_DIFFERENCES, read_group_scores, write_group_scores
from .statistics import Differences, PanelScores, adjust_differences, compare_pairs, score_panel


class DifferenceTasks:
    """The part of a run's graph that tests each pair for a difference between the groups."""

    def __init__(self, plan: RunPlan, comparison: Comparison, job: Job, reporter: Reporter) -> None:
        self._screen = plan.study.screen
        self._tiling = plan.tiling
        self._comparison = comparison
        self._job = PairJob.of(job, plan)
        if comparison.scores:
            groups = comparison.numbers, comparison.usable
            write_group_scores(job.store, *groups, comparison.scores, plan.tiling.panels)
        self._facts = find_finished(job, [job.store / STORED_DIFFERENCES]).get(0, {})

    def is_finished(self) -> bool:
        return self._facts.get("correction") == self._job.correction_id

    def add_to(self, builder: Builder, earlier: Mapping[str, Result]) -> Result:
        job = self._job
        tiling = self._tiling
        job.correction.mkdir(exist_ok=True)
        compile_comparison(self._screen, self._comparison)
        builder = replace(builder, job=job, stage="compare")
        parts = earlier.get("pairs")
        find_part = job.published_part if parts is None else job.staged_part
        scores = [builder.add(score, panel, after=parts) for panel in tiling.panels]
        strips = tiling.strips()

        def describe(strip: int) -> tuple[Any, ...]:
            tiles = [tiling.tiles[number] for number in strips[strip]]
            panels = tiles[0].home, *(panel for tile in tiles for panel in tile.panels)
            return compare, strip, find_part(strip), tiles[0].rows, *(scores[k] for k in panels)

        files = [_strip_file(job, strip) for strip in range(len(strips))]
        bar = Bar("Comparing", count_strip_pairs(tiling))
        compared = builder.gather(builder.add_missing(files, describe, bar=bar))
        staged = job.correction / STORED_DIFFERENCES
        return builder.add_missing([staged], lambda _: (correct, compared))[0]

    def publish(self, result: Facts, folder: OutputFolder) -> None:
        self._facts = result
        (self._job.correction / STORED_DIFFERENCES).replace(folder.store / STORED_DIFFERENCES)

    def summarise(self) -> Summary:
        return {"comparison": self._facts["counts"]}

    def tidy_up(self) -> None:
        self._job.remove_receipts("comparison")


def compile_comparison(screen: Screen, comparison: Comparison) -> None:
    scores = score_panel(screen.select(slice(2)).values, 0, comparison.usable, 0)
    compare_pairs(scores, np.array([0]), scores, np.array([1]))


def _strip_file(job: PairJob, strip: int) -> Path:
    return job.correction / f"comparison-{strip:06d}.arrow"


def score(job: PairJob, features: range) -> PanelScores:
    scored = read_group_scores(job.store, features, job.n_samples, job.rules.min_margin)
    return scored._replace(start=features.start)


def compare(
    job: PairJob, strip: int, part: Path, rows: range, home: PanelScores, *panels: PanelScores
) -> Facts:
    """Test a strip's pairs, and store its edges and the other pairs that could pass."""
    edges = _read_edges(job, part, rows, panels[0].start)
    kept = []
    n_tested = np.zeros(job.families.size, int)
    testable = np.array(rows)[home.is_testable[np.array(rows) - home.start]]
    for panel in panels:
        a, b = np.meshgrid(testable, panel.start + np.flatnonzero(panel.is_testable), indexing="ij")
        is_paired = a < b
        # The features made from the labels of one variable are not paired with each other.
        for labels in job.families.labels:
            is_paired &= (a < labels.start) | (b >= labels.stop)
        a, b = a[is_paired], b[is_paired]
        *by_group, log10_p = compare_pairs(home, a, panel, b)
        is_edge = edges[a - rows.start, b]
        found = Differences(a, b, np.column_stack(by_group), log10_p, is_edge.astype(np.uint8))
        is_tested = log10_p <= 0  # An untested pair has NaN.
        n_tested += job.families.count_pairs(a[is_tested], b[is_tested])
        kept.append(found.select(log10_p <= np.where(is_edge, 0, math.log10(job.alpha))))
    arrays = _join(kept).columns()
    facts = {"n_tested": n_tested.tolist()}
    return write_arrays(_strip_file(job, strip), job.receipts, arrays, facts)


def correct(job: PairJob, strips: list[Facts]) -> Facts:
    """Store the tested edges, and the other pairs that differ."""
    n_tested = np.zeros(job.families.size, int)
    for tested in (np.atleast_1d(facts["n_tested"]) for facts in strips):
        n_tested[: len(tested)] += tested
    files = [_strip_file(job, strip) for strip in range(len(strips))]
    found = _join([Differences.of_columns(map_arrays(file)) for file in files])
    p_adjusted = np.ones(len(found.a))
    for in_family, n_tests in job.families.split(found.a, found.b, n_tested, job.method):
        p_adjusted[in_family] = adjust_differences(found.select(in_family), n_tests, job.method)
    table = pd.DataFrame(found.columns()).astype({"is_edge": bool})
    table = table.assign(p_adjusted=p_adjusted, significant=p_adjusted <= job.alpha)
    table = table[table.is_edge | table.significant].sort_values(
        ["p_adjusted", "log10_p", "a", "b"]
    )
    counts = {"n_tested": int(n_tested.sum()), "n_different": int(table.significant.sum())}

    def write(file: Any) -> None:
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False), file)

    facts = {"counts": counts, "correction": job.correction_id}
    return write_sealed(
        job.correction / STORED_DIFFERENCES, job.receipts, write, facts, durable=True
    )


def _join(parts: list[Differences]) -> Differences:
    return Differences(*map(np.concatenate, zip(*parts, strict=True)))


def _read_edges(job: PairJob, path: Path, rows: range, first_partner: int) -> np.ndarray:
    """Mark the pairs that are edges, with a row for each of the strip's features."""
    names = job.read_names()
    column = "direct" if job.direct else "significant"
    part = pq.read_table(
        path,
        columns=["feature_a", "feature_b"],
        filters=[(column, "==", True)],
        use_threads=False,
    )
    a = pc.index_in(part["feature_a"], names[rows.start : rows.stop]).to_numpy()
    b = pc.index_in(part["feature_b"], names[first_partner:]).to_numpy()
    edges = np.zeros((len(rows), job.n_features), bool)
    edges[a, b + first_partner] = True
    return edges
