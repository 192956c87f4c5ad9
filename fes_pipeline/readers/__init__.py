"""Read a table in any supported format, recognised by its content."""

import warnings
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..config import InputSettings, validate
from ..errors import InputError, examples
from ..table import Table, locate
from .annotations import add_taxonomy, read_metadata
from .biom import read_biom_hdf5, read_biom_json
from .h5ad import read_h5ad
from .hdf5 import open_hdf5
from .layout import matrix_of_sheet
from .matrix import Matrix
from .orientation import orient
from .overlaps import drop_overlapping_rows
from .sheets import read_sheet
from .source import Kind, Source, open_source


def read_table(path: str | PathLike[str], **settings: Any) -> Table:
    """Read a table of features and samples, with its taxonomy.

    Keywords are the `input` settings `orientation`, `blank`, `label`, `rank`, `taxonomy` and
    `taxonomy_label`. With `metadata`, that file's sample ids help to tell the orientation.
    """
    checked = validate(InputSettings, settings | {"table": path})
    if checked.second_table:
        raise InputError("read_table reads one table. Call it again for the second.")
    known_samples = (
        read_metadata(checked.metadata, checked.metadata_label)[0].index if checked.metadata else ()
    )
    table = read_input(Path(path), checked, known_samples, with_checksum=False)
    for message in table.warnings:
        warnings.warn(message, stacklevel=2)
    return table


def read_input(
    path: Path,
    settings: InputSettings,
    known_samples: Collection[str],
    *,
    is_second: bool = False,
    with_checksum: bool = True,
) -> Table:
    """Read a table. `known_samples` are ids from elsewhere, which it is expected to share."""
    source = open_source(path, with_checksum)
    table = orient(
        _read_matrix(source, settings, known_samples if is_second else ()),
        source.name,
        settings,
        known_samples,
    )
    _check(table, source.name)
    table = drop_overlapping_rows(table, source.name, settings.rank)
    if settings.taxonomy:
        table = add_taxonomy(table, settings.taxonomy, settings.taxonomy_label)
    return replace(
        table, format="qiime2" if source.is_artifact else table.format, sha256=source.sha256
    )


def _read_matrix(source: Source, settings: InputSettings, first_samples: Collection[str]) -> Matrix:
    if source.kind is Kind.JSON:
        return read_biom_json(source)
    if source.kind is Kind.HDF5:
        with open_hdf5(source) as file:
            return read_biom_hdf5(file) if "observation" in file else read_h5ad(file)
    return matrix_of_sheet(read_sheet(source, settings.label), settings, first_samples)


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
