"""The further tables of a network, their kinds and their names."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, examples
from ..settings.schema import InputSettings
from ..tables.table import FRAME_FORMAT, Table, holds_counts, observed_sums
from ..text.formatting import number_repeats
from .formats.source import Source
from .options import Reading
from .table_file import read_table_file

ABUNDANCES, MEASUREMENTS = "abundances", "measurements"
_FEWEST_FEATURES = 20  # Whole numbers in fewer columns may as well be ages and weights.
_MOST_LEAST_COUNT = 100  # Reads always include small counts, and peak areas do not.
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".zst")


class Further(NamedTuple):
    table: Table
    kind: str


def read_further(source: Source, reading: Reading) -> Further:
    """Abundances are read as the first table is, and measurements as a second table is."""
    assert reading.more
    kind = reading.more.kind
    if kind == ABUNDANCES:
        return Further(read_table_file(source, reading), kind)
    if kind == "auto":
        with suppress(InputError):  # Such as for <LOD. If it is no table at all, that follows.
            if holds_abundances(table := read_table_file(source, reading)):
                return Further(table, ABUNDANCES)
    table = read_table_file(source, replace(reading, is_second=True))
    return Further(
        table, ABUNDANCES if kind == "auto" and holds_abundances(table) else MEASUREMENTS
    )


def holds_abundances(table: Table) -> bool:
    """Taxa, reads, or the shares of a whole."""
    data, totals = table.values.data, observed_sums(table.values, axis=0)
    if np.any(data < 0) or not np.any(data > 0):
        return False
    if 2 * sum(map(bool, table.taxonomy)) > len(table.features):
        return True
    is_reads = holds_counts(table.values) and np.nanmin(data) < _MOST_LEAST_COUNT
    is_whole = np.allclose(totals[totals > 0], totals.max(), rtol=0.01)
    return len(table.features) >= _FEWEST_FEATURES and bool(is_reads or is_whole)


def name_tables(settings: InputSettings, tables: Sequence[Table]) -> list[str]:
    """By their sheets or files, unless they are given names."""
    assert settings.table
    given = [(settings.table, settings.label, "")]
    given += [(more.table, more.label, more.name or "") for more in settings.more_tables]
    places = [(path.resolve(), label) for path, label, _ in given]
    if twice := [str(own[0]) for own, k in zip(given, places, strict=True) if places.count(k) > 1]:
        raise InputError(f"{twice[0]} is given twice. Give each table once.")
    names = [
        name or label or (f"table {number}" if table.format == FRAME_FORMAT else _stem(path))
        for number, (table, (path, label, name)) in enumerate(zip(tables, given, strict=True), 1)
    ]
    chosen = [name for *_, name in given if name]
    if twice := sorted({name for name in chosen if chosen.count(name) > 1}):
        raise InputError(f"Several of input.more_tables have the name {examples(twice)}.")
    return number_repeats(names, "{} {}")


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in _PACKED else path.stem
