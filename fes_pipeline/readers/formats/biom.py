"""Read BIOM 1, which is JSON."""

import json
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...tables.lineage import LINEAGE_COLUMNS, join_parts, lineages_of_columns, plain_name
from ...tables.matrix import AxisLabels, Matrix
from ...tables.table import FEATURES_AS_ROWS
from ...text.decoding import decode_text
from ..limits import explaining_damage
from .input_file import InputFile


def read_biom_json(source: InputFile) -> Matrix:
    with explaining_damage(source.name, "BIOM file"):
        document = json.loads(decode_text(source.content, source.name).text)
        rows, columns = ([str(item["id"]) for item in document[key]] for key in ("rows", "columns"))
        shape = len(rows), len(columns)
        if tuple(document.get("shape", shape)) != shape:
            raise ValueError(f"its shape is {document['shape']}, but it has ids for {list(shape)}")
        data = np.array(document.pop("data"), dtype=np.float64)
        is_dense = str(document["matrix_type"]).strip("[']").lower() == "dense"
        values = _dense(data, shape) if is_dense else _sparse(data, shape)
        lineages = [lineage_of_record(row.get("metadata")) for row in document["rows"]]
        described = annotation_of_records(
            [column.get("metadata") for column in document["columns"]]
        )
    features = AxisLabels(rows, lineages=lineages)
    samples = AxisLabels(columns, described)
    return Matrix(values, features, samples, "biom-json", FEATURES_AS_ROWS)


def annotation_of_records(records: list[Any]) -> dict[str, list[str]]:
    """Turn BIOM's metadata, a record for each sample, into columns of text."""
    records = [record if isinstance(record, dict) else {} for record in records]
    return {
        name: ["" if record.get(name) is None else str(record[name]) for record in records]
        for name in dict.fromkeys(name for record in records for name in record)
    }


def _dense(data: np.ndarray, shape: tuple[int, int]) -> csr_array:
    if data.ndim == 2 and data.shape != shape:
        raise ValueError(f"its data has the shape {list(data.shape)}, not {list(shape)}")
    return csr_array(data.reshape(shape))


def _sparse(data: np.ndarray, shape: tuple[int, int]) -> csr_array:
    if data.size and data.shape[1:] != (3,):
        raise ValueError("sparse entries must be [row, column, value]")
    entries = data.reshape(-1, 3)
    if np.any(entries[:, :2] % 1 != 0):
        raise ValueError("an entry's row or column is no whole number")
    values = coo_array((entries[:, 2], tuple(entries[:, :2].T.astype(np.int64))), shape).tocsr()
    if values.nnz < len(entries):
        raise ValueError("it lists a cell twice")
    return values


def lineage_of_record(metadata: Any) -> str | None:
    """Return the lineage in a feature's metadata: a text, a list or a record of ranks."""
    if isinstance(metadata, dict):
        for name, value in metadata.items():
            if plain_name(name) in LINEAGE_COLUMNS:
                return lineage_of_record(value)
        columns = {name: [str(value)] for name, value in metadata.items()}
        return (lineages_of_columns(columns) or [None])[0]
    return join_parts(
        [str(part) for part in (metadata if isinstance(metadata, list) else [metadata])]
    )
