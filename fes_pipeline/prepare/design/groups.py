"""Choose the groups of samples that a study compares, and give each its own design."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...method.adjust.design import Design
from ...method.adjust.seasons import DAYS_IN_YEAR
from ...method.blocks import Blocks
from ...method.groups import FEWEST_SAMPLES, ComparedGroups
from ...settings.schema import CompareSettings
from ...settings.yaml_file import as_yaml
from ..adjust.blocking import Blocking
from ..select.samples import Selection
from .covariates import USE_ADJUSTED, Covariates, number_labels
from .metadata import as_labels, describe_lookalikes, find_column, find_lookalikes


def select_groups(selection: Selection, settings: CompareSettings | None) -> Selection:
    """Give each sample its compared group, and drop those that are in none of them."""
    if not settings or not (settings.column or settings.groups):
        return selection
    column = settings.column
    if column is None:
        raise InputError("compare.groups needs compare.column, the metadata column that has them.")
    cells = find_column(selection.metadata, column, "compare.column")
    labels = as_labels(cells.reindex(selection.samples))
    found = sorted(labels.dropna().unique())
    contents = f"{column!r} holds {examples(found, 12) or 'no label'}"
    if alike := find_lookalikes(found):
        warning = describe_lookalikes(column, alike, "They are separate groups.")
        selection = selection.with_warnings(warning)
    if len(found) < 2:
        raise InputError(f"compare.column needs two groups, but among these samples {contents}.")
    names = [_find_label(name, found, contents) for name in settings.groups or found]
    if len(names) < 2 or len(set(names)) < len(names) or settings.groups == []:
        raise InputError(
            f"compare.groups takes two or more different labels, as in {as_yaml(found[:2])}."
        )
    selection = selection.without(labels.isna().to_numpy(), f"no {column}", "compare.column")
    is_other = ~labels[selection.samples].isin(names).to_numpy()
    reason = f"{column} is not {' or '.join(names)}"
    selection = selection.without(is_other, reason, "compare.groups")
    groups = labels[selection.samples].rename(column).astype(pd.CategoricalDtype(names))
    # The groups are also adjusted for. Otherwise two taxa that only differ between them are linked.
    covariates = selection.covariates.with_group(groups.astype(groups.cat.categories.dtype))
    return replace(selection, groups=groups, covariates=covariates)


def number_groups(labels: pd.Series) -> pd.Series:
    """Number each sample's compared group, from 0."""
    return labels.cat.codes.astype(np.int16).rename(labels.name)


def _find_label(name: str, found: list[str], contents: str) -> str:
    """Find the label that the user means. Failing its spelling, match any case, or a number."""
    number = pd.to_numeric(name, errors="coerce")
    alike = [
        label
        for label in found
        if label.lower() == name.lower() or pd.to_numeric(label, errors="coerce") == number
    ]
    if name not in found and len(alike) != 1:
        raise InputError(f"No sample is in the group {name!r} (compare.groups): {contents}.")
    return name if name in found else alike[0]


class GroupDesigns(NamedTuple):
    """The design within each compared group."""

    members: list[np.ndarray]  # The samples of each group.
    designs: list[Design]
    unit: str | None  # Where samples are not independent, the column whose labels are.
    groups: ComparedGroups
    strata: Blocks


def design_each_group(
    covariates: Covariates, column: str, group_of_sample: np.ndarray
) -> GroupDesigns:
    """Give each compared group a design from its samples alone."""
    covariates = covariates.without_group(column)
    n_groups = group_of_sample.max() + 1
    members = [np.flatnonzero(group_of_sample == group) for group in range(n_groups)]
    n_labels = covariates.groups.nunique()
    unit = covariates.subject or (n_labels.idxmax() if len(n_labels) else None)
    units = None if unit is None else number_labels(covariates.groups[unit])
    if units is not None:
        n_units = np.array([len(np.unique(units[samples])) for samples in members])
        if n_units.min() < FEWEST_SAMPLES:
            unit = units = None
        elif np.any(2 * n_units > np.bincount(group_of_sample)):
            # Some subjects have one sample in a group, and adjusting for them would leave nothing
            # of it. Without subjects there is no series, so the time becomes a gradient.
            times = {str(name): values for name, values in covariates.time.items()}
            if covariates.n_harmonics:
                times["day of the year"] = covariates.time.iloc[:, 0] % DAYS_IN_YEAR
            covariates = Covariates(
                groups=covariates.groups.drop(columns=unit),
                gradients=covariates.gradients.assign(**times),
                time=covariates.time.iloc[:, :0],
            )
    designs = [covariates.take(samples).design() for samples in members]
    stratum_of_sample = np.empty(len(group_of_sample), np.int64)
    n_strata = 0
    for samples, design in zip(members, designs, strict=True):
        stratum_of_sample[samples] = n_strata + design.strata
        n_strata += design.strata.max(initial=-1) + 1
    strata = Blocks.of_numbers(stratum_of_sample)
    groups = ComparedGroups.of(group_of_sample, strata, units)
    return GroupDesigns(members, designs, unit, groups, strata)


def design_groups(
    labels: pd.Series, covariates: Covariates, blocking: Blocking
) -> tuple[ComparedGroups, GroupDesigns | None]:
    """Return the usable samples of each group, and with adjusted scores each group's design."""
    numbers = number_groups(labels).to_numpy()
    if not blocking.tests_scores:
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
