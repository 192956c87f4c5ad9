"""Find the column of a sheet that names its rows.

That is usually the first column. Two tables of rules list the exceptions: `_ID_RULES` for any
sheet, and `_REPEATED_ID_RULES` for a table of values whose first choice repeats itself. Each rule
serves one kind of file, and returns None for any other. The first rule that answers decides.
A table of values may also have no ids at all, which `_holds_variable` tells.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...tables.lineage import LINEAGE_COLUMNS, is_rank_name, lineages_of_columns, plain_name
from ...tables.names import (
    are_row_numbers,
    counts_rows,
    ends_like_id,
    is_annotation_heading,
    is_feature_heading,
    is_feature_measure,
    is_id_heading,
    is_only_sample_measure,
    is_sample_heading,
    look_like_a_study,
    look_like_features,
    look_like_samples,
    look_like_taxa,
    series_pattern,
)
from ...tables.table import FEATURES_AS_ROWS
from ..options import ReadOptions
from .cells import is_missing, is_number
from .sheet import Sheet

_MIN_ROWS_OF_CATEGORIES = 10  # In fewer rows, a repeat is more likely a mistake in the ids.


class RowIds(NamedTuple):
    """The ids of a sheet's rows, and the columns that remain for data and annotation."""

    column: int | None  # None if the file has no ids, and the rows are numbered.
    cells: list[str]
    other_columns: list[int]


class _FirstChoice(NamedTuple):
    """A sheet, and the column that holds its ids unless a rule finds better ones."""

    sheet: Sheet
    text_columns: list[int]
    column: int
    cells: list[str]
    other_columns: list[int]

    @property
    def heading(self) -> str:
        return self.sheet.header[self.column]

    @property
    def all_columns(self) -> list[int]:
        return [self.column, *self.other_columns]

    @property
    def data_headings(self) -> list[str]:
        """The headings of the other columns that hold numbers."""
        text_columns = set(self.text_columns)
        return [self.sheet.header[k] for k in self.other_columns if k not in text_columns]


_Rule = Callable[[_FirstChoice], RowIds | None]


def find_ids(sheet: Sheet, text_columns: list[int]) -> RowIds:
    """Find the ids of metadata or of a taxonomy."""
    first = _choose_first(sheet, text_columns)
    return _apply(_ID_RULES, first) or _accept(first, "add a column of ids before it")


def find_table_ids(sheet: Sheet, text_columns: list[int], options: ReadOptions) -> RowIds:
    """Find the ids of a table of values, or number its rows if all its columns are variables."""
    first = _choose_first(sheet, text_columns)
    if found := _apply(_ID_RULES, first):
        return found
    if not _are_ids(first.cells) and (found := _apply(_REPEATED_ID_RULES, first)):
        return found
    if _holds_variable(first, options):
        return _later_ids(first) or _numbered(sheet, first.all_columns)
    return _accept(first, "list it in input.keep")


def _choose_first(sheet: Sheet, text_columns: list[int]) -> _FirstChoice:
    column, cells = _skip_margin(sheet, text_columns)
    other_columns = list(range(column + 1, len(sheet.header)))
    return _FirstChoice(sheet, text_columns, column, cells, other_columns)


def _apply(rules: Iterable[_Rule], first: _FirstChoice) -> RowIds | None:
    return next(filter(None, (rule(first) for rule in rules)), None)


def _accept(first: _FirstChoice, remedy: str) -> RowIds:
    """Take the first column for the ids, with a warning if it could as well be data."""
    if _may_be_data(first) and not ends_like_id(first.heading):
        first.sheet.warnings.append(
            f"The first column of {first.sheet.name}, {first.heading!r}, holds numbers and was "
            f"read as ids. If it is data, {remedy}."
        )
    return RowIds(first.column, first.cells, first.other_columns)


def _skip_margin(sheet: Sheet, text_columns: list[int]) -> tuple[int, list[str]]:
    """Return the first column, and its cells, after unnamed ones that are empty or row numbers."""
    column = 0
    (cells,) = sheet.texts([0])
    while column + 1 < len(sheet.header) and not sheet.header[column]:
        (next_cells,) = sheet.texts([column + 1])
        is_numbering = _numbers_rows(cells, sheet.header[column + 1], column + 1 in text_columns)
        if any(cells) and not (is_numbering and _are_unique(next_cells)):
            break
        column += 1
        cells = next_cells
    return column, cells


def _numbers_rows(cells: list[str], next_heading: str, next_is_text: bool) -> bool:
    """Tell whether cells are the row numbers of R or pandas, beside a column of real ids."""
    is_annotation = is_annotation_heading(next_heading)
    if are_row_numbers(cells):
        return is_id_heading(next_heading) or (next_is_text and not is_annotation)
    # After sorting or filtering they no longer count up, so the heading must be a clear one.
    ends_in_id = plain_name(next_heading).endswith("id")
    is_clear_heading = is_id_heading(next_heading) and (ends_in_id or not is_annotation)
    return is_clear_heading and all(cell.isdecimal() for cell in cells)


def _sample_ids_further_right(first: _FirstChoice) -> RowIds | None:
    """Choose a column such as `SampleID` in a sample sheet that starts with a subject or a date."""
    has_clear_ids = is_id_heading(first.heading) and _are_unique(first.cells)
    has_row_names = not first.heading and not are_row_numbers(first.cells)
    if has_clear_ids or has_row_names:
        return None
    for column in first.other_columns:
        heading = first.sheet.header[column]
        says_sample = is_sample_heading(heading) and "sample" in heading.lower()
        if says_sample and (column in first.text_columns or plain_name(heading).endswith("id")):
            (cells,) = first.sheet.texts([column])
            if _are_unique(cells):
                remaining = first.all_columns if first.heading else first.other_columns
                return RowIds(column, cells, [k for k in remaining if k != column])
    return None


def _frame_without_row_names(first: _FirstChoice) -> RowIds | None:
    """Number the rows of an R or Parquet data frame that says it has no row names."""
    if first.column == 0 and first.sheet.starts_with_row_numbers:
        return _numbered(first.sheet, first.other_columns)
    return None


def _ids_after_the_data(first: _FirstChoice) -> RowIds | None:
    """Choose a later column such as `OTU` in a table that starts with its values."""
    return _later_ids(first) if _is_data(first) else None


def _later_ids(first: _FirstChoice) -> RowIds | None:
    sheet = first.sheet
    headed = [k for k in first.text_columns if k >= first.column and is_id_heading(sheet.header[k])]
    for column, cells in zip(headed, sheet.texts(headed), strict=True):
        if _are_ids(cells):
            return RowIds(column, cells, [k for k in first.all_columns if k != column])
    return None


def _only_data(first: _FirstChoice) -> RowIds | None:
    """Number the rows of a table that has a header such as `OTU1,OTU2` and no ids."""
    return _numbered(first.sheet, first.all_columns) if _is_data(first) else None


_ID_RULES = (_sample_ids_further_right, _frame_without_row_names, _ids_after_the_data, _only_data)


def _may_be_data(first: _FirstChoice) -> bool:
    """Tell whether the column holds numbers, under a heading that does not say they are ids."""
    if not first.heading or is_id_heading(first.heading):
        return False
    return all(is_number(cell) or is_missing(cell) for cell in first.cells)


def _is_data(first: _FirstChoice) -> bool:
    """Tell whether the column holds numbers, and is named as a feature or in a numbered series."""
    if not _may_be_data(first):
        return False
    pattern, *other_patterns = map(series_pattern, first.sheet.header[first.column :])
    is_in_series = "0" in pattern and pattern in other_patterns
    return is_in_series or look_like_features([first.heading])


def _ids_after_groups(first: _FirstChoice) -> RowIds | None:
    """Choose a later column of unique names in a table that starts with a group or a rank."""
    sheet = first.sheet
    starts_with_ranks = _starts_with_ranks(first)
    if is_id_heading(first.heading) and not starts_with_ranks:
        return None  # These are the ids, and input.duplicates says what to do with repeats.
    starts_with_groups = not starts_with_ranks and 2 * len(set(first.cells)) <= len(first.cells)
    candidates = [
        column
        for column in first.other_columns
        if not is_rank_name(sheet.header[column])
        and (column in first.text_columns or is_id_heading(sheet.header[column]))
    ]
    for column, cells in zip(candidates, sheet.texts(candidates), strict=True):
        looks_like_ids = is_id_heading(sheet.header[column]) or look_like_features(cells)
        if (looks_like_ids or starts_with_groups) and _are_ids(cells):
            return RowIds(column, cells, sorted(set(first.all_columns) - {column}))
    return None


def _lineages_as_ids(first: _FirstChoice) -> RowIds | None:
    """Name each row by its lineage in a table that has a column for each rank and no ids."""
    if not _starts_with_ranks(first):
        return None
    sheet = first.sheet
    ranks = [column for column in first.all_columns if is_rank_name(sheet.header[column])]
    headings = [sheet.header[column] for column in ranks]
    lineages = lineages_of_columns(dict(zip(headings, sheet.texts(ranks), strict=True))) or []
    sheet.notes.append("no column holds ids, so each row is named by its lineage")
    ids = [lineage or "Unassigned" for lineage in lineages]
    return RowIds(first.column, ids, first.all_columns)


_REPEATED_ID_RULES = (_ids_after_groups, _lineages_as_ids)


def _starts_with_ranks(first: _FirstChoice) -> bool:
    other_headings = (first.sheet.header[k] for k in first.text_columns if k != first.column)
    return is_rank_name(first.heading) and any(map(is_rank_name, other_headings))


def _holds_variable(first: _FirstChoice, options: ReadOptions) -> bool:
    """Tell whether the first column holds measurements or categories, and so no ids."""
    header = first.sheet.header
    if not first.heading:
        return False
    if first.column in options.keep.find(header) | options.find_listed_samples(header):
        return not is_id_heading(first.heading)
    values = [cell for cell in first.cells if not is_missing(cell)]
    if not _are_measured(values):
        return _holds_categories(first, values, options)
    is_distinct = _are_ids(first.cells)
    if is_id_heading(first.heading) or ends_like_id(first.heading):
        return not is_distinct and _holds_categories(first, values, options)
    if _has_features_in_rows(first, options) or (is_distinct and options.needs_ids):
        return False
    if not is_distinct or not all(cell.isdecimal() for cell in first.cells):
        return True
    # Distinct whole numbers are a measurement too, unless something shows that they are ids.
    is_numbering = counts_rows(first.cells) and not is_only_sample_measure(first.heading)
    is_padded = any(len(cell) > 1 and cell.startswith("0") for cell in first.cells)
    says_features = options.orientation == FEATURES_AS_ROWS
    return not (
        is_numbering or is_padded or says_features or look_like_a_study(first.data_headings)
    )


def _are_measured(values: list[str]) -> bool:
    """Tell whether cells are numbers, or measurements with a few spoiled ones such as #DIV/0!.

    Those are then reported as errors. Ids such as 1, 2 and 3a neither repeat nor have fractions.
    """
    numbers = list(filter(is_number, values))
    if len(numbers) == len(values):
        return True
    could_be_ids = _are_unique(numbers) and all(number.isdecimal() for number in numbers)
    return 2 * len(numbers) > len(values) and not could_be_ids


def _holds_categories(first: _FirstChoice, values: list[str], options: ReadOptions) -> bool:
    """Tell whether the first column repeats a few levels, as a treatment does and ids do not."""
    if len(values) < max(2 * len(set(values)), _MIN_ROWS_OF_CATEGORIES):
        return False
    if options.settings.duplicates != "error":
        return False
    if options.orientation == FEATURES_AS_ROWS or _has_features_in_rows(first, options):
        return False
    # A long table repeats its ids too, and so does a table of taxa that are named by their genus.
    if look_like_samples(values) or any(
        map(look_like_features, first.sheet.texts(first.text_columns))
    ):
        return False
    if is_feature_heading(first.heading) or is_rank_name(first.heading):
        return not look_like_taxa(values) and not look_like_a_study(first.data_headings)
    return look_like_taxa(first.data_headings) or not look_like_taxa(values)


def _has_features_in_rows(first: _FirstChoice, options: ReadOptions) -> bool:
    """Tell whether the other columns show that the first names features, as one of m/z does."""
    headings = first.data_headings
    return (
        look_like_samples(headings)
        or bool(options.find_listed_samples(headings))
        or (is_feature_measure(first.heading) and look_like_a_study(headings))
        or sum(is_rank_name(first.sheet.header[column]) for column in first.text_columns) > 2
        or any(plain_name(first.sheet.header[k]) in LINEAGE_COLUMNS for k in first.text_columns)
    )


def _numbered(sheet: Sheet, columns: list[int]) -> RowIds:
    return RowIds(None, [str(number) for number in range(1, sheet.n_rows + 1)], columns)


def _are_unique(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells)


def _are_ids(cells: list[str]) -> bool:
    return all(cells) and _are_unique(cells)
