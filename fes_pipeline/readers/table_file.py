"""Read a table in any supported format, recognised by its content."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..errors import InputError, examples
from ..tables.table import Table, locate
from .formats.by_kind import read_content
from .formats.source import Label, Source
from .orientation import orient
from .overlaps import drop_overlapping_rows
from .sheets.data_columns import matrix_of_sheet
from .sheets.sheet import Sheet


def read_table_file(
    source: Source,
    label: Label,
    known_samples: Collection[str],
    *,
    rank: str,
    blank: str = "missing",
    orientation: str | None = None,
    is_second: bool = False,
) -> Table:
    """`known_samples` are ids from elsewhere, which the table is expected to share."""
    content = read_content(source, label)
    if isinstance(content, Sheet):
        content = matrix_of_sheet(content, blank, rank, known_samples if is_second else ())
    table = orient(content, source.name, orientation, known_samples)
    _check(table, source.name)
    table = drop_overlapping_rows(table, source.name, rank)
    return replace(
        table, format="qiime2" if source.is_artifact else table.format, sha256=source.sha256
    )


def _check(table: Table, name: str) -> None:
    for kind, ids in (("feature", table.features), ("sample", table.samples)):
        if not ids:
            raise InputError(f"{name} has no {kind}s. Check that it is the table of abundances.")
        repeated = [label for label, count in Counter(ids).items() if count > 1]
        if repeated:
            raise InputError(
                f"{name} has duplicate {kind} ids: {examples(repeated)}. "
                "Rename or merge them, so that each id is unique."
            )
    infinite = np.flatnonzero(np.isinf(table.values.data))
    if infinite.size:
        raise InputError(
            f"{name} has an infinite value for {locate(table, infinite[0])}. "
            "Replace it with a number, or with NA if it is missing."
        )
