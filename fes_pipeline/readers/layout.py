"""Decide which columns of a sheet are ids, which are annotation and which are data."""

import re
from collections import Counter

import numpy as np

from ..config import InputSettings
from ..errors import InputError, examples
from ..lineage import LINEAGE_COLUMNS, is_rank_name, lineages_of_columns, plain_name
from ..table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS, observed_sums
from .cells import is_missing, is_number
from .matrix import Matrix
from .names import SEQUENCE, count_rows_up, heads_ids, look_like_features, mostly_match
from .sheet import Sheet

_NOT_DATA = (
    *("ncbitaxid", "cladetaxid", "taxid", "taxonomyid", "taxonomylvl", "additionalspecies"),
    *("confidence", "sequence", *LINEAGE_COLUMNS),
)
_MARGINS = ("total", "totals", "sum", "grandtotal", "totalreads", "rowsum", "rowsums", "colsums")
_BRACKEN_LEVELS = {"domain": "D", "strain": "S1"}


def matrix_of_sheet(sheet: Sheet, settings: InputSettings) -> Matrix:
    if not sheet.n_rows or not sheet.header:
        raise InputError(f"{sheet.name} is empty.")
    words = sheet.text_columns()
    id_column, ids = find_ids(sheet, words)
    kind, orientation = _recognise(sheet, id_column)
    others = range(id_column + 1, len(sheet.header))
    annotation = [
        column
        for column in others
        if column in words or column in sheet.categorical or _is_annotation(sheet.header[column])
    ]
    names = _data_columns(sheet, sorted(set(others) - set(annotation)), kind)
    texts = dict(zip((sheet.header[k] for k in annotation), sheet.texts(annotation), strict=True))
    rows = [row for row, label in enumerate(ids) if not _is_lineage_heading(label)]
    if kind == "bracken":
        rows = _one_bracken_level(sheet, texts["taxonomy_lvl"], settings.rank)
    if not names or not rows:
        raise InputError(
            f"{sheet.name} has no column of numbers; its header starts {examples(sheet.header)}. "
            "Check that it is the table of abundances."
        )

    values = sheet.numbers(rows, list(names), 0.0 if settings.blank == "zero" else np.nan)
    matrix = Matrix(values, [ids[row] for row in rows], list(names.values()), kind, orientation)
    matrix.corner = sheet.header[id_column] if id_column >= 0 else ""
    matrix.notes, matrix.warnings = sheet.notes, sheet.warnings
    if lineages := lineages_of_columns(texts):
        matrix.row_lineages = [lineages[row] for row in rows]
    matrix.column_lineages = _lineages_in_rows(sheet, ids, list(names))
    _report_columns(sheet, others, names, bool(lineages), matrix)
    _drop_margins(matrix)
    if "" in matrix.rows:
        raise sheet.error(rows[matrix.rows.index("")], id_column, "this row has no id. Add one.")
    return matrix


def find_ids(sheet: Sheet, words: list[int]) -> tuple[int, list[str]]:
    """The column of ids and its cells. Without one it is -1, and the rows are numbered."""
    column = 0
    (cells,) = sheet.texts([0])
    while column + 1 < len(sheet.header) and not sheet.header[column]:
        (following,) = sheet.texts([column + 1])
        is_better = heads_ids(sheet.header[column + 1]) or (
            column + 1 in words
            and not _is_annotation(sheet.header[column + 1])
            and len(set(following)) == len(following)
        )
        if any(cells) and not (is_better and count_rows_up(cells)):
            break
        column, cells = column + 1, following

    heading, rest = sheet.header[column], sheet.header[column + 1 :]
    if look_like_features([heading]) and look_like_features(cells) and any(map(is_number, rest)):
        raise sheet.error(-1, column, "this is a row of data. Add a header that names the samples.")
    if heading and not heads_ids(heading) and all(is_number(c) or is_missing(c) for c in cells):
        stems = Counter(re.sub(r"\d+", "0", name) for name in rest)
        is_like_the_rest = re.search(r"\d", heading) and stems[re.sub(r"\d+", "0", heading)]
        if is_like_the_rest or look_like_features([heading]):
            sheet.notes.append("no column holds ids, so the rows are numbered")
            return column - 1, [str(number) for number in range(1, sheet.n_rows + 1)]
        sheet.warnings.append(
            f"The first column of {sheet.name}, {heading!r}, holds numbers and was read as "
            "ids. If it is data, add a column of ids before it."
        )
    return column, cells


def _recognise(sheet: Sheet, id_column: int) -> tuple[str, str | None]:
    """The tool that wrote the table, and the orientation that it uses."""
    corner, names = plain_name(sheet.header[max(id_column, 0)]), sheet.header[id_column + 1 :]
    if sheet.format == "mothur-shared":
        return sheet.format, SAMPLES_AS_ROWS
    if corner == "representativesequence" and names[:1] == ["total"]:
        return "mothur-count-table", FEATURES_AS_ROWS
    if names[:2] == ["taxonomy_id", "taxonomy_lvl"]:
        return "bracken", FEATURES_AS_ROWS
    if corner == "cladename":
        return "metaphlan", None if look_like_features(names) else FEATURES_AS_ROWS
    if sheet.format == "delimited":
        if sheet.header[0].startswith(("# Pathway", "# Gene Family")):
            return "humann", FEATURES_AS_ROWS
        if mostly_match(SEQUENCE, names):
            return "dada2", SAMPLES_AS_ROWS
    return sheet.format, None


def _is_annotation(heading: str) -> bool:
    return plain_name(heading) in _NOT_DATA or (
        plain_name(heading).isalpha() and is_rank_name(heading)
    )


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
    sheet: Sheet, columns: range, data: dict[int, str], has_taxonomy: bool, matrix: Matrix
) -> None:
    unused = [sheet.header[k] or f"number {k + 1}" for k in columns if k not in data]
    taxonomy = [
        name for name in unused if is_rank_name(name) or plain_name(name) in LINEAGE_COLUMNS
    ] * has_taxonomy
    if taxonomy:
        matrix.notes.append(f"taxonomy is from {examples(taxonomy, 8)}")
    if ignored := [name for name in unused if name not in taxonomy]:
        matrix.notes.append(f"ignored the columns {examples(ignored, 8)}, which are not data")


def _drop_margins(matrix: Matrix) -> None:
    """Drop a row or column of totals, which would depend on everything."""
    for axis, kind, labels in ((0, "row", matrix.rows), (1, "column", matrix.columns)):
        for at in {0, len(labels) - 1}:
            if len(labels) < 3 or at >= len(labels) or plain_name(labels[at]) not in _MARGINS:
                continue
            values = matrix.values if axis == 0 else matrix.values.T.tocsr()
            margin = np.nan_to_num(values[[at]].toarray()[0])
            if not np.allclose(2 * margin, observed_sums(values, axis=0), rtol=1e-4):
                matrix.warnings.append(
                    f"The {kind} {labels[at]!r} is not the sum of the others, and was read as "
                    "data. Delete it if it is not."
                )
                continue
            rest = np.delete(np.arange(len(labels)), at)
            matrix.values = matrix.values[rest] if axis == 0 else matrix.values[:, rest]
            matrix.notes.append(f"ignored the {kind} {labels.pop(at)!r}, the sum of the others")
            if lineages := (matrix.row_lineages, matrix.column_lineages)[axis]:
                del lineages[at]
