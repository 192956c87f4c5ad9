"""Turn metadata columns into a table of measurements, so that they become nodes."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, examples
from ...readers.sheets.cells import is_text
from ...tables.table import SAMPLES_AS_ROWS, Table
from ..design.metadata import as_gradient, as_labels, find_column

SETTING = "input.variables"
_MOST_LABELS = 20


def read_variables(
    metadata: pd.DataFrame | None, names: list[str], samples: list[str], used: Collection[object]
) -> tuple[Table, list[str]]:
    """Return these columns as a table, with notes on how labels became numbers.

    A column with more than two labels gets a row for each. `used` are the columns that are adjusted
    for or compared, which cannot be variables too.
    """
    rows: dict[str, pd.Series] = {}
    notes = []
    for name in names:
        if name in used:
            raise InputError(
                f"{name!r} is a variable, and is also adjusted for or compared, which would leave "
                "it no link. Choose one."
            )
        numbers, note = _as_numbers(find_column(metadata, name, SETTING).reindex(samples))
        rows |= numbers
        if note:
            notes.append(note)
    values = csr_array(np.array(list(rows.values()), float))
    table = Table(values, list(rows), samples, [None] * len(rows), "metadata", SAMPLES_AS_ROWS)
    return table, notes


def _as_numbers(cells: pd.Series) -> tuple[dict[str, pd.Series], str]:
    """Return a column's rows by their names, and a note if it holds labels."""
    labels = as_labels(cells)
    found = sorted(labels.dropna().unique())
    if len(found) < 2:
        held = f"only {found[0]!r}" if found else "no value"
        raise InputError(f"The variable {cells.name!r} has {held} in these samples ({SETTING}).")
    with suppress(InputError):
        if (numbers := as_gradient(cells)).nunique() > 1:
            return {cells.name: numbers}, ""
    if len(found) == 2:
        note = f"{cells.name} is higher for {found[1]} than for {found[0]}"
        return {cells.name: labels.map({found[0]: 0.0, found[1]: 1.0})}, note
    words = [label for label in found if is_text(label)] or found
    if 2 * len(words) < len(found):
        raise InputError(
            f"The variable {cells.name!r} holds numbers, but also {examples(words)} ({SETTING}). "
            "Write those as numbers, or as NA if they are missing."
        )
    if len(found) > _MOST_LABELS:
        raise InputError(
            f"A variable must be a number or have up to {_MOST_LABELS} labels, but {cells.name!r} "
            f"has {len(found):,}, such as {examples(words)} ({SETTING}). Use --group to adjust "
            "for it."
        )
    rows = {
        f"{cells.name}: {label}": (labels == label).astype(float).where(labels.notna())
        for label in found
    }
    return rows, f"{cells.name} has a node for each of its {len(found)} labels, against the others"


def column_of(node: str, variables: Collection[str]) -> str:
    """Name the metadata column behind a row of the variables."""
    return (
        node
        if node in variables
        else max((column for column in variables if node.startswith(f"{column}: ")), key=len)
    )
