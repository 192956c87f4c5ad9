"""An effect size for the pairs that only the trend could test, and that so have no window."""

import numpy as np
import pandas as pd

from ...store.run_features import feature_scores, feature_values, sample_blocks
from ...store.stored_run import StoredRun

_BATCH_VALUES = 2**22


def median_split_effects(run: StoredRun, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The log odds ratio of each pair's median splits, with a half added to each cell."""
    numbers, ends = np.unique([a, b], return_inverse=True)
    halves, ends = _split(run, numbers), ends.reshape(2, -1)
    effects, step = np.empty(len(a)), max(1, _BATCH_VALUES // halves.shape[1])
    for rows in (slice(at, at + step) for at in range(0, len(a), step)):
        x, y = halves[ends[0, rows]], halves[ends[1, rows]]
        n00, n01, n10, n11 = (
            np.count_nonzero((x == i) & (y == j), axis=1) + 0.5 for i in (-1, 1) for j in (-1, 1)
        )
        effects[rows] = np.log(n00 * n11 / (n01 * n10))
    return effects


def _split(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """1 in the upper half, -1 in the lower and 0 if missing. Ties stay together."""
    if scores := feature_scores(run, numbers):
        ranks = pd.DataFrame(scores.with_gaps().T).rank()
        middle = ranks.mean()
    else:
        blocks = sample_blocks(run).numbers()
        ranks = pd.DataFrame(feature_values(run, numbers).T).groupby(blocks).rank()
        middle = ranks.groupby(blocks).transform("mean")
    return ((ranks > middle).astype(np.int8) - (ranks <= middle).astype(np.int8)).to_numpy().T
