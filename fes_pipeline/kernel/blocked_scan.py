"""The compiled scan of a range of features against a panel of others, within blocks."""

import math

import numpy as np

from ..method.compiling.jit import compiled
from ..method.scan.fisher import Fisher
from ..method.scan.partition import Trees
from ..method.scan.rules import Rules, count_resolutions
from .blocked_strongest import Finals, find_strongest_in_blocks
from .blocked_survey import (
    Pieces,
    Scratch,
    adjust_floors,
    allocate_totals,
    count_totals,
    survey_in_blocks,
)
from .bounds import Survey, find_live_nodes
from .counting import Group, Tables, Tree, count_windows, lay_out
from .grid import WEAK, Grid, Groups, count_levels, largest
from .lanes import LANES
from .segments import Segments


def scan_panel_in_blocks(
    rows: Trees,
    segments: Segments,
    columns: Groups,
    column_levels: np.ndarray,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    grid: Grid,
    at: int,
) -> None:
    """As `scan_panel`. `column_levels` is `Segments.levels` of the columns."""
    levels_a, levels_b = count_levels(rows.deepest, rules), count_levels(columns.deepest, rules)
    dtype, n_blocks = columns.leaves.dtype, segments.levels.shape[1]
    group_levels = (column_levels[columns.feature] * (columns.feature >= 0)[..., None]).max(axis=1)
    work = (
        Tables.allocate(levels_a, levels_b, rules.max_resolution, columns.leaves),
        Survey.allocate(levels_a, levels_b, rules.max_resolution),
        Scratch.allocate(levels_b, dtype),
        Finals.allocate(n_blocks, rows.order.shape[1], dtype),
        allocate_totals(n_blocks, levels_b, dtype),
    )
    _scan_groups(rows, segments, columns, group_levels, diagonal, rules, fisher, work, grid, at)


@compiled
def _scan_groups(
    rows: Trees,
    segments: Segments,
    columns: Groups,
    group_levels: np.ndarray,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    work: tuple[Tables, Survey, Scratch, Finals, np.ndarray],
    grid: Grid,
    at: int,
) -> None:
    tables, survey, scratch, finals, totals = work
    for group in range(len(columns.feature)):
        features, deepest = columns.feature[group], columns.deepest[group]
        levels_b = min(largest(deepest), rules.max_resolution) + 1
        if levels_b == 0:
            continue
        b = Group(
            levels_b,
            columns.depth,
            columns.leaves[group],
            columns.size[group],
            columns.paths[group],
        )
        lay_out(tables, levels_b, rules.max_resolution)
        find_live_nodes(b, rules.min_margin, survey)
        count_totals(segments.order[0], segments.bounds, b, tables, totals)
        for row in range(min(len(rows.deepest), largest(features) - diagonal)):
            levels_a = min(rows.deepest[row], rules.max_resolution) + 1
            if levels_a == 0:
                continue
            a = Tree(levels_a, rows.order[row], rows.first[row], rows.size[row], rows.state[row])
            pieces = Pieces(
                segments.order[row],
                segments.first[row],
                segments.places,
                group_levels[group],
                totals[: len(totals) * (a.size[0] == 0)],  # They count samples that a may lack.
            )
            count_windows(a, b, tables)
            n_listed = survey_in_blocks(a, pieces, b, tables, rules, survey, scratch)
            for lane in range(LANES):
                both = rows.deepest[row] + deepest[lane]
                finals.n_resolutions[0, lane] = count_resolutions(both, rules)
                is_wanted = features[lane] > max(row + diagonal, -1)
                cutoff = grid.score[row, at + features[lane]] if is_wanted else -math.inf
                finals.cutoff[lane] = cutoff
            adjust_floors(survey, n_listed, b, finals.n_resolutions)
            tested = find_strongest_in_blocks(pieces, b, survey, n_listed, fisher, finals)
            for lane in range(LANES):
                place, window = (row, at + features[lane]), finals.window[lane]
                if finals.score[lane] <= finals.cutoff[lane]:
                    grid.score[place] = finals.score[lane]
                    grid.node_a[place] = survey.node_a[window]
                    grid.node_b[place] = survey.node_b[window]
                    grid.odds_ratio[place] = finals.odds_ratio[lane]
                    grid.n_samples[place] = tables.counts[1, lane]
                elif finals.cutoff[lane] > -math.inf:
                    grid.node_a[place] = WEAK * (tested >> lane & 1)
