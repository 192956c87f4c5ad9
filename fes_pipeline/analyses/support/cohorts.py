"""Choose a study's cohorts, and store which features can be tested in each."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...method.trend.statistic import count_uncommon
from ...prepare.study import Sources
from ...store.atomic_files import replacing

STORED_COHORTS = "cohorts.npz"
FEWEST_SAMPLES = 20  # At least two cohorts have so many.
MOST_DRAWN_COHORTS = 40
_BATCH_VALUES = 2**21


class Cohorts(NamedTuple):
    """The cohorts, which are numbered in the alphabetical order of their labels."""

    of_sample: np.ndarray
    is_testable: np.ndarray  # By cohort and feature.

    def write(self, store: Path) -> None:
        with replacing(store / STORED_COHORTS) as file:
            np.savez_compressed(file, **self._asdict())

    @staticmethod
    def read(store: Path) -> "Cohorts":
        with np.load(store / STORED_COHORTS) as arrays:
            return Cohorts(**arrays)


def choose_cohorts(sources: Sources) -> pd.Series | None:
    """Return each sample's cohort: its joined table, or else its label in the first group."""
    study = sources.study
    covariates = study.covariates
    compared = None if study.groups is None else study.groups.name
    names = [name for name in covariates.cohorts() if name != compared]
    if not names:
        return None
    joined = sources.inputs.cohort_column
    labels = covariates.groups[joined if joined in names else names[0]]
    if np.count_nonzero(labels.value_counts() >= FEWEST_SAMPLES) < 2:
        return None
    # Cohorts are independent evidence only if they share no subject and no stratum.
    shared = [covariates.design().strata]
    if covariates.subject is not None:
        shared.append(covariates.groups[covariates.subject].to_numpy())
    if any(labels.groupby(units).nunique().max() > 1 for units in shared):
        return None
    return labels


def find_testable(sources: Sources, of_sample: np.ndarray) -> Cohorts:
    """Find the features that vary in enough samples of each cohort, as a run on it would ask."""
    values = sources.tested
    members = [np.flatnonzero(of_sample == cohort) for cohort in range(of_sample.max() + 1)]
    n_uncommon = np.empty((len(members), values.shape[0]), int)
    step = max(_BATCH_VALUES // values.shape[1], 1)
    for start in range(0, values.shape[0], step):
        batch = values[start : start + step].toarray()
        for cohort, samples in enumerate(members):
            n_uncommon[cohort, start : start + step] = count_uncommon(batch[:, samples])
    return Cohorts(of_sample, n_uncommon >= sources.study.screen.rules.min_margin)
