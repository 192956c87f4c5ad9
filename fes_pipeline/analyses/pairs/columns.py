"""Make the columns of the pairs table, write them, and read them back."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...method.correction import is_repetitive
from ...method.pairs import NO_CAUSE, Pairs, Verdicts
from ...method.scan.partition import cell_of, level_of

_ROW_GROUP_SIZE = 2**19
_TREND_COLUMNS = ("log10_p_scan", "log10_p_trend")
_DIRECT_COLUMNS = ("p_direct", "probability")
_WINDOW_COLUMNS = ("level_a", "level_b", "cell_a", "cell_b")


def pair_columns(
    pairs: Pairs, verdicts: Verdicts, p_value: np.ndarray | None = None, may_be_whole: bool = True
) -> dict[str, np.ndarray]:
    """Return every column but the two names. NaN stands for null, as when pandas reads them.

    A window's level and cell are integers if every pair has a window. Without `may_be_whole` they
    are always floats, as they would be beside pairs that have none.
    """
    has_integer_places = may_be_whole and pairs.node_a.all()
    level_a, level_b = (
        level_of(node if has_integer_places else np.maximum(node, 1))
        for node in (pairs.node_a, pairs.node_b)
    )
    window = {
        "level_a": level_a,
        "level_b": level_b,
        "cell_a": cell_of(pairs.node_a, level_a),
        "cell_b": cell_of(pairs.node_b, level_b),
    }
    if not has_integer_places:
        window = {name: np.where(pairs.node_a, column, np.nan) for name, column in window.items()}
    return {
        "n_samples": pairs.n_samples,
        "p_value": 10.0**pairs.log10_p if p_value is None else p_value,
        "log10_p": pairs.log10_p,
        "p_adjusted": verdicts.p_adjusted,
        "significant": verdicts.significant,
        "spearman": pairs.spearman,
        **window,
        "log_odds_ratio": pairs.log_odds_ratio,
        **{name: column for name, column in pairs.columns().items() if name in _TREND_COLUMNS},
    } | verdicts.columns()


def write_pairs(file: Any, pairs: Pairs, verdicts: Verdicts, names: pa.Array, tag: str) -> None:
    """Write one Parquet part. `tag` makes parts of different corrections differ."""
    writer = None
    for start in range(0, max(len(pairs.a), 1), _ROW_GROUP_SIZE):
        rows = slice(start, start + _ROW_GROUP_SIZE)
        some = pairs.select(rows)
        labels = {
            "feature_a": _encode_names(some.a, names),
            "feature_b": _encode_names(some.b, names),
        }
        columns = pair_columns(some, verdicts.select(rows))
        if "explained_by" in columns:
            places, causes = name_causes(columns.pop("explained_by"), names)
            codes = pa.array(places, mask=places < 0)
            labels["explained_by"] = pa.DictionaryArray.from_arrays(codes, causes, safe=False)
        table = _as_table(labels | columns)
        # The two names come first, and `explained_by` last.
        table = table.select([*list(labels)[:2], *columns, *list(labels)[2:]])
        writer = writer or pq.ParquetWriter(
            file,
            table.schema,
            # Compression would save a fifth of the size, and double the time to write and to read.
            compression="none",
            use_dictionary=[*labels, *(name for name in columns if is_repetitive(columns[name]))],
            dictionary_pagesize_limit=2**30,
            write_statistics=["log10_p", "p_adjusted", "significant"],
            store_schema=False,  # So that names are read as strings, not as categories.
        )
        writer.write_table(table)
    assert writer is not None
    writer.add_key_value_metadata({"fes_correction": tag})
    writer.close()


def name_causes(causes: np.ndarray, names: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Return each pair's index into the names of the causes, or -1, and those names."""
    rows = np.flatnonzero(causes != NO_CAUSE)
    places = np.full(len(causes), -1, np.int32)
    used, places[rows] = np.unique(causes[rows], return_inverse=True)
    factors = pa.array([f"factor {-number}" for number in used[used < 0]], names.type)
    return places, pa.concat_arrays([factors, names.take(used[used >= 0])])


def _as_table(columns: dict[str, Any]) -> pa.Table:
    """Make an Arrow table in which only the columns that can lack a value are nullable."""
    nullable: tuple[str, ...] = (
        (*_WINDOW_COLUMNS, "log_odds_ratio", *_TREND_COLUMNS)
        if _TREND_COLUMNS[0] in columns
        else ()
    )
    nullable += tuple(name for name in _DIRECT_COLUMNS if name in columns)
    for name in nullable:
        columns[name] = _with_nulls(
            columns[name], np.int32 if name in _WINDOW_COLUMNS else np.float64
        )
    table = pa.table(columns)
    return table.cast(
        pa.schema(
            field.with_nullable(field.name in (*nullable, "explained_by")) for field in table.schema
        )
    )


def _with_nulls(values: np.ndarray, kind: type) -> pa.Array:
    """Put null in place of NaN, several times as fast as `pa.array` does."""
    is_valid = np.packbits(~np.isnan(values), bitorder="little")
    with np.errstate(invalid="ignore"):
        buffers = [pa.py_buffer(is_valid), pa.py_buffer(np.ascontiguousarray(values, kind))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(kind), len(values), buffers)


def _encode_names(numbers: np.ndarray, names: pa.Array) -> pa.Array:
    """Turn features' numbers into a dictionary array that holds only the names in use."""
    is_used = np.bincount(numbers, minlength=len(names)) > 0
    codes = (np.cumsum(is_used, dtype=np.int32) - 1)[numbers]
    return pa.DictionaryArray.from_arrays(codes, names.filter(is_used), safe=False)


def pairs_of_table(table: pa.Table, a: np.ndarray, b: np.ndarray) -> Pairs:
    """Rebuild the scan's results from stored rows and the numbers of their features."""
    column = {name: table[name].to_numpy() for name in table.column_names[2:]}
    node_a, node_b = (
        np.nan_to_num(2.0 ** column[f"level_{end}"] + column[f"cell_{end}"]).astype(np.int32)
        for end in "ab"
    )
    return Pairs(
        a=a,
        b=b,
        n_samples=column["n_samples"],
        log10_p=column["log10_p"],
        spearman=column["spearman"],
        node_a=node_a,
        node_b=node_b,
        log_odds_ratio=column["log_odds_ratio"],
        **{name: column[name] for name in _TREND_COLUMNS if name in column},
    )
