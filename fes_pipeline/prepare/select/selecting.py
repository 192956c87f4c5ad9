"""From the inputs to a run's tables: choose taxa and samples, merge replicates, match ids."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...method.adjust.composition import FEWEST_FEATURES
from ...readers.inputs import Inputs
from ...readers.more_tables import ABUNDANCES
from ...settings.schema import AdjustSettings, CompareSettings, PrepareSettings
from ...settings.value_types import as_list
from ...summary import Dropped, Merged
from ...tables.table import Table, flag_empty_samples
from ..design.covariates import Covariates, read_covariates
from .joining import VARIABLES, Part, list_parts
from .merging import Merger
from .samples import Selection, explain_drops, take_samples
from .taxa import choose_taxa
from .variables import read_variables


class Selected(NamedTuple):
    selection: Selection
    metadata: pd.DataFrame | None
    covariates: Covariates
    merged: Merged | None
    excluded: list[np.ndarray]  # By file and feature: why its lineage leaves it out, or "".
    first: Table  # The first table, before it is normalised.


def select_samples(
    inputs: Inputs,
    settings: PrepareSettings,
    adjust: AdjustSettings,
    compare: CompareSettings | None,
    may_split: bool,
    dropped: list[Dropped],
) -> Selected:
    """It notes in `dropped` what it drops, as do the later steps."""
    metadata, variables = inputs.describe_samples(), inputs.settings.variables
    tables, excluded, warnings = choose_taxa(inputs.tables, settings)
    second, parts = tables.pop() if inputs.settings.second_table else None, list[Part]()
    if second is None:
        tables, parts, stacked = list_parts(inputs, tables, may_split)
        warnings += stacked
    selection = Selection(tables, parts if parts[1:] or variables else [], dropped)
    selection.warnings += warnings
    selection.exclude(settings.exclude_samples)
    if inputs.metadata is not None:
        selection.check_metadata(inputs.metadata)
    if settings.samples and metadata is not None:
        selection.keep_by_metadata(metadata, settings.samples)
    elif settings.samples:
        raise InputError("prepare.samples selects on sample metadata. Set input.metadata too.")
    merged = None
    if settings.merge_samples is not None and selection.samples:
        merger = Merger(metadata, as_list(settings.merge_samples), selection.samples)
        labelling = [*adjust.groups, adjust.subject, compare and compare.column]
        metadata = merger.merge_metadata(labelling, [*adjust.gradients, adjust.time, *variables])
        merged = merger.describe()
        selection.align(_merge_tables(merger, selection))
        selection.warnings += merger.warnings()
        if second is not None:
            gone = [name for drop in selection.dropped for name in drop["ids"]]
            second = take_samples(second, np.flatnonzero(~pd.Index(second.samples).isin(gone)))
            second = merger.merge_table(second, len(second.features) >= FEWEST_FEATURES)
    covariates = read_covariates(metadata, selection.samples, adjust)
    selection.keep_with_covariates(covariates)
    if not selection.samples:
        raise InputError(f"No sample is left. {explain_drops(selection.dropped)}")
    if second is not None:
        selection.add_second(second)
    if variables:
        used = [column.name for _, column in covariates.columns()] + [compare and compare.column]
        table, notes = read_variables(metadata, variables, selection.samples, used)
        selection.tables.append(table)
        selection.parts.append(Part(VARIABLES, VARIABLES, None, notes))
    return Selected(selection, metadata, covariates, merged, excluded, selection.tables[0])


def _merge_tables(merger: Merger, selection: Selection) -> list[Table]:
    """Each table sums the replicates that it has."""
    if not selection.parts:
        return [merger.merge_table(selection.tables[0])]
    return [
        merger.merge_table(
            take_samples(table, np.flatnonzero(~flag_empty_samples(table.values))),
            may_be_reads=part.kind == ABUNDANCES,
        )
        for table, part in zip(selection.tables, selection.parts, strict=True)
    ]
