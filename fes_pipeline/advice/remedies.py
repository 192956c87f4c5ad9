"""The flags that would adjust for a column, and what adjusting would cost the variables."""

import shlex
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..method.adjust.design import Design, renumber
from ..method.adjust.posterior import rank_scores
from ..method.blocks import Blocks
from ..method.groups import FEWEST_SAMPLES
from ..method.linear_algebra import Regression
from ..method.trend.statistic import count_uncommon
from ..prepare.adjust.blocking import LEAST_DOF
from ..prepare.design.covariates import Covariates
from ..prepare.design.groups import design_each_group
from ..prepare.select.merging import tells_apart
from ..settings.yaml_file import as_yaml
from ..text.formatting import join_names
from .column_kinds import Column, Kind

_ADJUSTED = "--set scan.scores=adjusted"
_LEAST_BLOCKED = 25  # Samples to a group, from which ranks within blocks do well.
_MOST = 0.5  # Of a variable's variance.


@dataclass(frozen=True)
class Trial:
    """A run's samples and settings, as far as they decide whether more can be adjusted for."""

    covariates: Covariates
    values: list[np.ndarray]  # The commonest features of each table.
    compared: pd.Series | None  # Each sample's side, named after its column.
    is_adjusted: bool
    min_margin: int
    is_merged: bool
    variables: pd.DataFrame

    def adjusting_for(self, column: Column) -> "Trial":
        add = {
            Kind.SUBJECT: self.covariates.with_subject,
            Kind.TIME: self.covariates.with_time,
            Kind.LABELS: self.covariates.with_group,
            Kind.MEASUREMENT: self.covariates.with_gradient,
        }
        return replace(self, covariates=add[column.kind](column.values))

    def would_run(self) -> bool:
        """With adjusted scores, on the samples that lack nothing, which must be half or more."""
        kept = np.flatnonzero(~self.covariates.lacking())
        if 2 * len(kept) < len(self.covariates.groups) or not self._has_pairs(kept):
            return False
        covariates = self.covariates.take(kept)
        try:
            covariates.require_fit(self.min_margin + 1, is_adjusted=True)
        except InputError:
            return False
        if covariates.design().least_dof(len(self.values)) < LEAST_DOF:
            return False
        if self.compared is None:
            return True
        sides = self.compared.to_numpy()[kept]
        if len(set(sides)) < self.compared.nunique():
            return False
        planned = design_each_group(covariates, str(self.compared.name), sides)
        return min(map(len, planned.groups.samples)) >= FEWEST_SAMPLES

    def _has_pairs(self, kept: np.ndarray) -> bool:
        tables = (values[:, kept] for values in self.values)
        counts = [np.count_nonzero(count_uncommon(own) >= self.min_margin) for own in tables]
        return bool(min(counts) > 0 and sum(counts) > 1)

    def flags_to_adjust(self, column: Column) -> str:
        """A flag replaces its list in a config, so it comes with those that are in use."""
        covariates, names = self.covariates, [column.name]
        compared = None if self.compared is None else self.compared.name
        flag = f"--{column.kind.value.removeprefix('adjust.').removesuffix('s')}"
        if column.kind is Kind.LABELS:
            names[:0] = [k for k in covariates.groups if k not in (covariates.subject, compared)]
        elif column.kind is Kind.MEASUREMENT:
            names[:0] = covariates.gradients
        flags = [f"{flag} {shlex.quote(name)}" for name in names]
        needs_scores = not self.is_adjusted and not self.adjusting_for(column)._fits_blocks()
        return " ".join(flags + [_ADJUSTED] * needs_scores)

    def _fits_blocks(self) -> bool:
        covariates = self.covariates
        if covariates.subject or covariates.time.shape[1] or covariates.lacking().any():
            return False
        cells = covariates.design().cells
        return len(cells) >= _LEAST_BLOCKED * (cells.max() + 1)

    def flags_to_merge(self, column: Column, others: list[Column]) -> str | None:
        """If its samples can be replicates: they agree in all that is in use, and in their kind."""
        ids = column.values.fillna(column.values.index.to_series()).to_numpy()
        if self.is_merged or self.covariates.time.shape[1]:
            return None
        if (self.covariates.groups.groupby(ids).nunique() > 1).any(axis=None):
            return None
        labels = (own.values for own in others if tells_apart(own.values.dropna().map(str)))
        if any(own.groupby(ids).nunique().max() > 1 for own in labels):
            return None
        first = np.sort(np.unique(ids.astype(str), return_index=True)[1])
        merged = replace(
            self,
            covariates=self.covariates.take(first),
            values=[
                pd.DataFrame(own.T).groupby(ids, sort=False).mean().T.values for own in self.values
            ],
            compared=None if self.compared is None else self.compared.iloc[first],
        )
        if not merged.would_run():
            return None
        setting = shlex.quote(f"prepare.merge_samples={as_yaml(column.name)}")
        needs_scores = not self.is_adjusted and not merged._fits_blocks()
        return " ".join([f"--set {setting}", *[_ADJUSTED] * needs_scores])


def find_taken(variables: pd.DataFrame, covariates: Covariates) -> dict[str, float]:
    """The variables that lose most of their variance, with that share. Samples are rows."""
    kept = np.flatnonzero(~covariates.lacking())
    if variables.empty or not covariates.columns() or not len(kept):
        return {}
    scores = rank_scores(variables.to_numpy(float)[kept].T)
    total = np.nansum((scores - np.nanmean(scores, axis=1, keepdims=True)) ** 2, axis=1)
    taken = 1 - _sum_residuals(scores, covariates.take(kept).design()) / np.maximum(total, 1e-9)
    return {
        name: round(float(share), 2)
        for name, share, own in zip(variables, taken, total, strict=True)
        if share > _MOST and own > 0
    }


def _sum_residuals(scores: np.ndarray, design: Design) -> np.ndarray:
    squares = np.zeros(len(scores))
    for members in (np.flatnonzero(design.cohorts == k) for k in np.unique(design.cohorts)):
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
