"""The tasks that find direct edges, between the correction and the writing of parts.

Each strip lists its significant pairs from both ends. Each batch of features then reads its
slice of every list, and each part its slice of every batch.
"""

import numpy as np

from ..method.network.direct import both_ways, join, judge_ends, starting_at
from ..method.network.partners import Links
from ..method.network.shapes import PanelShapes, Shapes, shape_panel
from ..store.sealed import Facts, map_arrays, write_arrays
from ..store.values import read_values
from .correction_tasks import read_strip
from .job import Job
from .scan_tasks import require_fit_worker


def shape(job: Job, features: range) -> PanelShapes:
    require_fit_worker(job)
    values = read_values(job.values, features, job.n_samples)
    return shape_panel(values, features.start, job.rules, job.read_blocks())


def list_links(job: Job, strip: int, tiles: dict[int, str], limits: np.ndarray) -> Facts:
    require_fit_worker(job)
    pairs = read_strip(job, tiles, limits, only_significant=True)[0]
    facts = {"n_links": len(pairs.a)}
    return write_arrays(job.links_file(strip), job.receipts, both_ways(pairs)._asdict(), facts)


def judge(job: Job, batch: int, features: range, n_strips: int, *panels: PanelShapes) -> Facts:
    require_fit_worker(job)
    lists = (Links(**map_arrays(job.links_file(strip))) for strip in range(n_strips))
    links = join(starting_at(some, features) for some in lists)
    ends = judge_ends(links, Shapes(panels, job.rules, job.read_blocks()))
    return write_arrays(job.ends_file(batch), job.receipts, ends._asdict(), {})
