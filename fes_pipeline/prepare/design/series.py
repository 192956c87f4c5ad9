"""How a run's times were read, so that its user can check them."""

import numpy as np
import pandas as pd

from ...method.adjust.design import Design
from ...summary import TimeSpan
from .covariates import Covariates
from .times import read_times


def typical_gap(design: Design) -> float | None:
    """The median between a sample and the next of its series."""
    assert design.times is not None
    order = np.lexsort((design.times, design.strata))
    gaps = np.diff(design.times[order])[np.diff(design.strata[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if np.any(gaps > 0) else None


def describe_times(cells: pd.Series, design: Design) -> TimeSpan:
    """`cells` are the whole column, by which it was read."""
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
