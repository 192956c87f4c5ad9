"""The tasks that compare groups pair by pair, once the parts say which pairs are edges.

Each strip tests all of its pairs, and keeps the edges and the other pairs that could pass.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...pipeline.job import Job
from ...store.folder import OutputFolder
from ...store.sealed import Facts, map_arrays, write_arrays, write_sealed
from ...store.values import read_side_scores
from .statistics import Differences, PanelScores, adjust_differences, compare_pairs


def score(job: Job, features: range) -> PanelScores:
    scored = read_side_scores(
        OutputFolder(job.folder), features, job.n_samples, job.rules.min_margin
    )
    return scored._replace(start=features.start)


def compare(job: Job, strip: int, rows: range, home: PanelScores, *panels: PanelScores) -> Facts:
    edges, kept = _read_edges(job, strip, rows, panels[0].start), []
    n_tested = np.zeros(job.families.size, int)
    own = np.array(rows)[home.is_testable[np.array(rows) - home.start]]
    for panel in panels:
        a, b = np.meshgrid(own, panel.start + np.flatnonzero(panel.is_testable), indexing="ij")
        is_paired = a < b
        for labels in job.families.labels:
            is_paired &= (a < labels.start) | (b >= labels.stop)
        a, b = a[is_paired], b[is_paired]
        *sided, log10_p = compare_pairs(home, a, panel, b)
        is_edge = edges[a - rows.start, b]
        found = Differences(a, b, np.column_stack(sided), log10_p, is_edge.astype(np.uint8))
        n_tested += job.families.count_pairs(a[log10_p <= 0], b[log10_p <= 0])
        kept.append(found.select(log10_p <= np.where(is_edge, 0, math.log10(job.alpha))))
    arrays = _join(kept).columns()
    facts = {"n_tested": n_tested.tolist()}
    return write_arrays(job.comparison_file(strip), job.receipts, arrays, facts)


def correct(job: Job, strips: list[Facts]) -> Facts:
    """Store the tested edges, and the other pairs that differ."""
    n_tested = np.zeros(job.families.size, int)
    for tested in (np.atleast_1d(facts["n_tested"]) for facts in strips):
        n_tested[: len(tested)] += tested
    files = map(job.comparison_file, range(len(strips)))
    found = _join([Differences.of_columns(map_arrays(file)) for file in files])
    p_adjusted = np.ones(len(found.a))
    for own, n_tests in job.families.split(found.a, found.b, n_tested, job.method):
        p_adjusted[own] = adjust_differences(found.select(own), n_tests, job.method)
    table = pd.DataFrame(found.columns()).astype({"is_edge": bool})
    table = table.assign(p_adjusted=p_adjusted, significant=p_adjusted <= job.alpha)
    table = table[table.is_edge | table.significant].sort_values(
        ["p_adjusted", "log10_p", "a", "b"]
    )
    counts = {"n_tested": int(n_tested.sum()), "n_different": int(table.significant.sum())}

    def write(file: Any) -> None:
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False), file)

    facts = {"counts": counts, "correction": job.correction_id}
    return write_sealed(job.staged_differences, job.receipts, write, facts, durable=True)


def _join(parts: list[Differences]) -> Differences:
    return Differences(*map(np.concatenate, zip(*parts, strict=True)))


def _read_edges(job: Job, strip: int, rows: range, first_partner: int) -> np.ndarray:
    """Whether each pair is an edge, with a row for each of the strip's features."""
    names, column = job.read_names(), "direct" if job.direct else "significant"
    part = pq.read_table(
        job.staged_part(strip),
        columns=["feature_a", "feature_b"],
        filters=[(column, "==", True)],
        use_threads=False,
    )
    a = pc.index_in(part["feature_a"], names[rows.start : rows.stop]).to_numpy()
    b = pc.index_in(part["feature_b"], names[first_partner:]).to_numpy()
    edges = np.zeros((len(rows), job.n_features), bool)
    edges[a, b + first_partner] = True
    return edges
