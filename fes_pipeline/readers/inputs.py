"""Read the files that a config names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.sparse import csr_array

from ..errors import InputError
from ..settings.schema import InputSettings
from ..tables.lineage import settle_ranks
from ..tables.matching import match_ids
from ..tables.table import Table, list_samples, observed_sums
from ..text.formatting import number_repeats
from .annotations import MetadataSheet, add_taxonomy
from .cohorts import NamedTable, group_cohorts
from .formats.input_file import InputFile, open_input_file
from .joined_tables import (
    CohortScale,
    describe_scale,
    join_cohorts,
    label_cohorts,
    tell_samples_apart,
    warn_of_renamed,
)
from .missing_codes import blank_measurements, blank_metadata, warn_of_codes
from .more_tables import ABUNDANCES, MEASUREMENTS, holds_abundances, name_tables, read_further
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
    cohort_of_sample: dict[str, str] = field(default_factory=dict)  # That column's cells.
    cohort_scales: list[list[CohortScale]] = field(default_factory=list)  # By joined table.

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
        if described is not None and self.cohort_column:  # Some samples are not in the first table.
            labels = pd.Series(self.cohort_of_sample)
            described = described.reindex(described.index.union(labels.index, sort=False))
            described = described.assign(**{self.cohort_column: labels}).fillna("")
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
    settings: InputSettings,
    frames: Frames | None = None,
    is_for_run: bool = True,
    collapse: str | None = None,
) -> Inputs:
    """Read the tables, taxonomy and metadata. `frames` stand in for the files of some settings.

    `collapse` is the rank to which the run sums features. Cohorts need then only share their taxa.
    """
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
    return _join_cohorts(inputs, collapse) if settings.more_tables else inputs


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


def _join_cohorts(inputs: Inputs, collapse: str | None) -> Inputs:
    """Join the tables that have the same features in other samples."""
    more_tables = inputs.settings.more_tables  # Table number k has the entry k - 1.
    names = name_tables(inputs.settings, inputs.tables)
    given_kinds = [inputs.settings.kind, *(more.kind for more in more_tables)]
    are_measurements = [kind == MEASUREMENTS for kind in given_kinds]
    files = list(map(NamedTable, names, inputs.tables, are_measurements))
    groups, warnings = group_cohorts(files, collapse)
    if len(groups) == len(files):
        return replace(inputs, warnings=[*inputs.warnings, *warnings])

    files, old_ids = tell_samples_apart(files, groups)
    warnings += warn_of_renamed(old_ids)
    metadata = inputs.metadata
    if metadata is not None and old_ids:
        copies = metadata.reindex(list(old_ids.values())).set_axis(list(old_ids))
        metadata = pd.concat([metadata, copies.dropna(how="all")])
    columns = [] if metadata is None else list(metadata.columns)
    columns += [name for table in inputs.tables for name in table.sample_data]
    column = number_repeats([*dict.fromkeys(columns), "table"], "{}_{}")[-1]

    cohorts_by_table = [[files[k] for k in group] for group in groups]
    labels = label_cohorts(cohorts_by_table)
    file_kinds = [inputs.first_kind, *inputs.kinds]
    kinds = [
        ABUNDANCES if ABUNDANCES in (file_kinds[k] for k in group) else MEASUREMENTS
        for group in groups
    ]
    tables = []
    scales = []
    for cohorts, kind in zip(cohorts_by_table, kinds, strict=True):
        if len(cohorts) == 1:
            tables.append(cohorts[0].table)
            continue
        # The first table's kind is only a guess so far, unless the user has given it.
        is_measurements = kind == MEASUREMENTS and (bool(tables) or are_measurements[0])
        tables.append(join_cohorts(cohorts, collapse, column, is_measurements))
        warnings += tables[-1].warnings
        if kind == ABUNDANCES:
            scales.append(list(map(describe_scale, cohorts)))
    in_first = [labels[sample] for sample in tables[0].samples]
    tables[0] = replace(tables[0], sample_data=tables[0].sample_data | {column: in_first})
    checksums = {
        f"more_tables.{k - 1}.table": inputs.tables[k].sha256 for group in groups for k in group[1:]
    }
    remaining = [more_tables[group[0] - 1] for group in groups[1:]]
    return replace(
        inputs,
        tables=tables,
        metadata=metadata,
        warnings=list(dict.fromkeys([*inputs.warnings, *warnings])),
        settings=inputs.settings.model_copy(update={"more_tables": remaining}),
        checksums=inputs.checksums | checksums,
        kinds=kinds[1:],
        first_kind=kinds[0],
        cohort_column=column,
        cohort_of_sample=labels,
        cohort_scales=scales,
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
