"""AnnData files, whose matrix X has samples in rows."""

from collections.abc import Callable
from contextlib import suppress

import h5py
import numpy as np
from scipy.sparse import csr_array, vstack

from ...tables.lineage import LINEAGE_COLUMNS, is_rank_name, plain_name
from ...tables.matrix import Lines, Matrix
from ...tables.table import SAMPLES_AS_ROWS
from ..limits import check_size
from ..options import Label, choose_by_label
from .hdf5 import as_texts, read_sparse

_CHUNK_CELLS = 2**22


def read_h5ad(file: h5py.File, label: Label) -> Matrix:
    layers = _list_layers(file["layers"]) if "layers" in file else {}
    if "X" in file:
        stored = file["X"]
        notes = [f"read X, and ignored the layers {', '.join(layers)}"] if layers else []
    elif layers:
        name = choose_by_label(list(layers), label, "The h5ad file, which has no X,", "layer")
        stored, notes = layers[name], [f"read the layer {name!r}"]
    else:
        raise ValueError("it has neither BIOM's observations nor AnnData's X")
    rows, columns = _describe(file["obs"], lambda name: True), _describe(file["var"], _is_taxonomy)
    shape = len(rows.ids), len(columns.ids)
    if isinstance(stored, h5py.Group):
        layout = stored.attrs.get("encoding-type", stored.attrs.get("h5sparse_format"))
        values = read_sparse(stored, shape, by_row="csr" in str(layout))
    else:
        if stored.shape != shape:
            raise ValueError(f"X has the shape {stored.shape}, but there are ids for {shape}")
        step = max(1, _CHUNK_CELLS // max(shape[1], 1))
        starts = range(0, max(shape[0], 1), step)
        values = vstack([csr_array(stored[at : at + step].astype(np.float64)) for at in starts])
    return Matrix(values, rows, columns, "h5ad", SAMPLES_AS_ROWS, notes=notes)


def _is_taxonomy(name: str) -> bool:
    return is_rank_name(name) or plain_name(name) in LINEAGE_COLUMNS


def _describe(frame: h5py.Group | h5py.Dataset, is_wanted: Callable[[str], bool]) -> Lines:
    if isinstance(frame, h5py.Dataset):  # Before AnnData 0.7: records, with the index first.
        return Lines(as_texts(frame[frame.dtype.names[0]]))
    if "_index" in frame.attrs:
        names, ids = (
            as_texts(np.asarray(frame.attrs.get("column-order", []))),
            _column(frame, frame.attrs["_index"]),
        )
        keys = dict(zip(names, names, strict=True))
    else:  # From AnnData 0.14, columns may be stored by position, and the index is one of them.
        names = _names(frame, "columns")
        place = frame.attrs.get("df:index")
        keys = {name: f"column_{k}" for k, name in enumerate(names) if k != place}
        if place is None:
            check_size(100 * int(frame.attrs["df:shape"][0]), "The h5ad file")
        ids = (
            [*map(str, range(frame.attrs["df:shape"][0]))]
            if place is None
            else _column(frame, f"column_{place}")
        )
    annotation = {}
    for name, key in keys.items():
        with suppress(KeyError, ValueError, TypeError):  # A column of a kind that is no label.
            if is_wanted(name) and len(cells := _column(frame, key)) == len(ids):
                annotation[name] = cells
    return Lines(ids, annotation)


def _list_layers(group: h5py.Group) -> dict[str, h5py.HLObject]:
    if group.attrs.get("encoding-version") != "0.2.0":
        return dict(group)
    return {name: group[f"item_{k}"] for k, name in enumerate(_names(group, "keys"))}


def _names(group: h5py.Group, listing: str) -> list[str]:
    attribute = next((name for name in group.attrs if name.endswith(f":{listing}")), None)
    return as_texts(np.asarray(group.attrs[attribute])) if attribute else _column(group, listing)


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
