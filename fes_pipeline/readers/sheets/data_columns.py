"""Decide which columns of a sheet are annotation and which are data."""

from collections.abc import Collection

import numpy as np

from ...errors import InputError, examples
from ...tables.lineage import LINEAGE_COLUMNS, is_rank_name, lineages_of_columns, plain_name
from ...tables.matrix import Matrix
from ...tables.table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS
from .cells import is_number, is_text
from .id_column import find_ids
from .names import LINEAGE, SEQUENCE, is_annotation, look_like_features, mostly_match
from .sheet import Sheet
from .totals import drop_margins

_BRACKEN_LEVELS = {"domain": "D", "strain": "S1"}


def matrix_of_sheet(sheet: Sheet, blank: str, rank: str, first_samples: Collection[str]) -> Matrix:
    """`first_samples` are those of the first table, if this is the second."""
    if not sheet.n_rows or not sheet.header:
        raise InputError(f"{sheet.name} is empty.")
    words = sheet.text_columns()
    id_column, ids, others = find_ids(sheet, words)
    corner = "" if id_column is None else sheet.header[id_column]
    headings = [sheet.header[column] for column in others]
    if look_like_features([corner]) and look_like_features(ids) and any(map(is_number, headings)):
        raise sheet.error(-1, 0, "this is a row of data. Add a header that names the samples.")
    kind, orientation = _recognise(sheet.format, corner, headings)
    not_numbers = {*words, *sheet.categorical}
    if set(words) & set(others) and not set(ids).isdisjoint(first_samples):
        not_numbers |= _mixed_columns(sheet, sorted(set(others) - not_numbers))
    annotation = [k for k in others if k in not_numbers or is_annotation(sheet.header[k])]
    names = _data_columns(sheet, sorted(set(others) - set(annotation)), kind)
    texts = dict(zip((sheet.header[k] for k in annotation), sheet.texts(annotation), strict=True))
    rows = [row for row, label in enumerate(ids) if not _is_lineage_heading(label)]
    if kind == "bracken":
        rows = _one_bracken_level(sheet, texts["taxonomy_lvl"], rank)
    if not names or not rows:
        raise InputError(
            f"{sheet.name} has no column of numbers; its header starts {examples(sheet.header)}. "
            "Check that it is the table of abundances."
        )

    values = sheet.numbers(rows, list(names), 0.0 if blank == "zero" else np.nan)
    matrix = Matrix(values, [ids[row] for row in rows], list(names.values()), kind, orientation)
    matrix.corner, matrix.has_row_ids = corner, id_column is not None
    matrix.notes, matrix.warnings = sheet.notes, sheet.warnings
    if id_column is None:
        matrix.notes.append("no column holds ids, so the rows are numbered")
    if lineages := lineages_of_columns(texts):
        matrix.row_lineages = [lineages[row] for row in rows]
    matrix.column_lineages = _lineages_in_rows(sheet, ids, list(names))
    _report_columns(sheet, others, names, bool(lineages), matrix)
    if id_column is not None and "" in matrix.rows:
        raise sheet.error(rows[matrix.rows.index("")], id_column, "this row has no id. Add one.")
    drop_margins(matrix)
    return matrix


def _recognise(kind: str, corner: str, headings: list[str]) -> tuple[str, str | None]:
    """The tool that wrote the table, and the orientation that it uses."""
    if kind == "mothur-shared":
        return kind, SAMPLES_AS_ROWS
    if plain_name(corner) == "representativesequence" and headings[:1] == ["total"]:
        return "mothur-count-table", FEATURES_AS_ROWS
    if headings[:2] == ["taxonomy_id", "taxonomy_lvl"]:
        return "bracken", FEATURES_AS_ROWS
    if plain_name(corner) == "cladename":
        return "metaphlan", None if look_like_features(headings) else FEATURES_AS_ROWS
    if kind == "delimited" and corner.startswith(("# Pathway", "# Gene Family")):
        return "humann", FEATURES_AS_ROWS
    if kind == "delimited" and mostly_match(SEQUENCE, headings):
        return "dada2", SAMPLES_AS_ROWS
    return kind, None


def _mixed_columns(sheet: Sheet, columns: list[int]) -> set[int]:
    """In sample metadata, a column of numbers and words holds labels."""
    cells = dict(zip(columns, sheet.texts(columns), strict=True))
    mixed = [column for column in columns if any(map(is_text, set(cells[column])))]
    if mixed:
        sheet.warnings.append(
            f"{len(mixed)} column(s) of {sheet.name} mix numbers and words, and were left out: "
            f"{examples((sheet.header[column] for column in mixed), 8)}."
        )
    return set(mixed)


def _is_lineage_heading(label: str) -> bool:
    return label.lower() in LINEAGE_COLUMNS


def _data_columns(sheet: Sheet, columns: list[int], kind: str) -> dict[int, str]:
    names = {column: sheet.header[column] for column in columns}
    if kind == "bracken":
        return {
            column: name.removesuffix("_num")
            for column, name in names.items()
            if name.endswith("_num") or name == "new_est_reads"
        }
    if kind == "mothur-count-table":
        del names[columns[0]]
    unnamed = [column for column, name in names.items() if not name]
    for column, cells in zip(unnamed, sheet.texts(unnamed), strict=True):
        if any(cells):
            raise sheet.error(-1, column, "this column has values but no name. Name or delete it.")
        del names[column]
    if "numOtus" in sheet.header:  # A .shared file that has been through another program.
        names = {column: name for column, name in names.items() if name != "label"}
    return _without_metadata(sheet, names)


def _without_metadata(sheet: Sheet, names: dict[int, str]) -> dict[int, str]:
    """Sample metadata may stand beside the taxa, as in QIIME 2's bar plot export."""
    taxa = [column for column, name in names.items() if LINEAGE.fullmatch(name)]
    if 2 * len(taxa) > len(names):
        outside = [column for column in names if not taxa[0] <= column <= taxa[-1]]
        if outside:
            sheet.warnings.append(
                f"The columns {examples(map(names.pop, outside), len(outside))} of {sheet.name} "
                "stand beside its taxa and were left out as sample metadata."
            )
    elif look_like_features(list(names.values())):
        odd = [name for name in names.values() if not look_like_features([name])]
        if odd:
            sheet.warnings.append(
                f"The columns {examples(odd)} of {sheet.name} were read as features. "
                "Delete them if they are sample metadata."
            )
    return names


def _one_bracken_level(sheet: Sheet, levels: list[str], rank: str) -> list[int]:
    wanted = _BRACKEN_LEVELS.get(rank, rank[0].upper()) if len(set(levels)) > 1 else levels[0]
    rows = [row for row, level in enumerate(levels) if level == wanted]
    if not rows:
        found = ", ".join(sorted(set(levels)))
        raise InputError(
            f"{sheet.name} has no {rank} rows. Set input.rank; its levels are {found}."
        )
    if len(rows) < len(levels):
        sheet.notes.append(f"kept the {len(rows)} {rank} rows (input.rank) of {len(levels)}")
    return rows


def _lineages_in_rows(sheet: Sheet, ids: list[str], columns: list[int]) -> list[str | None] | None:
    """A table turned on its side has its taxonomy in a row."""
    row = next((row for row, label in enumerate(ids) if _is_lineage_heading(label)), None)
    if row is None:
        return None
    sheet.notes.append(f"the row {ids[row]!r} is taxonomy")
    return lineages_of_columns({ids[row]: [cells[row] for cells in sheet.texts(columns)]})


def _report_columns(
    sheet: Sheet, columns: list[int], data: dict[int, str], has_taxonomy: bool, matrix: Matrix
) -> None:
    unused = [sheet.header[k] or f"number {k + 1}" for k in columns if k not in data]
    taxonomy = [
        name for name in unused if is_rank_name(name) or plain_name(name) in LINEAGE_COLUMNS
    ] * has_taxonomy
    if taxonomy:
        matrix.notes.append(f"taxonomy is from {examples(taxonomy, 8)}")
    if ignored := [name for name in unused if name not in taxonomy]:
        matrix.notes.append(f"ignored the columns {examples(ignored, 8)}, which are not data")
