"""Warnings about a study that can run, but not quite as its user may think."""

import numpy as np

from ..prepare.adjust.blocking import Blocking, list_uncut
from ..prepare.design.covariates import USE_ADJUSTED, Covariates
from ..readers.inputs import Inputs

_FEW_SAMPLES = 50


def warn_of_weak_design(covariates: Covariates, blocking: Blocking) -> list[str]:
    found = [
        f"The gradient {name!r} is hardly adjusted for, or not at all: the groups are too small to "
        f"be cut into blocks along it. {USE_ADJUSTED}, which works in small groups."
        for name in list_uncut(covariates, blocking)
    ]
    design = blocking.design
    if design.times is not None and np.ptp(design.times) and not design.has_series():
        found.append(
            f"No subject or group has two different values of {covariates.time.columns[0]!r}, so "
            "there is no series, and the time adds nothing."
        )
    n_alone = np.count_nonzero(np.bincount(design.strata) == 1)
    if covariates.subject is not None and 2 * n_alone > len(design.strata):
        found.append(
            f"{n_alone:,} of {len(design.strata):,} samples are the only one of their "
            f"{covariates.subject}, and add nothing to links within subjects. To use them, sum "
            "each subject's samples with prepare.merge_samples instead."
        )
    return found


def warn_of_few_samples(n_samples: int, has_trend: bool) -> list[str]:
    if n_samples >= _FEW_SAMPLES:
        return []
    return [
        f"With only {n_samples} samples, little but a strong trend can be found, so a pair "
        "without an edge may well be dependent. Shapes take a hundred samples or more."
        + " scan.trend: true finds several times as many edges."
        * (not has_trend)
    ]


def warn_of_missing(inputs: Inputs) -> list[str]:
    warnings = []
    names = (
        [f"table {path}" for path in inputs.paths] if inputs.kinds else ["table", "second table"]
    )
    for table, name in zip(inputs.tables, names, strict=False):
        if table.n_missing:
            could_be_zeros = table is inputs.table and inputs.settings.blank == "missing"
            warnings.append(
                f"The {name} has {table.n_missing:,} missing values; each pair uses the samples "
                "that have both of its features."
                + (
                    " If they mean no reads, set input.blank: zero for empty cells, or "
                    "input.recode: {NA: 0} for cells that say NA."
                )
                * (could_be_zeros and not (table.values.data < 0).any())
            )
    return warnings
