"""The stages of a run for tables in memory, on threads in place of Dask."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..kernel.tile import scan_tile, split_panel
from ..kernel.tiling import Tile, Tiling, plan_tiles
from ..method.blocks import Blocks
from ..method.network.direct import (
    batch_features,
    both_ways,
    direct_level,
    direct_p_values,
    judge_ends,
    starting_at,
)
from ..method.network.shapes import Shapes, shape_panel
from ..method.pairs import Pairs, Verdicts, merge_tiles
from ..method.scan.rules import Rules

Given = TypeVar("Given")
Made = TypeVar("Made")


@dataclass(frozen=True)
class ThreadedScan:
    tables: list[np.ndarray]  # Features by samples.
    rules: Rules
    blocks: Blocks
    n_threads: int

    def scan(self) -> Pairs:
        panels = self._map_panels(split_panel)

        def scan(tile: Tile) -> Pairs:
            partners = [panels[k] for k in tile.panels]
            return scan_tile(tile.rows, panels[tile.home], partners, self.rules)

        return merge_tiles(self._map(scan, self._tiling.tiles))[0]

    def find_direct(self, pairs: Pairs, verdicts: Verdicts) -> Verdicts:
        shapes = Shapes(self._map_panels(shape_panel), self.rules, self.blocks)
        links = both_ways(pairs.select(verdicts.significant))
        batches = batch_features(sum(map(len, self.tables)))
        ends = self._map(lambda batch: judge_ends(starting_at(links, batch), shapes), batches)
        p_direct = direct_p_values(ends, verdicts.significant, len(self.tables) > 1)
        return verdicts.with_direct(p_direct, direct_level(shapes.freedom))

    @cached_property
    def _tiling(self) -> Tiling:
        first, *second = self.tables
        n_second = len(second[0]) if second else None
        return plan_tiles(len(first), n_second, first.shape[1], self.rules.depth_a)

    def _map_panels(self, make: Callable[[np.ndarray, int, Rules, Blocks], Made]) -> list[Made]:
        def make_panel(features: range) -> Made:
            is_second = features.start >= len(self.tables[0])
            start = features.start - len(self.tables[0]) * is_second
            values = self.tables[is_second][start : start + len(features)]
            return make(values, features.start, self.rules, self.blocks)

        return self._map(make_panel, self._tiling.panels)

    def _map(self, work: Callable[[Given], Made], items: Iterable[Given]) -> list[Made]:
        pool = ThreadPoolExecutor(self.n_threads)
        try:
            with threadpool_limits(1):
                return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)
