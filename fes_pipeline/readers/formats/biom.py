"""BIOM 1 (JSON) and BIOM 2 (HDF5)."""

import json
from typing import Any

import h5py
import numpy as np
from scipy.sparse import coo_array, csr_array

from ...tables.lineage import LINEAGE_COLUMNS, join_parts, lineages_of_columns, plain_name
from ...tables.matrix import Matrix
from ...tables.table import FEATURES_AS_ROWS
from ...text.decoding import decode_text
from .hdf5 import as_texts, read_sparse
from .source import Source, explaining_damage


def read_biom_json(source: Source) -> Matrix:
    with explaining_damage(source.name, "BIOM file"):
        document = json.loads(decode_text(source.content, source.name).text)
        rows, columns = ([str(item["id"]) for item in document[key]] for key in ("rows", "columns"))
        shape = len(rows), len(columns)
        if tuple(document.get("shape", shape)) != shape:
            raise ValueError(f"its shape is {document['shape']}, but it has ids for {list(shape)}")
        data = np.array(document.pop("data"), dtype=np.float64)
        is_dense = str(document["matrix_type"]).strip("[']").lower() == "dense"
        values = _dense(data, shape) if is_dense else _sparse(data, shape)
        lineages = [_lineage(row.get("metadata")) for row in document["rows"]]
    return Matrix(values, rows, columns, "biom-json", FEATURES_AS_ROWS, row_lineages=lineages)


def read_biom_hdf5(file: h5py.File) -> Matrix:
    rows, columns = as_texts(file["observation/ids"][()]), as_texts(file["sample/ids"][()])
    values = read_sparse(file["observation/matrix"], (len(rows), len(columns)))
    metadata = file["observation"].get("metadata", {})
    if isinstance(metadata, h5py.Dataset):  # BIOM 2.0 keeps it as one JSON text.
        records = json.loads(as_texts(np.ravel(metadata[()]))[0]) or [None] * len(rows)
        lineages: list[str | None] | None = [_lineage(record) for record in records]
    else:
        texts = {
            name: as_texts(cells[()]) if cells.ndim == 1 else [_joined(row) for row in cells[()]]
            for name, cells in metadata.items()
            if isinstance(cells, h5py.Dataset) and cells.ndim in (1, 2)
        }
        lineages = lineages_of_columns(texts)
    if lineages is not None and len(lineages) != len(rows):
        raise ValueError(f"it has {len(lineages)} lineages for {len(rows)} observations")
    return Matrix(values, rows, columns, "biom-hdf5", FEATURES_AS_ROWS, row_lineages=lineages)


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


def _lineage(metadata: Any) -> str | None:
    if isinstance(metadata, dict):
        for name, value in metadata.items():
            if plain_name(name) in LINEAGE_COLUMNS:
                return _lineage(value)
        columns = {name: [str(value)] for name, value in metadata.items()}
        return (lineages_of_columns(columns) or [None])[0]
    return join_parts(
        [str(part) for part in (metadata if isinstance(metadata, list) else [metadata])]
    )


def _joined(parts: np.ndarray) -> str:
    return join_parts(as_texts(parts)) or ""
