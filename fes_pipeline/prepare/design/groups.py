"""Choose the groups of samples that a study compares, and give each its own design."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...method.adjust.design import Design
from ...method.adjust.scores import ScoreUse
from ...method.blocks import Blocks
from ...method.groups import FEWEST_SAMPLES, ComparedGroups
from ...settings.schema import CompareSettings
from ...settings.yaml_file import as_yaml
from ..adjust.blocking import Blocking
from ..select.samples import Selection
from .covariates import USE_ADJUSTED, Covariates, number_labels
from .metadata import as_labels, describe_lookalikes, find_column, find_lookalikes


def select_groups(
    selection: Selection, metadata: pd.DataFrame | None, settings: CompareSettings | None
) -> pd.Series | None:
    """Drop the samples of other groups, and give the rest their group, as a categorical."""
    if not settings or not (settings.column or settings.groups):
        return None
    column = settings.column
    if column is None:
        raise InputError("compare.groups needs compare.column, the metadata column that has them.")
    labels = as_labels(find_column(metadata, column, "compare.column").reindex(selection.samples))
    found = sorted(labels.dropna().unique())
    held = f"{column!r} holds {examples(found, 12) or 'no label'}"
    if alike := find_lookalikes(found):
        selection.warnings.append(describe_lookalikes(column, alike, "They are separate groups."))
    if len(found) < 2:
        raise InputError(f"compare.column needs two groups, but among these samples {held}.")
    groups = [_spelling(name, found, held) for name in settings.groups or found]
    if len(groups) < 2 or len(set(groups)) < len(groups) or settings.groups == []:
        raise InputError(
            f"compare.groups takes two or more different labels, as in {as_yaml(found[:2])}."
        )
    selection.drop(labels.isna().to_numpy(), f"no {column} (compare.column)")
    is_other = ~labels[selection.samples].isin(groups).to_numpy()
    selection.drop(is_other, f"{column} is not {' or '.join(groups)} (compare.groups)")
    return labels[selection.samples].rename(column).astype(pd.CategoricalDtype(groups))


def number_groups(labels: pd.Series) -> pd.Series:
    """Each sample's place among the compared groups, which the statistics call its *side*."""
    return labels.cat.codes.astype(np.int16).rename(labels.name)


def _spelling(name: str, found: list[str], held: str) -> str:
    """As in prepare.samples, a label that nobody has may match in another case, or as a number."""
    number = pd.to_numeric(name, errors="coerce")
    alike = [
        label
        for label in found
        if label.lower() == name.lower() or pd.to_numeric(label, errors="coerce") == number
    ]
    if name not in found and len(alike) != 1:
        raise InputError(f"No sample is in the group {name!r} (compare.groups): {held}.")
    return name if name in found else alike[0]


class GroupDesigns(NamedTuple):
    members: list[np.ndarray]  # By side.
    designs: list[Design]
    unit: str | None  # The column whose labels are independent, where samples are not.
    groups: ComparedGroups
    strata: Blocks


def design_each_group(
    covariates: Covariates, column: str, side_of_sample: np.ndarray
) -> GroupDesigns:
    covariates = covariates.without_group(column)
    members = [np.flatnonzero(side_of_sample == side) for side in range(side_of_sample.max() + 1)]
    n_labels = covariates.groups.nunique()
    unit = covariates.subject or (n_labels.idxmax() if len(n_labels) else None)
    units = None if unit is None else number_labels(covariates.groups[unit])
    if unit is not None and units is not None:
        n_units = [len(np.unique(units[own])) for own in members]
        if min(n_units) < FEWEST_SAMPLES:
            unit = units = None
        elif any(2 * n > len(own) for n, own in zip(n_units, members, strict=True)):
            # Nothing would be left of a subject's only sample on a side.
            time = covariates.time
            covariates = Covariates(
                covariates.groups.drop(columns=unit),
                covariates.gradients.assign(**{str(name): own for name, own in time.items()}),
                time.iloc[:, :0],
            )
    designs = [covariates.take(own).design() for own in members]
    numbers = np.empty(len(side_of_sample), np.int64)
    first = 0
    for own, design in zip(members, designs, strict=True):
        numbers[own] = first + design.strata
        first += design.strata.max(initial=-1) + 1
    strata = Blocks.of_numbers(numbers)
    return GroupDesigns(
        members, designs, unit, ComparedGroups.of(side_of_sample, strata, units), strata
    )


def design_groups(
    labels: pd.Series, covariates: Covariates, blocking: Blocking
) -> tuple[ComparedGroups, GroupDesigns | None]:
    """Return the usable samples of each group, and with adjusted scores each group's design."""
    numbers = number_groups(labels).to_numpy()
    if blocking.use not in (ScoreUse.TREND, ScoreUse.SCAN):
        return ComparedGroups.of(numbers, blocking.blocks), None
    designs = design_each_group(covariates, str(labels.name), numbers)
    return designs.groups, designs


def require_comparable(labels: pd.Series, covariates: Covariates, blocking: Blocking) -> None:
    """Refuse a group that has too few samples left."""
    column = str(labels.name)
    sizes = labels.value_counts(sort=False)
    if absent := list(sizes.index[sizes == 0]):
        raise InputError(f"No sample of the group {absent[0]!r} of {column!r} is left to compare.")
    usable, designs = design_groups(labels, covariates, blocking)
    n_usable = dict(zip(sizes.index, map(len, usable.samples), strict=True))
    large = [group for group in sizes.index if n_usable[group] >= FEWEST_SAMPLES]
    for group, size in sizes.items():
        if group in large:
            continue
        text = (
            f"The group {group!r} of {column!r} is too small to compare: it has "
            f"{size if size < FEWEST_SAMPLES else n_usable[group]} usable samples after filtering, "
            f"and needs {FEWEST_SAMPLES}."
        )
        if size >= FEWEST_SAMPLES:
            text += (
                f" Another {size - n_usable[group]} are alone in their block. "
                "Use coarser adjust.groups."
            )
            if not designs:
                text += f" Or, if they are paired: {USE_ADJUSTED}."
        elif len(large) > 1:
            text += f" To compare the others, set compare.groups: {as_yaml(large)}."
        raise InputError(text)
