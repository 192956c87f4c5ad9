"""Store the scores and the pairs of time points on which lags are tested."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...method.adjust.scores import MISSING
from ...store.atomic_files import replacing
from ...store.values import read_rows, write_rows
from .pairing import Pairing
from .plan import LagPlan, Leaders

STORED_LAGS = "lags.parquet"
_SCORES = "lag_scores.parquet"
_DESIGN = "lag_design.npz"
STORED_FILES = (STORED_LAGS, _SCORES, _DESIGN)


class LagDesign(NamedTuple):
    """The fields of a `LagPlan` that the report needs beside the scores."""

    factors: np.ndarray
    leaders: list[Leaders]


def write_lag_plan(store: Path, lag_plan: LagPlan, panels: Sequence[range]) -> None:
    write_rows(store / _SCORES, panels, scores=lag_plan.scores.values)
    arrays = {
        "factors": lag_plan.factors,
        "ranges": np.array(
            [[each.features.start, each.features.stop] for each in lag_plan.leaders]
        ),
    }
    for number, leaders in enumerate(lag_plan.leaders):
        if leaders.scores is not None:
            arrays[f"scores {number}"] = leaders.scores
        for pairing in leaders.pairings:
            fields = pairing._asdict().items()
            arrays |= {f"{name} {number} {pairing.lag}": array for name, array in fields}
    with replacing(store / _DESIGN) as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def read_lag_design(store: Path, n_lags: int) -> LagDesign:
    with np.load(store / _DESIGN) as arrays:
        leaders = []
        for number, (start, stop) in enumerate(arrays["ranges"]):
            pairings = [
                Pairing(lag, *(arrays[f"{name} {number} {lag}"] for name in Pairing._fields[1:]))
                for lag in range(1, n_lags + 1)
            ]
            leaders.append(Leaders(range(start, stop), pairings, arrays.get(f"scores {number}")))
        return LagDesign(arrays["factors"], leaders)


def read_lag_scores(store: Path, features: Sequence[int], n_samples: int) -> np.ndarray:
    """Read the scores of these features, with NaN for missing."""
    (values,) = read_rows(store / _SCORES, features, (n_samples, np.int16))
    return np.where(values == MISSING, np.nan, values)
