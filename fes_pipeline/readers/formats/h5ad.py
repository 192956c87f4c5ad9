"""AnnData files, whose matrix X has samples in rows."""

import h5py
import numpy as np
from scipy.sparse import csr_array, vstack

from ...tables.lineage import LINEAGE_COLUMNS, is_rank_name, lineages_of_columns, plain_name
from ...tables.matrix import Matrix
from ...tables.table import SAMPLES_AS_ROWS
from .hdf5 import as_texts, read_sparse

_CHUNK_CELLS = 2**22


def read_h5ad(file: h5py.File) -> Matrix:
    if "X" not in file:
        raise ValueError("it has neither BIOM's observations nor AnnData's X")
    rows, columns = _index(file["obs"]), _index(file["var"])
    stored, shape = file["X"], (len(rows), len(columns))
    if isinstance(stored, h5py.Group):
        layout = stored.attrs.get("encoding-type", stored.attrs.get("h5sparse_format"))
        values = read_sparse(stored, shape, by_row="csr" in str(layout))
    else:
        if stored.shape != shape:
            raise ValueError(f"X has the shape {stored.shape}, but there are ids for {shape}")
        step = max(1, _CHUNK_CELLS // max(shape[1], 1))
        starts = range(0, max(shape[0], 1), step)
        values = vstack([csr_array(stored[at : at + step].astype(np.float64)) for at in starts])

    names = file["var"].attrs.get("column-order", [])
    annotation = {
        name: _column(file["var"], name)
        for name in as_texts(np.asarray(names))
        if is_rank_name(name) or plain_name(name) in LINEAGE_COLUMNS
    }
    matrix = Matrix(values, rows, columns, "h5ad", SAMPLES_AS_ROWS)
    matrix.column_lineages = lineages_of_columns(annotation)
    if len(file.get("layers", ())):
        matrix.notes.append(f"read X, and ignored the layers {', '.join(file['layers'])}")
    return matrix


def _index(frame: h5py.Group | h5py.Dataset) -> list[str]:
    if isinstance(frame, h5py.Dataset):  # Before AnnData 0.7: records, with the index first.
        return as_texts(frame[frame.dtype.names[0]])
    return _column(frame, frame.attrs["_index"])


def _column(frame: h5py.Group, name: str) -> list[str]:
    column = frame[name]
    if isinstance(column, h5py.Dataset):
        if f"__categories/{name}" not in frame:
            return as_texts(column[()])
        codes, categories = column, frame[f"__categories/{name}"]
    elif "codes" in column:
        codes, categories = column["codes"], column["categories"]
    else:
        cells = zip(as_texts(column["values"][()]), column["mask"][()], strict=True)
        return ["" if is_missing else text for text, is_missing in cells]
    labels = categories if isinstance(categories, h5py.Dataset) else categories["values"]
    texts = [*as_texts(labels[()]), ""]  # Code -1 is a missing value.
    return [texts[code] for code in codes[()]]
