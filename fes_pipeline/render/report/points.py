"""Pack the points of the report's plots. points.js unpacks and draws them.

A plot draws the very scores that were correlated, so they are packed on a linear scale.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...store.stored_run import StoredRun, screened_features
from ..abundances import has_abundances
from .encoding import encode_bytes

MOST_POINTS = 2000  # In one plot.
_MISSING_STEP = 255
_BATCH_VALUES = 2**21

Points = dict[str, list[Any]]  # By feature number.


def choose_samples(n_samples: int, most: int = MOST_POINTS) -> np.ndarray:
    """Choose the samples to draw, in their order."""
    return np.sort(np.random.default_rng(0).permutation(n_samples)[:most])


def take_what_fits(
    run: StoredRun, numbers: np.ndarray, n_points: int, n_bytes: float
) -> np.ndarray:
    """Take the first of these features whose points fit into so many bytes, and sort them."""
    prevalence = screened_features(run).prevalence.to_numpy()[numbers]
    sizes = 40 + n_points * (1 + 1 / 8 + prevalence)
    return np.sort(numbers[np.cumsum(sizes) <= n_bytes])


def in_batches(run: StoredRun, numbers: np.ndarray) -> list[np.ndarray]:
    """Divide features into batches whose values take little memory."""
    step = max(_BATCH_VALUES // run.summary["n_samples"], 1)
    return [numbers[start : start + step] for start in range(0, len(numbers), step)]


def encode_in_batches(
    run: StoredRun, numbers: np.ndarray, read: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
) -> Points:
    """Pack these features' points. `read` gives the scores and abundances of some of them."""
    points: Points = {}
    for batch in in_batches(run, numbers):
        points |= encode_points(run, batch, *read(batch))
    return points


def encode_points(
    run: StoredRun, numbers: np.ndarray, scores: np.ndarray, abundances: np.ndarray
) -> Points:
    """Pack these features' scores and abundances, which are by feature and point."""
    tables = screened_features(run).table.to_numpy()[numbers]
    return {
        str(number): encode_series(row, amounts, has_abundances(run.summary, table))
        for number, table, row, amounts in zip(numbers, tables, scores, abundances, strict=True)
    }


def encode_series(
    scores: np.ndarray, amounts: np.ndarray | None = None, is_abundance: bool = False
) -> list[Any]:
    """Pack a byte for each score, a bit for each amount, and a byte for each that is not 0."""
    amounts = np.zeros(0) if amounts is None else amounts
    is_present = amounts != 0
    present = amounts[is_present].clip(-1e300, 1e300)
    is_logarithmic = is_abundance and not (present < 0).any()
    steps, low, high = _as_steps(np.log10(present) if is_logarithmic else present)
    packed = _as_steps(scores)[0], np.packbits(is_present), steps
    return [*map(encode_bytes, packed), low, high, is_logarithmic]


def _as_steps(values: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Spread values evenly over the bytes, and return those with the lowest and highest value."""
    low = float(np.fmin.reduce(values, initial=math.inf))
    high = float(np.fmax.reduce(values, initial=-math.inf))
    if low > high:  # All are missing.
        low = high = 0.0
    steps = np.rint((values - low) / (high - low or 1) * (_MISSING_STEP - 1))
    # All steps are below the one for missing values, so `fmin` changes only NaN.
    return np.fmin(steps, _MISSING_STEP).astype(np.uint8), low, high
