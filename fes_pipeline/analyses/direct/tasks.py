"""The tasks that find direct edges, between the correction and the writing of parts.

Each strip lists its significant pairs from both ends. Each batch of features then reads its
slice of every list. One task weighs all their evidence, since the network's size depends on it.
"""

from ...pipeline.job import Job
from ...store.sealed import Facts, map_arrays, write_arrays
from ..pairs.correction_tasks import Limits, read_strip
from .partners import Links
from .probability import Ends, Scope, both_ways, judge_batch, weigh_ends
from .shapes import PanelShapes, Shapes


def shape(job: Job, features: range) -> PanelShapes:
    return job.read_screen(features).shape(features.start)


def list_links(job: Job, strip: int, tiles: dict[int, str], limits: Limits) -> Facts:
    pairs = read_strip(job, tiles, limits, only_significant=True)[0]
    return write_arrays(job.links_file(strip), job.receipts, both_ways(pairs)._asdict(), {})


def judge(job: Job, batch: int, features: range, n_strips: int, *panels: PanelShapes) -> Facts:
    lists = (Links(**map_arrays(job.links_file(strip))) for strip in range(n_strips))
    shapes = Shapes(panels, job.rules, job.read_blocks(), job.read_factors())
    ends = judge_batch(features, lists, shapes, job.is_across)
    return write_arrays(job.ends_file(batch), job.receipts, ends._asdict(), {})


def weigh(job: Job, n_batches: int, n_pairs: int) -> Facts:
    assert job.scores
    ends = [Ends(**map_arrays(job.ends_file(batch))) for batch in range(n_batches)]
    freedom = job.n_samples - job.scores.n_strata - job.scores.n_terms
    doubts = weigh_ends(ends, Scope(n_pairs, freedom, job.n_factor_terms, job.is_across))
    return write_arrays(job.doubts_file, job.receipts, doubts._asdict(), {})
