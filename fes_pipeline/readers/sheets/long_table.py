"""Recognise and pivot long tables, which have a row for each value, as from phyloseq's psmelt."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, examples
from ...settings.schema import LongColumns
from ...tables.lineage import RANKS, is_rank_name, plain_name
from ...tables.matrix import AxisLabels, Matrix
from ...tables.names import is_annotation_heading, is_feature_heading, is_sample_heading
from ...tables.table import FEATURES_AS_ROWS, holds_counts
from ..limits import check_size
from ..options import ReadOptions
from .cells import is_number
from .sheet import Sheet

_BRACKEN_READS = "new_est_reads"
# The first that a table has is read, so counts come before what may be shares.
_VALUE_HEADINGS = (
    "newestreads",
    "count",
    "counts",
    "reads",
    "abundance",
    "taxonomicabundance",
    "value",
    "n",
    "freq",
    "frequency",
)
_MAX_COLUMNS = 2000


def read_long_table(sheet: Sheet, options: ReadOptions) -> Matrix | None:
    """Pivot a long table, or return None if the table is not long."""
    if options.settings.long and not options.is_second and not options.more:
        return _pivot(sheet, options.settings.long, options)
    if len(sheet.header) > _MAX_COLUMNS:
        return None
    if columns := _find_by_headings(sheet):
        matrix = _pivot(sheet, columns, options)
        choices = _value_headings(sheet.header)
        if len(choices) > 1 and columns.value != _BRACKEN_READS:
            matrix.warnings.append(
                f"The values of {sheet.name} could be {examples(choices)}, and {columns.value!r} "
                "was read. input.long chooses another."
            )
        return matrix
    if columns := _find_by_cells(sheet):
        return replace(_pivot(sheet, columns, options), orientation=None)
    return None


def _find_by_headings(sheet: Sheet) -> LongColumns | None:
    """Find the columns of features, samples and values by headings such as OTU and Sample."""
    header = sheet.header
    samples = sorted(
        filter(is_sample_heading, header), key=lambda name: "sample" not in name.lower()
    )
    # OTUs before genera, and finer ranks before coarser.
    features = ["name"] if {"name", _BRACKEN_READS} <= {*header} else []
    features += [name for name in header if is_feature_heading(name) and not is_rank_name(name)]
    features += [name for rank in reversed(RANKS) for name in header if plain_name(name) == rank]
    if not samples or not features:
        return None
    if not (values := _value_headings(header)):
        text_columns = sheet.text_columns()
        values = [
            name
            for k, name in enumerate(header)
            if name and k not in text_columns and name not in samples + features
        ]
        if len(values) != 1:
            values = [name for name in values if re.search("(?i)abund|count|reads", name)]
    for feature, sample in itertools.product(features, samples):
        id_cells = sheet.texts([header.index(feature), header.index(sample)])
        if values and 2 * _count_pairs(*id_cells) > sheet.n_rows:
            return LongColumns(feature=feature, sample=[sample], value=values[0])
    return None


def _find_by_cells(sheet: Sheet) -> LongColumns | None:
    """Find two columns of labels and one of numbers, as R's melt and tidyr write them."""
    named = [k for k, name in enumerate(sheet.header) if name]
    if len(named) != 3 or len({*sheet.header} - {""}) != 3 or any(map(is_number, sheet.header)):
        return None
    id_columns = sorted({*named} & {*sheet.text_columns(), *sheet.categorical})
    if len(id_columns) != 2 or _count_pairs(*sheet.texts(id_columns)) != sheet.n_rows:
        return None
    feature, sample = sorted((sheet.header[k] for k in id_columns), key=is_sample_heading)
    (value,) = {*named} - {*id_columns}
    return LongColumns(feature=feature, sample=[sample], value=sheet.header[value])


def _value_headings(header: list[str]) -> list[str]:
    return [name for known in _VALUE_HEADINGS for name in header if plain_name(name) == known]


def _count_pairs(one: list[str], other: list[str]) -> int:
    """Count the distinct pairs of ids, or return 0 if either column alone is unique."""
    repeats = all(len(set(cells)) < len(cells) for cells in (one, other))
    return len(set(zip(one, other, strict=True))) if repeats else 0


def _pivot(sheet: Sheet, columns: LongColumns, options: ReadOptions) -> Matrix:
    """Make a matrix with a row for each feature and a column for each sample."""
    headings = (columns.feature, *columns.sample, columns.value)
    if absent := [heading for heading in headings if heading not in sheet.header]:
        raise InputError(
            f"input.long names {examples(absent)}, but the columns of {sheet.name} are "
            f"{examples(sheet.header, 20)}."
        )
    *id_columns, value_column = map(sheet.header.index, headings)
    id_cells = sheet.texts(id_columns)
    for column, cells in zip(id_columns, id_cells, strict=True):
        if "" in cells:
            raise sheet.error(cells.index(""), column, "this row has no id. Add one.")
    features, *sample_parts = id_cells
    samples = ["_".join(parts) for parts in zip(*sample_parts, strict=True)]
    feature_of, feature_ids = pd.factorize(np.array(features, object))
    sample_of, sample_ids = pd.factorize(np.array(samples, object))
    shape = len(feature_ids), len(sample_ids)

    numbers = sheet.numbers(range(sheet.n_rows), [value_column], options.blank).toarray()[:, 0]
    is_repeat = pd.Index(feature_of * shape[1] + sample_of).duplicated()
    if is_repeat.any() and options.settings.duplicates != "sum":
        row = int(is_repeat.argmax())
        raise sheet.error(
            row,
            value_column,
            f"a second value for {features[row]!r} in {samples[row]!r}. Name the "
            "columns that tell such rows apart in input.long, or set input.duplicates: sum.",
        )
    values = csr_array((numbers, (feature_of, sample_of)), shape)
    notes = [*sheet.notes, f"pivoted a long table of {examples(headings, 8)}"]
    if n_absent := shape[0] * shape[1] - int(np.sum(~is_repeat)):
        # Abundances often list only what was found. Measurements that are absent were not made.
        lists_only_found = numbers.all() and not (numbers < 0).any()
        are_abundances = holds_counts(values) or not options.has_measurements
        if (lists_only_found and are_abundances) or options.blank == 0:
            notes.append(f"{n_absent:,} values have no row, and are zero")
        else:
            notes.append(f"{n_absent:,} values have no row, and are missing")
            check_size(16 * shape[0] * shape[1], sheet.name, 8 * len(numbers))
            dense = np.full(shape, np.nan)
            dense[feature_of, sample_of] = values[feature_of, sample_of]
            values = csr_array(dense)

    used = (id_columns[0], value_column)
    others = [k for k, heading in enumerate(sheet.header) if heading and k not in used]
    annotation = {
        sheet.header[column]: np.array(cells, object)
        for column, cells in zip(others, sheet.texts(others), strict=True)
    }
    metadata = {
        name: cells for name, cells in annotation.items() if not is_annotation_heading(name)
    }
    return Matrix(
        values=values,
        rows=AxisLabels(list(feature_ids), _constant_within(annotation, feature_of)),
        columns=AxisLabels(list(sample_ids), _constant_within(metadata, sample_of)),
        format=sheet.format,
        orientation=FEATURES_AS_ROWS,
        notes=notes,
        warnings=sheet.warnings,
    )


def _constant_within(columns: dict[str, np.ndarray], groups: np.ndarray) -> dict[str, list[str]]:
    """Return the columns that have one value within each group, with those values."""
    first_rows = np.unique(groups, return_index=True)[1]
    return {
        name: cells[first_rows].tolist()
        for name, cells in columns.items()
        if (cells[first_rows][groups] == cells).all()
    }
