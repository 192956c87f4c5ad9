"""Find the samples that two studies share, by their ids or by their values."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from ...tables.feature_matching import NO_MATCH, match_keys
from .stored_study import StoredStudy

_MOST_FEATURES = 200  # The commonest features, whose ranks rarefying disturbs least.
# With fewer features, unrelated samples lie close by chance, so only equal values count.
_MIN_FEATURES_FOR_RANKS = 20
_MIN_FEATURES_FOR_VALUES = 3
_COPY_DISTANCE = 0.25  # A copy's squared distance is under this share of the next nearest's.
_BATCH_SAMPLES = 1024


class Overlap(NamedTuple):
    """Why two studies may be no independent test of each other."""

    names: tuple[str, str]
    shared_ids: list[str]
    copies: list[tuple[str, str]]  # The ids in each study of samples with nearly the same values.
    shared_subjects: str | None = None  # Their column, for paired groups of one run.

    @property
    def is_found(self) -> bool:
        return bool(self.shared_ids or self.copies or self.shared_subjects)


def find_overlap(
    one: StoredStudy, other: StoredStudy, our_numbers: np.ndarray, their_numbers: np.ndarray
) -> Overlap:
    """Compare two studies' samples. The numbers are those of the same features in each."""
    names = one.name, other.name
    if one.is_group_beside(other):
        comparison = one.run.summary["comparison"]
        subjects = comparison.get("subject") if comparison.get("n_paired") else None
        return Overlap(names, [], [], subjects)
    our_ids = _list_samples(one)
    their_ids = _list_samples(other)
    shared_ids = sorted({*one.run.summary.get("samples", ())}.intersection(their_ids))

    is_in_both = (our_numbers != NO_MATCH) & (their_numbers != NO_MATCH)
    our_numbers = our_numbers[is_in_both]
    their_numbers = their_numbers[is_in_both]
    n_present = one.features.n_present.to_numpy()[our_numbers]
    commonest = np.argsort(-n_present, kind="stable")[:_MOST_FEATURES]
    ours = one.read_values(our_numbers[commonest]).T
    theirs = other.read_values(their_numbers[commonest]).T
    find = _find_near_copies if len(commonest) >= _MIN_FEATURES_FOR_RANKS else _find_exact_copies
    copy_of = find(ours, theirs)
    copies = [(our_ids[k], their_ids[copy_of[k]]) for k in np.flatnonzero(copy_of != NO_MATCH)]
    return Overlap(names, shared_ids, copies)


def _list_samples(study: StoredStudy) -> list[str]:
    """List the sample ids, or number the samples of a folder too old to have them."""
    summary = study.run.summary
    return summary.get("samples") or [f"#{k + 1}" for k in range(summary["n_samples"])]


def _find_exact_copies(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return the row of `theirs` that equals each of ours, if that is too unlikely by chance."""
    n_fine = sum(2 * len(np.unique(column)) > len(column) for column in ours.T)
    if n_fine < _MIN_FEATURES_FOR_VALUES:
        return np.full(len(ours), NO_MATCH)
    keys = [[row.tobytes() if row.any() else None for row in rows] for rows in (ours, theirs)]
    return match_keys(*keys)


def _find_near_copies(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return the row of `theirs` that is far nearer to each of ours than any other is.

    Each run may have normalised or rarefied a sample otherwise, so its copy is seldom exact.
    """
    our_profiles, their_profiles = np.split(_as_profiles(np.vstack([ours, theirs])), [len(ours)])
    forward = _find_lone_nearest(our_profiles, their_profiles)
    backward = _find_lone_nearest(their_profiles, our_profiles)
    is_mutual = (forward != NO_MATCH) & (backward[forward] == np.arange(len(ours)))
    return np.where(is_mutual, forward, NO_MATCH)


def _as_profiles(values: np.ndarray) -> np.ndarray:
    """Rank the features within each sample, so that its depth and its scale do not matter.

    Each feature's mean rank is taken away, since the abundant ones lead in every sample.
    """
    profiles = rankdata(np.nan_to_num(values), axis=1)
    profiles -= profiles.mean(axis=0)
    return profiles / np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), 1e-12)


def _find_lone_nearest(profiles: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    nearest = []
    for batch in np.split(profiles, range(_BATCH_SAMPLES, len(profiles), _BATCH_SAMPLES)):
        distances = np.maximum(1 - batch @ candidates.T, 1e-9)
        least, second_least = np.partition(distances, 1, axis=1)[:, :2].T
        is_copy = least < _COPY_DISTANCE * second_least
        nearest.append(np.where(is_copy, distances.argmin(axis=1), NO_MATCH))
    return np.concatenate(nearest)
