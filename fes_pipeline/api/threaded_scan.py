"""The stages of a run for tables in memory, which need no files."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ..kernel.tile import Scanned, scan_tile, split_panel
from ..kernel.tiling import Tile, Tiling, plan_tiles
from ..method.network.direct import (
    Evidence,
    batch_features,
    both_ways,
    gather_evidence,
    judge_ends,
    starting_at,
    weigh_evidence,
)
from ..method.network.shapes import Shapes, shape_panel
from ..method.pairs import Pairs, Verdicts, merge_tiles
from .frames import Ready

Given = TypeVar("Given")
Made = TypeVar("Made")


@dataclass(frozen=True)
class ThreadedScan:
    ready: Ready
    n_threads: int

    def scan(self, most_p: float = 1) -> Scanned:
        panels = self._map_panels(split_panel)

        def scan(tile: Tile) -> Scanned:
            partners = [panels[k] for k in tile.panels]
            return scan_tile(tile.rows, panels[tile.home], partners, self.ready.rules, most_p)

        pairs, counts, flags = zip(*self._map(scan, self._tiling.tiles), strict=True)
        return Scanned(merge_tiles(pairs)[0], sum(counts), all(flags))

    def find_direct(self, pairs: Pairs, verdicts: Verdicts) -> Verdicts:
        doubts = weigh_evidence(self.gather_evidence(pairs.select(verdicts.significant)))
        return verdicts.with_direct(doubts.of_pairs(pairs, verdicts.significant), doubts.level())

    def gather_evidence(self, significant: Pairs) -> Evidence:
        shapes = Shapes(self._map_panels(shape_panel), self.ready.rules, self.ready.blocks)
        links, across = both_ways(significant), len(self.ready.tables) > 1
        batches = batch_features(sum(map(len, self.ready.tables)))
        ends = self._map(lambda some: judge_ends(starting_at(links, some), shapes, across), batches)
        return gather_evidence(ends, shapes.freedom, across)

    @cached_property
    def _tiling(self) -> Tiling:
        first, *second = self.ready.tables
        n_second = len(second[0]) if second else None
        return plan_tiles(len(first), n_second, first.shape[1], self.ready.rules.depth_a)

    def _map_panels(self, make: Callable[..., Made]) -> list[Made]:
        tables, rules, blocks, scores, _ = self.ready

        def make_panel(features: range) -> Made:
            is_second = features.start >= len(tables[0])
            start = features.start - len(tables[0]) * is_second
            values = tables[is_second][start : start + len(features)]
            own = scores and scores.select(slice(features.start, features.stop))
            return make(values, features.start, rules, blocks, own)

        return self._map(make_panel, self._tiling.panels)

    def _map(self, work: Callable[[Given], Made], items: Iterable[Given]) -> list[Made]:
        pool = ThreadPoolExecutor(self.n_threads)
        try:
            with threadpool_limits(1):
                return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)
