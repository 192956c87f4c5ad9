"""A slow, literal twin of docs/method.md. It shares no code with the package.

Probabilities are exact fractions, and the adjustment is worked in 60 digits.
"""

import math
from collections import Counter, defaultdict
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache

import numpy as np
import twin_blocks
from scipy.stats import rankdata


def cells(values, depth, splits):
    """Return each sample's cell at the last level, or None if it is missing."""
    observed = sorted(value for value in values if not math.isnan(value))
    n = len(observed)
    cell_of = {}
    if splits == "balanced":
        _halve(observed, Fraction(0), Fraction(n), depth, 0, cell_of)
    for rank, value in enumerate(observed, start=1):
        if splits == "ecdf":
            cell_of[value] = (rank - 1) * 2**depth // n
        elif splits == "range" and value == observed[-1]:
            cell_of[value] = 2**depth - 1
        elif splits == "range":
            share = (value - observed[0]) / (observed[-1] - observed[0])
            cell_of[value] = math.floor(share * 2**depth)
    return [cell_of.get(value) for value in values]


def _halve(observed, a, b, levels_left, cell, cell_of):
    positions = range(math.ceil(a), math.ceil(b))
    if levels_left == 0 or not positions:
        cell_of.update({observed[position]: cell for position in positions})
        return
    cut = (a + b) / 2
    above = math.ceil(cut)
    if above - 1 in positions and above in positions and observed[above - 1] == observed[above]:
        run = [position for position in positions if observed[position] == observed[above]]
        ends = [end for end in (run[0], run[-1] + 1) if end - 1 in positions and end in positions]
        cut = min(map(Fraction, ends), key=lambda end: abs(end - cut), default=b)
    _halve(observed, a, cut, levels_left - 1, 2 * cell, cell_of)
    _halve(observed, cut, b, levels_left - 1, 2 * cell + 1, cell_of)


def deepest_level(feature_cells, depth, min_margin):
    deepest = -1
    for level in range(depth):
        sizes = Counter(cell >> (depth - level - 1) for cell in feature_cells if cell is not None)
        if any(min(sizes[half], sizes[half ^ 1]) >= min_margin for half in list(sizes)):
            deepest = level
    return deepest


@cache
def fisher_p(a, b, c, d, mid_p):
    top = a + b
    bottom = c + d
    left = a + c
    first = max(0, left - bottom)
    ways = [math.comb(top, first) * math.comb(bottom, left - first)]
    for k in range(first, min(top, left)):
        ways.append(ways[-1] * (top - k) * (left - k) // ((k + 1) * (bottom - left + k + 1)))
    observed = ways[a - first]
    total = sum(count for count in ways if count * 10**7 <= observed * (10**7 + 1))
    return Fraction(2 * total - (observed if mid_p else 0), 2 * sum(ways))


def _adjust(p, n_tests, combine):
    """Return the adjusted p-value, and a number in the same order that does not round to 1."""
    p = Decimal(p.numerator) / Decimal(p.denominator)
    if combine == "bonferroni":
        return min(p * n_tests, Decimal(1)), min(p * n_tests, Decimal(1))
    if p < Decimal("1e-25"):
        return p * n_tests, p * n_tests
    return 1 - (1 - p) ** n_tests, -n_tests * (1 - p).ln()


def windows(
    x,
    y,
    splits="balanced",
    depth="auto",
    max_resolution="auto",
    min_window=25,
    min_margin=10,
    mid_p=True,
    combine="sidak",
    blocks=None,
):
    """Return every tested window as a dict, in the order that breaks ties."""
    if depth == "auto":
        depth = max(1, math.floor(math.log2(len(x) / 10)))
    k1, k2 = depth if isinstance(depth, tuple) else (depth, depth)
    finest = min(max(k1, k2) - 1 if max_resolution == "auto" else max_resolution, k1 + k2 - 2)
    blocks = [0] * len(x) if blocks is None else list(blocks)
    x, y = list(x), list(y)
    cells_x, cells_y = _cells_in(blocks, x, k1, splits), _cells_in(blocks, y, k2, splits)
    shared = Counter(key for key in zip(cells_x, cells_y, blocks, strict=True) if None not in key)
    n_resolutions = finest + 1
    if splits == "balanced":
        both = deepest_level(cells_x, k1, min_margin) + deepest_level(cells_y, k2, min_margin)
        n_resolutions = min(finest, both) + 1

    found = []
    for resolution in range(finest + 1):
        strata = []
        for i in range(k1):
            j = resolution - i
            if not 0 <= j < k2:
                continue
            tables = defaultdict(lambda: defaultdict(lambda: [0, 0, 0, 0]))
            for (u, v, block), count in shared.items():
                half_u, half_v = u >> (k1 - i - 1), v >> (k2 - j - 1)
                tables[half_u // 2, half_v // 2][block][2 * (half_u % 2) + half_v % 2] += count
            tested = [
                (i, j, *place, list(stack.values()))
                for place, stack in sorted(tables.items())
                if _passes(stack.values(), min_window, min_margin)
            ]
            strata += [tested] if tested else []
        for tested in strata:
            n_tests = len(tested) * len(strata) * n_resolutions
            found += [
                _window(*window, n_tests, mid_p, combine, len(set(blocks))) for window in tested
            ]
    return found


def _cells_in(blocks, values, depth, splits):
    found = {}
    for members in twin_blocks.members_of(blocks):
        found |= zip(members, cells([values[k] for k in members], depth, splits), strict=True)
    return [found[sample] for sample in range(len(blocks))]


def _passes(stack, min_window, min_margin):
    a, b, c, d = map(sum, zip(*stack, strict=True))
    is_large = a + b + c + d >= min_window and min(a + b, c + d, a + c, b + d) >= min_margin
    return is_large and any(map(twin_blocks.is_informative, stack))


def _window(i, j, cell_a, cell_b, stack, n_tests, mid_p, combine, n_blocks):
    table = tuple(map(sum, zip(*stack, strict=True)))
    informative = list(filter(twin_blocks.is_informative, stack))
    p = fisher_p(*table, mid_p) if n_blocks == 1 else twin_blocks.exact_p(informative, mid_p)
    a, b, c, d = (count + 0.5 for count in table)
    with localcontext(prec=60, Emin=-(10**8)):
        adjusted, order = _adjust(p, n_tests, combine)
        return {
            "place": (i, j, cell_a, cell_b),
            "table": table,
            "log10_p": math.log10(p.numerator) - math.log10(p.denominator),
            "log10_p_adjusted": float(adjusted.log10()),
            "order": float(order.ln()),
            "log_odds_ratio": math.log(a * d / (b * c))
            if n_blocks == 1
            else twin_blocks.log_odds_ratio(informative),
        }


def strongest(x, y, **settings):
    """Return the window that gives the pair its p-value, or None."""
    found = windows(x, y, **settings)
    lowest = min((window["order"] for window in found), default=None)
    return next((window for window in found if window["order"] <= lowest + 1e-11), None)


def spearman(x, y):
    ranks = rankdata([x, y], axis=1, nan_policy="omit")
    return np.corrcoef(ranks[:, ~np.isnan(ranks).any(axis=0)])[0, 1]
