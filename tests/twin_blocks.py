"""A slow, literal twin of docs/method.md: blocks, and the trend's statistic and moments."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
from scipy.stats import rankdata


def make_blocks(groups, gradients):
    """Return the blocks as sets of samples. `gradients` is a list of lists."""
    found = []
    for label in set(groups):
        members = [k for k, group in enumerate(groups) if group == label]
        size = max(5, math.floor(0.75 * math.sqrt(len(members)) / max(len(gradients), 1) ** 2))
        found += _cut(members, gradients, size)
    return found


def _cut(members, gradients, size):
    k = len(members) // size
    for turn, gradient in enumerate(gradients if k >= 2 else []):
        values = sorted(gradient[sample] for sample in members)
        gaps = [at for at in range(1, len(values)) if values[at - 1] < values[at]]
        if gaps:
            at = min(gaps, key=lambda gap: abs(gap - Fraction(len(members) * (k // 2), k)))
            following = gradients[turn + 1 :] + gradients[: turn + 1]
            lower = [sample for sample in members if gradient[sample] < values[at]]
            upper = [sample for sample in members if gradient[sample] >= values[at]]
            return _cut(lower, following, size) + _cut(upper, following, size)
    return [frozenset(members)]


def is_informative(table):
    a, b, c, d = table
    return min(a + b, c + d, a + c, b + d) > 0


def exact_p(tables, mid_p):
    """Return the two-sided p-value of the sum of the first cells."""
    ways = {0: 1}
    for a, b, c, d in tables:
        table_ways = {
            k: math.comb(a + b, k) * math.comb(c + d, a + c - k)
            for k in range(max(0, a - d), min(a + b, a + c) + 1)
        }
        sums = Counter()
        for (before, m), (k, n) in itertools.product(ways.items(), table_ways.items()):
            sums[before + k] += m * n
        ways = sums
    observed = ways[sum(table[0] for table in tables)]
    total = sum(count for count in ways.values() if count * 10**7 <= observed * (10**7 + 1))
    return Fraction(2 * total - (observed if mid_p else 0), 2 * sum(ways.values()))


def log_odds_ratio(tables):
    """Return Mantel and Haenszel's log odds ratio."""
    rising = sum(a * d / (a + b + c + d) for a, b, c, d in tables)
    falling = sum(b * c / (a + b + c + d) for a, b, c, d in tables)
    if rising and falling:
        return math.log(rising / falling)
    return log_odds_ratio([*tables, (0.5, 0.5, 0.5, 0.5)])


def members_of(blocks):
    members = defaultdict(list)
    for sample, block in enumerate(blocks):
        members[block].append(sample)
    return list(members.values())


def centred_scores(x, y, blocks):
    """Return, for each block, the two features' scores on the samples that have both."""
    found = []
    for members in members_of(blocks):
        ranks = rankdata([x[members], y[members]], axis=1, nan_policy="omit")
        scores = ranks / (np.count_nonzero(~np.isnan(ranks), axis=1, keepdims=True) + 1)
        scores = scores[:, ~np.isnan(scores).any(axis=0)]
        if scores.size:
            found.append(scores - scores.mean(axis=1, keepdims=True))
    return found


def spearman(x, y, blocks):
    u, v = np.hstack(centred_scores(x, y, blocks))
    return u @ v / math.sqrt((u @ u) * (v @ v))


def cumulants_by_enumeration(u, v):
    """Return the second to fourth cumulants of a small block's statistic, by enumeration."""
    values = np.array(list(itertools.permutations(u))) @ v
    second, third, fourth = (np.mean(values**power) for power in (2, 3, 4))
    return second, third, fourth - 3 * second**2


def permutation_p(x, y, blocks, n_draws, rng):
    """Return twice the smaller mid-p tail, by Monte Carlo."""
    scores = centred_scores(x, y, blocks)
    observed = sum(u @ v for u, v in scores)
    drawn = sum(rng.permuted(np.tile(u, (n_draws, 1)), axis=1) @ v for u, v in scores)
    upper = np.mean(drawn > observed + 1e-12) + np.mean(abs(drawn - observed) <= 1e-12) / 2
    return 2 * min(upper, 1 - upper)
