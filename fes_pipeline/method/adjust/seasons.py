"""The yearly cycle of a long series, as sine waves: how many it takes, and their terms."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ..linear_algebra import Regression

DAYS_IN_YEAR = 365.2425
# Two years of monthly samples have 23 months between the first and the last.
LEAST_SPAN = 700  # In days.
# The numbers of harmonics that are tried. The last follows a bloom of about two weeks.
HARMONICS = (1, 2, 3, 4, 6, 9, 13, 18, 26)
# A cycle can hide in a feature's autocorrelation, so a twentieth of the samples is spent untested.
_SAMPLES_FOR_CHEAP_HARMONIC = 40
_MOST_CHEAP_HARMONICS = 6
_FALSE_ALARMS = 0.01  # The level of all the tests for a cycle together.


def season_terms(days: np.ndarray, n_harmonics: int) -> np.ndarray:
    """Return a cosine and a sine for each harmonic of the year, with a column for each sample."""
    n_harmonics = min(n_harmonics, len(days) // 4)  # The terms may take half of the samples.
    angles = np.outer(np.arange(1, n_harmonics + 1), 2 * np.pi * days / DAYS_IN_YEAR)
    return np.vstack([np.cos(angles), np.sin(angles)])


def count_harmonics(scores: np.ndarray, days: np.ndarray, cohorts: Sequence[np.ndarray]) -> int:
    """Return how many harmonics to take out: a few that cost little, and more if they are needed.

    `scores` are the features' forecast errors, with the cycle still in them. `cohorts` list the
    samples that get a cycle of their own.
    """
    cheap = len(days) // (len(cohorts) * _SAMPLES_FOR_CHEAP_HARMONIC)
    return max(1, min(cheap, _MOST_CHEAP_HARMONICS), _count_needed(scores, days, cohorts))


def _count_needed(scores: np.ndarray, days: np.ndarray, cohorts: Sequence[np.ndarray]) -> int:
    """Test each further set of harmonics in each feature, and return the number that are needed.

    Any one feature decides, since two taxa that bloom together are enough for a false link.
    Forecast errors are not autocorrelated, so the F test holds for them.
    """
    explained = np.zeros((len(HARMONICS) + 1, len(scores)))
    n_terms = np.zeros(len(HARMONICS) + 1)
    for members in cohorts:
        in_cohort = np.nan_to_num(scores[:, members])
        for step, n_harmonics in enumerate(HARMONICS, 1):
            terms = season_terms(days[members], n_harmonics)
            basis = Regression.on(terms, np.array([0, len(members)])).basis
            explained[step] += np.sum((in_cohort @ basis.T) ** 2, axis=1)
            n_terms[step] += len(basis)
    left = np.maximum(np.nansum(scores**2, axis=1) - explained[-1], 1e-12)
    dof = len(days) - len(cohorts) - n_terms[-1]
    n_added = np.diff(n_terms)
    steps = np.flatnonzero(n_added)
    ratios = np.diff(explained, axis=0)[steps].T / n_added[steps] / (left[:, None] / dof)
    smallest_p = fdtrc(n_added[steps], dof, ratios.max(axis=0, initial=0))
    needed = steps[smallest_p * ratios.size <= _FALSE_ALARMS]
    if not len(needed):
        return 0
    # The next set may be too weak to show in one feature, and still link many.
    return HARMONICS[min(needed[-1] + 1, steps[-1])]
