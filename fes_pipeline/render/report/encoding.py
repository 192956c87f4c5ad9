"""Pack the report's larger tables into few bytes. common.js unpacks them."""

import base64
from typing import Any

import numpy as np
import pandas as pd


def encode_columns(**columns: tuple[str, Any]) -> dict[str, list[str]]:
    """Each column, given with its type, as the name of a JavaScript array type and its bytes."""
    return {
        name: [
            f"{kind.capitalize()}Array",
            _as_text(np.asarray(own, np.dtype(kind).newbyteorder("<"))),
        ]
        for name, (kind, own) in columns.items()
    }


def encode_shares(quantiles: np.ndarray) -> str:
    """255 is a missing value."""
    return _as_text(np.nan_to_num(np.minimum(quantiles * 255, 254), nan=255).astype(np.uint8))


def keep_strongest_of_each(pairs: pd.DataFrame, most: int) -> pd.DataFrame:
    """If not all fit, each feature keeps as many as any other. `pairs` are in order of strength."""
    if len(pairs) <= most:
        return pairs
    ends = pd.Series(pairs[["a", "b"]].to_numpy().ravel())
    places = ends.groupby(ends).cumcount().to_numpy().reshape(-1, 2).min(axis=1)
    return pairs.iloc[np.sort(np.argsort(places, kind="stable")[:most])]


def _as_text(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()
