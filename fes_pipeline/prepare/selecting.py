"""From the inputs to a run's samples: filter them, merge replicates, and match a second table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..readers.inputs import Inputs
from ..settings.schema import AdjustSettings, CompareSettings, PrepareSettings
from .covariates import Covariates, read_covariates
from .merging import Merger
from .samples import Selection, explain_drops, take_samples


class Selected(NamedTuple):
    selection: Selection
    metadata: pd.DataFrame | None
    covariates: Covariates
    merged: dict[str, Any] | None


def select_samples(
    inputs: Inputs,
    settings: PrepareSettings,
    adjust: AdjustSettings,
    compare: CompareSettings | None,
) -> Selected:
    metadata, selection, second = inputs.describe_samples(), Selection(inputs.table), inputs.second
    if inputs.metadata is not None:
        selection.check_metadata(inputs.metadata)
    if settings.samples and metadata is not None:
        selection.keep_by_metadata(metadata, settings.samples)
    elif settings.samples:
        raise InputError("prepare.samples selects on sample metadata. Set input.metadata too.")
    merged = None
    if settings.merge_samples is not None and selection.samples:
        merger = Merger(metadata, settings.merge_samples, selection.samples)
        labelling = [*adjust.groups, adjust.subject, compare and compare.column]
        metadata = merger.merge_metadata(labelling, [*adjust.gradients, adjust.time])
        merged, selection.tables = merger.describe(), [merger.merge_table(selection.tables[0])]
        selection.warnings += merger.warnings()
        if second is not None:
            dropped = [name for drop in selection.dropped for name in drop["ids"]]
            second = take_samples(second, np.flatnonzero(~pd.Index(second.samples).isin(dropped)))
            second = merger.merge_table(second, is_second=True)
    covariates = read_covariates(metadata, selection.samples, adjust)
    selection.keep_with_covariates(covariates)
    if not selection.samples:
        raise InputError(f"No sample is left. {explain_drops(selection.dropped)}")
    if second is not None:
        selection.add_second(second)
    return Selected(selection, metadata, covariates, merged)
