"""Check the arrays, frames and settings that callers pass to `scan` and `screen`."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..advice.review import warn_of_weak_design
from ..errors import InputError, examples
from ..prepare.design.covariates import Covariates
from ..prepare.design.times import Times, in_days, require_times
from ..prepare.steps import PreparedArrays
from ..settings.schema import ScanSettings
from ..settings.validation import validate


def as_numbers(values: Any, name: str, dimensions: int) -> np.ndarray:
    """Convert an argument to an array of floats, in which NaN is a missing value."""
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            kinds = [dtype.kind for dtype in np.ravel(values.dtypes)]
            if set(kinds) & set("cmM"):
                raise TypeError("dates, times and complex numbers have no place here")
            numbers = values.to_numpy(np.float64, na_value=np.nan)
        elif np.iscomplexobj(values):
            raise TypeError("complex numbers have no order")
        else:
            numbers = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        other_columns = (
            values.select_dtypes(exclude=["number", "bool"]) if _is_frame(values) else ()
        )
        where = (
            f" Leave out or convert {examples(other_columns)}." if len(list(other_columns)) else ""
        )
        raise InputError(f"{name} must hold only numbers ({error}).{where}") from error
    if numbers.ndim != dimensions:
        raise InputError(f"{name} must be {dimensions}-D, but has the shape {numbers.shape}.")
    if np.isinf(numbers).any():
        place = np.argwhere(np.isinf(numbers))[0]
        column = f", column {values.columns[place[1]]!r}" if _is_frame(values) else ""
        raise InputError(
            f"{name} has an infinite value at position {place[0]}{column}. "
            "Replace it with a number, or with NaN if it is missing."
        )
    return numbers


def match_by_index(first: Any, second: Any, names: tuple[str, str]) -> tuple[Any, Any]:
    """Keep the rows that two frames or series share, in the order of the first."""
    if first.index.equals(second.index):
        return first, second
    for rows, name in zip((first, second), names, strict=True):
        if rows.index.has_duplicates:
            twice = examples(rows.index[rows.index.duplicated()])
            raise InputError(f"The index of {name} repeats {twice}, so samples cannot be matched.")
    shared = first.index[first.index.isin(second.index)]
    if shared.empty:
        raise InputError(
            f"{names[0]} and {names[1]} share no sample. Their indexes start "
            f"{examples(first.index)} and {examples(second.index)}."
        )
    if len(shared) < max(len(first), len(second)):
        warnings.warn(
            f"Left out {len(first) - len(shared)} samples of {names[0]} and "
            f"{len(second) - len(shared)} of {names[1]} that the other lacks.",
            stacklevel=3,
        )
    return first.loc[shared], second.loc[shared]


def _is_frame(values: Any) -> bool:
    return isinstance(values, pd.DataFrame)


def check_scan_settings(keywords: dict[str, Any]) -> ScanSettings:
    """Read keywords as `scan` settings, and refuse those that only a whole run can follow."""
    settings = validate(ScanSettings, keywords)
    if settings.lags:
        raise InputError("Lags are sought by a whole run. Use run, with scan.lags and adjust.time.")
    return settings


def match_covariates(
    index: pd.Index | None,
    n_samples: int,
    groups: pd.Series | pd.DataFrame | ArrayLike | None,
    gradients: pd.Series | pd.DataFrame | ArrayLike | None,
    subject: pd.Series | ArrayLike | None = None,
    time: pd.Series | ArrayLike | None = None,
) -> tuple[Covariates, np.ndarray]:
    """Return the covariates of the samples that have them all, and those samples' row numbers.

    pandas objects are matched to `index` if there is one, and anything else by position.
    """
    labels = _as_rows(groups, "groups", index, n_samples)
    numbers = _as_rows(gradients, "gradients", index, n_samples)
    numbers = pd.DataFrame(as_numbers(numbers, "gradients", dimensions=2), columns=numbers.columns)
    covariates = Covariates(labels, numbers, numbers.iloc[:, :0])
    if subject is not None:
        covariates = covariates.with_subject(_as_column(subject, "subject", index, n_samples))
    if time is not None:
        times = _as_times(_as_column(time, "time", index, n_samples))
        covariates = covariates.with_time(times.values, times.are_dates)
    lacking = covariates.lacking()
    if lacking.any():
        if lacking.all():
            raise InputError("No sample has a value in every column that is adjusted for.")
        ids = examples(np.flatnonzero(lacking) if index is None else index[lacking])
        warnings.warn(
            f"Left out {lacking.sum()} samples that lack a group, gradient or time: {ids}.",
            stacklevel=3,
        )
    kept = np.flatnonzero(~lacking)
    covariates = covariates.take(kept)
    for message in covariates.warnings():
        warnings.warn(message, stacklevel=3)
    return covariates, kept


def _as_column(given: Any, name: str, index: pd.Index | None, n_samples: int) -> pd.Series:
    rows = _as_rows(given, name, index, n_samples)
    if rows.shape[1] != 1:
        raise InputError(f"{name} takes one value for each sample, not {rows.shape[1]}.")
    return rows.iloc[:, 0].rename(name)


def _as_times(column: pd.Series) -> Times:
    """Convert dates and durations to days, and read anything else as a run reads its times."""
    if column.dtype.kind == "M":
        return Times(in_days(column), "days", are_dates=True)
    if column.dtype.kind == "m":
        return Times(column / pd.Timedelta(days=1), "days")
    return require_times(column.astype(object).map(str, na_action="ignore"))


def _as_rows(given: Any, name: str, index: pd.Index | None, n_samples: int) -> pd.DataFrame:
    """Convert an argument to a frame with a row for each sample, in the samples' order."""
    if given is None:
        return pd.DataFrame(index=range(n_samples))
    is_indexed = isinstance(given, pd.Series | pd.DataFrame)
    if not is_indexed and np.ndim(given) not in (1, 2):
        raise InputError(f"{name} takes a Series or a frame with a value for each sample.")
    rows = pd.DataFrame(given)
    if list(rows.columns) == [0]:
        rows.columns = [name]
    if is_indexed and index is not None and not rows.index.equals(index):
        if rows.index.has_duplicates:
            twice = examples(rows.index[rows.index.duplicated()])
            raise InputError(f"The index of {name} repeats {twice}, so samples cannot be matched.")
        if not index.isin(rows.index).any():
            raise InputError(
                f"{name} shares no sample with the data. Their indexes start "
                f"{examples(rows.index)} and {examples(index)}."
            )
        rows = rows.reindex(index)
    if len(rows) != n_samples:
        raise InputError(f"{name} has {len(rows)} values, and there are {n_samples} samples.")
    return rows.reset_index(drop=True)


def warn_of_preparation(prepared: PreparedArrays, given: Covariates) -> None:
    """Warn of what preparing left out, or could not adjust for."""
    messages = []
    if prepared.why_no_composition:
        messages.append(f"Composition is not adjusted for: {prepared.why_no_composition}.")
    # The covariates' index has each sample's row in the caller's frame.
    shallow_rows = given.groups.index.difference(prepared.covariates.groups.index)
    if len(shallow_rows):
        messages.append(
            f"Left out {len(shallow_rows)} samples with under a tenth of the median total, "
            f"in rows {examples(shallow_rows)}."
        )
    for message in messages + warn_of_weak_design(prepared.covariates, prepared.blocking):
        warnings.warn(message, stacklevel=3)
