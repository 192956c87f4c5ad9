"""Tables with a row for each value, as phyloseq's psmelt writes them."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, examples
from ...settings.schema import LongColumns
from ...tables.lineage import RANKS, is_rank_name, plain_name
from ...tables.matrix import Lines, Matrix
from ...tables.names import heads_features, heads_samples, is_annotation
from ...tables.table import FEATURES_AS_ROWS, holds_counts
from ..limits import check_size
from ..options import Reading
from .cells import is_number
from .sheet import Sheet

_BRACKEN_READS = "new_est_reads"
_VALUE_HEADINGS = (  # Counts before what may be shares.
    *(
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
    ),
)
_MOST_COLUMNS = 2000


def read_long_table(sheet: Sheet, reading: Reading) -> Matrix | None:
    """None if the table is not long."""
    if reading.settings.long and not reading.is_second and not reading.more:
        return _pivot(sheet, reading.settings.long, reading)
    if len(sheet.header) > _MOST_COLUMNS:
        return None
    if columns := _find_by_headings(sheet):
        matrix = _pivot(sheet, columns, reading)
        if len(rivals := _value_headings(sheet.header)) > 1 and columns.value != _BRACKEN_READS:
            matrix.warnings.append(
                f"The values of {sheet.name} could be {examples(rivals)}, and {columns.value!r} "
                "was read. input.long chooses another."
            )
        return matrix
    if columns := _find_by_cells(sheet):
        return replace(_pivot(sheet, columns, reading), orientation=None)
    return None


def _find_by_headings(sheet: Sheet) -> LongColumns | None:
    header = sheet.header
    samples = sorted(filter(heads_samples, header), key=lambda name: "sample" not in name.lower())
    # OTUs before genera, and finer ranks before coarser.
    features = ["name"] if {"name", _BRACKEN_READS} <= {*header} else []
    features += [name for name in header if heads_features(name) and not is_rank_name(name)]
    features += [name for rank in reversed(RANKS) for name in header if plain_name(name) == rank]
    if not samples or not features:
        return None
    if not (values := _value_headings(header)):
        words = sheet.text_columns()
        values = [
            name
            for k, name in enumerate(header)
            if name and k not in words and name not in samples + features
        ]
        if len(values) != 1:
            values = [name for name in values if re.search("(?i)abund|count|reads", name)]
    for feature, sample in itertools.product(features, samples):
        ends = sheet.texts([header.index(feature), header.index(sample)])
        if values and 2 * _count_crossings(*ends) > sheet.n_rows:
            return LongColumns(feature=feature, sample=[sample], value=values[0])
    return None


def _find_by_cells(sheet: Sheet) -> LongColumns | None:
    """Two columns of labels and one of numbers, as R's melt and tidyr write them."""
    named = [k for k, name in enumerate(sheet.header) if name]
    if len(named) != 3 or len({*sheet.header} - {""}) != 3 or any(map(is_number, sheet.header)):
        return None
    ends = sorted({*named} & {*sheet.text_columns(), *sheet.categorical})
    if len(ends) != 2 or _count_crossings(*sheet.texts(ends)) != sheet.n_rows:
        return None
    feature, sample = sorted((sheet.header[k] for k in ends), key=heads_samples)
    (value,) = {*named} - {*ends}
    return LongColumns(feature=feature, sample=[sample], value=sheet.header[value])


def _value_headings(header: list[str]) -> list[str]:
    return [name for known in _VALUE_HEADINGS for name in header if plain_name(name) == known]


def _count_crossings(one: list[str], other: list[str]) -> int:
    """The distinct pairs, or 0 if either column could name the rows alone."""
    repeats = all(len(set(cells)) < len(cells) for cells in (one, other))
    return len(set(zip(one, other, strict=True))) if repeats else 0


def _pivot(sheet: Sheet, columns: LongColumns, reading: Reading) -> Matrix:
    names = (columns.feature, *columns.sample, columns.value)
    if absent := [name for name in names if name not in sheet.header]:
        raise InputError(
            f"input.long names {examples(absent)}, but the columns of {sheet.name} are "
            f"{examples(sheet.header, 20)}."
        )
    *used, value = map(sheet.header.index, names)
    features, *parts = sheet.texts(used)
    for column, cells in zip(used, (features, *parts), strict=True):
        if "" in cells:
            raise sheet.error(cells.index(""), column, "this row has no id. Add one.")
    (row_of, row_ids), (column_of, column_ids) = (
        pd.factorize(np.array(cells, object))
        for cells in (features, [*map("_".join, zip(*parts, strict=True))])
    )
    numbers = sheet.numbers(range(sheet.n_rows), [value], reading.blank).toarray()[:, 0]
    shape = len(row_ids), len(column_ids)
    is_repeat = pd.Index(row_of * shape[1] + column_of).duplicated()
    if is_repeat.any() and reading.settings.duplicates != "sum":
        row = int(is_repeat.argmax())
        raise sheet.error(
            row,
            value,
            f"a second value for {features[row]!r} in {column_ids[column_of[row]]!r}. Name the "
            "columns that tell such rows apart in input.long, or set input.duplicates: sum.",
        )
    values = csr_array((numbers, (row_of, column_of)), shape)
    notes = [*sheet.notes, f"pivoted a long table of {examples(names, 8)}"]
    if n_absent := shape[0] * shape[1] - int(np.sum(~is_repeat)):
        # Abundances often list only what was found. Measurements that are absent were not made.
        is_zero = (
            numbers.all()
            and not (numbers < 0).any()
            and (holds_counts(values) or not reading.is_second)
        )
        fill = 0.0 if is_zero else reading.blank
        notes.append(f"{n_absent:,} values have no row, and are {'missing' if fill else 'zero'}")
        if fill:
            check_size(16 * shape[0] * shape[1], sheet.name, 8 * len(numbers))
            dense = np.full(shape, fill)
            dense[row_of, column_of] = values[row_of, column_of]
            values = csr_array(dense)
    others = [k for k, name in enumerate(sheet.header) if name and k not in (used[0], value)]
    rest = {
        sheet.header[k]: np.array(own, object)
        for k, own in zip(others, sheet.texts(others), strict=True)
    }
    rows, samples = (
        Lines(list(row_ids), _constant(rest, row_of)),
        Lines(
            list(column_ids),
            _constant({k: v for k, v in rest.items() if not is_annotation(k)}, column_of),
        ),
    )
    return Matrix(
        values, rows, samples, sheet.format, FEATURES_AS_ROWS, notes=notes, warnings=sheet.warnings
    )


def _constant(columns: dict[str, np.ndarray], groups: np.ndarray) -> dict[str, list[str]]:
    """The columns that have one value in each group, with those values."""
    firsts = np.unique(groups, return_index=True)[1]
    return {
        name: cells[firsts].tolist()
        for name, cells in columns.items()
        if (cells[firsts][groups] == cells).all()
    }
