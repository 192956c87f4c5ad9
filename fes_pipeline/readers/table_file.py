"""Read a table in any supported format, recognised by its content."""

import numpy as np

from ..errors import InputError
from ..tables.matrix import Matrix
from ..tables.table import Table, locate
from .duplicates import settle_duplicates
from .formats.by_kind import read_content
from .formats.source import Source
from .options import Reading
from .orientation import orient
from .overlaps import drop_overlapping_rows
from .sheets.cells import BEYOND, settle_censored
from .sheets.data_columns import matrix_of_sheet
from .sheets.sheet import Sheet
from .strays import drop_strays


def read_table_file(source: Source, reading: Reading) -> Table:
    settings, name = reading.settings, source.name
    content = read_content(source, reading)
    found = matrix_of_sheet(content, reading) if isinstance(content, Sheet) else content
    matrix = orient(
        found, name, None if reading.is_second else settings.orientation, reading.known_samples
    )
    if reading.is_second:
        _place_censored(matrix)
    drop_strays(matrix, name, reading)
    _check(matrix, name)
    drop_overlapping_rows(matrix, name, reading)
    settle_duplicates(matrix, name, settings.duplicates)
    matrix.values.sort_indices()
    return Table(
        matrix.values,
        matrix.rows.ids,
        matrix.columns.ids,
        matrix.rows.lineages or [None] * len(matrix.rows.ids),
        "qiime2" if source.artifact else matrix.format,
        str(matrix.orientation),
        tuple(matrix.notes),
        tuple(matrix.warnings),
        source.sha256,
        matrix.columns.has_ids,
        {heading: cells for heading, cells in matrix.columns.annotation.items() if heading},
    )


def _check(matrix: Matrix, name: str) -> None:
    features, samples = matrix.rows.ids, matrix.columns.ids
    for kind, ids in (("feature", features), ("sample", samples)):
        if not ids:
            raise InputError(f"{name} has no {kind}s. Check that it is the table of abundances.")
    if (is_infinite := np.isinf(matrix.values.data)).any():
        place = locate(matrix.values, features, samples, int(is_infinite.argmax()))
        raise InputError(
            f"{name} has an infinite value for {place}. "
            "Replace it with a number, or with NA if it is missing."
        )


def _place_censored(matrix: Matrix) -> None:
    values = matrix.values
    found = np.flatnonzero(np.abs(values.data) == BEYOND)
    for row in np.unique(np.searchsorted(values.indptr, found, side="right") - 1).tolist():
        dense, stored = values[[row]].toarray()[0], slice(*values.indptr[row : row + 2])
        settle_censored(dense)
        values.data[stored] = dense[values.indices[stored]]
    if found.size:
        values.eliminate_zeros()
        matrix.notes.append(
            f"{found.size:,} values beyond a limit, such as <LOD, rank beyond all others"
        )
