"""The stages of a run for tables in memory, which need no files."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..analyses.direct.probability import find_doubts
from ..analyses.direct.shapes import Shapes
from ..kernel.tile import Scanned, scan_tile
from ..kernel.tiling import Tile, Tiling, plan_tiles
from ..method.pairs import Pairs, Verdicts, merge_tiles
from ..prepare.screens import Screen
from ..threads import open_pool

Given = TypeVar("Given")
Made = TypeVar("Made")


@dataclass(frozen=True)
class ThreadedScan:
    screen: Screen
    n_threads: int

    def scan(self, most_p: float = 1) -> Scanned:
        panels = self._map_panels(Screen.split)

        def scan(tile: Tile) -> Scanned:
            partners = [panels[k] for k in tile.panels]
            return scan_tile(tile.rows, panels[tile.home], partners, self.screen.rules, most_p)

        pairs, counts, flags = zip(*self._map(scan, self._tiling.tiles), strict=True)
        return Scanned(merge_tiles(pairs)[0], np.sum(counts, axis=0), all(flags))

    def find_direct(self, pairs: Pairs, verdicts: Verdicts) -> Verdicts:
        screen, significant = self.screen, pairs.select(verdicts.significant)
        shapes = Shapes(self._map_panels(Screen.shape), screen.rules, screen.blocks, screen.factors)
        across = screen.n_second is not None
        doubts = find_doubts(significant, shapes, self._tiling.n_pairs, across, self._map)
        return doubts.add_to(verdicts, pairs, screen.factors)

    @cached_property
    def _tiling(self) -> Tiling:
        screen = self.screen
        return plan_tiles(*screen.sizes, screen.values.shape[1], screen.rules.depth_a)

    def _map_panels(self, make: Callable[[Screen, int], Made]) -> list[Made]:
        panels = (slice(panel.start, panel.stop) for panel in self._tiling.panels)
        return self._map(lambda own: make(self.screen.select(own), own.start), panels)

    def _map(self, work: Callable[[Given], Made], items: Iterable[Given]) -> list[Made]:
        with threadpool_limits(1):
            pool = open_pool(self.n_threads)
            try:
                return list(pool.map(work, items))
            finally:
                pool.shutdown(cancel_futures=True)
