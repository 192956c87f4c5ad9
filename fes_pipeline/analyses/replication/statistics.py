"""Whether a link holds in another study: its one-sided tests, its verdict, and pooling."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln, log_ndtr, ndtr

from ...method.compiling.jit import compiled, step
from ...method.correction import adjust_each
from ...method.trend.interval import as_interval

VERDICTS = ("replicated", "reversed", "weaker", "undecided", "untested")
_LEAST_P = 1e-300


class Sided(NamedTuple):
    """By pair, in one study. All are NaN where it cannot be tested."""

    p_rising: np.ndarray
    p_falling: np.ndarray
    effect: np.ndarray  # A correlation, on Fisher's scale.
    error: np.ndarray

    def turned(self, signs: np.ndarray) -> "Sided":
        """So that rising is the direction of the first study."""
        same, other = np.where(signs > 0, self[:2], self[1::-1])
        return Sided(same, other, self.effect * signs, self.error)


def split_tails(log10_p: np.ndarray, spearman: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two one-sided p-values behind a two-sided one, rising first."""
    smaller = np.maximum(10.0**log10_p / 2, _LEAST_P)
    return np.where(spearman > 0, smaller, 1 - smaller), np.where(
        spearman > 0, 1 - smaller, smaller
    )


def judge_windows(
    quantiles: np.ndarray, a: np.ndarray, b: np.ndarray, cuts: np.ndarray, bounds: np.ndarray
) -> Sided:
    """One exact test for each pair, of the 2x2 tables that its window has in the blocks.

    `quantiles` are by feature, within blocks. `cuts` are each window's low end, split and high
    end, for a and then for b.
    """
    found, room = np.empty((4, len(a)), np.float64), np.empty((3, bounds[-1] + 2))
    rows, columns, bounds = (np.ascontiguousarray(own, np.int64) for own in (a, b, bounds))
    factorials = gammaln(np.arange(bounds[-1] + 1) + 1.0)
    given = np.ascontiguousarray(quantiles, np.float64), np.ascontiguousarray(cuts, np.float64)
    _judge_each(*given, rows, columns, bounds, factorials, room, found)
    p_values, (z, freedom) = np.clip(found[:2], _LEAST_P, 1), found[2:]
    with np.errstate(invalid="ignore", divide="ignore"):
        effect = np.arctanh(np.clip(z / np.sqrt(freedom), -0.999, 0.999))
    return Sided(p_values[0], p_values[1], effect, 1 / np.sqrt(np.maximum(freedom - 2, 1)))


@compiled
def _judge_each(
    quantiles: np.ndarray,
    cuts: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    bounds: np.ndarray,
    factorials: np.ndarray,
    room: np.ndarray,
    found: np.ndarray,
) -> None:
    for k in range(len(a)):
        chances, size, above, excess, variance, freedom = room[0], 1, 0, 0.0, 0.0, 0
        chances[0] = 1.0
        for block in range(len(bounds) - 1):
            n = n_a = n_b = n_both = 0
            for sample in range(bounds[block], bounds[block + 1]):
                x, y = quantiles[a[k], sample], quantiles[b[k], sample]
                if cuts[k, 0] <= x < cuts[k, 2] and cuts[k, 3] <= y < cuts[k, 5]:
                    is_a, is_b = int(x >= cuts[k, 1]), int(y >= cuts[k, 4])
                    n, n_a, n_b, n_both = n + 1, n_a + is_a, n_b + is_b, n_both + is_a * is_b
            if 0 < n_a < n and 0 < n_b < n:
                size = _add_table(room, size, n, n_a, n_b, factorials)
                above += n_both - max(n_a + n_b - n, 0)
                excess, freedom = excess + n_both - n_a * n_b / n, freedom + n - 1
                variance += n_a / n * n_b / n * (n - n_a) * (n - n_b) / (n - 1)
        rising = falling = chances[above] if freedom else math.nan
        for count in range(size):
            rising += chances[count] * (count > above)
            falling += chances[count] * (count < above)
        found[0, k], found[1, k] = rising, falling
        found[2, k], found[3, k] = excess / math.sqrt(variance), freedom


@step
def _add_table(
    room: np.ndarray, size: int, n: int, n_a: int, n_b: int, factorials: np.ndarray
) -> int:
    """Convolve the chances in the first row with those of one more table. Returns their number."""
    least = max(n_a + n_b - n, 0)
    width = min(n_a, n_b) - least + 1
    margins = factorials[n_a] + factorials[n - n_a] + factorials[n_b] + factorials[n - n_b]
    for at in range(size + width - 1):
        room[1, at] = 0
    for own in range(width):
        x = least + own
        cells = factorials[x] + factorials[n_a - x] + factorials[n_b - x]
        chance = math.exp(margins - factorials[n] - cells - factorials[n - n_a - n_b + x])
        for at in range(size):
            room[1, own + at] += chance * room[0, at]
    for at in range(size + width - 1):
        room[0, at] = room[1, at]
    return size + width - 1


def give_verdicts(
    first: Sided, other: Sided, least_z: float, method: str, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's place in `VERDICTS`, and its adjusted p-value. Both studies are `turned`.

    `least_z` is the z-score that the first study asked of a pair.
    """
    is_tested = ~np.isnan(other.p_rising)
    expected = first.error * _without_luck(first.effect / first.error, least_z)
    p_weaker = ndtr((other.effect - expected) / np.hypot(first.error, other.error))
    adjusted = np.full((3, len(is_tested)), np.nan)
    for row, p_values in zip(adjusted, (other.p_rising, other.p_falling, p_weaker), strict=True):
        own = np.log10(np.clip(np.nan_to_num(p_values[is_tested], nan=1), _LEAST_P, 1))
        row[is_tested] = adjust_each(own, method, len(own))
    return np.select([*(adjusted <= alpha), is_tested], range(4), 4), adjusted[0]


def _without_luck(z: np.ndarray, least: float) -> np.ndarray:
    """The true z-score of which `z` is the mean, among those that reach `least`.

    A pair that only just passed was probably lucky, and is bound to look weaker anywhere else.
    """
    true = np.linspace(0, least + 6, 200)
    seen = true + np.exp(-((true - least) ** 2) / 2 - log_ndtr(true - least)) / math.sqrt(
        2 * math.pi
    )
    return np.where(z < seen[-1], np.interp(z, seen, true), z)


def pool_studies(effects: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    """By study and pair, with NaN where untested. Random effects, after DerSimonian and Laird."""
    weights = np.where(np.isnan(effects), 0, np.nan_to_num(errors, nan=1) ** -2.0)
    effects, freedom = np.nan_to_num(effects), np.count_nonzero(weights, axis=0) - 1.0
    freedom[freedom < 1] = np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        total = weights.sum(axis=0)
        scatter = (weights * (effects - (weights * effects).sum(axis=0) / total) ** 2).sum(axis=0)
        between = np.maximum(scatter - freedom, 0) / (total - (weights**2).sum(axis=0) / total)
        weights = weights / (1 + weights * between)
        pooled = (weights * effects).sum(axis=0) / weights.sum(axis=0)
        low, high = as_interval(pooled, weights.sum(axis=0) ** -0.5)
    return {
        "spearman_pooled": np.tanh(pooled).round(4),
        "pooled_low": low,
        "pooled_high": high,
        "p_disagree": chdtrc(freedom, scatter),
    }
