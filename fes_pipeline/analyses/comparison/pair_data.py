"""Gather what a picture of one pair shows in each compared group."""

from functools import partial

import numpy as np
import pandas as pd

from ...render.abundances import mark_absences, read_abundances
from ...render.report.points import in_batches
from ...render.section import PairNotes
from ...store.stored_run import StoredRun
from .files import correlate_in_groups, read_compared_groups, read_sample_groups, scores_in_groups


def read_group_points(run: StoredRun, numbers: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return for each group the scores that were compared, and the same samples' abundances."""
    abundances = read_abundances(run, numbers)
    members = read_compared_groups(run.store).samples
    return [
        (np.where(group.observed, group.scores, np.nan), abundances[:, samples])
        for group, samples in zip(scores_in_groups(run, numbers).groups, members, strict=True)
    ]


def find_absences(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """Tell, by group and feature, whether the feature is in none of the group's samples."""
    members = read_compared_groups(run.store).samples
    found = [np.empty((len(members), 0), bool)]
    for batch in in_batches(run, numbers):
        abundances = read_abundances(run, batch)
        is_absent = mark_absences(run, batch, abundances)
        is_lacking = is_absent | np.isnan(abundances)
        found.append(
            np.array(
                [
                    is_lacking[:, some].all(axis=1) & is_absent[:, some].any(axis=1)
                    for some in members
                ]
            )
        )
    return np.hstack(found)


def note_groups(run: StoredRun, a: int, b: int) -> PairNotes:
    """Give the figure of one pair its samples' groups, and a panel for each group."""
    from .pair_figure import count_rows, draw_groups  # Matplotlib is slow to import.

    labels = run.summary["comparison"]["groups"]
    correlations = correlate_in_groups(run, pd.DataFrame({"a": [a], "b": [b]}))[:, 0]
    draw = partial(draw_groups, run, np.array([a, b]), correlations)
    return PairNotes(
        sample_groups=read_sample_groups(run.store),
        group_labels=labels,
        panels=[(0.4 + 3.1 * count_rows(len(labels)), draw)],
    )
