"""BIOM 2, which is HDF5."""

import json

import h5py
import numpy as np

from ...tables.lineage import join_parts, lineages_of_columns
from ...tables.matrix import Lines, Matrix
from ...tables.table import FEATURES_AS_ROWS
from .biom import annotation_of_records, lineage_of_record
from .hdf5 import as_texts, read_sparse


def read_biom_hdf5(file: h5py.File) -> Matrix:
    rows, columns = as_texts(file["observation/ids"][()]), as_texts(file["sample/ids"][()])
    values = read_sparse(file["observation/matrix"], (len(rows), len(columns)))
    metadata = file["observation"].get("metadata", {})
    if isinstance(metadata, h5py.Dataset):  # BIOM 2.0 keeps it as one JSON text.
        records = json.loads(as_texts(np.ravel(metadata[()]))[0]) or [None] * len(rows)
        lineages: list[str | None] | None = [lineage_of_record(record) for record in records]
    else:
        texts = {
            name: as_texts(cells[()]) if cells.ndim == 1 else [_joined(row) for row in cells[()]]
            for name, cells in metadata.items()
            if isinstance(cells, h5py.Dataset) and cells.ndim in (1, 2)
        }
        lineages = lineages_of_columns(texts)
    if lineages is not None and len(lineages) != len(rows):
        raise ValueError(f"it has {len(lineages)} lineages for {len(rows)} observations")
    features, samples = (
        Lines(rows, lineages=lineages),
        Lines(columns, _describe_samples(file, len(columns))),
    )
    return Matrix(values, features, samples, "biom-hdf5", FEATURES_AS_ROWS)


def _describe_samples(file: h5py.File, n_samples: int) -> dict[str, list[str]]:
    metadata = file["sample"].get("metadata", {})
    if isinstance(metadata, h5py.Dataset):
        found = annotation_of_records(json.loads(as_texts(np.ravel(metadata[()]))[0]) or [])
        return {name: cells for name, cells in found.items() if len(cells) == n_samples}
    return {
        name.replace("@@SLASH@@", "/"): as_texts(cells[()], errors="replace")
        for name, cells in metadata.items()
        if isinstance(cells, h5py.Dataset) and cells.shape == (n_samples,)
    }


def _joined(parts: np.ndarray) -> str:
    return join_parts(as_texts(parts)) or ""
