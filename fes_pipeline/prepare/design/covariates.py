"""The groups, gradients, subjects and times that a scan adjusts for."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...method.adjust.design import Design
from ...method.adjust.seasons import LEAST_SPAN
from ...settings.schema import AdjustSettings
from ...summary import TimeSpan
from .metadata import as_gradient, as_labels, describe_lookalikes, find_column, find_lookalikes
from .times import read_times, require_times

USE_ADJUSTED = "Set scan.scores: adjusted, as --preset network does"


@dataclass(frozen=True)
class Covariates:
    """What is adjusted for. Each frame has a row for each sample, with NaN for a missing value."""

    groups: pd.DataFrame
    gradients: pd.DataFrame
    time: pd.DataFrame  # With one column, or none.
    subject: str | None = None  # The column of `groups` that names the subjects.
    has_dates: bool = False  # Whether the times are dates, which are held as days.
    n_harmonics: int = 0  # Of the yearly cycle that is taken out.

    @classmethod
    def none(cls, samples: list[str]) -> "Covariates":
        """Return the covariates of samples for which nothing is adjusted."""
        empty = pd.DataFrame(index=samples)
        return cls(empty, empty, empty)

    def take(self, places: np.ndarray) -> "Covariates":
        groups, gradients, time = (frame.iloc[places] for frame in self._frames)
        return replace(self, groups=groups, gradients=gradients, time=time)

    def with_group(self, labels: pd.Series) -> "Covariates":
        return replace(self, groups=_with_column(self.groups, labels))

    def with_subject(self, labels: pd.Series) -> "Covariates":
        return replace(self.with_group(labels), subject=labels.name)

    def with_gradient(self, numbers: pd.Series) -> "Covariates":
        return replace(self, gradients=_with_column(self.gradients, numbers))

    def with_time(self, times: pd.Series, are_dates: bool = False) -> "Covariates":
        return replace(self, time=_with_column(self.time.iloc[:, :0], times), has_dates=are_dates)

    def without_group(self, name: str) -> "Covariates":
        subject = None if name == self.subject else self.subject
        return replace(self, groups=self.groups.drop(columns=name), subject=subject)

    @property
    def _frames(self) -> tuple[pd.DataFrame, ...]:
        return self.groups, self.gradients, self.time

    def columns(self) -> list[tuple[str, pd.Series]]:
        """List every column, with the setting that names it."""
        groups = [
            ("adjust.subject" if name == self.subject else "adjust.groups", column)
            for name, column in self.groups.items()
        ]
        gradients = [("adjust.gradients", column) for _, column in self.gradients.items()]
        time = [("adjust.time", column) for _, column in self.time.items()]
        return groups + gradients + time

    def lacking(self) -> np.ndarray:
        """Flag the samples that lack any covariate."""
        return np.any([frame.isna().any(axis=1).to_numpy() for frame in self._frames], axis=0)

    def design(self) -> Design:
        """Return the covariates as the arrays that the statistics take."""
        labels = np.empty(self.groups.shape[::-1], np.int64)
        for row, (_, column) in zip(labels, self.groups.items(), strict=True):
            row[:] = number_labels(column)
        times = self.time.to_numpy(float)[:, 0] if self.time.shape[1] else None
        gradients = self.gradients.to_numpy(float).T
        return Design(labels, gradients, times, n_harmonics=self.n_harmonics)

    def warnings(self) -> list[str]:
        found = [
            describe_lookalikes(name, alike, "They are separate groups.")
            for name, column in self.groups.items()
            if (alike := find_lookalikes(column.unique()))
        ]
        return found + [
            f"Every sample has the same {name!r}, so adjusting for it does nothing."
            for name in self.constant()
        ]

    def cohorts(self) -> pd.DataFrame:
        """Return the groupings other than the subjects."""
        return self.groups if self.subject is None else self.groups.drop(columns=self.subject)

    def spans_years(self) -> bool:
        """Tell whether the samples have dates that cover two years, so that a cycle can show."""
        return self.has_dates and np.ptp(self.time.to_numpy(float)) >= LEAST_SPAN

    def constant(self) -> list[str]:
        """List the columns in which all samples have the same value."""
        return [column.name for _, column in self.columns() if column.nunique() == 1]

    def require_fit(self, least: int, is_adjusted: bool) -> None:
        """Refuse a design in which fewer than `least` samples have another in their group."""
        if self.time.shape[1] and not is_adjusted:
            raise InputError(f"A time needs adjusted scores, not ranks. {USE_ADJUSTED}.")
        design = self.design()
        least = min(least, len(self.groups))
        n_by_strata = _count_compared(design.strata)
        n_by_cells = _count_compared(design.cells)
        n_compared = n_by_strata if is_adjusted else n_by_cells
        if n_compared < least:
            remedy = "Use fewer or coarser groups, and a gradient for a measurement."
            if n_by_strata >= least:
                remedy = (
                    f"{USE_ADJUSTED}, which takes groups that cross, as subjects and visits do."
                )
            raise InputError(
                f"Grouping by {examples(self.groups.columns)} leaves nothing to compare: "
                f"{len(self.groups) - n_compared:,} of {len(self.groups):,} samples are alone in "
                f"their group. {remedy}"
            )


def number_labels(labels: pd.Series) -> np.ndarray:
    """Number labels in alphabetical order, so that the order of the samples changes nothing."""
    codes, found = pd.factorize(labels)
    return np.argsort(np.argsort(np.array(list(map(str, found))), kind="stable"))[codes]


def _count_compared(groups: np.ndarray) -> int:
    """Count the samples that are not alone in their group."""
    sizes = np.bincount(groups)
    return int(sizes[sizes > 1].sum())


def _with_column(frame: pd.DataFrame, column: pd.Series) -> pd.DataFrame:
    frame = frame.copy()
    frame[column.name] = column
    return frame


def read_covariates(
    metadata: pd.DataFrame | None, samples: list[str], adjust: AdjustSettings
) -> Covariates:
    """Read the columns that the settings name, for these samples."""
    if both := [name for name in adjust.groups if name in adjust.gradients]:
        raise InputError(f"{both[0]!r} is in both adjust.groups and adjust.gradients. Choose one.")
    if adjust.subject is not None and adjust.subject in (*adjust.gradients, adjust.time):
        raise InputError(f"{adjust.subject!r} is adjust.subject, and so no gradient or time.")

    def column(name: str, setting: str) -> pd.Series:
        return find_column(metadata, name, f"adjust.{setting}").reindex(samples)

    found = Covariates.none(samples)
    for name in adjust.groups:
        found = found.with_group(as_labels(column(name, "groups")))
    if adjust.subject is not None:
        found = found.with_subject(as_labels(column(adjust.subject, "subject")))
    for name in adjust.gradients:
        if name != adjust.time:  # Adjusting for a time includes its gradient.
            found = found.with_gradient(as_gradient(column(name, "gradients")))
    if adjust.time is not None:
        times = require_times(column(adjust.time, "time"))
        found = found.with_time(times.values, times.are_dates)
    return found


def typical_gap(design: Design) -> float | None:
    """Return the median time from a sample to the next of its series, if there is a series."""
    assert design.times is not None
    order = np.lexsort((design.times, design.strata))
    gaps = np.diff(design.times[order])[np.diff(design.strata[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if np.any(gaps > 0) else None


def describe_times(cells: pd.Series, design: Design) -> TimeSpan:
    """Say how the times were read, so that the user can check. `cells` are their column's text."""
    assert design.times is not None
    times = read_times(cells)
    first, last = (times.spell(end(design.times), cells) for end in (np.min, np.max))
    gap = typical_gap(design)
    unit = times.unit.removesuffix("s") if times.are_dates else times.unit
    return {"column": str(cells.name), "first": first, "last": last, "gap": gap, "unit": unit}


def number_series(covariates: Covariates) -> np.ndarray:
    """Number each sample's series, which is its subject within its groups."""
    design = covariates.design()
    if covariates.subject is None:
        return design.strata
    subjects = design.labels[list(covariates.groups).index(covariates.subject)]
    return np.unique([subjects, design.strata], axis=1, return_inverse=True)[1].ravel()
