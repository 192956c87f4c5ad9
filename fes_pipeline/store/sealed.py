"""Work files that prove themselves whole.

A file's receipt holds facts about it, and is named after the file's checksum. So a damaged
file has no receipt, and a file that is moved or written twice keeps its own.
"""

import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from .atomic_files import read_json, replacing, write_json

Facts = dict[str, Any]


class _Summing:
    """A file that keeps the checksum of what is written to it."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.checksum = 0

    def write(self, data: bytes) -> int:
        self.checksum = zlib.crc32(data, self.checksum)
        return self.file.write(data)


def write_sealed(
    path: Path, receipts: Path, write: Callable[[Any], None], facts: Facts, durable: bool = False
) -> Facts:
    with replacing(path, durable) as file:
        summing = _Summing(file)
        write(summing)
        facts = facts | {"bytes": file.tell()}
        receipt = _receipt_path(path, receipts, file.tell(), summing.checksum)
        write_json(receipt, facts, durable)
    return facts


def read_receipt(path: Path, receipts: Path) -> Facts | None:
    """Return the facts about a file, or None if it is absent or damaged."""
    try:
        return read_json(_receipt_path(path, receipts, path.stat().st_size, checksum_of(path)))
    except (FileNotFoundError, NotADirectoryError):
        return None


def checksum_of(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(2**22):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


def write_arrays(
    path: Path, receipts: Path, arrays: Mapping[str, np.ndarray], facts: Facts
) -> Facts:
    """Store arrays of any lengths as one row of an Arrow file, which can be read in slices."""
    row = pa.record_batch(
        {
            name: pa.LargeListArray.from_arrays([0, len(array)], array)
            for name, array in arrays.items()
        }
    )

    def write(file: Any) -> None:
        with pa.ipc.new_file(file, row.schema) as writer:
            writer.write_batch(row)

    return write_sealed(path, receipts, write, facts)


def map_arrays(path: Path) -> dict[str, np.ndarray]:
    """Map a file's arrays into memory, so that only the parts that are used are read."""
    with pa.memory_map(str(path)) as file:
        row = pa.ipc.open_file(file).get_batch(0)
    return {name: row[name].values.to_numpy() for name in row.schema.names}


def _receipt_path(path: Path, receipts: Path, size: int, checksum: int) -> Path:
    return receipts / f"{path.name}-{size}-{checksum:08x}.json"
