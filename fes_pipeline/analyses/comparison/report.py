"""The data behind the report's section on differences."""

from typing import Any

import numpy as np
import pandas as pd

from ...render.quantiles import spread_quantiles
from ...render.report.encoding import encode_columns, encode_shares
from ...store.run_features import read_differences, side_scores
from ...store.stored_run import StoredRun

_MOST_PAIRS, _MOST_POINTS, _POINT_BYTES = 50_000, 1000, 1_000_000


def read_listed(run: StoredRun, share: float) -> pd.DataFrame:
    if "comparison" not in run.summary:
        return pd.DataFrame(columns=["a", "b"])
    found = read_differences(run)
    return found[found.significant][: int(_MOST_PAIRS * share)]


def describe_differences(run: StoredRun, share: float) -> dict[str, Any] | None:
    if not (comparison := run.summary.get("comparison")):
        return None
    found, generator = read_listed(run, share), np.random.default_rng(0)
    n_points = sum(min(size, _MOST_POINTS) for size in comparison["sizes"])
    numbers = np.sort(
        pd.unique(found[["a", "b"]].to_numpy().ravel())[: int(_POINT_BYTES * share) // n_points]
    )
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
    sided = {
        name: ("int8", (100 * own).round().fillna(-128))
        for name, own in found.filter(like="spearman_").items()
    }
    adjusted = np.log10(np.maximum(found.p_adjusted, 1e-300))
    return {
        "groups": [label[:30] for label in comparison["groups"]],
        "nDifferent": comparison["n_different"],
        "pairs": encode_columns(
            a=("int32", found.a),
            b=("int32", found.b),
            log10_adjusted=("float32", adjusted),
            **sided,
        ),
        "quantiles": quantiles,
    }
