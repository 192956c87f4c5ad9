"""Read the files that a config names."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..settings.schema import InputSettings
from ..tables.table import Table, observed_sums
from .annotations import add_taxonomy, read_metadata
from .formats.source import Label, open_source
from .table_file import read_table_file

Frames = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Inputs:
    table: Table
    second: Table | None
    metadata: pd.DataFrame | None
    warnings: list[str]
    blanks_are_missing: bool

    @property
    def tables(self) -> list[Table]:
        return [self.table] if self.second is None else [self.table, self.second]


def read_inputs(settings: InputSettings, frames: Frames | None = None) -> Inputs:
    """`frames` stand in for the files of some settings."""
    frames = frames or {}
    if settings.table is None:
        raise InputError("No table is given. Set input.table to the path of your table.")
    _check_labels(settings)
    metadata: pd.DataFrame | None = None
    warnings: list[str] = []
    if settings.metadata:
        metadata, warnings = read_metadata(
            open_source(settings.metadata, frame=frames.get("metadata")), settings.metadata_label
        )
    table = read_first_table(settings, () if metadata is None else metadata.index, frames)
    second = None
    if settings.second_table:
        # The first table's sample ids settle its orientation; without them the run stops anyway.
        label = Label(settings.second_label, "input.second_label")
        source = open_source(settings.second_table, True, frames.get("second_table"))
        second = read_table_file(source, label, table.samples, rank=settings.rank, is_second=True)
    if metadata is not None or second is not None:
        for path, read in ((settings.table, table), (settings.second_table, second)):
            if read and not read.has_sample_ids:
                raise InputError(
                    f"{path} has no sample ids, and samples are never matched by position. "
                    "Add a first column of ids."
                )
    warnings = [*table.warnings, *warnings, *(second.warnings if second else ())]
    return Inputs(table, second, metadata, warnings, settings.blank == "missing")


def _check_labels(settings: InputSettings) -> None:
    for file in ("taxonomy", "metadata", "second_table"):
        key = f"{file.removesuffix('_table')}_label"
        path, label = getattr(settings, file), getattr(settings, key)
        if label is not None and path is None:
            raise InputError(f"input.{key} needs input.{file}, which may be the same workbook.")
        if path == settings.table and path.suffix == ".xlsx" and label == settings.label:
            raise InputError(f"input.{file} is the table's own sheet. Name another in input.{key}.")


def read_first_table(
    settings: InputSettings,
    known_samples: Collection[str],
    frames: Frames,
    with_checksum: bool = True,
) -> Table:
    assert settings.table
    table = read_table_file(
        open_source(settings.table, with_checksum, frames.get("table")),
        Label(settings.label, "input.label"),
        known_samples,
        rank=settings.rank,
        blank=settings.blank,
        orientation=settings.orientation,
    )
    table = replace(table, warnings=(*table.warnings, *_warn_of_idle(settings, table)))
    if settings.taxonomy:
        source = open_source(settings.taxonomy, frame=frames.get("taxonomy"))
        return add_taxonomy(table, source, settings.taxonomy_label)
    return table


def _warn_of_idle(settings: InputSettings, table: Table) -> Iterator[str]:
    if settings.rank != InputSettings().rank and not any("(input.rank)" in n for n in table.notes):
        yield (
            f"input.rank has no effect, because {settings.table} does not stack ranks. To sum its "
            f"features by {settings.rank}, set prepare.collapse: {settings.rank}."
        )
    if settings.label and not any(note.startswith("read ") for note in table.notes):
        yield f"input.label has no effect, because {settings.table} has no sheets or labels."


def describe_table(table: Table, path: Path | None) -> dict[str, Any]:
    """How a table was read, for `fes inspect` and run.json."""
    totals = observed_sums(table.values, axis=0)
    n_cells = len(table.features) * len(table.samples)
    return {
        "path": str(path),
        "sha256": table.sha256,
        "format": table.format,
        "orientation": table.orientation,
        "n_features": len(table.features),
        "n_samples": len(table.samples),
        "n_missing": table.n_missing,
        "total": float(totals.sum()),
        "sparsity": 1 - table.values.nnz / n_cells,
        "min_depth": float(totals.min()),
        "max_depth": float(totals.max()),
        "n_with_taxonomy": sum(lineage is not None for lineage in table.taxonomy),
        "first_features": table.features[:5],
        "first_samples": table.samples[:5],
        "notes": list(table.notes),
    }
