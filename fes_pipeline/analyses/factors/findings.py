"""Whether a factor is a smooth gradient, or sets some samples apart from the rest."""

from typing import NamedTuple

import numpy as np

from ...method.blocks import Blocks
from ...method.factors.model import centre_in_strata

_TWO_KINDS = (
    0.85  # Of the variance. The best cut of a bell explains 0.64, and of an even spread 0.75.
)
_FEW_SHARE, _FEW_HOLD = 0.05, 0.5  # A twentieth of a bell's samples hold 0.28 of its variance.


class Apart(NamedTuple):
    samples: np.ndarray  # The smaller side, furthest first.
    are_few: bool  # The factor rests on these, and is no contrast of two kinds of sample.
    are_high: bool


def find_apart(
    line: np.ndarray, followers: np.ndarray, signs: np.ndarray, strata: Blocks
) -> Apart | None:
    """`line` has a factor's score in each sample, or NaN. `followers` have their plain values.

    Scores are ranks, which close any gap, so the followers' logarithms are asked first.
    """
    observed, sizes = ~np.isnan(followers), np.abs(np.nan_to_num(followers))
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        logs = np.arcsinh(np.clip(np.nan_to_num(followers) / smallest, -1e100, 1e100))
    logs = centre_in_strata(logs, observed, strata)
    level = signs @ (logs / np.maximum(np.linalg.norm(logs, axis=1, keepdims=True), 1e-9))
    return _cut(np.where(np.isnan(line), np.nan, level.round(9))) or _cut(line)


def _cut(line: np.ndarray) -> Apart | None:
    order = np.argsort(line, kind="stable")[: np.count_nonzero(~np.isnan(line))]
    values, n = line[order] - line[order].mean(), len(order)
    n_low, total = np.arange(1, n), values @ values
    explained = np.cumsum(values)[:-1] ** 2 * n / (n_low * (n - n_low)) / max(total, 1e-12)
    cut, n_few = int(explained.argmax()) + 1, max(round(_FEW_SHARE * n), 2)
    are_high = 2 * cut > n
    samples = order[cut:][::-1] if are_high else order[:cut]
    if explained.max() >= (_FEW_HOLD if len(samples) <= n_few else _TWO_KINDS):
        return Apart(samples, len(samples) <= n_few, are_high)
    return None
