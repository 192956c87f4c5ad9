"""What the readers of BIOM 2 and h5ad share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import h5py
import numpy as np
from scipy.sparse import csc_array, csr_array

from ..limits import check_size, explaining_damage
from .source import Source


@contextmanager
def open_hdf5(source: Source) -> Iterator[h5py.File]:
    with (
        explaining_damage(source.name, "BIOM or h5ad file"),
        h5py.File(io.BytesIO(source.content), "r") as file,
    ):
        sizes, groups = [], _READ_GROUPS if "X" in file else (*_READ_GROUPS, "layers")

        def measure(path: str, item: h5py.HLObject) -> None:
            if isinstance(item, h5py.Dataset) and path.split("/")[0] in groups:
                if item.external or item.is_virtual:
                    raise ValueError(f"{path} lies in another file")
                sizes.append(item.nbytes if item.shape else 0)

        file.visititems(measure)
        check_size(sum(sizes), source.name, len(source.content))
        yield file


_READ_GROUPS = ("observation", "sample", "X", "obs", "var")


def read_sparse(group: h5py.Group, shape: tuple[int, int], by_row: bool = True) -> csr_array:
    arrays = group["data"][()].astype(np.float64), group["indices"][()], group["indptr"][()]
    values = (csr_array if by_row else csc_array)(arrays, shape=shape)
    values.check_format(full_check=True)
    return values.tocsr()


def as_texts(cells: np.ndarray, errors: str = "strict") -> list[str]:
    return [
        cell.decode(errors=errors) if isinstance(cell, bytes) else str(cell)
        for cell in cells.tolist()
    ]
