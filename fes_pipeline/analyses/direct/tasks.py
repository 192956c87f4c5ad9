"""Find direct edges, in tasks that run between the correction and the writing of parts.

Each strip lists its significant pairs from both ends. Each batch of features then reads its
slice of every list. One task weighs all their evidence, since the network's size depends on it.
"""

import math
from pathlib import Path

import numpy as np
from dask.delayed import Delayed

from ...kernel.tiling import Tiling
from ...pipeline.graph import Builder
from ...pipeline.progress import Bar
from ...prepare.screens import Screen
from ...store.sealed import Facts, map_arrays, write_arrays
from ...summary import Summary
from ..pairs.correction_tasks import VERDICTS_FILE, Limits, read_strip
from ..pairs.job import PairJob
from .partners import Links
from .probability import Ends, Scope, batch_features, both_ways, judge_batch, judge_ends, weigh_ends
from .shapes import PanelShapes, Shapes, shape_panel

SCRATCH_FILES = ("links", "ends", "doubts")  # How their names start. "doubts" are verdicts.


def add_search(
    builder: Builder,
    job: PairJob,
    tiling: Tiling,
    strips: list[dict[int, str]],
    limits: Delayed,
    has_bar: bool,
) -> Delayed:
    """Add the tasks that test each significant pair, given the other partners of its ends.

    `strips` has the file names of each strip's tiles, by their numbers.
    """
    lists = builder.add_missing(
        [_links_file(job, strip) for strip in range(len(strips))],
        lambda strip: (list_links, strip, strips[strip], limits),
    )
    # Shapes wait for the lists, so that they never share the memory with the split panels.
    listed = builder.gather(lists)
    shapes = [builder.add(shape, panel, after=listed) for panel in tiling.panels]
    batches = batch_features(job.n_features)
    ends = builder.add_missing(
        [_ends_file(job, batch) for batch in range(len(batches))],
        lambda batch: (judge, batch, batches[batch], len(strips), *shapes),
        bar=Bar("Explaining", list(map(len, batches)), "features") if has_bar else None,
    )
    weighed = builder.add_missing(
        [job.correction / VERDICTS_FILE],
        lambda _: (weigh, len(batches), tiling.n_pairs),
        after=builder.gather(ends),
    )
    return builder.gather(weighed)


def shape_screen(screen: Screen, start: int = 0) -> PanelShapes:
    """Shape a screen of dense values, whose first feature has the number `start`."""
    assert screen.scores
    return shape_panel(screen.values, start, screen.rules, screen.blocks, screen.scores)


def compile_search(screen: Screen) -> None:
    """Compile the search for this kind of screen, by judging one made-up link."""
    two = screen.select(slice(2))
    link = Links(*np.array([[0], [1], [-1], [0], [0]]))
    judge_ends(link, Shapes([shape_screen(two)], two.rules, two.blocks), across=False)


def shape(job: PairJob, features: range) -> PanelShapes:
    return shape_screen(job.read_screen(features), features.start)


def list_links(job: PairJob, strip: int, tiles: dict[int, str], limits: Limits) -> Facts:
    """Store a strip's significant pairs, each from both of its ends."""
    pairs = read_strip(job, tiles, limits, only_significant=True)[0]
    return write_arrays(_links_file(job, strip), job.receipts, both_ways(pairs)._asdict(), {})


def judge(job: PairJob, batch: int, features: range, n_strips: int, *panels: PanelShapes) -> Facts:
    """Judge the links of a batch of features, and store what is left of each."""
    lists = (Links(**map_arrays(_links_file(job, strip))) for strip in range(n_strips))
    shapes = Shapes(panels, job.rules, job.read_blocks(), job.read_factors())
    ends = judge_batch(features, lists, shapes, job.is_across)
    return write_arrays(_ends_file(job, batch), job.receipts, ends._asdict(), {})


def weigh(job: PairJob, n_batches: int, n_pairs: int) -> Facts:
    """Turn all judged ends into probabilities, and choose the edges."""
    assert job.scores
    ends = [Ends(**map_arrays(_ends_file(job, batch))) for batch in range(n_batches)]
    dof = job.n_samples - job.scores.n_strata - job.scores.n_terms
    verdicts = weigh_ends(ends, Scope(n_pairs, dof, job.n_factor_terms, job.is_across))
    return write_arrays(job.correction / VERDICTS_FILE, job.receipts, verdicts._asdict(), {})


def summarise_edges(job: PairJob, parts: list[Facts]) -> Summary:
    """Sum the parts' counts of edges, for run.json."""
    n_direct = sum(part["n_direct"] for part in parts)
    if job.format_version == 2:
        # Its parts have no probabilities, and do not record the largest `p_direct` of an edge.
        dof = max(job.n_samples - job.n_blocks, 2)
        return {"n_direct": n_direct, "direct_level": math.erfc(math.sqrt(0.75 * math.log(dof)))}
    return {
        "n_direct": n_direct,
        "n_likely_direct": sum(part["n_likely_direct"] for part in parts),
        "direct_level": parts[0]["direct_level"],
        "expected_direct": round(math.fsum(part["expected_direct"] for part in parts), 3),
        "n_by_factors": sum(part["n_by_factors"] for part in parts),
    }


def _links_file(job: PairJob, strip: int) -> Path:
    return job.correction / f"links-{strip:06d}.arrow"


def _ends_file(job: PairJob, batch: int) -> Path:
    return job.correction / f"ends-{batch:05d}.arrow"
