"""Read the files that a config names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.sparse import csr_array

from ..errors import InputError
from ..settings.schema import InputSettings
from ..tables.lineage import settle_ranks
from ..tables.matching import match_ids
from ..tables.table import Table, list_samples, observed_sums
from .annotations import MetadataSheet, add_taxonomy
from .formats.input_file import InputFile, open_input_file
from .missing_codes import blank_measurements, blank_metadata, warn_of_codes
from .more_tables import (
    ABUNDANCES,
    MEASUREMENTS,
    have_other_samples,
    have_same_features,
    holds_abundances,
    join_cohorts,
    name_tables,
    read_further,
    warn_of_copies,
)
from .options import ReadOptions
from .table_file import TableFile, read_table_file

Frames = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Inputs:
    """All the files of a config as they were read, with their sample ids matched."""

    tables: list[Table]
    metadata: pd.DataFrame | None
    warnings: list[str]
    settings: InputSettings
    categorical: set[str]  # The columns of the metadata that it declares to be labels.
    checksums: dict[str, str]  # By setting, for the files that are not in `tables`.
    kinds: list[str]  # For each of input.more_tables: abundances or measurements.
    first_kind: str = ABUNDANCES  # The same for the first table. A run's plan may overrule it.
    cohort_column: str | None = None  # After joining files, it names each sample's file.

    def describe_samples(self) -> pd.DataFrame | None:
        """Return the metadata, with any further sample metadata that the tables hold."""
        described = self.metadata
        for table in self.tables:
            if not table.sample_data:
                continue
            in_table = pd.DataFrame(table.sample_data, table.samples)
            if described is None:
                described = in_table
                continue
            ids = described.index.union(in_table.index, sort=False)
            added = in_table.drop(columns=described.columns, errors="ignore")
            described = pd.concat([described.reindex(ids), added.reindex(ids)], axis=1).fillna("")
        return described

    @property
    def table(self) -> Table:
        return self.tables[0]

    @property
    def paths(self) -> list[Path]:
        given = self.settings
        more = (more.table for more in given.more_tables)
        return list(filter(None, (given.table, given.second_table, *more)))


class _Opener:
    """The opener of each setting's file, which collects the checksums that no table carries."""

    def __init__(self, frames: Frames, with_checksums: bool) -> None:
        self._frames = frames
        self._with_checksums = with_checksums
        self.checksums: dict[str, str] = {}

    def table(self, setting: str, path: Path) -> InputFile:
        return open_input_file(path, self._with_checksums, self._frames.get(setting))

    def annotation(self, setting: str, path: Path) -> InputFile:
        source = self.table(setting, path)
        self.checksums[setting] = source.sha256
        return source


def read_inputs(
    settings: InputSettings, frames: Frames | None = None, is_for_run: bool = True
) -> Inputs:
    """Read the tables, taxonomy and metadata. `frames` stand in for the files of some settings."""
    if settings.table is None:
        raise InputError("No table is given. Set input.table to the path of your table.")
    _check_settings(settings)
    opener = _Opener(frames or {}, with_checksums=is_for_run)
    options = ReadOptions.of(settings)

    # The metadata comes first, because its sample ids show which way round the tables are.
    sheet = None
    if settings.metadata:
        source = opener.annotation("metadata", settings.metadata)
        sheet = MetadataSheet(source, settings.metadata_label)
        options = replace(options, ids_in_other_files=list(sheet.id_columns.values()))
    first = read_table_file(opener.table("table", settings.table), options)
    later_tables, kinds = _read_later_tables(first.table, sheet, opener, options)
    tables = _add_taxonomies([first.table, *later_tables], settings, opener)
    for number, more in enumerate(settings.more_tables):
        if more.kind == "auto" and holds_abundances(tables[number + 1]):  # It may have taxa now.
            kinds[number] = ABUNDANCES
    options.ignore.require_all_found()
    options.keep.require_all_found()

    metadata = None
    notes: list[str] = []
    warnings = list(_warn_of_unused_settings(settings, first))
    if sheet:
        samples = list_samples(tables) if settings.more_tables else first.table.samples
        metadata, notes = sheet.index_by(samples)
        metadata = blank_metadata(metadata, settings.missing)
        warnings += sheet.warnings
    tables = [blank_measurements(table, settings.missing) for table in tables]
    warnings += warn_of_codes(metadata, tables, settings.missing)
    tables[0] = replace(
        tables[0], notes=(*tables[0].notes, *notes), warnings=(*tables[0].warnings, *warnings)
    )
    inputs = Inputs(
        tables=list(map(_with_settled_ranks, tables)),
        metadata=metadata,
        warnings=[warning for table in tables for warning in table.warnings],
        settings=settings,
        categorical=sheet.categorical if sheet else set(),
        checksums=opener.checksums,
        kinds=kinds,
    )
    if is_for_run:
        _require_sample_ids(inputs)
        inputs = replace(inputs, first_kind=_find_kind(inputs.table, settings))
    return _join_cohorts(inputs) if settings.more_tables else inputs


def _find_kind(first: Table, settings: InputSettings) -> str:
    """Return the first table's kind as it is set, or else by the rule for further tables."""
    if settings.kind != "auto":
        return settings.kind
    return ABUNDANCES if holds_abundances(first) else MEASUREMENTS


def _read_later_tables(
    first: Table, sheet: MetadataSheet | None, opener: _Opener, options: ReadOptions
) -> tuple[list[Table], list[str]]:
    """Read input.second_table or input.more_tables. Return them, and the kinds of the latter."""
    settings = options.settings
    known = set(first.samples)
    options = replace(
        options, known_samples=known, ids_in_other_files=[known, *options.ids_in_other_files]
    )
    tables = []
    kinds = []
    if settings.second_table:
        source = opener.table("second_table", settings.second_table)
        second = read_table_file(source, replace(options, is_second=True)).table
        tables.append(_with_ids_of(first, second, sheet))
    for number, more in enumerate(settings.more_tables):
        source = opener.table(f"more_tables.{number}.table", more.table)
        further, kind = read_further(source, replace(options, more=more))
        tables.append(_with_ids_of(first, further, sheet))
        kinds.append(kind)
    return tables, kinds


def _add_taxonomies(tables: list[Table], settings: InputSettings, opener: _Opener) -> list[Table]:
    if settings.taxonomy:
        source = opener.annotation("taxonomy", settings.taxonomy)
        tables = add_taxonomy(tables, source, settings.taxonomy_label)
    for number, more in enumerate(settings.more_tables):
        if more.taxonomy:
            source = opener.annotation(f"more_tables.{number}.taxonomy", more.taxonomy)
            tables[number + 1] = add_taxonomy([tables[number + 1]], source, None)[0]
    return tables


def _join_cohorts(inputs: Inputs) -> Inputs:
    """Join to the first table each further one that has the same features in other samples."""
    tables = inputs.tables
    more_tables = inputs.settings.more_tables  # Table number k has the entry k - 1.
    names = name_tables(inputs.settings, tables)
    warnings = list(inputs.warnings)
    cohorts = [0]
    for number, table in enumerate(tables[1:], 1):
        if more_tables[number - 1].kind == MEASUREMENTS or not have_same_features(tables[0], table):
            continue
        if all(have_other_samples(tables[k], table) for k in cohorts):
            cohorts.append(number)
        else:
            warnings += warn_of_copies(tables[0], table, [names[0], names[number]])
    if len(cohorts) == 1:
        return replace(inputs, warnings=warnings)

    metadata = inputs.metadata
    columns = [] if metadata is None else list(metadata.columns)
    joined = join_cohorts([tables[k] for k in cohorts], [names[k] for k in cohorts], columns)
    if metadata is not None and joined.renamed:
        copies = metadata.reindex(list(joined.renamed.values())).set_axis(list(joined.renamed))
        metadata = pd.concat([metadata, copies.dropna(how="all")])
    others = [k for k in range(len(tables)) if k not in cohorts]
    checksums = {f"more_tables.{k - 1}.table": tables[k].sha256 for k in cohorts[1:]}
    return replace(
        inputs,
        tables=[joined.table, *(tables[k] for k in others)],
        metadata=metadata,
        warnings=list(dict.fromkeys([*warnings, *joined.table.warnings])),
        settings=inputs.settings.model_copy(
            update={"more_tables": [more_tables[k - 1] for k in others]}
        ),
        checksums=inputs.checksums | checksums,
        kinds=[inputs.kinds[k - 1] for k in others],
        cohort_column=joined.column,
    )


def _with_ids_of(first: Table, later: Table, sheet: MetadataSheet | None) -> Table:
    """Give a later table the first one's sample ids, if it names the same samples otherwise."""
    match = match_ids(first.samples, later.samples)
    new_ids = match.ours
    column = None
    if sheet and 2 * len(new_ids) <= min(len(first.samples), len(later.samples)):
        translated, heading = sheet.translate(first.samples, later.samples)
        if len(translated) > len(new_ids):
            new_ids = translated
            column = heading
    samples = [new_ids.get(sample, sample) for sample in later.samples]
    if len(set(samples)) < len(samples):
        return later
    if column is not None:
        note = f"samples are matched through {column!r} of the metadata"
    elif match.overlooked:
        note = f"sample ids match those of the first table but for {match.how}"
    else:
        return later
    return replace(later, samples=samples, notes=(*later.notes, note))


def _with_settled_ranks(table: Table) -> Table:
    if (settled := settle_ranks(table.taxonomy)) == table.taxonomy:
        return table
    example = next(new for new, old in zip(settled, table.taxonomy, strict=True) if new != old)
    note = f"ranks were told by the names, not by their places, as in {example!r}"
    return replace(table, taxonomy=settled, notes=(*table.notes, note))


def _require_sample_ids(inputs: Inputs) -> None:
    if inputs.metadata is not None or inputs.tables[1:]:
        for path, table in zip(inputs.paths, inputs.tables, strict=True):
            if not table.has_sample_ids:
                raise InputError(
                    f"{path} has no sample ids, and samples are never matched by position. "
                    "Add them to it."
                )


def _check_settings(settings: InputSettings) -> None:
    """Refuse settings that contradict each other, before any file is read."""
    if settings.second_table and (settings.more_tables or settings.variables):
        raise InputError(
            "input.second_table tests only the pairs across two tables, and takes no further "
            "tables or variables. Move it to input.more_tables: `fes network --tables across` "
            "then keeps the edges across tables."
        )
    for file in ("taxonomy", "metadata", "second_table"):
        key = f"{file.removesuffix('_table')}_label"
        path = getattr(settings, file)
        label = getattr(settings, key)
        if label is not None and path is None:
            raise InputError(f"input.{key} needs input.{file}, which may be the same workbook.")
        if (
            path == settings.table
            and path.suffix in (".xlsx", ".xls", ".ods")
            and label == settings.label
        ):
            raise InputError(f"input.{file} is the table's own sheet. Name another in input.{key}.")


def _warn_of_unused_settings(settings: InputSettings, first: TableFile) -> Iterator[str]:
    if settings.rank != InputSettings().rank and not first.used_rank:
        yield (
            f"input.rank has no effect, because {settings.table} does not stack ranks. To sum its "
            f"features by {settings.rank}, set prepare.collapse: {settings.rank}."
        )
    if settings.label and not first.used_label:
        yield f"input.label has no effect, because {settings.table} has no sheets or labels."
    if settings.recode and not (first.used_recode or settings.second_table or settings.more_tables):
        yield f"input.recode has no effect, because {settings.table} has none of its texts."


def describe_table(table: Table, path: Path | None) -> dict[str, Any]:
    """Describe how a table was read, for `fes inspect` and run.json."""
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
        "total": float(observed_sums(csr_array(totals[None]), axis=1)[0]),
        "sparsity": 1 - table.values.nnz / n_cells,
        "min_depth": float(totals.min()),
        "max_depth": float(totals.max()),
        "n_with_taxonomy": sum(lineage is not None for lineage in table.taxonomy),
        "first_features": table.features[:5],
        "first_samples": table.samples[:5],
        "sample_columns": list(table.sample_data),
        "notes": list(table.notes),
    }
