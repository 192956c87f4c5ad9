"""The compiled scan of a range of features against a panel of others."""

import math

from ..method.compiling.jit import compiled, inlined
from ..method.scan.fisher import Fisher
from ..method.scan.partition import Trees
from ..method.scan.rules import Rules, count_resolutions
from .bounds import Survey, find_live_nodes, survey_windows
from .counting import Group, Tables, Tree, count_windows, lay_out
from .grid import WEAK, Grid, Groups, count_levels, largest
from .lanes import LANES
from .strongest import Contest, find_strongest, window_counts


def scan_panel(
    rows: Trees, columns: Groups, diagonal: int, rules: Rules, fisher: Fisher, grid: Grid, at: int
) -> None:
    """Scan row r against column c wherever c > r + `diagonal`, into grid[r, at + c]."""
    levels_a, levels_b = count_levels(rows.deepest, rules), count_levels(columns.deepest, rules)
    tables = Tables.allocate(levels_a, levels_b, rules.max_resolution, columns.leaves)
    survey = Survey.allocate(levels_a, levels_b, rules.max_resolution)
    contest = Contest.allocate(len(survey.floor))
    _scan_groups(rows, columns, diagonal, rules, fisher, tables, survey, contest, grid, at)


@compiled
def _scan_groups(
    rows: Trees,
    columns: Groups,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    tables: Tables,
    survey: Survey,
    contest: Contest,
    grid: Grid,
    at: int,
) -> None:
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
        for row in range(min(len(rows.deepest), largest(features) - diagonal)):
            levels_a = min(rows.deepest[row], rules.max_resolution) + 1
            if levels_a == 0:
                continue
            a = Tree(levels_a, rows.order[row], rows.first[row], rows.size[row], rows.state[row])
            count_windows(a, b, tables)
            n_strata = survey_windows(a, b, tables, rules, survey)
            for lane in range(LANES):
                both = rows.deepest[row] + deepest[lane]
                contest.n_resolutions[0, lane] = count_resolutions(both, rules)
                is_wanted = features[lane] > max(row + diagonal, -1)
                cutoff = grid.score[row, at + features[lane]] if is_wanted else -math.inf
                contest.cutoff[lane] = cutoff
            tested = find_strongest(tables, survey, n_strata, fisher, contest)
            for lane in range(LANES):
                if contest.lowest[lane] <= contest.cutoff[lane]:
                    _record(tables, survey, contest, lane, grid, row, at + features[lane])
                elif contest.cutoff[lane] > -math.inf:
                    grid.node_a[row, at + features[lane]] = WEAK * (tested >> lane & 1)


@inlined
def _record(
    tables: Tables, survey: Survey, contest: Contest, lane: int, grid: Grid, row: int, column: int
) -> None:
    window = contest.window[0, lane]
    a, b, c, d = window_counts(tables, survey, window, lane)
    grid.score[row, column] = contest.lowest[lane]
    grid.node_a[row, column] = survey.node_a[window]
    grid.node_b[row, column] = survey.node_b[window]
    grid.odds_ratio[row, column] = (a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5))
    grid.n_samples[row, column] = tables.counts[1, lane]
