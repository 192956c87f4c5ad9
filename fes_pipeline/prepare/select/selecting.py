"""The steps that choose a run's tables and samples. `steps.py` has their order."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...method.adjust.composition import FEWEST_FEATURES
from ...readers.inputs import Inputs
from ...readers.more_tables import ABUNDANCES
from ...settings.schema import AdjustSettings, PrepareSettings
from ...settings.value_types import as_list
from ...tables.names import are_row_numbers
from ...tables.table import Table, flag_empty_samples
from ..design.covariates import Covariates, read_covariates
from ..design.metadata import describe_lookalikes, find_column, find_lookalikes
from .joining import VARIABLES, Part, list_parts
from .merging import Merger
from .samples import Selection, explain_drops, record_drop, take_samples
from .taxa import choose_taxa
from .variables import read_variables


def gather_tables(inputs: Inputs, settings: PrepareSettings, may_split: bool) -> Selection:
    """Choose each file's taxa, and line up the samples of the tables that form one network."""
    metadata = inputs.describe_samples()
    tables, excluded_taxa, warnings = choose_taxa(inputs.tables, settings)
    second_table = None
    parts: list[Part] = []
    if inputs.settings.second_table:
        tables, second_table = tables[:-1], tables[-1]
    else:
        tables, parts, library_warnings = list_parts(inputs, tables, may_split)
        warnings = warnings + library_warnings
    has_several_tables = len(parts) > 1 or inputs.settings.variables
    selection = Selection(
        tables=tables,
        covariates=Covariates.none(tables[0].samples),
        parts=parts if has_several_tables else [],
        has_measurements=inputs.first_kind != ABUNDANCES,
        unmatched_table=second_table,
        metadata=metadata,
        excluded_taxa=excluded_taxa,
        warnings=warnings,
    )
    return selection.with_aligned(tables)


def exclude_by_id(selection: Selection, patterns: list[str]) -> Selection:
    samples = selection.samples
    if unmatched := [pattern for pattern in patterns if not _match_ids(samples, [pattern]).any()]:
        raise InputError(
            f"No sample matches {examples(unmatched)} (prepare.exclude_samples). The ids are such "
            f"as {examples(samples)}."
        )
    is_excluded = _match_ids(samples, patterns)
    return selection.without(is_excluded, "left out by id", "prepare.exclude_samples")


def _match_ids(samples: list[str], patterns: list[str]) -> np.ndarray:
    """Flag the samples that match. A * stands for anything, unless a sample has that very id."""
    is_matched = pd.Index(samples).isin(patterns)
    wildcards = [pattern for pattern in set(patterns) - set(samples) if "*" in pattern]
    if wildcards:
        choices = (".*".join(map(re.escape, pattern.split("*"))) for pattern in wildcards)
        rule = re.compile("|".join(choices), re.DOTALL)
        is_matched |= np.array([bool(rule.fullmatch(sample)) for sample in samples], bool)
    return is_matched


def check_metadata_ids(selection: Selection, metadata: pd.DataFrame | None) -> Selection:
    """Refuse a metadata file that describes no sample, and warn if it lacks some."""
    if metadata is None:
        return selection
    _require_shared_ids(selection.samples, list(metadata.index), "the metadata")
    unknown = [sample for sample in selection.samples if sample not in metadata.index]
    if not unknown:
        return selection
    return selection.with_warnings(
        f"The metadata lacks {len(unknown)} of the samples: {examples(unknown)}."
    )


def keep_by_metadata(selection: Selection, wanted: dict[str, list[str]]) -> Selection:
    """Keep the samples that have one of the wanted values in each of these columns."""
    metadata = selection.metadata
    if not wanted:
        return selection
    if metadata is None:
        raise InputError("prepare.samples selects on sample metadata. Set input.metadata too.")
    is_known = pd.Index(selection.samples).isin(metadata.index)
    selection = selection.without(~is_known, "not in the metadata")
    for column, values in wanted.items():
        cells = find_column(metadata, column, "prepare.samples")
        is_wanted = _has_value(cells, values).loc[selection.samples]
        cells = cells.loc[selection.samples]
        kept_labels = set(cells[is_wanted])
        partly_kept = [
            spellings
            for spellings in find_lookalikes(cells.unique())
            if 0 < len(kept_labels.intersection(spellings)) < len(spellings)
        ]
        if partly_kept:
            consequence = "prepare.samples kept only the spelling that it names."
            warning = describe_lookalikes(column, partly_kept, consequence)
            selection = selection.with_warnings(warning)
        reason = f"{column} is not {' or '.join(values)}"
        selection = selection.without(~is_wanted.to_numpy(), reason, "prepare.samples")
    return selection


def _has_value(cells: pd.Series, values: list[str]) -> pd.Series:
    """Flag the wanted cells. A value that none spells may match in any case, or as a number."""
    found = cells.isin(values)
    for value in set(values) - set(cells):
        number = pd.to_numeric(value, errors="coerce")
        alike = (cells.str.lower() == value.lower()) | (
            pd.to_numeric(cells, errors="coerce") == number
        )
        if not alike.any():
            raise InputError(
                f"No sample has {cells.name}: {value} (prepare.samples). "
                f"That column holds {examples(cells.unique(), 20)}."
            )
        found |= alike
    return found


def merge_replicates(
    selection: Selection,
    settings: PrepareSettings,
    adjust: AdjustSettings,
    compared_column: str | None,
    variables: list[str],
) -> Selection:
    """Sum the samples that agree in the columns of prepare.merge_samples."""
    if settings.merge_samples is None or not selection.samples:
        return selection
    merger = Merger(selection.metadata, as_list(settings.merge_samples), selection.samples)
    label_columns = [*adjust.groups, adjust.subject, compared_column]
    number_columns = [*adjust.gradients, adjust.time, *variables]
    metadata = merger.merge_metadata(label_columns, number_columns)
    merged = merger.describe()
    selection = selection.with_aligned(_merge_tables(merger, selection))
    selection = selection.with_warnings(*merger.warnings())
    second = selection.unmatched_table
    if second is not None:
        is_dropped = pd.Index(second.samples).isin(_list_dropped_ids(selection))
        second = take_samples(second, np.flatnonzero(~is_dropped))
        second = merger.merge_table(second, len(second.features) >= FEWEST_FEATURES)
    return replace(selection, unmatched_table=second, metadata=metadata, merged=merged)


def _merge_tables(merger: Merger, selection: Selection) -> list[Table]:
    """Sum, in each table, the replicates that it has."""
    if not selection.parts:
        return [merger.merge_table(selection.tables[0], not selection.has_measurements)]
    return [
        merger.merge_table(
            take_samples(table, np.flatnonzero(~flag_empty_samples(table.values))),
            may_be_reads=part.kind == ABUNDANCES,
        )
        for table, part in zip(selection.tables, selection.parts, strict=True)
    ]


def add_covariates(selection: Selection, adjust: AdjustSettings) -> Selection:
    """Read the columns that are adjusted for, and drop the samples that lack any of them."""
    covariates = read_covariates(selection.metadata, selection.samples, adjust)
    selection = replace(selection, covariates=covariates)
    for setting, column in covariates.columns():
        is_missing = column.loc[selection.samples].isna().to_numpy()
        selection = selection.without(is_missing, f"no {column.name}", setting)
    return selection


def require_samples(selection: Selection) -> None:
    if not selection.samples:
        raise InputError(f"No sample is left. {explain_drops(selection.dropped)}")


def match_second_table(selection: Selection) -> Selection:
    """Add input.second_table, and keep the samples that both tables have."""
    second = selection.unmatched_table
    if second is None:
        return selection
    _require_shared_ids(selection.samples, second.samples, "the second table")
    if are_row_numbers(selection.samples) and are_row_numbers(second.samples):
        selection = selection.with_warnings(
            "The sample ids of both tables look like row numbers. Check that the same "
            "number means the same sample."
        )
    places = pd.Index(second.samples).get_indexer(selection.samples)
    is_only_in_first = places < 0
    first_ids = {*selection.samples, *_list_dropped_ids(selection)}
    only_in_second = [sample for sample in second.samples if sample not in first_ids]
    if only_in_second or is_only_in_first.any():
        selection = selection.with_warnings(
            f"{is_only_in_first.sum()} samples of the first table and {len(only_in_second)} of the "
            "second have no match in the other, and were left out."
        )
    selection = selection.without(is_only_in_first, "not in the second table")
    dropped = list(selection.dropped)
    if only_in_second:
        dropped.append(record_drop(only_in_second, "only in the second table"))
    tables = [*selection.tables, take_samples(second, places[~is_only_in_first])]
    return replace(selection, tables=tables, unmatched_table=None, dropped=dropped)


def add_variables(
    selection: Selection, variables: list[str], compared_column: str | None
) -> Selection:
    """Add the metadata columns that are to be nodes, as the last table."""
    if not variables:
        return selection
    used = [column.name for _, column in selection.covariates.columns()] + [compared_column]
    table, notes = read_variables(selection.metadata, variables, selection.samples, used)
    part = Part(VARIABLES, VARIABLES, None, notes)
    return replace(selection, tables=[*selection.tables, table], parts=[*selection.parts, part])


def _list_dropped_ids(selection: Selection) -> list[str]:
    return [sample for drop in selection.dropped for sample in drop["ids"]]


def _require_shared_ids(samples: list[str], other_ids: list[str], other: str) -> None:
    if set(other_ids).isdisjoint(samples):
        raise InputError(
            f"The table shares no sample id with {other}. The table has "
            f"{examples(samples)}; {other} has {examples(other_ids)}. Make the ids agree."
        )
