"""Whether a link holds in another study: its one-sided tests, its verdict, and pooling."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln, log_ndtr, ndtr

from ...method.compiling.jit import compiled, step
from ...method.correction import adjust_each
from ...method.trend.statistic import as_interval

VERDICTS = ("replicated", "reversed", "weaker", "undecided", "untested")
_LEAST_P = 1e-300


class OneSidedTests(NamedTuple):
    """The one-sided tests and the effect of each pair in one study. All are NaN if untested."""

    p_rising: np.ndarray
    p_falling: np.ndarray
    effect: np.ndarray  # A correlation, on Fisher's scale.
    error: np.ndarray  # The effect's standard error.

    def turned(self, signs: np.ndarray) -> "OneSidedTests":
        """Flip the pairs with a negative sign, so that rising is the first study's direction."""
        same, other = np.where(signs > 0, self[:2], self[1::-1])
        return OneSidedTests(same, other, self.effect * signs, self.error)


def split_tails(log10_p: np.ndarray, spearman: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the two one-sided p-values behind a two-sided one, the rising one first."""
    smaller = np.maximum(10.0**log10_p / 2, _LEAST_P)
    p_rising = np.where(spearman > 0, smaller, 1 - smaller)
    p_falling = np.where(spearman > 0, 1 - smaller, smaller)
    return p_rising, p_falling


def judge_windows(
    quantiles: np.ndarray, a: np.ndarray, b: np.ndarray, cuts: np.ndarray, bounds: np.ndarray
) -> OneSidedTests:
    """Test one given window of each pair exactly, from the 2x2 tables that it has in the blocks.

    `quantiles` are by feature, within blocks. `cuts` are each window's low end, split and high
    end, for a and then for b.
    """
    found = np.empty((4, len(a)), np.float64)
    scratch = np.empty((3, bounds[-1] + 2))
    rows, columns, bounds = (np.ascontiguousarray(array, np.int64) for array in (a, b, bounds))
    log_factorials = gammaln(np.arange(bounds[-1] + 1) + 1.0)
    given = np.ascontiguousarray(quantiles, np.float64), np.ascontiguousarray(cuts, np.float64)
    _test_each(*given, rows, columns, bounds, log_factorials, scratch, found)
    p_values = np.clip(found[:2], _LEAST_P, 1)
    (z, dof) = found[2:]
    with np.errstate(invalid="ignore", divide="ignore"):
        effect = np.arctanh(np.clip(z / np.sqrt(dof), -0.999, 0.999))
    return OneSidedTests(p_values[0], p_values[1], effect, 1 / np.sqrt(np.maximum(dof - 2, 1)))


@compiled
def _test_each(
    quantiles: np.ndarray,
    cuts: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    bounds: np.ndarray,
    log_factorials: np.ndarray,
    scratch: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill `found` with each window's two one-sided p-values, z-score and degrees of freedom."""
    for k in range(len(a)):
        probabilities = scratch[0]
        size = 1
        observed = 0
        excess = 0.0
        variance = 0.0
        dof = 0
        probabilities[0] = 1.0
        for block in range(len(bounds) - 1):
            n = n_a = n_b = n_both = 0
            for sample in range(bounds[block], bounds[block + 1]):
                x, y = quantiles[a[k], sample], quantiles[b[k], sample]
                if cuts[k, 0] <= x < cuts[k, 2] and cuts[k, 3] <= y < cuts[k, 5]:
                    is_a, is_b = int(x >= cuts[k, 1]), int(y >= cuts[k, 4])
                    n += 1
                    n_a += is_a
                    n_b += is_b
                    n_both += is_a * is_b
            if 0 < n_a < n and 0 < n_b < n:
                size = _add_table(scratch, size, n, n_a, n_b, log_factorials)
                observed += n_both - max(n_a + n_b - n, 0)
                excess = excess + n_both - n_a * n_b / n
                dof += n - 1
                variance += n_a / n * n_b / n * (n - n_a) * (n - n_b) / (n - 1)
        rising = falling = probabilities[observed] if dof else math.nan
        for count in range(size):
            rising += probabilities[count] * (count > observed)
            falling += probabilities[count] * (count < observed)
        found[0, k], found[1, k] = rising, falling
        found[2, k] = excess / math.sqrt(variance)
        found[3, k] = dof


@step
def _add_table(
    scratch: np.ndarray, size: int, n: int, n_a: int, n_b: int, log_factorials: np.ndarray
) -> int:
    """Convolve the distribution in `scratch[0]` with one more table's. Return its new size."""
    least = max(n_a + n_b - n, 0)
    width = min(n_a, n_b) - least + 1
    margins = (
        log_factorials[n_a]
        + log_factorials[n - n_a]
        + log_factorials[n_b]
        + log_factorials[n - n_b]
    )
    for at in range(size + width - 1):
        scratch[1, at] = 0
    for offset in range(width):
        x = least + offset
        cells = log_factorials[x] + log_factorials[n_a - x] + log_factorials[n_b - x]
        probability = math.exp(
            margins - log_factorials[n] - cells - log_factorials[n - n_a - n_b + x]
        )
        for at in range(size):
            scratch[1, offset + at] += probability * scratch[0, at]
    for at in range(size + width - 1):
        scratch[0, at] = scratch[1, at]
    return size + width - 1


def give_verdicts(
    first: OneSidedTests, other: OneSidedTests, least_z: float, method: str, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's index in `VERDICTS` and adjusted p-value. Both studies must be `turned`.

    `least_z` is the z-score that the first study asked of a pair.
    """
    is_tested = ~np.isnan(other.p_rising)
    expected = first.error * _correct_winners_curse(first.effect / first.error, least_z)
    p_weaker = ndtr((other.effect - expected) / np.hypot(first.error, other.error))
    adjusted = np.full((3, len(is_tested)), np.nan)
    for row, p_values in zip(adjusted, (other.p_rising, other.p_falling, p_weaker), strict=True):
        log10_p = np.log10(np.clip(np.nan_to_num(p_values[is_tested], nan=1), _LEAST_P, 1))
        row[is_tested] = adjust_each(log10_p, method, len(log10_p))
    return np.select([*(adjusted <= alpha), is_tested], range(4), 4), adjusted[0]


def _correct_winners_curse(z: np.ndarray, least: float) -> np.ndarray:
    """Return the true z-score whose mean is `z`, among the estimates that reach `least`.

    A pair that only just passed was probably lucky, and is bound to look weaker anywhere else.
    """
    true = np.linspace(0, least + 6, 200)
    tail_ratio = np.exp(-((true - least) ** 2) / 2 - log_ndtr(true - least))
    seen = true + tail_ratio / math.sqrt(2 * math.pi)  # The mean of a truncated normal.
    return np.where(z < seen[-1], np.interp(z, seen, true), z)


def pool_studies(effects: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    """Pool the studies' effects with DerSimonian and Laird's random effects.

    Both arrays are by study and pair, with NaN where a pair is untested.
    """
    weights = np.where(np.isnan(effects), 0, np.nan_to_num(errors, nan=1) ** -2.0)
    effects = np.nan_to_num(effects)
    dof = np.count_nonzero(weights, axis=0) - 1.0
    dof[dof < 1] = np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        total = weights.sum(axis=0)
        cochran_q = (weights * (effects - (weights * effects).sum(axis=0) / total) ** 2).sum(axis=0)
        between_variance = np.maximum(cochran_q - dof, 0) / (
            total - (weights**2).sum(axis=0) / total
        )
        weights = weights / (1 + weights * between_variance)
        pooled = (weights * effects).sum(axis=0) / weights.sum(axis=0)
        low, high = as_interval(pooled, weights.sum(axis=0) ** -0.5)
    return {
        "spearman_pooled": np.tanh(pooled).round(4),
        "pooled_low": low,
        "pooled_high": high,
        "p_disagree": chdtrc(dof, cochran_q),
    }
