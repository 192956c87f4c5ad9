"""The groups and gradients that a scan adjusts for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..method.adjust.design import Design
from .metadata import as_gradient, as_labels, describe_lookalikes, find_column, find_lookalikes


@dataclass(frozen=True)
class Covariates:
    """Both frames have a row for each sample, with NaN where it lacks a value."""

    groups: pd.DataFrame
    gradients: pd.DataFrame

    def take(self, places: np.ndarray) -> "Covariates":
        return Covariates(self.groups.iloc[places], self.gradients.iloc[places])

    def with_group(self, labels: pd.Series) -> "Covariates":
        groups = self.groups.copy()
        groups[labels.name] = labels
        return Covariates(groups, self.gradients)

    def lacking(self) -> np.ndarray:
        return (self.groups.isna().any(axis=1) | self.gradients.isna().any(axis=1)).to_numpy()

    def design(self) -> Design:
        """Labels are numbered in their own order, so that the order of samples changes nothing."""
        labels = np.empty(self.groups.shape[::-1], np.int64)
        for row, (_, column) in zip(labels, self.groups.items(), strict=True):
            codes, found = pd.factorize(column)
            row[:] = np.argsort(np.argsort(np.array(list(map(str, found))), kind="stable"))[codes]
        return Design(labels, self.gradients.to_numpy(float).T)

    def warnings(self) -> list[str]:
        found = [
            describe_lookalikes(name, alike, "They are separate groups.")
            for name, column in self.groups.items()
            if (alike := find_lookalikes(column.unique()))
        ]
        return found + [
            f"Every sample has the same {name!r}, so adjusting for it does nothing."
            for name, column in (*self.groups.items(), *self.gradients.items())
            if column.nunique() == 1
        ]

    def require_comparisons(self, least: int, may_cross: bool = False) -> None:
        """A sample is only compared with the others of its group."""
        design = self.design()
        sizes = np.bincount(design.strata if may_cross else design.cells)
        n_compared = int(sizes[sizes > 1].sum())
        if n_compared < min(least, len(self.groups)):
            raise InputError(
                f"Grouping by {examples(self.groups.columns)} leaves nothing to compare: "
                f"{len(self.groups) - n_compared:,} of {len(self.groups):,} samples are alone in "
                "their group. Use fewer or coarser groups, and a gradient for a measurement."
            )


def read_covariates(
    metadata: pd.DataFrame | None, samples: list[str], groups: list[str], gradients: list[str]
) -> Covariates:
    if both := [name for name in groups if name in gradients]:
        raise InputError(f"{both[0]!r} is in both adjust.groups and adjust.gradients. Choose one.")

    def column(name: str, setting: str) -> pd.Series:
        return find_column(metadata, name, setting).reindex(samples)

    return Covariates(
        pd.DataFrame({name: as_labels(column(name, "adjust.groups")) for name in groups}, samples),
        pd.DataFrame(
            {name: as_gradient(column(name, "adjust.gradients")) for name in gradients}, samples
        ),
    )
