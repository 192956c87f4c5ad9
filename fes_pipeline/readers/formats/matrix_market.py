"""Read a Matrix Market file, and the files of names that lie beside it."""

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
from ...tables.matrix import AxisLabels, Matrix
from ...tables.names import is_id_heading
from ...tables.table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS
from ...text.decoding import decode_text
from ..limits import check_size, explaining_damage
from .input_file import InputFile, open_input_file

_FEATURE_WORDS = ("features", "genes", "otus", "asvs", "taxa", "var")
_SAMPLE_WORDS = ("barcodes", "samples", "cells", "obs")
_ROW_WORDS = ("rows", "row", "rownames", "rowids")
_COLUMN_WORDS = ("cols", "col", "columns", "colnames", "columnnames", "colids")
_BYTES_FOR_ID = 100


def read_matrix_market(source: InputFile) -> Matrix:
    from scipy.io import mminfo, mmread  # Slow to import, and seldom needed.

    content = decode_text(source.content, source.name).text.encode()
    with explaining_damage(source.name, "Matrix Market file"):
        n_rows, n_columns, n_entries, _, field, _ = mminfo(io.BytesIO(content))
        check_size(_BYTES_FOR_ID * (n_rows + n_columns) + 8 * n_entries, source.name, len(content))
        if field == "complex":
            raise ValueError("it holds complex numbers")
        values = csr_array(mmread(io.BytesIO(content)), dtype=np.float64)

    matrix = Matrix(
        values, AxisLabels.numbered(n_rows), AxisLabels.numbered(n_columns), "matrix-market"
    )
    path = Path(source.name)
    row_names = _find_names(path, _ROW_WORDS)
    column_names = _find_names(path, _COLUMN_WORDS)
    if not row_names and not column_names:
        features = _find_names(path, _FEATURE_WORDS)
        samples = _find_names(path, _SAMPLE_WORDS)
        fits_as_usual = _fits(features, n_rows) and _fits(samples, n_columns)
        fits_transposed = _fits(samples, n_rows) and _fits(features, n_columns)
        if fits_transposed and not fits_as_usual:
            row_names, column_names = samples, features
            matrix.orientation = SAMPLES_AS_ROWS
        elif features or samples:
            row_names, column_names = features, samples
            matrix.orientation = FEATURES_AS_ROWS
    if row_names:
        matrix.rows = row_names.as_labels(n_rows, "rows")
    if column_names:
        matrix.columns = column_names.as_labels(n_columns, "columns")
    files = [names.path.name for names in (row_names, column_names) if names]
    matrix.notes.append(
        f"names are from {examples(files)}" if files else "no files of names lie beside it"
    )
    return matrix


class _NameFile(NamedTuple):
    """A file with the names of the matrix's rows or columns, with a header or without."""

    path: Path
    rows: list[list[str]]

    def n_ids(self) -> int:
        has_header = is_id_heading(self.rows[0][0])
        return len(self.rows) - 1 if has_header else len(self.rows)

    def as_labels(self, count: int, kind: str) -> AxisLabels:
        if len(self.rows) not in (count, count + 1):
            raise InputError(
                f"{self.path} has {len(self.rows):,} names, for the matrix's {count:,} {kind}."
            )
        if len(self.rows) == count:
            return AxisLabels([row[0] for row in self.rows])
        (_, ids), *others = (
            (name, cells) for name, *cells in zip_longest(*self.rows, fillvalue="")
        )
        return AxisLabels(ids, dict(others))


def _fits(names: _NameFile | None, count: int) -> bool:
    return names is None or names.n_ids() == count


def _find_names(matrix: Path, words: tuple[str, ...]) -> _NameFile | None:
    """Find a file like features.tsv.gz beside matrix.mtx.gz, or x.mtx_rows beside x.mtx."""
    matrix_stem = _without_endings(matrix.name)
    stems = [matrix_stem, matrix_stem.removesuffix("matrix"), matrix_stem.removesuffix("counts")]
    if sum(".mtx" in path.suffixes for path in matrix.parent.iterdir()) == 1:
        stems.append("")
    beside = {
        _without_endings(path.name): path
        for path in sorted(matrix.parent.iterdir())
        if path != matrix
    }
    for stem, word in itertools.product(stems, words):
        if (path := beside.get(stem + word)) and path.is_file():
            lines = decode_text(open_input_file(path).content, str(path)).text.splitlines()
            rows = csv.reader(lines, delimiter="," if ".csv" in path.name else "\t")
            if names := [[cell.strip() for cell in row] for row in rows if row]:
                return _NameFile(path, names)
    return None


def _without_endings(name: str) -> str:
    return plain_name(re.sub(r"(?i)\.(mtx|tsv|txt|csv|gz|bz2|xz|zst)(?![a-z])", "", name))
