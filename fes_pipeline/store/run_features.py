"""What a finished run scanned: its features, their values, its blocks and its rules."""

import numpy as np
import pandas as pd

from ..analyses.comparison.statistics import PanelScores, Sides
from ..method.adjust.scores import Layout, Scores, Use, values_to_scan
from ..method.blocks import Blocks
from ..method.scan.rules import Rules, resolve_rules
from .folder import OutputFolder
from .stored_run import StoredRun
from .values import read_blocks, read_scores, read_side_scores, read_sides, read_values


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
    return read_blocks(OutputFolder(run.path).blocks, run.summary["n_samples"], count_blocks(run))


def feature_values(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    return read_values(OutputFolder(run.path).values, numbers.tolist(), run.summary["n_samples"])


def feature_scores(run: StoredRun, numbers: np.ndarray) -> Scores | None:
    """If the run tested adjusted scores."""
    layout = run.summary.get("adjustment", {}).get("scores")
    if not layout or layout["use"] == Use.DIRECT:
        return None
    folder, n_samples = OutputFolder(run.path), run.summary["n_samples"]
    return read_scores(folder, numbers.tolist(), n_samples, Layout(**layout))


def scanned_values(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """As the scan split them, in block order."""
    values = values_to_scan(feature_values(run, numbers), feature_scores(run, numbers))
    return sample_blocks(run).arrange(values)


def has_probabilities(run: StoredRun) -> bool:
    return "expected_direct" in run.summary


def edge_column(run: StoredRun) -> str:
    """The column of the pairs that says which are the network's edges."""
    return "direct" if "n_direct" in run.summary else "significant"


def count_edges(run: StoredRun) -> int:
    return run.summary.get("n_direct", run.summary["n_significant"])


def sample_sides(run: StoredRun) -> Sides:
    return read_sides(OutputFolder(run.path))


def side_scores(run: StoredRun, numbers: np.ndarray) -> PanelScores:
    return read_side_scores(OutputFolder(run.path), numbers.tolist(), run.summary["n_samples"])


def read_differences(run: StoredRun) -> pd.DataFrame:
    """In order of strength, with the features' numbers as `a` and `b`."""
    return pd.read_parquet(OutputFolder(run.path).differences)
