"""Read the formats that are stored in HDF5: BIOM 2, and AnnData's h5ad."""

import io
import json
from collections.abc import Callable
from contextlib import suppress

import h5py
import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from ...tables.lineage import (
    LINEAGE_COLUMNS,
    is_rank_name,
    join_parts,
    lineages_of_columns,
    plain_name,
)
from ...tables.matrix import AxisLabels, Matrix
from ...tables.table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS
from ..limits import check_size, explaining_damage
from ..options import PartChoice, choose_by_label
from .biom import annotation_of_records, lineage_of_record
from .input_file import InputFile

_READ_GROUPS = ("observation", "sample", "obs", "var")
_CHUNK_CELLS = 2**22


def read_hdf5(source: InputFile, label: PartChoice) -> Matrix:
    with (
        explaining_damage(source.name, "BIOM or h5ad file"),
        h5py.File(io.BytesIO(source.content), "r") as file,
    ):
        check_size(_measure_datasets(file, label), source.name, len(source.content))
        return _read_biom(file) if "observation" in file else _read_h5ad(file, label)


def _measure_datasets(file: h5py.File, label: PartChoice) -> int:
    """Count the bytes that reading will hold, and refuse data that lies in other files."""
    reads_x = "X" in file and label.value in (None, "X")
    groups = (*_READ_GROUPS, "X" if reads_x else "layers")
    sizes = []

    def measure(path: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and path.split("/")[0] in groups:
            if item.external or item.is_virtual:
                raise ValueError(f"{path} lies in another file")
            sizes.append(item.nbytes if item.shape else 0)

    file.visititems(measure)
    return sum(sizes)


def _read_sparse(group: h5py.Group, shape: tuple[int, int], by_row: bool = True) -> csr_array:
    arrays = group["data"][()].astype(np.float64), group["indices"][()], group["indptr"][()]
    values = (csr_array if by_row else csc_array)(arrays, shape=shape)
    values.check_format(full_check=True)
    return values.tocsr()


def _as_texts(cells: np.ndarray, errors: str = "strict") -> list[str]:
    return [
        cell.decode(errors=errors) if isinstance(cell, bytes) else str(cell)
        for cell in cells.tolist()
    ]


def _read_biom(file: h5py.File) -> Matrix:
    rows = _as_texts(file["observation/ids"][()])
    columns = _as_texts(file["sample/ids"][()])
    values = _read_sparse(file["observation/matrix"], (len(rows), len(columns)))
    metadata = file["observation"].get("metadata", {})
    if isinstance(metadata, h5py.Dataset):  # BIOM 2.0 keeps it as one JSON text.
        records = json.loads(_as_texts(np.ravel(metadata[()]))[0]) or [None] * len(rows)
        lineages: list[str | None] | None = [lineage_of_record(record) for record in records]
    else:
        texts = {
            name: _as_texts(cells[()])
            if cells.ndim == 1
            else [_join_lineage(row) for row in cells[()]]
            for name, cells in metadata.items()
            if isinstance(cells, h5py.Dataset) and cells.ndim in (1, 2)
        }
        lineages = lineages_of_columns(texts)
    if lineages is not None and len(lineages) != len(rows):
        raise ValueError(f"it has {len(lineages)} lineages for {len(rows)} observations")
    features = AxisLabels(rows, lineages=lineages)
    samples = AxisLabels(columns, _read_biom_samples(file, len(columns)))
    return Matrix(values, features, samples, "biom-hdf5", FEATURES_AS_ROWS)


def _read_biom_samples(file: h5py.File, n_samples: int) -> dict[str, list[str]]:
    metadata = file["sample"].get("metadata", {})
    if isinstance(metadata, h5py.Dataset):
        found = annotation_of_records(json.loads(_as_texts(np.ravel(metadata[()]))[0]) or [])
        return {name: cells for name, cells in found.items() if len(cells) == n_samples}
    return {
        name.replace("@@SLASH@@", "/"): _as_texts(cells[()], errors="replace")
        for name, cells in metadata.items()
        if isinstance(cells, h5py.Dataset) and cells.shape == (n_samples,)
    }


def _join_lineage(parts: np.ndarray) -> str:
    return join_parts(_as_texts(parts)) or ""


def _read_h5ad(file: h5py.File, label: PartChoice) -> Matrix:
    """Read AnnData's matrix X or the layer that the label names. Both have samples in rows."""
    layers = _list_layers(file["layers"]) if "layers" in file else {}
    if "X" in file and (label.value is None or not layers):
        stored = file["X"]
        others = f"read X; {label.setting} chooses one of the layers {', '.join(layers)}"
        notes = [others] if layers else []
    elif layers:
        if "X" in file:
            layers["X"] = file["X"]
        name = choose_by_label(list(layers), label, "The h5ad file", "layer")
        stored = layers[name]
        notes = [f"read the layer {name!r}"]
    else:
        raise ValueError("it has neither BIOM's observations nor AnnData's X")
    rows = _read_labels(file["obs"], lambda name: True)
    columns = _read_labels(file["var"], _is_taxonomy)
    shape = len(rows.ids), len(columns.ids)
    if isinstance(stored, h5py.Group):
        layout = stored.attrs.get("encoding-type", stored.attrs.get("h5sparse_format"))
        values = _read_sparse(stored, shape, by_row="csr" in str(layout))
    else:
        if stored.shape != shape:
            raise ValueError(f"X has the shape {stored.shape}, but there are ids for {shape}")
        step = max(1, _CHUNK_CELLS // max(shape[1], 1))
        starts = range(0, max(shape[0], 1), step)
        values = vstack(
            [csr_array(stored[start : start + step].astype(np.float64)) for start in starts]
        )
    return Matrix(values, rows, columns, "h5ad", SAMPLES_AS_ROWS, notes=notes)


def _is_taxonomy(name: str) -> bool:
    return is_rank_name(name) or plain_name(name) in LINEAGE_COLUMNS


def _read_labels(frame: h5py.Group | h5py.Dataset, is_wanted: Callable[[str], bool]) -> AxisLabels:
    """Read the index of AnnData's `obs` or `var`, and the columns that are wanted."""
    if isinstance(frame, h5py.Dataset):  # Before AnnData 0.7: records, with the index first.
        return AxisLabels(_as_texts(frame[frame.dtype.names[0]]))
    if "_index" in frame.attrs:
        names = _as_texts(np.asarray(frame.attrs.get("column-order", [])))
        keys = {name: name for name in names}
        ids = _column(frame, frame.attrs["_index"])
    else:  # From AnnData 0.14, columns may be stored by position, and the index is one of them.
        names = _names(frame, "columns")
        index_column = frame.attrs.get("df:index")
        keys = {name: f"column_{k}" for k, name in enumerate(names) if k != index_column}
        if index_column is None:
            n_rows = int(frame.attrs["df:shape"][0])
            check_size(100 * n_rows, "The h5ad file")
            ids = list(map(str, range(n_rows)))
        else:
            ids = _column(frame, f"column_{index_column}")
    annotation = {}
    for name, key in keys.items():
        if not is_wanted(name):
            continue
        with suppress(KeyError, ValueError, TypeError):  # Skip columns that have no form as text.
            cells = _column(frame, key)
            if len(cells) == len(ids):
                annotation[name] = cells
    return AxisLabels(ids, annotation)


def _list_layers(group: h5py.Group) -> dict[str, h5py.HLObject]:
    if group.attrs.get("encoding-version") != "0.2.0":
        return dict(group)
    return {name: group[f"item_{k}"] for k, name in enumerate(_names(group, "keys"))}


def _names(group: h5py.Group, listing: str) -> list[str]:
    """Read the names of a group's members, which an attribute or a dataset lists."""
    attribute = next((name for name in group.attrs if name.endswith(f":{listing}")), None)
    return _as_texts(np.asarray(group.attrs[attribute])) if attribute else _column(group, listing)


def _column(frame: h5py.Group, name: str) -> list[str]:
    """Read a column as text, whether it is plain, categorical or has a mask of missing values."""
    column = frame[name]
    if isinstance(column, h5py.Dataset):
        if f"__categories/{name}" not in frame:
            return _as_texts(column[()])
        codes, categories = column, frame[f"__categories/{name}"]
    elif "codes" in column:
        codes, categories = column["codes"], column["categories"]
    else:
        cells = zip(_as_texts(column["values"][()]), column["mask"][()], strict=True)
        return ["" if is_missing else text for text, is_missing in cells]
    labels = categories if isinstance(categories, h5py.Dataset) else categories["values"]
    texts = [*_as_texts(labels[()]), ""]  # Code -1 is a missing value.
    return [texts[code] for code in codes[()]]
