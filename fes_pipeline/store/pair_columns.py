"""The columns of the pairs table."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..method.pairs import Pairs
from ..method.partition import cell_of, level_of

_ROW_GROUP = 2**19
_VARIED = ("p_value", "log10_p", "spearman")  # Other columns repeat, and suit dictionaries.


def pair_columns(pairs: Pairs, p_adjusted: np.ndarray, alpha: float) -> dict[str, np.ndarray]:
    """Every column but the two names."""
    level_a, level_b = level_of(pairs.node_a), level_of(pairs.node_b)
    return {
        "n_samples": pairs.n_samples,
        "p_value": 10.0**pairs.log10_p,
        "log10_p": pairs.log10_p,
        "p_adjusted": p_adjusted,
        "significant": p_adjusted <= alpha,
        "spearman": pairs.spearman,
        "level_a": level_a,
        "level_b": level_b,
        "cell_a": cell_of(pairs.node_a, level_a),
        "cell_b": cell_of(pairs.node_b, level_b),
        "log_odds_ratio": pairs.log_odds_ratio,
    }


def write_pairs(
    file: Any, pairs: Pairs, p_adjusted: np.ndarray, alpha: float, names: pa.Array, tag: str
) -> None:
    """Write one Parquet part. `tag` makes parts of different corrections differ."""
    writer = None
    for start in range(0, max(len(p_adjusted), 1), _ROW_GROUP):
        rows = slice(start, start + _ROW_GROUP)
        some = pairs.select(rows)
        labels = {"feature_a": _coded(some.a, names), "feature_b": _coded(some.b, names)}
        table = pa.table(labels | pair_columns(some, p_adjusted[rows], alpha))
        table = table.cast(pa.schema(field.with_nullable(False) for field in table.schema))
        writer = writer or pq.ParquetWriter(
            file,
            table.schema,
            compression="none",  # It saves a fifth, and doubles the time to write and to read.
            use_dictionary=[name for name in table.column_names if name not in _VARIED],
            dictionary_pagesize_limit=2**30,
            write_statistics=["log10_p", "p_adjusted", "significant"],
            store_schema=False,  # So that names are read as strings, not as categories.
        )
        writer.write_table(table)
    assert writer is not None
    writer.add_key_value_metadata({"fes_correction": tag})
    writer.close()


def _coded(numbers: np.ndarray, names: pa.Array) -> pa.Array:
    is_used = np.bincount(numbers, minlength=len(names)) > 0
    codes = (np.cumsum(is_used, dtype=np.int32) - 1)[numbers]
    return pa.DictionaryArray.from_arrays(codes, names.filter(is_used), safe=False)


def pairs_of_table(table: pa.Table, a: np.ndarray, b: np.ndarray) -> Pairs:
    """The scan's results again, from stored rows and the numbers of their features."""
    column = {name: table[name].to_numpy() for name in table.column_names[2:]}
    node_a, node_b = ((1 << column[f"level_{side}"]) + column[f"cell_{side}"] for side in "ab")
    return Pairs(
        a=a,
        b=b,
        n_samples=column["n_samples"],
        log10_p=column["log10_p"],
        spearman=column["spearman"],
        node_a=node_a,
        node_b=node_b,
        log_odds_ratio=column["log_odds_ratio"],
    )
