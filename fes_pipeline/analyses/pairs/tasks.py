"""Build the graph that screens all pairs: scan the tiles, correct across them, write the parts."""

import shutil
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from dask.delayed import Delayed

from ...kernel.tile import scan_tile
from ...kernel.tiling import Tiling
from ...pipeline.graph import Builder, Result
from ...pipeline.job import Job, find_finished, find_whole_parts, retrying
from ...pipeline.plan import RunPlan
from ...pipeline.progress import Bar, Reporter
from ...prepare.screens import Screen
from ...store.atomic_files import flush_to_disk, remove_temporary_files
from ...store.folder import PAIRS, OutputFolder, list_parts, part_name
from ...store.sealed import Facts
from ...summary import Family, Summary
from ..direct import tasks as direct_tasks
from . import correction_tasks, scan_tasks
from .job import PairJob


class PairTasks:
    """The screen of all of a run's samples."""

    def __init__(self, plan: RunPlan, job: Job, reporter: Reporter) -> None:
        self._study = plan.study
        self._tiling = plan.tiling
        self._job = PairJob.of(job, plan)
        self._reporter = reporter
        self._job.write_names(plan.study.names)
        self._parts = find_whole_parts(job, plan.tiling)
        self._n_scanned = 0

    def is_finished(self) -> bool:
        corrections = {part.get("correction") for part in self._parts}
        if corrections != {self._job.correction_id}:
            return False
        self._reporter.say("Reusing the finished pairs table.")
        return True

    def add_to(self, builder: Builder, earlier: Mapping[str, Result]) -> Result:
        job = self._job
        n_tiles = len(self._tiling.tiles)
        retrying(get_ready, job, self._study.screen)
        published = find_finished(job, map(job.published_part, range(len(self._tiling.strips()))))
        parts = Stages(builder, job, self._tiling).screen_pairs(published)
        self._n_scanned = sum(key.startswith("scan-") for key in parts.dask)
        if n_reused := n_tiles - self._n_scanned:
            self._reporter.say(f"Reusing {n_reused} of {n_tiles} scanned tiles.")
        return parts

    def publish(self, result: list[Facts], folder: OutputFolder) -> None:
        self._parts = result
        remove_temporary_files(self._job.staged_pairs)
        folder.remove(folder.written_files)
        folder.record([PAIRS])
        self._job.staged_pairs.rename(folder.path / PAIRS)

    def summarise(self) -> Summary:
        summary: Summary = {
            **count_pairs(self._job, self._tiling, self._parts),
            "p_histogram": np.sum([part["histogram"] for part in self._parts], axis=0).tolist(),
            "n_tiles": len(self._tiling.tiles),
            "n_tiles_scanned": self._n_scanned,
        }
        if self._job.histogram_step > 1:
            summary["p_histogram_step"] = self._job.histogram_step
        if self._study.parts and all("families" in part for part in self._parts):
            summary["families"] = self._count_families()
        return summary

    def tidy_up(self) -> None:
        remove_scratch(self._job)

    def _count_families(self) -> list[Family]:
        counts = np.sum([part["families"] for part in self._parts], axis=0).T.tolist()
        return [
            Family(
                tables=[first, second],
                n_samples=int(self._study.shared_samples[first, second]),
                n_tested=n_tested,
                n_significant=n_significant,
            )
            for (first, second), (n_tested, n_significant) in zip(
                self._job.families.tables, counts, strict=True
            )
        ]


def get_ready(job: PairJob, screen: Screen) -> None:
    """Make the scratch folders, and compile here so that workers find the code in the cache."""
    for stale in set(job.work.glob("correction-*")) - {job.correction}:
        shutil.rmtree(stale)
    for folder in (job.tiles, job.staged_pairs):
        folder.mkdir(parents=True, exist_ok=True)
    remove_temporary_files(job.tiles, job.correction, job.staged_pairs)
    job.write_factors(screen.factors)
    compile_scan(screen)
    if job.direct:
        direct_tasks.compile_search(screen)


def compile_scan(screen: Screen) -> None:
    """Compile the scan for this kind of screen, by scanning two of its features."""
    panel = screen.select(slice(2)).split()
    scan_tile(range(1), panel, [panel], screen.rules)


def count_pairs(job: PairJob, tiling: Tiling, parts: list[Facts]) -> Summary:
    """Sum the parts' counts of pairs and edges, for run.json."""
    n_tested = sum(part["n_tested"] for part in parts)
    counts: Summary = {
        "n_tested": n_tested,
        "n_untested": tiling.n_pairs - n_tested,
        "n_significant": sum(part["n_significant"] for part in parts),
        "parts": {part_name(strip): part["bytes"] for strip, part in enumerate(parts)},
    }
    if job.direct:
        counts |= direct_tasks.summarise_edges(job, parts)
    return counts


def remove_scratch(job: PairJob) -> None:
    """Bring the published parts safely to disk, and then remove the scratch files."""
    for path in (*list_parts(job.folder / PAIRS), *job.receipts.glob("part-*")):
        retrying(flush_to_disk, path)
    for correction in job.work.glob("correction-*"):
        shutil.rmtree(correction, ignore_errors=True)
    job.remove_receipts("bucket", *direct_tasks.SCRATCH_FILES)
    if job.keep_up_to is None:  # Parts that keep every row can give the tiles back.
        shutil.rmtree(job.tiles, ignore_errors=True)
        job.remove_receipts("tile")


class Stages:
    """The tasks of one screen. A compared group's screen has a `label`, and one progress bar."""

    def __init__(
        self, builder: Builder, job: PairJob, tiling: Tiling, label: str | None = None
    ) -> None:
        self._builder = replace(builder, job=job)
        self._job = job
        self._tiling = tiling
        self._label = label
        self._names = [job.tile_file(tile).name for tile in tiling.tiles]
        # For each strip, the file names of its tiles by their numbers.
        self._strips = [{k: self._names[k] for k in strip} for strip in tiling.strips()]

    def screen_pairs(self, published: Collection[int]) -> Delayed:
        """Return a task with the facts of the staged parts. `published` are the strips on disk."""
        tiles = self._scan_tiles(published)
        limits = self._adjust_buckets(tiles)
        judged = None
        if self._job.direct:
            stage = self._stage("direct")
            has_bar = not self._label
            judged = direct_tasks.add_search(
                stage, self._job, self._tiling, self._strips, limits, has_bar
            )
        return self._write_parts(tiles, limits, judged)

    def _scan_tiles(self, published: Collection[int]) -> list[Result]:
        stage = self._stage("scan")
        tiles = self._tiling.tiles
        panels = self._tiling.panels
        # Parts that keep all rows can give their tiles back, which is quicker than scanning.
        restorable = published if self._job.keep_up_to is None else ()
        # Workers read their own panels, so Dask can make one again when its worker dies.
        split = [stage.add(scan_tasks.split, panel) for panel in panels]

        def describe(number: int) -> tuple[Any, ...]:
            tile = tiles[number]
            if tile.strip in restorable:
                columns = range(panels[tile.panels[0]].start, panels[tile.panels[-1]].stop)
                return scan_tasks.restore, tile, columns
            return scan_tasks.scan, tile, *(split[k] for k in (tile.home, *tile.panels))

        label = "Reading" if len(restorable) == len(self._strips) else "Scanning"
        bar = Bar(self._label or label, [tile.n_pairs for tile in tiles])
        return stage.add_missing(map(self._job.tile_file, tiles), describe, bar=bar)

    def _adjust_buckets(self, tiles: list[Result]) -> Delayed:
        """Correct across pairs. The result is the limits that the buckets put on each other."""
        stage = self._stage("correct")
        buckets = stage.add(correction_tasks.cut_buckets, stage.gather(tiles))
        adjusted = [
            stage.add(correction_tasks.adjust_bucket, share, self._names, buckets)
            for share in correction_tasks.share_buckets(self._tiling.n_pairs)
        ]
        return stage.add(correction_tasks.limit_buckets, stage.gather(adjusted), buckets)

    def _write_parts(self, tiles: list[Result], limits: Delayed, judged: Delayed | None) -> Delayed:
        def describe(strip: int) -> tuple[Any, ...]:
            names = self._strips[strip]
            return correction_tasks.write_part, strip, names, limits, *(tiles[k] for k in names)

        stage = self._stage("correct")
        bar = None if self._label else Bar("Correcting", count_strip_pairs(self._tiling))
        files = map(self._job.staged_part, range(len(self._strips)))
        return stage.gather(stage.add_missing(files, describe, after=judged, bar=bar))

    def _stage(self, name: str) -> Builder:
        return self._builder if self._label else replace(self._builder, stage=name)


def count_strip_pairs(tiling: Tiling) -> list[int]:
    return [sum(tiling.tiles[number].n_pairs for number in strip) for strip in tiling.strips()]
