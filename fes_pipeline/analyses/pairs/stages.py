"""The tasks of each stage of a screen, and what they depend on."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from dask.delayed import Delayed

from ...kernel.tiling import Tiling
from ...pipeline.builder import Builder, Result
from ...pipeline.progress import Bar
from ..comparison import difference_tasks as comparison_tasks
from ..direct import tasks as direct_tasks
from ..direct.probability import batch_features
from . import correction_tasks, scan_tasks


class Stages:
    """Of a run's own screen or, with `group`, of the screen of that compared group."""

    def __init__(self, builder: Builder, tiling: Tiling, group: int | None = None) -> None:
        self.job, self._builder, self._tiling, self._group = builder.job, builder, tiling, group
        self._names = [self.job.tile_file(tile).name for tile in tiling.tiles]
        # For each strip, the file names of its tiles by their numbers.
        self._strips = [{k: self._names[k] for k in strip} for strip in tiling.strips()]
        self._strip_sizes = [sum(tiling.tiles[k].n_pairs for k in own) for own in self._strips]

    def scan_tiles(self, published: Collection[int]) -> list[Result]:
        """Parts that keep all rows can give their tiles back, which is quicker than scanning."""
        stage, tiles, panels = self._stage("scan"), self._tiling.tiles, self._tiling.panels
        stored = published if self.job.keep_up_to is None else ()
        # Workers read their own panels, so Dask can make one again when its worker dies.
        split = [stage.add(scan_tasks.split, panel) for panel in panels]

        def describe(number: int) -> tuple[Any, ...]:
            tile = tiles[number]
            if tile.strip in stored:
                columns = range(panels[tile.panels[0]].start, panels[tile.panels[-1]].stop)
                return scan_tasks.restore, tile, columns
            return scan_tasks.scan, tile, *(split[k] for k in (tile.home, *tile.panels))

        label = "Reading" if len(stored) == len(self._strips) else "Scanning"
        bar = Bar(f"Group {self._group}" if self._group else label, [own.n_pairs for own in tiles])
        return stage.add_missing(map(self.job.tile_file, tiles), describe, bar=bar)

    def adjust_buckets(self, tiles: list[Result]) -> Delayed:
        """Correct across pairs. The result is the limits that the buckets put on each other."""
        stage = self._stage("correct")
        buckets = stage.add(correction_tasks.cut_buckets, stage.gather(tiles))
        shares = correction_tasks.share_buckets(self._tiling.n_pairs)
        adjusted = [
            stage.add(correction_tasks.adjust_bucket, own, self._names, buckets) for own in shares
        ]
        return stage.add(correction_tasks.limit_buckets, stage.gather(adjusted), buckets)

    def judge_links(self, limits: Delayed) -> Delayed:
        """Find what is left of each significant pair, given the other partners of its two ends."""
        stage, job, n_strips = self._stage("direct"), self.job, len(self._strips)
        lists = stage.add_missing(
            map(job.links_file, range(n_strips)),
            lambda strip: (direct_tasks.list_links, strip, self._strips[strip], limits),
        )
        # Shapes wait for the lists, so that they never share the memory with the split panels.
        listed, batches = stage.gather(lists), batch_features(job.n_features)
        shapes = [stage.add(direct_tasks.shape, own, after=listed) for own in self._tiling.panels]
        ends = stage.add_missing(
            map(job.ends_file, range(len(batches))),
            lambda batch: (direct_tasks.judge, batch, batches[batch], n_strips, *shapes),
            bar=self._bar("Explaining", list(map(len, batches)), "features"),
        )
        weigh = direct_tasks.weigh, len(batches), self._tiling.n_pairs
        return stage.gather(
            stage.add_missing([job.doubts_file], lambda _: weigh, after=stage.gather(ends))
        )

    def write_parts(self, tiles: list[Result], limits: Delayed, doubts: Delayed | None) -> Delayed:
        """Into the staging folder."""

        def describe(strip: int) -> tuple[Any, ...]:
            names = self._strips[strip]
            return correction_tasks.write_part, strip, names, limits, *(tiles[k] for k in names)

        stage, bar = self._stage("correct"), self._bar("Correcting", self._strip_sizes)
        files = map(self.job.staged_part, range(len(self._strips)))
        return stage.gather(stage.add_missing(files, describe, after=doubts, bar=bar))

    def compare_groups(self, parts: Delayed) -> Result:
        """Write the differences to the staging folder, once the parts say which pairs are edges."""
        stage, job, tiling = self._stage("compare"), self.job, self._tiling
        scores = [stage.add(comparison_tasks.score, own, after=parts) for own in tiling.panels]

        def describe(strip: int) -> tuple[Any, ...]:
            tiles = [tiling.tiles[k] for k in self._strips[strip]]
            panels = tiles[0].home, *(k for tile in tiles for k in tile.panels)
            return comparison_tasks.compare, strip, tiles[0].rows, *(scores[k] for k in panels)

        files = map(job.comparison_file, range(len(self._strips)))
        strips = stage.add_missing(files, describe, bar=self._bar("Comparing", self._strip_sizes))
        correct = comparison_tasks.correct, stage.gather(strips)
        return stage.add_missing([job.staged_differences], lambda _: correct)[0]

    def _stage(self, name: str) -> Builder:
        return replace(self._builder, stage="groups" if self._group else name)

    def _bar(self, label: str, sizes: list[int], unit: str = "pairs") -> Bar | None:
        """A group has one bar, for its scan."""
        return None if self._group else Bar(label, sizes, unit)
