"""Matrix Market, with the files of names that lie beside it."""

import csv
import io
import itertools
import re
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...errors import InputError, examples
from ...tables.lineage import plain_name
from ...tables.matrix import Lines, Matrix
from ...tables.names import heads_ids
from ...tables.table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS
from ...text.decoding import decode_text
from ..limits import check_size, explaining_damage
from .source import Source, open_source

_FEATURE_WORDS = ("features", "genes", "otus", "asvs", "taxa", "var")
_SAMPLE_WORDS = ("barcodes", "samples", "cells", "obs")
_ROW_WORDS = ("rows", "row", "rownames", "rowids")
_COLUMN_WORDS = ("cols", "col", "columns", "colnames", "columnnames", "colids")
_BYTES_FOR_ID = 100


def read_matrix_market(source: Source) -> Matrix:
    from scipy.io import mminfo, mmread  # Slow to import, and seldom needed.

    content = decode_text(source.content, source.name).text.encode()
    with explaining_damage(source.name, "Matrix Market file"):
        n_rows, n_columns, n_entries, _, field, _ = mminfo(io.BytesIO(content))
        check_size(_BYTES_FOR_ID * (n_rows + n_columns) + 8 * n_entries, source.name, len(content))
        if field == "complex":
            raise ValueError("it holds complex numbers")
        values = csr_array(mmread(io.BytesIO(content)), dtype=np.float64)

    matrix = Matrix(values, Lines.numbered(n_rows), Lines.numbered(n_columns), "matrix-market")
    path = Path(source.name)
    by_row, by_column = _find_names(path, _ROW_WORDS), _find_names(path, _COLUMN_WORDS)
    if not by_row and not by_column:
        by_row, by_column = _find_names(path, _FEATURE_WORDS), _find_names(path, _SAMPLE_WORDS)
        if by_row or by_column:
            matrix.orientation = FEATURES_AS_ROWS
        if not _fit(by_row, n_rows, by_column, n_columns) and _fit(
            by_column, n_rows, by_row, n_columns
        ):
            by_row, by_column, matrix.orientation = by_column, by_row, SAMPLES_AS_ROWS
    if by_row:
        matrix.rows = by_row.as_lines(n_rows, "rows")
    if by_column:
        matrix.columns = by_column.as_lines(n_columns, "columns")
    files = [names.path.name for names in (by_row, by_column) if names]
    matrix.notes.append(
        f"names are from {examples(files)}" if files else "no files of names lie beside it"
    )
    return matrix


class _Names(NamedTuple):
    path: Path
    rows: list[list[str]]

    def n_ids(self) -> int:
        return len(self.rows) - heads_ids(self.rows[0][0])

    def as_lines(self, count: int, kind: str) -> Lines:
        if len(self.rows) not in (count, count + 1):
            raise InputError(
                f"{self.path} has {len(self.rows):,} names, for the matrix's {count:,} {kind}."
            )
        if len(self.rows) == count:
            return Lines([row[0] for row in self.rows])
        (_, ids), *others = (
            (name, cells) for name, *cells in zip_longest(*self.rows, fillvalue="")
        )
        return Lines(ids, dict(others))


def _fit(by_row: _Names | None, n_rows: int, by_column: _Names | None, n_columns: int) -> bool:
    return all(
        not names or names.n_ids() == n for names, n in ((by_row, n_rows), (by_column, n_columns))
    )


def _find_names(matrix: Path, words: tuple[str, ...]) -> _Names | None:
    """Such as features.tsv.gz beside matrix.mtx.gz, or counts.mtx_rows beside counts.mtx."""
    own = _without_endings(matrix.name)
    stems = [own, own.removesuffix("matrix"), own.removesuffix("counts")]
    if sum(".mtx" in path.suffixes for path in matrix.parent.iterdir()) == 1:
        stems.append("")
    beside = {
        _without_endings(path.name): path
        for path in sorted(matrix.parent.iterdir())
        if path != matrix
    }
    for stem, word in itertools.product(stems, words):
        if (path := beside.get(stem + word)) and path.is_file():
            lines = decode_text(open_source(path).content, str(path)).text.splitlines()
            rows = csv.reader(lines, delimiter="," if ".csv" in path.name else "\t")
            if names := [[cell.strip() for cell in row] for row in rows if row]:
                return _Names(path, names)
    return None


def _without_endings(name: str) -> str:
    return plain_name(re.sub(r"(?i)\.(mtx|tsv|txt|csv|gz|bz2|xz|zst)(?![a-z])", "", name))
