"""What a finished run scanned: its features, their values, its blocks and its rules."""

import numpy as np
import pandas as pd

from ..method.adjust.scores import Layout, Scores, Use, values_to_scan
from ..method.blocks import Blocks
from ..method.scan.rules import Rules, resolve_rules
from ..threads import remembered
from .stored_run import StoredRun
from .values import BLOCKS, read_blocks, read_scores, read_values


@remembered
def screened_features(run: StoredRun) -> pd.DataFrame:
    """The features that have pairs. A feature's number is its row here."""
    return run.features[run.features.screened].reset_index(drop=True)


def scan_rules(run: StoredRun) -> Rules:
    rules = resolve_rules(run.summary["n_samples"], **run.summary["settings"]["scan"])
    depth = run.summary.get("tree_depth", rules.depth_a)
    return rules._replace(depth_a=depth, depth_b=depth)


def count_blocks(run: StoredRun) -> int:
    return int(run.summary.get("adjustment", {}).get("n_blocks", 1))


def sample_blocks(run: StoredRun) -> Blocks:
    return read_blocks(run.store / BLOCKS, run.summary["n_samples"], count_blocks(run))


def feature_values(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    return read_values(run.store, numbers.tolist(), run.summary["n_samples"])


def feature_scores(run: StoredRun, numbers: np.ndarray) -> Scores | None:
    """If the run tested adjusted scores."""
    layout = run.summary.get("adjustment", {}).get("scores")
    if not layout or layout["use"] == Use.DIRECT:
        return None
    return read_scores(run.store, numbers.tolist(), run.summary["n_samples"], Layout(**layout))


def scanned_values(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """As the scan split them, in block order."""
    values = values_to_scan(feature_values(run, numbers), feature_scores(run, numbers))
    return sample_blocks(run).arrange(values)
