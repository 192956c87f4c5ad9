"""Find the column of a sheet that names its rows."""

from typing import NamedTuple

from ...tables.lineage import is_rank_name, lineages_of_columns, plain_name
from ...tables.names import (
    count_rows_up,
    heads_ids,
    heads_samples,
    is_annotation,
    look_like_features,
    stem_of,
)
from .cells import is_missing, is_number
from .sheet import Sheet


class Ids(NamedTuple):
    column: int | None  # None if the file has no ids, and the rows are numbered.
    cells: list[str]
    others: list[int]  # The remaining columns, less row numbers and empty margins.


def find_ids(sheet: Sheet, words: list[int]) -> Ids:
    """`words` are the columns of text."""
    column, cells = _skip_row_numbers(sheet, words)
    heading, others = sheet.header[column], list(range(column + 1, len(sheet.header)))
    numbered = [str(number) for number in range(1, sheet.n_rows + 1)]
    is_settled = heads_ids(heading) and len(set(cells)) == len(cells)
    if not is_settled and (heading or count_rows_up(cells)):
        for other in others:
            name = sheet.header[other]
            is_named_so = heads_samples(name) and "sample" in name.lower()
            if is_named_so and (other in words or plain_name(name).endswith("id")):
                (named,) = sheet.texts([other])
                if len(set(named)) == len(named):
                    rest = [column, *others] if heading else others
                    return Ids(other, named, [k for k in rest if k != other])
    if column == 0 and sheet.starts_with_positions:
        return Ids(None, numbered, others)
    if heading and not heads_ids(heading) and all(is_number(c) or is_missing(c) for c in cells):
        stem, *stems = map(stem_of, sheet.header[column:])
        if ("0" in stem and stem in stems) or look_like_features([heading]):
            return _find_later_ids(sheet, words, [column, *others]) or Ids(
                None, numbered, [column, *others]
            )
        sheet.warnings.append(
            f"The first column of {sheet.name}, {heading!r}, holds numbers and was read as "
            "ids. If it is data, add a column of ids before it."
        )
    return Ids(column, cells, others)


def _find_later_ids(sheet: Sheet, words: list[int], columns: list[int]) -> Ids | None:
    headed = [k for k in words if heads_ids(sheet.header[k]) and k in columns]
    for column, cells in zip(headed, sheet.texts(headed), strict=True):
        if all(cells) and len(set(cells)) == len(cells):
            return Ids(column, cells, [k for k in columns if k != column])
    return None


def _skip_row_numbers(sheet: Sheet, words: list[int]) -> tuple[int, list[str]]:
    """Pass over unnamed columns that are empty, or that number the rows beside real ids."""
    column, (cells,) = 0, sheet.texts([0])
    while column + 1 < len(sheet.header) and not sheet.header[column]:
        name, (following,) = sheet.header[column + 1], sheet.texts([column + 1])
        is_unique = len(set(following)) == len(following)
        is_named_id = heads_ids(name) and (
            plain_name(name).endswith("id") or not is_annotation(name)
        )
        if count_rows_up(cells):
            is_better = heads_ids(name) or (column + 1 in words and not is_annotation(name))
        else:  # Row numbers of a table that was sorted or filtered.
            is_better = is_named_id and all(cell.isdecimal() for cell in cells)
        if any(cells) and not (is_better and is_unique):
            break
        column, cells = column + 1, following
    return column, cells


def improve_ids(sheet: Sheet, found: Ids, words: list[int]) -> Ids:
    """A first column that repeats itself is a group or a rank, if others can name the rows."""
    column, cells, others = found
    if column is None or (len(set(cells)) == len(cells) and all(cells)):
        return found
    heading, ranks = sheet.header[column], [k for k in others if is_rank_name(sheet.header[k])]
    is_ranked = is_rank_name(heading) and bool(ranks)
    if heads_ids(heading) and not is_ranked:
        return found
    candidates = [
        k for k in others if k not in ranks and (k in words or heads_ids(sheet.header[k]))
    ]
    for other, named in zip(candidates, sheet.texts(candidates), strict=True):
        is_likely = (
            heads_ids(sheet.header[other])
            or look_like_features(named)
            or (not is_ranked and 2 * len(set(cells)) <= len(cells))
        )
        if is_likely and all(named) and len(set(named)) == len(named):
            return Ids(other, named, sorted({column, *others} - {other}))
    if not is_ranked:
        return found
    ranks.insert(0, column)
    lineages = lineages_of_columns(
        dict(zip((sheet.header[k] for k in ranks), sheet.texts(ranks), strict=True))
    )
    sheet.notes.append("no column holds ids, so each row is named by its lineage")
    return Ids(column, [lineage or "Unassigned" for lineage in lineages or ()], [column, *others])
