"""Small files that stand for very large tables."""

import gzip
import struct

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fes_pipeline import InputError, read_table
from fes_pipeline.readers import limits


def write_parquet(path, n_rows):
    notes = pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int32), ["x" * 20_000])
    columns = {"id": [f"f{k}" for k in range(n_rows)], "note": notes}
    columns |= {f"s{k}": np.arange(n_rows) + k for k in range(3)}
    pq.write_table(pa.table(columns), path, store_schema=False)


def write_workbook(path, n_rows):
    book = openpyxl.Workbook()
    book.active.append(["id", "s0", "s1", "s2", "note"])
    for row in range(n_rows):
        book.active.append([f"f{row}", row, row + 1, row + 2, "x" * 20_000])
    book.save(path)


def write_rds(path, n_rows):
    """A matrix of whole numbers, as R serialises it."""

    def numbers(*values):
        return struct.pack(f">{len(values)}i", *values)

    cells = numbers(0x20D, n_rows * 2000) + numbers(1, 2) * (n_rows * 1000)
    shape = numbers(0x402, 1, 0x40009, 3) + b"dim" + numbers(13, 2, n_rows, 2000, 254)
    path.write_bytes(gzip.compress(b"X\n" + numbers(2, 0x40200, 0x20300) + cells + shape))


@pytest.mark.filterwarnings("ignore:Nothing in .* shows what its rows are")
@pytest.mark.parametrize(
    ("name", "write"),
    [("t.parquet", write_parquet), ("t.xlsx", write_workbook), ("t.rds", write_rds)],
)
def test_a_file_is_judged_by_what_reading_it_would_hold(tmp_path, monkeypatch, name, write):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 2**23)
    write(tmp_path / name, 20)
    assert 20 in read_table(tmp_path / name).values.shape
    write(tmp_path / name, 400)
    assert (tmp_path / name).stat().st_size < 100_000
    with pytest.raises(InputError, match="expands to more than the limit"):
        read_table(tmp_path / name)
