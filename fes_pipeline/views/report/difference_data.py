"""The data behind the report's section on differences."""

from typing import Any

import numpy as np
import pandas as pd

from ...store.run_features import read_differences, side_scores
from ...store.stored_run import StoredRun
from ..display_names import short_name
from ..quantiles import spread_quantiles
from ..tsv import as_records
from .data import encode_shares

_MOST_PAIRS, _MOST_POINTS = 300, 1000


def describe_differences(
    run: StoredRun, features: pd.DataFrame, share: float
) -> dict[str, Any] | None:
    if "comparison" not in run.summary:
        return None
    found, generator = read_differences(run), np.random.default_rng(0)
    found = found[found.significant][: int(_MOST_PAIRS * share)]
    numbers = np.union1d(found.a, found.b)
    scored = side_scores(run, numbers)
    quantiles = []
    for scores, observed, *_ in scored.sides:
        weights = np.ones(scores.shape[1])
        shown = generator.permutation(len(weights))[:_MOST_POINTS]
        rows = zip(
            numbers, scores / (3 * np.abs(scores).max(initial=1)), observed.astype(int), strict=True
        )
        quantiles.append(
            {
                str(number): encode_shares(spread_quantiles(row, seen, weights, shown, generator))
                for number, row, seen in rows
            }
        )
    return {
        "names": {str(number): short_name(features.display_name[number]) for number in numbers},
        "pairs": as_records(found.drop(columns="significant")),
        "quantiles": quantiles,
    }
