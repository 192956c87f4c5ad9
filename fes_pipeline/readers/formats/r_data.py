"""Read R's matrices, data frames, phyloseq objects and SummarizedExperiments."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from ...errors import InputError, examples
from ...tables.lineage import lineages_of_columns
from ...tables.matrix import AxisLabels, Matrix
from ...tables.table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS
from ...text.formatting import number_repeats
from ..limits import TEXT_COPIES, check_size, explaining_damage
from ..options import PartChoice, choose_by_label
from ..sheets.cells import number_as_text
from ..sheets.sheet import Sheet, sheet_of_frame
from .input_file import InputFile
from .r_objects import RValue, parse_r_data

_FORMAT = "r-data"
_KINDS = "matrix, data frame, phyloseq object or SummarizedExperiment"


def read_r_table(source: InputFile, label: PartChoice) -> Matrix | Sheet:
    found: Matrix | Sheet
    with explaining_damage(source.name, "R data file"):
        name, chosen = _choose(source, label, _preference_as_table)
        if chosen["assays"]:
            # A label that chose the object cannot also choose its assay.
            assay_label = replace(label, value=None) if name else label
            found = _read_experiment(chosen, assay_label, source.name)
        elif chosen["otu_table"]:
            found = _read_phyloseq(chosen)
        elif _holds_numbers(chosen):
            found = _read_matrix(chosen)
        else:
            found = _read_sheet(chosen, source.name)
    if name:
        found.notes.append(f"read the object {name!r}")
    return found


def read_r_sheet(source: InputFile, label: PartChoice) -> Sheet:
    with explaining_damage(source.name, "R data file"):
        _, chosen = _choose(source, label, lambda item: bool(_columns(item)))
        return _read_sheet(chosen, source.name)


def _choose(
    source: InputFile, label: PartChoice, preference: Callable[[RValue], int]
) -> tuple[str, RValue]:
    """Return the object that the label names, or else the only most preferred one, and its name.

    An object with a preference of 0 cannot serve, but if it is a list, its members may.
    """
    objects: dict[str, RValue] = {}
    for name, item in parse_r_data(source).items():
        objects[name] = item
        if not preference(item):
            for key, member in item.items().items():
                objects[f"{name}${key}".lstrip("$")] = member
    usable = {name: preference(item) for name, item in objects.items() if preference(item)}
    if not usable:
        classes = [name for item in objects.values() for name in item["class"].texts()[:1]]
        held = f" It holds {examples(classes)}." if classes else ""
        raise InputError(f"{source.name} has no {_KINDS} that can serve here.{held}")
    best = [name for name in usable if usable[name] == max(usable.values())]
    if best == [""]:
        return "", objects[""]
    candidates = best if label.value is None else list(usable)
    name = choose_by_label(candidates, label, source.name, "table")
    return name, objects[name]


def _preference_as_table(item: RValue) -> int:
    """Prefer a phyloseq object or an experiment to a matrix, and a matrix to a data frame."""
    if item["otu_table"] or item["assays@data"] or item["assays@.xData"]:
        return 3
    if _holds_numbers(item):
        return 2
    return 1 if _columns(item) else 0


def _holds_numbers(item: RValue) -> bool:
    return item.is_a("dgCMatrix", "dgTMatrix", "dgeMatrix") or (
        item.is_numeric() and len(item["dim"].texts()) == 2
    )


def _read_matrix(item: RValue) -> Matrix:
    """Read a dense matrix, or a sparse one stored by column (slot p) or by entry (slot j)."""
    shape = tuple((item["dim"] or item["Dim"]).numbers().astype(int).tolist())
    check_size(100 * sum(shape), "The R matrix")
    numbers = (item["x"] or item).numbers()
    if item["p"]:
        values = csc_array(
            (numbers, item["i"].numbers().astype(int), item["p"].numbers().astype(int)), shape
        )
        values.check_format(full_check=True)
    elif item["j"]:
        values = csc_array((numbers, tuple(item[k].numbers().astype(int) for k in "ij")), shape)
    else:
        values = csc_array(numbers.reshape(shape, order="F"))
    names = (item["dimnames"] or item["Dimnames"]).elements() or [RValue()] * 2
    rows, columns = (
        _as_labels(ids.texts(), count) for ids, count in zip(names, shape, strict=True)
    )
    matrix = Matrix(values.tocsr(), rows, columns, _FORMAT, is_all_data=False)
    if flag := item["taxa_are_rows"]:
        matrix.orientation = FEATURES_AS_ROWS if flag.numbers()[0] else SAMPLES_AS_ROWS
    return matrix


def _as_labels(ids: list[str], count: int) -> AxisLabels:
    if ids and len(ids) != count:
        raise ValueError(f"it has {len(ids)} names for {count} rows or columns")
    return AxisLabels(ids) if ids else AxisLabels.numbered(count)


def _read_phyloseq(item: RValue) -> Matrix:
    matrix = replace(_read_matrix(item["otu_table"]), format="phyloseq", is_all_data=True)
    if matrix.orientation == SAMPLES_AS_ROWS:
        samples, features = matrix.rows, matrix.columns
    else:
        features, samples = matrix.rows, matrix.columns
    features.lineages = _lineages(_columns_in_order(item["tax_table"], features.ids))
    samples.annotation = _columns_in_order(item["sam_data"], samples.ids)
    matrix.notes += _note_lists(item["sam_data"])
    return matrix


def _read_experiment(item: RValue, label: PartChoice, file: str) -> Matrix:
    store = item["assays@data"] or item["assays@.xData"].items()["data"]
    assays = store["listData"].items()
    usual = "counts" if "counts" in assays else next(iter(assays))
    name = usual if label.value is None else choose_by_label(list(assays), label, file, "assay")
    matrix = replace(
        _read_assay(assays[name], f"The assay {name!r} of {file}"),
        format="summarized-experiment",
        orientation=FEATURES_AS_ROWS,
        is_all_data=True,
    )
    ranges = item["rowRanges"]
    ids = (item["NAMES"] or ranges["partitioning@NAMES"] or ranges["ranges@NAMES"]).texts()
    matrix.rows = _as_labels(ids, len(matrix.rows.ids)) if ids else matrix.rows
    described = _columns(ranges["elementMetadata"]) or _columns(item["elementMetadata"])
    matrix.rows.lineages = lineages_of_columns(_as_texts(described, len(matrix.rows.ids)))
    if ids := _row_names(item["colData"]):
        matrix.columns = _as_labels(ids, len(matrix.columns.ids))
    matrix.columns.annotation = _as_texts(_columns(item["colData"]), len(matrix.columns.ids))
    has_choice = len(assays) > 1 and label.value is None
    choice = f" ({label.setting} chooses from {examples(assays, 8)})" if has_choice else ""
    matrix.notes += [f"read the assay {name!r}{choice}", *_note_lists(item["colData"])]
    return matrix


def _read_assay(item: RValue, title: str) -> Matrix:
    if _holds_numbers(item):
        return _read_matrix(item)
    columns = _columns(item)
    if not columns or any(isinstance(cells, list) for cells in columns.values()):
        raise InputError(f"{title} is no table of numbers in memory. Save as.matrix() of it.")
    values = csc_array(np.column_stack(list(columns.values()))).tocsr()
    return Matrix(
        values, _as_labels(_row_names(item), values.shape[0]), AxisLabels([*columns]), _FORMAT
    )


def _note_lists(frame: RValue) -> list[str]:
    """Return a note on the columns of a data frame that hold lists, which are left out."""
    columns = (frame["listData"] or frame).items()
    names = [name for name, column in columns.items() if column.type in ("VEC", "S4")]
    names = [name for name in names if not _holds_numbers(columns[name])]
    return [f"ignored the columns {examples(names, 8)}, which hold lists"] if names else []


def _lineages(columns: dict[str, list[str]]) -> list[str | None] | None:
    """Make lineages from a tax_table, by position if its ranks have names such as ta1."""
    by_position = {f"rank{k}": cells for k, cells in enumerate(columns.values(), 1)}
    return lineages_of_columns(columns) or lineages_of_columns(by_position)


def _columns(item: RValue) -> dict[str, Any]:
    """Return the columns of a data frame or a matrix of words, as arrays or lists of text."""
    if item.type == "STR" and len(item["dim"].texts()) == 2:
        cells = item.texts()
        n_rows, n_columns = item["dim"].numbers().astype(int)
        dimnames = item["dimnames"].elements() or [RValue()]
        names = dimnames[-1].texts() or [f"V{k + 1}" for k in range(n_columns)]
        return {name: cells[k * n_rows : (k + 1) * n_rows] for k, name in enumerate(names)}
    holder = item["listData"] or item
    if not item["row.names"] and not item["nrows"]:
        return {}
    found = [
        named
        for name, column in zip(holder["names"].texts(), holder.elements(), strict=True)
        for named in _spread_column(name, column)
    ]
    names = number_repeats([name for name, _ in found], "{}.{}")
    return {name: cells for name, (_, cells) in zip(names, found, strict=True)}


def _spread_column(name: str, column: RValue) -> list[tuple[str, Any]]:
    """Return a column with its name, or several if the column is itself a matrix."""
    if _holds_numbers(column):
        matrix = _read_matrix(column)
        names = matrix.columns.ids
        if not matrix.columns.has_ids:
            names = [f"{name}.{number}" for number in names]
        return list(zip(names, matrix.values.toarray().T, strict=True))
    is_numbers = column.type in ("INT", "REAL") and not column["levels"]
    return [(name, column.numbers() if is_numbers else column.texts())]


def _row_names(item: RValue) -> list[str]:
    if item["dimnames"]:
        return item["dimnames"].elements()[0].texts()
    names = (item["rownames"] or item["row.names"]).texts()
    is_unnamed = item["row.names"].is_numeric() and names[:1] == [""]  # R stores c(NA, -n).
    return [] if is_unnamed else names


def _as_texts(columns: dict[str, Any], count: int) -> dict[str, list[str]]:
    return {
        name: cells if isinstance(cells, list) else list(map(number_as_text, cells))
        for name, cells in columns.items()
        if len(cells) == count
    }


def _columns_in_order(item: RValue, ids: list[str]) -> dict[str, list[str]]:
    """Return a table's columns as text, in the order of `ids`. phyloseq keeps no one order."""
    names = _row_names(item)
    rows = pd.Index(names).get_indexer(ids) if names else np.arange(len(ids))
    columns = _as_texts(_columns(item), len(names or ids))
    return {
        name: [cells[row] if row >= 0 else "" for row in rows] for name, cells in columns.items()
    }


def _read_sheet(item: RValue, file: str) -> Sheet:
    columns = _columns(item)
    ids = _row_names(item)
    count = len(ids) or len(next(iter(columns.values())))
    texts = (cells for cells in columns.values() if isinstance(cells, list))  # Factors repeat them.
    check_size(TEXT_COPIES * sum(sum(map(len, cells)) for cells in texts), file)
    whole = {name: cells for name, cells in columns.items() if len(cells) == count}
    frame = pd.DataFrame(whole, ids or range(1, count + 1))
    return replace(
        sheet_of_frame(frame, file, _FORMAT),
        starts_with_row_numbers=not ids,
        notes=_note_lists(item),
    )
