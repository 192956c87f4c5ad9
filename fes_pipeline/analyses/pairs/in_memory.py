"""Screen a table in memory, with the steps of a run and none of its files."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ...kernel.tile import Scanned, scan_tile
from ...kernel.tiling import Tile, Tiling, plan_tiles
from ...method.pairs import Pairs, Verdicts, merge_tiles
from ...prepare.screens import Screen
from ...threads import map_threads
from ..direct.probability import find_indirect_probabilities
from ..direct.shapes import PanelShapes, Shapes, shape_panel

Made = TypeVar("Made")


def scan_in_memory(screen: Screen, most_p: float, n_threads: int) -> Scanned:
    """Scan all pairs. Those whose p-value is above `most_p` may be left out."""
    panels = _map_panels(screen, Screen.split, n_threads)

    def scan(tile: Tile) -> Scanned:
        partners = [panels[number] for number in tile.panels]
        return scan_tile(tile.rows, panels[tile.home], partners, screen.rules, most_p)

    scanned = map_threads(scan, _plan_tiling(screen).tiles, n_threads)
    return Scanned(
        pairs=merge_tiles([tile.pairs for tile in scanned])[0],
        n_tested=np.sum([tile.n_tested for tile in scanned], axis=0),
        all_have_windows=all(tile.all_have_windows for tile in scanned),
    )


def judge_in_memory(screen: Screen, pairs: Pairs, verdicts: Verdicts, n_threads: int) -> Verdicts:
    """Add to the verdicts how likely each significant pair is to be direct."""

    def shape(panel: Screen, start: int) -> PanelShapes:
        assert panel.scores
        return shape_panel(panel.values, start, panel.rules, panel.blocks, panel.scores)

    shapes = Shapes(
        _map_panels(screen, shape, n_threads), screen.rules, screen.blocks, screen.factors
    )
    significant = pairs.select(verdicts.significant)
    n_pairs = _plan_tiling(screen).n_pairs
    is_across = screen.n_second is not None
    judged = find_indirect_probabilities(
        significant, shapes, n_pairs, is_across, partial(map_threads, n_threads=n_threads)
    )
    return judged.add_to(verdicts, pairs, screen.factors)


def _plan_tiling(screen: Screen) -> Tiling:
    return plan_tiles(*screen.sizes, screen.values.shape[1], screen.rules.depth_a)


def _map_panels(screen: Screen, make: Callable[[Screen, int], Made], n_threads: int) -> list[Made]:
    def make_panel(features: range) -> Made:
        return make(screen.select(slice(features.start, features.stop)), features.start)

    return map_threads(make_panel, _plan_tiling(screen).panels, n_threads)
