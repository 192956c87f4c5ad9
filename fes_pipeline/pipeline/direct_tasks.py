"""The tasks that find direct edges, between the correction and the writing of parts.

Each strip lists its significant pairs from both ends. Each batch of features then reads its
slice of every list. One task weighs all their evidence, since the network's size depends on it.
"""

import numpy as np

from ..method.network.direct import (
    Ends,
    both_ways,
    gather_evidence,
    join,
    judge_ends,
    starting_at,
    weigh_evidence,
)
from ..method.network.partners import Links
from ..method.network.shapes import PanelShapes, Shapes, shape_panel
from ..store.sealed import Facts, map_arrays, write_arrays
from .correction_tasks import read_strip
from .job import Job
from .scan_tasks import require_fit_worker


def shape(job: Job, features: range) -> PanelShapes:
    require_fit_worker(job)
    values, scores = job.read_rows(features)
    assert scores
    return shape_panel(values, features.start, job.rules, job.read_blocks(), scores)


def list_links(job: Job, strip: int, tiles: dict[int, str], limits: np.ndarray) -> Facts:
    require_fit_worker(job)
    pairs = read_strip(job, tiles, limits, only_significant=True)[0]
    facts = {"n_links": len(pairs.a)}
    return write_arrays(job.links_file(strip), job.receipts, both_ways(pairs)._asdict(), facts)


def judge(job: Job, batch: int, features: range, n_strips: int, *panels: PanelShapes) -> Facts:
    require_fit_worker(job)
    lists = (Links(**map_arrays(job.links_file(strip))) for strip in range(n_strips))
    links = join(starting_at(some, features) for some in lists)
    shapes = Shapes(panels, job.rules, job.read_blocks())
    ends = judge_ends(links, shapes, job.has_two_tables)
    return write_arrays(job.ends_file(batch), job.receipts, ends._asdict(), {})


def weigh(job: Job, n_batches: int) -> Facts:
    require_fit_worker(job)
    assert job.scores
    ends = [Ends(**map_arrays(job.ends_file(batch))) for batch in range(n_batches)]
    freedom = job.n_samples - job.scores.n_strata - job.scores.n_terms
    doubts = weigh_evidence(gather_evidence(ends, freedom, job.has_two_tables))
    arrays = doubts._asdict() | {"level": np.array([doubts.level()])}
    return write_arrays(job.doubts_file, job.receipts, arrays, {})
