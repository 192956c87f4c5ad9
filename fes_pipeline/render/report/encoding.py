"""Pack the report's larger tables into few bytes. common.js unpacks them."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from ..tsv import as_records


def encode_columns(**columns: tuple[str, Any]) -> dict[str, list[str]]:
    """Encode columns, each given with its type, as a JavaScript array type and its bytes."""
    return {
        name: [
            f"{kind.capitalize()}Array",
            encode_bytes(np.asarray(values, np.dtype(kind).newbyteorder("<"))),
        ]
        for name, (kind, values) in columns.items()
    }


def encode_shares(quantiles: np.ndarray) -> str:
    """Encode numbers from 0 to 1 as a byte each, with 255 for a missing value."""
    return encode_bytes(np.nan_to_num(np.minimum(quantiles * 255, 254), nan=255).astype(np.uint8))


def describe_table(name: str, table: pd.DataFrame) -> dict[str, Any]:
    """Describe a table that the page shows as it is, in an element with `data-table`."""
    rows = [list(row.values()) for row in as_records(table.replace([np.inf, -np.inf], np.nan))]
    return {"name": name, "columns": list(table), "rows": rows}


def log10_of_adjusted(rows: pd.DataFrame) -> pd.Series:
    """Return the log10 of the rows' adjusted p-values, and -300 for any that are smaller."""
    return np.log10(np.maximum(rows.p_adjusted, 1e-300))


def keep_strongest_of_each(pairs: pd.DataFrame, most: int) -> pd.DataFrame:
    """Keep at most so many pairs, which must be in order of strength.

    Every feature keeps its strongest pair before any keeps its second, and so on.
    """
    if len(pairs) <= most:
        return pairs
    ends = pd.Series(pairs[["a", "b"]].to_numpy().ravel())
    ranks = ends.groupby(ends).cumcount().to_numpy().reshape(-1, 2).min(axis=1)
    return pairs.iloc[np.sort(np.argsort(ranks, kind="stable")[:most])]


def encode_bytes(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()
