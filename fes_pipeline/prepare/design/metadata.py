"""Read the columns of sample metadata as labels or as numbers."""

import difflib
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError, examples
from ...readers.sheets.cells import (
    UnreadableCell,
    find_decimal_mark,
    is_missing,
    parse_cells,
    settle_censored,
)

_REAL_LABELS = ("none", "-", "–", "—")  # As in "antibiotic: none", and the opposite of "+".


def find_column(metadata: pd.DataFrame | None, name: str, setting: str) -> pd.Series:
    """Return the column that a setting names, or explain why there is none."""
    if metadata is None:
        raise InputError(f"{setting} names a column of sample metadata. Set input.metadata too.")
    columns = list(metadata.columns)
    if columns.count(name) == 1:
        return metadata[name]
    by_spelling = {column.casefold(): column for column in columns}
    nearest = difflib.get_close_matches(name.casefold(), by_spelling, 1)
    hint = f" Did you mean {by_spelling[nearest[0]]!r}?" if nearest else ""
    raise InputError(
        f"{setting} needs one metadata column named {name!r}."
        f"{' Rename the others.' if name in columns else hint} "
        f"The columns are {examples(columns, 30)}."
    )


def as_labels(cells: pd.Series) -> pd.Series:
    """Read a column as text, with NaN where a sample has no label."""
    absent = [
        cell
        for cell in cells.dropna().unique()
        if is_missing(cell) and cell.lower() not in _REAL_LABELS
    ]
    return cells.mask(cells.isin(absent))


def as_gradient(cells: pd.Series) -> pd.Series:
    """Read a column as numbers, with NaN where a sample has none."""
    texts = cells.fillna("").tolist()
    try:
        mark = find_decimal_mark(texts) or "."
        numbers = parse_cells(pa.array(texts, pa.large_string()), np.nan, mark, may_censor=True)
        settle_censored(numbers)
        if np.isinf(numbers).any():
            position = int(np.isinf(numbers).argmax())
            raise UnreadableCell(position, texts[position])
    except UnreadableCell as cell:
        raise InputError(
            f"The gradient {cells.name!r} (adjust.gradients) must hold numbers, but sample "
            f"{cells.index[cell.position]!r} has {cell.text[:40]!r}. Correct it, write NA if it is "
            "missing, or put the column in adjust.groups if it holds labels."
        ) from None
    return pd.Series(numbers, cells.index, name=cells.name)


def find_lookalikes(labels: Iterable[object]) -> list[list[str]]:
    """Find the sets of labels that differ only in case or spacing."""
    alike = defaultdict(set)
    for label in labels:
        if isinstance(label, str):
            alike["".join(label.replace("_", " ").casefold().split())].add(label)
    return sorted(sorted(spellings) for spellings in alike.values() if len(spellings) > 1)


def describe_lookalikes(column: object, alike: list[list[str]], consequence: str) -> str:
    sets = "; ".join(" and ".join(map(repr, spellings[:4])) for spellings in alike[:3])
    return (
        f"In {column!r}, labels differ only in case or spacing: {sets}. {consequence} "
        "If they are the same, spell them alike."
    )
