"""The whole graph of a run. docs/architecture.md draws it."""

from collections.abc import Collection
from dataclasses import replace

from dask.delayed import Delayed

from ..analyses.comparison.network_tasks import Groups
from ..analyses.lags.tasks import Lags
from ..analyses.pairs.stages import Stages
from ..kernel.tiling import Tiling
from .builder import Builder, Graph
from .job import Job


def build_graph(
    job: Job,
    tiling: Tiling,
    published: Collection[int] | None,
    groups: Groups | None,
    lags: Lags | None = None,
) -> Graph:
    """Its result starts with the facts of the parts, and then those of the differences.

    `published` are the strips whose parts are whole, or None if the pairs need no more work.
    """
    builder, results = Builder(job), []
    if published is not None:
        stages = Stages(builder, tiling)
        parts = _screen_pairs(stages, published)
        results += [parts, stages.compare_groups(parts) if job.is_comparing else {}]
    if groups:
        for number, own in groups.unfinished.items():
            results.append(_screen_pairs(Stages(replace(builder, job=own), tiling, number), ()))
        results += groups.permute(replace(builder, stage="permute"))
    if lags:
        results.append(lags.add_tasks(replace(builder, stage="lags")))
    return builder.finish(results)


def _screen_pairs(stages: Stages, published: Collection[int]) -> Delayed:
    tiles = stages.scan_tiles(published)
    limits = stages.adjust_buckets(tiles)
    doubts = stages.judge_links(limits) if stages.job.direct else None
    return stages.write_parts(tiles, limits, doubts)
