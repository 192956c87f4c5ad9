"""Simulated studies that sample subjects again. In each, OTU 1 follows OTU 0, and so on."""

import numpy as np
import pandas as pd
from simulating import Generator, lognormal_depths, sequence

N_TAXA, N_LINKS = 120, 20
LINKS = {(f"OTU_{k}", f"OTU_{k + 1}") for k in range(0, 2 * N_LINKS, 2)}
DRIFTS = ("line", "wave", "walk")


def linked_noise(rng: Generator, n_samples: int, correlations: float | np.ndarray) -> np.ndarray:
    noise = rng.normal(size=(n_samples, N_TAXA))
    leaders, followers = noise[:, 0 : 2 * N_LINKS : 2], noise[:, 1 : 2 * N_LINKS : 2]
    followers[:] = correlations * leaders + np.sqrt(1 - np.square(correlations)) * followers
    return noise


def _drift(rng: Generator, kind: str, days: np.ndarray) -> np.ndarray:
    """What all subjects share."""
    share = days[:, None] / days.max()
    if kind == "line":
        return 2 * share * rng.normal(size=N_TAXA)
    if kind == "wave":
        return np.sin(2 * np.pi * (share + rng.random(N_TAXA))) * rng.normal(size=N_TAXA)
    steps = rng.normal(size=(days.max() + 1, N_TAXA))
    return 2 * np.cumsum(steps, axis=0)[days] / np.sqrt(days.max())


def repeated_study(
    rng: Generator,
    n_subjects: int,
    n_visits: int,
    drift: str = "line",
    memory: float = 0.6,
    most_gap: int = 1,
    spread: float = 1,
    drift_size: float = 1,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`memory` is a taxon's correlation with itself a day later. Subjects differ by `spread`."""
    gaps = rng.integers(1, most_gap + 1, (n_subjects, n_visits))
    latent = linked_noise(rng, gaps.size, 0.6).reshape(*gaps.shape, N_TAXA)
    for visit in range(1, n_visits):
        kept = memory ** gaps[:, visit, None]
        latent[:, visit] = kept * latent[:, visit - 1] + np.sqrt(1 - kept**2) * latent[:, visit]
    latent += spread * rng.normal(size=(n_subjects, 1, N_TAXA))
    days = np.cumsum(gaps, axis=1).ravel() - 1
    logs = rng.normal(size=N_TAXA) + latent.reshape(-1, N_TAXA)
    logs += 0.4 * drift_size * _drift(rng, drift, days)
    frame = sequence(rng, logs, lognormal_depths(rng, len(days), 0.5))
    subjects = [f"P{k}" for k in np.repeat(np.arange(n_subjects), n_visits)]
    return frame, pd.DataFrame({"subject": subjects, "day": days}, frame.index)


def paired_study(
    rng: Generator,
    n_subjects: int,
    after: float,
    spread: float = 1.5,
    n_each: int = 1,
    shift: float = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Links of 0.7 become `after`. Subjects differ by `spread`, and a third of taxa by `shift`."""
    subject = np.repeat(np.arange(n_subjects), 2 * n_each)
    is_after = np.arange(len(subject)) // n_each % 2
    logs = linked_noise(rng, len(subject), np.where(is_after[:, None], after, 0.7))
    logs += spread * rng.normal(size=(n_subjects, N_TAXA))[subject] + rng.normal(0, 1.2, N_TAXA)
    logs[:, ::3] += np.outer(is_after, rng.choice([-shift, shift], N_TAXA // 3))
    frame = sequence(rng, logs, lognormal_depths(rng, len(subject), 0.5))
    columns = {"subject": [f"P{k}" for k in subject], "visit": np.array(["pre", "post"])[is_after]}
    return frame, pd.DataFrame(columns, frame.index)


def rotate(rng: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """Each feature by its own offset, at least two samples from any other's."""
    offsets = 2 * rng.choice(len(frame) // 2, frame.shape[1], replace=False)
    rotated = map(np.roll, frame.to_numpy().T, offsets)
    return pd.DataFrame(np.column_stack(list(rotated)), frame.index, frame.columns)
