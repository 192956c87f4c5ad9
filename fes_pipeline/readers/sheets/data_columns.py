"""Make a matrix of a sheet: tell its columns of data from those of annotation.

Some tools write several columns for each sample, or others that only look like samples. They are
recognised by their headings.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from scipy.sparse import csr_array

from ...errors import InputError, examples
from ...tables.lineage import LINEAGE_COLUMNS, is_rank_name, plain_name
from ...tables.matrix import AxisLabels, Matrix
from ...tables.names import (
    SEQUENCE,
    is_annotation_heading,
    is_feature_heading,
    is_feature_id,
    look_like_a_study,
    look_like_features,
    may_describe_features,
    may_name_taxon,
    mostly,
)
from ...tables.table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS
from ..options import ReadOptions
from .cells import is_number, is_text
from .id_column import RowIds, find_table_ids
from .label_rows import split_off_labels
from .long_table import read_long_table
from .sheet import Sheet
from .words import (
    list_answers,
    recode_sheet,
    recode_truth_values,
    refuse_words,
    share_a_scale,
    warn_of_words,
)

_MOTHUR_COUNT = re.compile("num[A-Z][A-Za-z]+s")  # Such as numOtus.
_MAX_ANNOTATION_ROWS = 1000
LONG_TABLE_ADVICE = " If the table has a row for each value, name its columns in input.long."
# Every number in these formats is data, once the tool's known columns are left out.
_STRICT_FORMATS = ("bracken", "mothur-count-table", "mothur-tax-summary", "gct", "geo")
# These tools are reported as the table's format. Others' tables count as delimited text.
_NAMED_FORMATS = (*_STRICT_FORMATS, "mothur-shared", "metaphlan", "humann", "dada2")
_COVERM = ("Read Count", r"Relative Abundance \(%\)", "TPM", "RPKM", "Trimmed Mean", "Mean")
# The headings of each tool's samples, with its best measure first. The group is the sample's id.
_SAMPLE_COLUMNS = {
    "bracken": ("(.+)_num", "(new_est_reads)"),
    "mzmine": ("(.+)[ ._]Peak[ ._]area", "(.+)[ ._]Peak[ ._]height"),
    "compound-discoverer": (r"Area: (.+?)(?: \(F\d+\))?", r"Norm\. Area: (.+?)(?: \(F\d+\))?"),
    "maxquant": ("LFQ intensity (.+)", "Intensity (.+)"),
    "coverm": tuple(f"(.+) {measure}" for measure in _COVERM),
}


class _Writer(NamedTuple):
    """The tool that wrote a sheet, or else the sheet's format, and the orientation it implies."""

    tool: str
    orientation: str | None = FEATURES_AS_ROWS


def matrix_of_sheet(sheet: Sheet, options: ReadOptions) -> Matrix:
    """Find a sheet's ids, annotation and data, and parse the data."""
    if not sheet.n_rows or not sheet.header:
        raise InputError(f"{sheet.name} is empty.")
    sheet.may_censor = options.has_measurements
    sheet, recoded = recode_sheet(sheet, options.settings.recode)
    if pivoted := read_long_table(sheet, options):
        return replace(pivoted, was_recoded=bool(recoded))
    sheet, label_rows = split_off_labels(sheet, options)
    text_columns = sheet.text_columns()
    row_ids = find_table_ids(sheet, text_columns, options)
    if row_ids.column is None:
        sheet = recode_truth_values(sheet, text_columns)
        text_columns = sheet.text_columns()
    ids = row_ids.cells
    corner = "" if row_ids.column is None else sheet.header[row_ids.column]
    headings = [sheet.header[column] for column in row_ids.other_columns]
    if look_like_features([corner]) and look_like_features(ids) and any(map(is_number, headings)):
        raise sheet.error(-1, 0, "this is a row of data. Add a header that names the samples.")
    tool, orientation = _recognise_writer(sheet.format, corner, headings)

    rows_are_samples = options.is_second and not set(ids).isdisjoint(options.known_samples)
    rows = _data_rows(ids, rows_are_samples, options)
    names = _name_data_columns(sheet, row_ids, text_columns, tool, options)
    # Among variables, a word in a column of numbers is an error, whatever the column is called.
    if row_ids.column is not None or look_like_a_study(list(names.values())):
        names = _without_label_columns(sheet, names, rows if rows_are_samples else [], options)
    _report_words(sheet, row_ids, text_columns, list(names.values()), options)
    _require_data(sheet, row_ids, rows, names)
    if row_ids.column is None:
        sheet.notes.append("no column holds ids, so the rows are numbered")

    columns = list(names)
    unused_columns = [column for column in row_ids.other_columns if column not in names]
    unused_rows = sorted(set(range(len(ids))) - set(rows))
    label_rows |= {ids[row]: sheet.row(row) for row in unused_rows[:_MAX_ANNOTATION_ROWS]}
    row_annotation = _read_annotation(sheet, unused_columns, tool)
    column_annotation = {name: [cells[k] for k in columns] for name, cells in label_rows.items()}
    has_answers = any(map(is_text, recoded)) and not look_like_a_study(list(names.values()))
    matrix = Matrix(
        values=_read_numbers(sheet, rows, columns, options.blank, ids),
        rows=AxisLabels(ids, row_annotation, has_ids=row_ids.column is not None).take(rows),
        columns=AxisLabels(list(names.values()), column_annotation),
        format=tool if tool in _NAMED_FORMATS else sheet.format,
        orientation=orientation,
        corner=corner,
        is_all_data=tool in _STRICT_FORMATS,
        has_variables=row_ids.column is None or (has_answers and len(rows) > len(columns)),
        was_recoded=bool(recoded),
        notes=sheet.notes,
        warnings=sheet.warnings,
        tool=tool,
    )
    unused_headings = [sheet.header[k] or f"number {k + 1}" for k in unused_columns]
    matrix.notes += _note_unused("columns", unused_headings, matrix.rows)
    matrix.notes += _note_unused("rows", list(label_rows), matrix.columns)
    return matrix


def _report_words(
    sheet: Sheet, ids: RowIds, text_columns: list[int], names: list[str], options: ReadOptions
) -> None:
    """Refuse a table of variables that are mostly words, and warn if only some are.

    `names` are those of the columns of numbers. Words beside taxa or samples are annotation.
    """
    corner = "" if ids.column is None else sheet.header[ids.column]
    has_features_in_rows = is_feature_heading(corner) or look_like_features(ids.cells)
    if names and (options.is_second or has_features_in_rows or look_like_a_study(names)):
        return
    ignored = options.ignore.find(sheet.header)
    columns = [k for k in text_columns if k in ids.other_columns and k not in ignored]
    if ids.column is not None:
        columns = [k for k in columns if not is_annotation_heading(sheet.header[k])]
    answers = list_answers(sheet, columns)
    if not answers:
        return
    is_survey = share_a_scale(answers)
    if len(names) < 2 or (is_survey and len(answers) >= len(names)):
        may_be_long = bool(names) and len(columns) > 1 and not is_survey
        raise refuse_words(sheet.name, answers, LONG_TABLE_ADVICE * may_be_long)
    if is_survey or ids.column is None or options.settings.recode:
        sheet.warnings.append(warn_of_words(sheet.name, answers))


def _require_data(sheet: Sheet, ids: RowIds, rows: list[int], names: dict[int, str]) -> None:
    """Refuse a sheet that has no numbers, or a row of numbers without an id."""
    if not names or not rows:
        raise InputError(
            f"{sheet.name} has no column of numbers; its header starts {examples(sheet.header)}. "
            "Check that it is the table of abundances."
        )
    unnamed = [row for row in rows if not ids.cells[row]]
    if unnamed and ids.column is not None:
        raise sheet.error(unnamed[0], ids.column, "this row has no id. Add one.")


def _read_annotation(sheet: Sheet, columns: list[int], tool: str) -> dict[str, list[str]]:
    if tool == "bracken":  # It repeats each sample as fractions, which add nothing.
        columns = [column for column in columns if not sheet.header[column].endswith("_frac")]
    headings = [sheet.header[column] for column in columns]
    return dict(zip(headings, sheet.texts(columns), strict=True))


def _read_numbers(
    sheet: Sheet, rows: list[int], columns: list[int], blank: float, ids: list[str]
) -> csr_array:
    """Parse the data. If that fails and the ids repeat, suggest that the table is long."""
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


def _is_annotation(heading: str, has_ids: bool) -> bool:
    """Tell from its heading whether a column of numbers is no data."""
    plain = plain_name(heading)
    if not has_ids:  # A variable may be called `class` or `confidence`.
        return is_annotation_heading(heading) and plain.endswith("id")
    return is_annotation_heading(heading) and plain != "id"  # A sample may be called ID.


def _data_rows(ids: list[str], rows_are_samples: bool, options: ReadOptions) -> list[int]:
    """List the rows that are neither taxonomy, nor comments, nor ignored by the user."""
    unwanted = options.ignore.find(ids)
    listed = options.find_listed_samples(ids)
    for row, label in enumerate(ids):
        # Among samples, as in QIIME 2's metadata, a row that starts with # is a comment.
        is_comment = (
            rows_are_samples and label.startswith("#") and label not in options.known_samples
        )
        if is_comment or (label.lower() in LINEAGE_COLUMNS and row not in listed):
            unwanted.add(row)
    return sorted(set(range(len(ids))) - (unwanted - options.keep.find(ids)))


def _note_unused(noun: str, headings: list[str], labels: AxisLabels) -> list[str]:
    """Say which of the rows or columns that are not data gave the taxonomy, and which nothing."""
    notes = []
    taxonomy = []
    if labels.lineages:
        taxonomy = [k for k in headings if is_rank_name(k) or plain_name(k) in LINEAGE_COLUMNS]
    if taxonomy:
        notes.append(f"taxonomy is from {examples(taxonomy, 8)}")
    if ignored := [heading for heading in headings if heading not in taxonomy]:
        notes.append(f"ignored the {noun} {examples(ignored, 8)}, which are not data")
    return notes


def _name_data_columns(
    sheet: Sheet, ids: RowIds, text_columns: list[int], tool: str, options: ReadOptions
) -> dict[int, str]:
    """Return the id of each column that its heading and its type show to be data."""
    kept = options.keep.find(sheet.header)
    unwanted = {*text_columns, *sheet.categorical, *options.ignore.find(sheet.header)}
    has_ids = ids.column is not None
    annotation = {k for k in ids.other_columns if _is_annotation(sheet.header[k], has_ids)}
    unwanted |= annotation - options.find_listed_samples(sheet.header)
    headings = {k: sheet.header[k] for k in ids.other_columns if k in kept or k not in unwanted}
    kept_headings = {column: headings[column] for column in headings if column in kept}
    names = dict(sorted((_choose_samples(tool, headings) | kept_headings).items()))
    unnamed = [column for column, name in names.items() if not name]
    for column, cells in zip(unnamed, sheet.texts(unnamed), strict=True):
        if any(cells):
            raise sheet.error(-1, column, "this column has values but no name. Name or delete it.")
        del names[column]
    # A .shared file that another program saved again is no longer recognised as mothur's.
    if any(map(_MOTHUR_COUNT.fullmatch, sheet.header[:5])):
        names = {
            column: name
            for column, name in names.items()
            if name != "label" and not _MOTHUR_COUNT.fullmatch(name)
        }
    return names


def _without_label_columns(
    sheet: Sheet, names: dict[int, str], sample_rows: list[int], options: ReadOptions
) -> dict[int, str]:
    """Leave out the columns that hold labels, of which only some are numbers, as in 1, 2 and B.

    `sample_rows` is empty unless this is a second table with a row for each sample.
    """
    kept = options.keep.find(sheet.header) | options.find_listed_samples(sheet.header)
    candidates = {column: name for column, name in names.items() if column not in kept}
    if sample_rows and names:
        labels = _label_columns_of_metadata(sheet, sample_rows, list(candidates))
    else:
        labels = _label_columns_of_table(sheet, candidates)
    return {column: name for column, name in names.items() if column not in labels}


def _label_columns_of_metadata(sheet: Sheet, rows: list[int], columns: list[int]) -> set[int]:
    """Find every column with a word, and warn of them."""
    mixed = sheet.columns_with_words(rows, columns)
    if mixed:
        sheet.warnings.append(
            f"{len(mixed)} column(s) of {sheet.name} mix numbers and words, and were left out: "
            f"{examples((sheet.header[column] for column in mixed), 8)}. If they hold "
            "measurements, correct the words, or write NA."
        )
    return set(mixed)


def _label_columns_of_table(sheet: Sheet, names: dict[int, str]) -> set[int]:
    """Find columns with a word whose heading is unlike the data's. Other words are errors."""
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


def _recognise_writer(format: str, corner: str, headings: list[str]) -> _Writer:
    """Recognise the tool that wrote a sheet. `corner` is the heading of its ids."""
    plain_corner = plain_name(corner)
    is_delimited = format == "delimited"

    def has_samples_of(tool: str) -> bool:
        return bool(_choose_samples(tool, dict(enumerate(headings[:200]))))

    is_count_table = plain_corner == "representativesequence" and headings[:1] == ["total"]
    if is_count_table and format not in _NAMED_FORMATS:
        return _Writer("mothur-count-table")
    if plain_corner == "cladename":  # If the headings are clades, it has been transposed.
        return _Writer("metaphlan", None if look_like_features(headings) else FEATURES_AS_ROWS)
    signatures = (
        (_Writer(format, SAMPLES_AS_ROWS), format == "mothur-shared"),
        (_Writer(format), format in _STRICT_FORMATS),
        (_Writer("mzmine"), has_samples_of("mzmine")),
        (_Writer("compound-discoverer"), has_samples_of("compound-discoverer")),
        (_Writer("maxquant"), plain_corner == "proteinids" and "Majority protein IDs" in headings),
        (_Writer("coverm"), corner in ("Genome", "Contig") and has_samples_of("coverm")),
        (_Writer("emu"), {"phylum", "superkingdom"} <= set(headings) and corner.islower()),
        (_Writer("bracken"), headings[:2] == ["taxonomy_id", "taxonomy_lvl"]),
        (_Writer("humann"), is_delimited and corner.startswith(("# Pathway", "# Gene Family"))),
        (_Writer("dada2", SAMPLES_AS_ROWS), is_delimited and mostly(SEQUENCE.fullmatch, headings)),
    )
    return next((writer for writer, fits in signatures if fits), _Writer(format, None))


def _choose_samples(tool: str, names: dict[int, str]) -> dict[int, str]:
    """Return the sample id of each of these columns that holds the tool's best measure."""
    for pattern in _SAMPLE_COLUMNS.get(tool, ()):
        matches = {column: re.fullmatch(pattern, name) for column, name in names.items()}
        if found := {column: match[1] for column, match in matches.items() if match}:
            return found
    if tool in _SAMPLE_COLUMNS:
        return {}
    if tool == "mothur-count-table":
        return {column: name for column, name in names.items() if name != "total"}
    return names
