"""The flags that would adjust for a column, and what adjusting would cost the variables."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..method.adjust.design import Design, renumber
from ..method.adjust.posterior import rank_scores
from ..method.blocks import Blocks
from ..method.groups import FEWEST_SAMPLES
from ..method.linear_algebra import Regression
from ..prepare.adjust.blocking import LEAST_DOF
from ..prepare.adjust.normalization import flag_shallow
from ..prepare.design.covariates import Covariates
from ..prepare.design.groups import design_each_group
from ..prepare.design.metadata import as_labels
from ..prepare.select.merging import tells_apart
from ..settings.yaml_file import as_yaml
from ..text.formatting import join_names
from .column_kinds import Column, ColumnKind

_FLAGS = {
    ColumnKind.SUBJECT: "--subject",
    ColumnKind.TIME: "--time",
    ColumnKind.LABELS: "--group",
    ColumnKind.MEASUREMENT: "--gradient",
}
_LEAST_BLOCKED = 25  # With this many samples in a group, ranks within blocks do well.
_MOST_TAKEN = 0.5  # The share of a variable's variance that adjusting may take without a warning.
ASKING_INSTEAD = "to ask about it instead, use --compare or --variable"


class Depths(NamedTuple):
    """The samples' depths, before the shallow ones were dropped, and what could group them."""

    totals: pd.Series
    metadata: pd.DataFrame
    groups: list[str]  # The columns by which the run judged them.
    groups_to_repeat: list[str]  # Those that --group named, which advice has to name again.

    def flag_kept(self, column: str | None = None) -> pd.Series:
        """Flag the samples that a run keeps, if it also has this column as a group."""
        names = [*self.groups, *([column] if column else [])]
        metadata = self.metadata.loc[:, ~self.metadata.columns.duplicated()]
        labels = metadata.reindex(self.totals.index, columns=dict.fromkeys(names)).apply(as_labels)
        is_shallow = flag_shallow(self.totals.to_numpy(), labels)
        return labels.notna().all(axis=1) & ~is_shallow


@dataclass(frozen=True)
class Setup:
    """A run's design and settings, as far as they decide whether more can be adjusted for."""

    covariates: Covariates
    groups: pd.Series | None  # The number of each sample's compared group, named after its column.
    n_tables: int
    has_adjusted_scores: bool
    min_margin: int
    is_merged: bool
    variables: pd.DataFrame
    depths: Depths | None

    def count_kept(self, column: Column) -> int:
        """Count the samples that are left, or come back, once this column is adjusted for."""
        if self.depths is None:
            return int(column.values.count())
        if column.kind is ColumnKind.LABELS:
            return int(self.depths.flag_kept(column.name).sum())
        return int(self.depths.flag_kept().sum() - column.values.isna().sum())

    def adjusting_for(self, column: Column) -> "Setup":
        add: dict[ColumnKind, Callable[[pd.Series], Covariates]] = {
            ColumnKind.SUBJECT: self.covariates.with_subject,
            ColumnKind.TIME: self.covariates.with_time,
            ColumnKind.LABELS: self.covariates.with_group,
            ColumnKind.MEASUREMENT: self.covariates.with_gradient,
        }
        return replace(self, covariates=add[column.kind](column.values))

    def is_feasible(self) -> bool:
        """Tell whether a run with adjusted scores accepts this, and keeps half of its samples."""
        kept = np.flatnonzero(~self.covariates.lacking())
        if 2 * len(kept) < len(self.covariates.groups) or len(kept) <= self.min_margin:
            return False
        covariates = self.covariates.take(kept)
        try:
            covariates.require_fit(self.min_margin + 1, is_adjusted=True)
        except InputError:
            return False
        if covariates.design().least_dof(self.n_tables) < LEAST_DOF:
            return False
        if self.groups is None:
            return True
        group_of_sample = self.groups.to_numpy()[kept]
        if len(set(group_of_sample)) < self.groups.nunique():
            return False
        designs = design_each_group(covariates, str(self.groups.name), group_of_sample)
        return min(map(len, designs.groups.samples)) >= FEWEST_SAMPLES

    def flags_to_adjust(self, column: Column) -> str:
        """Return the flags that adjust for a column.

        A flag replaces its whole list in a config, so the columns in use are named again.
        """
        in_use = []
        if column.kind is ColumnKind.LABELS:
            compared = None if self.groups is None else self.groups.name
            in_use = [name for name in self.covariates.cohorts() if name != compared]
        elif column.kind is ColumnKind.MEASUREMENT:
            in_use = list(self.covariates.gradients)
        flags = [f"{_FLAGS[column.kind]} {shlex.quote(name)}" for name in [*in_use, column.name]]
        return " ".join(flags + self.adjusting_for(column)._flags_for_scores())

    def flags_to_merge(self, column: Column, others: list[Column]) -> str | None:
        """Return the flags that sum each label's samples, if those can be replicates.

        Replicates agree in every group that is in use, and in any label that tells samples apart.
        """
        if self.is_merged or self.covariates.time.shape[1]:
            return None
        ids = column.values.fillna(column.values.index.to_series()).to_numpy()
        if (self.covariates.groups.groupby(ids).nunique() > 1).any(axis=None):
            return None
        telling = (other.values for other in others if tells_apart(other.values.dropna().map(str)))
        if any(labels.groupby(ids).nunique().max() > 1 for labels in telling):
            return None
        first_of_each = np.sort(np.unique(ids.astype(str), return_index=True)[1])
        merged = replace(
            self,
            covariates=self.covariates.take(first_of_each),
            groups=None if self.groups is None else self.groups.iloc[first_of_each],
        )
        if not merged.is_feasible():
            return None
        setting = shlex.quote(f"prepare.merge_samples={as_yaml(column.name)}")
        return " ".join([f"--set {setting}", *merged._flags_for_scores()])

    def _flags_for_scores(self) -> list[str]:
        """Return the flag for adjusted scores, unless they are in use or blocks would do."""
        if self.has_adjusted_scores or self._fits_blocks():
            return []
        return ["--set scan.scores=adjusted"]

    def _fits_blocks(self) -> bool:
        covariates = self.covariates
        if covariates.subject or covariates.time.shape[1] or covariates.lacking().any():
            return False
        cells = covariates.design().cells
        return len(cells) >= _LEAST_BLOCKED * (cells.max() + 1)


def find_taken(variables: pd.DataFrame, covariates: Covariates) -> dict[str, float]:
    """Find the variables that adjusting takes most of the variance from, with that share."""
    kept = np.flatnonzero(~covariates.lacking())
    if variables.empty or not covariates.columns() or not len(kept):
        return {}
    scores = rank_scores(variables.to_numpy(float)[kept].T)
    total = np.nansum((scores - np.nanmean(scores, axis=1, keepdims=True)) ** 2, axis=1)
    taken = 1 - _sum_residuals(scores, covariates.take(kept).design()) / np.maximum(total, 1e-9)
    return {
        name: round(float(share), 2)
        for name, share, sum_of_squares in zip(variables, taken, total, strict=True)
        if share > _MOST_TAKEN and sum_of_squares > 0
    }


def _sum_residuals(scores: np.ndarray, design: Design) -> np.ndarray:
    """Return each row's sum of squared residuals, after regression on the design."""
    squares = np.zeros(len(scores))
    for members in design.list_cohorts():
        strata = Blocks.of_numbers(renumber(design.strata[members]))
        members = members[strata.order]
        left = Regression.on(design.terms(members), strata.bounds).residuals(scores[:, members])
        squares += np.nansum(left**2, axis=1)
    return squares


def describe_taken(taken: dict[str, float]) -> str:
    return join_names([f"{share:.0%} of the variance of {name!r}" for name, share in taken.items()])


def warn_of_taken(variables: pd.DataFrame, covariates: Covariates) -> list[str]:
    if not (taken := find_taken(variables, covariates)):
        return []
    names = join_names([str(column.name) for _, column in covariates.columns()])
    return [
        f"Adjusting for {names} takes {describe_taken(taken)}, so few links can be found with what "
        "is left. They are those among samples that are alike in all of that. For every feature "
        "that follows a variable, adjust for less, in another folder (-o)."
    ]
