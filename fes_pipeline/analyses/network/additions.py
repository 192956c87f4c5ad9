"""Gather what other analyses add to the network's edges, nodes and guilds."""

import numpy as np
import pandas as pd

from ...render.section import Section, applying
from ...store.stored_run import StoredRun
from ...threads import remembered


@remembered
def _list_sections(run: StoredRun) -> list[Section]:
    from ..registry import ANALYSES  # It imports the network, and so cannot be imported first.

    if "group" in run.summary:  # The additions are of all compared groups together.
        return []
    return applying([analysis.section for analysis in ANALYSES], run.summary)


def add_edge_columns(run: StoredRun, a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    """Return further columns of numbers for the edges between the features `a` and `b`."""
    columns: dict[str, np.ndarray] = {}
    for section in _list_sections(run):
        if section.edge_columns:
            columns |= section.edge_columns(run, a, b)
    return columns


def add_node_columns(run: StoredRun) -> list[pd.DataFrame]:
    """Return further columns of labels, by feature number."""
    return [section.node_columns(run) for section in _list_sections(run) if section.node_columns]


@remembered
def add_guild_tests(run: StoredRun) -> list[pd.DataFrame]:
    """Return the tests of guilds against columns that the run's own scores are adjusted for."""
    return [section.guild_tests(run) for section in _list_sections(run) if section.guild_tests]
