"""Decide which columns of a sheet are annotation and which are data."""

import re

from scipy.sparse import csr_array

from ...errors import InputError, examples
from ...tables.lineage import LINEAGE_COLUMNS, is_rank_name, plain_name
from ...tables.matrix import Lines, Matrix
from ...tables.names import is_annotation, is_feature_id, look_like_features
from ...tables.vocabulary import may_describe_features, may_name_taxon
from ..options import Reading
from .cells import is_number, is_text
from .id_column import find_ids, improve_ids
from .label_rows import split_off_labels
from .long_table import read_long_table
from .sheet import Sheet
from .signatures import OWN_FORMATS, STRICT_FORMATS, choose_samples, recognise

_MOTHUR_COUNT = re.compile("num[A-Z][A-Za-z]+s")


def matrix_of_sheet(sheet: Sheet, reading: Reading) -> Matrix:
    if not sheet.n_rows or not sheet.header:
        raise InputError(f"{sheet.name} is empty.")
    sheet.may_censor = reading.is_second
    if pivoted := read_long_table(sheet, reading):
        return pivoted
    sheet, label_rows = split_off_labels(sheet, reading)
    words = sheet.text_columns()
    id_column, ids, others = improve_ids(sheet, find_ids(sheet, words), words)
    corner = "" if id_column is None else sheet.header[id_column]
    headings = [sheet.header[column] for column in others]
    if look_like_features([corner]) and look_like_features(ids) and any(map(is_number, headings)):
        raise sheet.error(-1, 0, "this is a row of data. Add a header that names the samples.")
    kind, orientation = recognise(sheet.format, corner, headings)
    lists_samples = reading.is_second and not set(ids).isdisjoint(reading.known_samples)
    rows = _data_rows(ids, lists_samples, reading)
    names = _data_columns(
        sheet, others, {*words, *sheet.categorical}, kind, rows if lists_samples else None, reading
    )
    if not names or not rows:
        raise InputError(
            f"{sheet.name} has no column of numbers; its header starts {examples(sheet.header)}. "
            "Check that it is the table of abundances."
        )
    if id_column is None:
        sheet.notes.append("no column holds ids, so the rows are numbered")
    elif unnamed := [row for row in rows if not ids[row]]:
        raise sheet.error(unnamed[0], id_column, "this row has no id. Add one.")

    data, unused = list(names), [column for column in others if column not in names]
    # Bracken's other columns are as many as its samples, and say nothing.
    described = [k for k in unused if kind != "bracken" or not sheet.header[k].endswith("_frac")]
    by_row = dict(zip((sheet.header[k] for k in described), sheet.texts(described), strict=True))
    label_rows |= {ids[row]: sheet.row(row) for row in sorted({*range(len(ids))} - {*rows})[:1000]}
    by_column = {name: [cells[k] for k in data] for name, cells in label_rows.items()}
    matrix = Matrix(
        _read_numbers(sheet, rows, data, reading.blank, ids),
        Lines(ids, by_row, None, id_column is not None).take(rows),
        Lines(list(names.values()), by_column),
        kind if kind in OWN_FORMATS else sheet.format,
        orientation,
        corner,
        kind in STRICT_FORMATS,
        sheet.notes,
        sheet.warnings,
        kind,
    )
    _report(matrix, "columns", [sheet.header[k] or f"number {k + 1}" for k in unused], matrix.rows)
    _report(matrix, "rows", list(label_rows), matrix.columns)
    return matrix


def _read_numbers(
    sheet: Sheet, rows: list[int], columns: list[int], blank: float, ids: list[str]
) -> csr_array:
    try:
        return sheet.numbers(rows, columns, blank)
    except InputError as error:
        if len(ids) < 2 * len(set(ids)):
            raise
        raise InputError(
            f"The first column of {sheet.name} repeats its ids. If there is a row for each value, "
            "set input.long: {feature: A, sample: B, value: C}, with three of "
            f"{examples(sheet.header, 20)}. Otherwise: {error}"
        ) from None


def _is_annotation(heading: str) -> bool:
    return is_annotation(heading) and plain_name(heading) != "id"  # A sample may be called so.


def _data_rows(ids: list[str], lists_samples: bool, reading: Reading) -> list[int]:
    """Among samples, as in QIIME 2's metadata, a row that starts with # is a comment."""
    unwanted = reading.ignore.find(ids) | {
        row
        for row, label in enumerate(ids)
        if label.lower() in LINEAGE_COLUMNS
        or (lists_samples and label.startswith("#") and label not in reading.known_samples)
    }
    return sorted({*range(len(ids))} - (unwanted - reading.keep.find(ids)))


def _report(matrix: Matrix, kind: str, unused: list[str], described: Lines) -> None:
    taxonomy = [
        name for name in unused if is_rank_name(name) or plain_name(name) in LINEAGE_COLUMNS
    ]
    taxonomy = taxonomy if described.lineages else []
    if taxonomy:
        matrix.notes.append(f"taxonomy is from {examples(taxonomy, 8)}")
    if ignored := [name for name in unused if name not in taxonomy]:
        matrix.notes.append(f"ignored the {kind} {examples(ignored, 8)}, which are not data")


def _mixed_columns(sheet: Sheet, rows: list[int], columns: list[int]) -> set[int]:
    """In sample metadata, a column of numbers and words holds labels."""
    columns = sheet.columns_with_words(rows, columns)
    if columns:
        sheet.warnings.append(
            f"{len(columns)} column(s) of {sheet.name} mix numbers and words, and were left out: "
            f"{examples((sheet.header[column] for column in columns), 8)}. If they hold "
            "measurements, correct the words, or write NA."
        )
    return set(columns)


def _data_columns(
    sheet: Sheet,
    columns: list[int],
    not_numbers: set[int],
    kind: str,
    samples: list[int] | None,
    reading: Reading,
) -> dict[int, str]:
    """Their names. `samples` are the rows, if this is a second table with a row for each sample."""
    kept, unwanted = (
        reading.keep.find(sheet.header),
        not_numbers | reading.ignore.find(sheet.header),
    )
    names = {
        k: sheet.header[k]
        for k in columns
        if k in kept or not (k in unwanted or _is_annotation(sheet.header[k]))
    }
    names = dict(
        sorted((choose_samples(kind, names) | {k: names[k] for k in kept & {*names}}).items())
    )
    unnamed = [column for column, name in names.items() if not name]
    for column, cells in zip(unnamed, sheet.texts(unnamed), strict=True):
        if any(cells):
            raise sheet.error(-1, column, "this column has values but no name. Name or delete it.")
        del names[column]
    if any(map(_MOTHUR_COUNT.fullmatch, sheet.header[:5])):  # It has been through another program.
        names = {k: v for k, v in names.items() if v != "label" and not _MOTHUR_COUNT.fullmatch(v)}
    if samples and names:
        mixed = _mixed_columns(sheet, samples, sorted({*names} - kept))
    else:
        mixed = _labelled_columns(sheet, {k: name for k, name in names.items() if k not in kept})
    return {column: name for column, name in names.items() if column not in mixed}


def _labelled_columns(sheet: Sheet, names: dict[int, str]) -> set[int]:
    """Words among numbers are errors, except under a heading that is not like those of the data."""
    has_taxa = sum(map(is_feature_id, list(names.values())[:200])) > 1
    odd = [
        column
        for column, name in names.items()
        if name[-1:].isalpha()
        and not is_feature_id(name)
        and (may_describe_features(name) or (has_taxa and not may_name_taxon(name)))
    ][:500]
    return {
        k for k, cells in zip(odd, sheet.texts(odd), strict=True) if any(map(is_text, {*cells}))
    }
