"""Open the output folder of a finished run, and read what it scanned."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from ..errors import InputError, require_local
from ..method.adjust.scores import ScoreLayout, Scores, ScoreUse, values_to_scan
from ..method.blocks import Blocks
from ..method.scan.partition import split_features
from ..method.scan.rules import Rules, resolve_rules
from ..summary import Summary
from ..threads import remembered
from .atomic_files import read_json
from .folder import FEATURES, FORMAT_VERSIONS, PAIRS, STORE, SUMMARY, list_parts, read_state
from .values import BLOCKS, RecentPanels, read_blocks, read_scores, read_values


class StoredRun:
    """A run whose pairs are on disk. `summary` is its run.json."""

    def __init__(
        self, path: Path, summary: Summary, edge_filters: Mapping[str, Any] | None = None
    ) -> None:
        self.path = path
        self.summary = summary
        self._edge_filters = edge_filters

    @property
    def store(self) -> Path:
        """The folder of the files that only this package reads."""
        return self.path / STORE

    @property
    def edge_filters(self) -> Mapping[str, Any]:
        """The filters that choose its edges: by default, those of the files in its folder."""
        if self._edge_filters is None:
            return read_state(self.path).get("choice") or {}
        return self._edge_filters

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Every stored pair, in memory. For part of a large run, filter with `read_parquet`."""
        return pd.read_parquet(self.path / PAIRS)

    @cached_property
    def features(self) -> pd.DataFrame:
        """Every feature of the input, and why any was not screened."""
        return pd.read_parquet(self.path / FEATURES)

    def __repr__(self) -> str:
        n_tested = self.summary["n_tested"]
        n_significant = self.summary["n_significant"]
        return f"<Run in {self.path}: {n_significant:,} of {n_tested:,} tested pairs significant>"


def open_run(path: Path) -> StoredRun:
    summary = cast(Summary, read_json(require_local(path) / SUMMARY) or {})
    if "format_version" not in summary:
        if (path / STORE).is_dir():
            raise InputError(
                f"The run in {path} has not finished. Run its command again to resume."
            )
        raise InputError(f"{path} has no {SUMMARY}. Give the output folder of `fes run`.")
    if summary["format_version"] not in FORMAT_VERSIONS:
        raise InputError(
            f"{path} has format version {summary['format_version']}, and this release reads "
            f"up to version {FORMAT_VERSIONS[-1]}. Upgrade fes-pipeline."
        )
    require_whole_pairs(path, summary)
    return StoredRun(path.absolute(), summary)


def require_whole_pairs(path: Path, summary: Summary) -> None:
    sizes = {part.name: part.stat().st_size for part in list_parts(path / PAIRS)}
    if sizes != summary["parts"]:
        raise InputError(
            f"{path / PAIRS} is incomplete or damaged. Copy it again, or run the command that "
            "made it again to redo what is lost."
        )


@remembered
def screened_features(run: StoredRun) -> pd.DataFrame:
    """List the features that have pairs. A feature's number is its row here."""
    return run.features[run.features.screened].reset_index(drop=True)


def scan_rules(run: StoredRun) -> Rules:
    rules = resolve_rules(run.summary["n_samples"], **run.summary["settings"]["scan"])
    depth = run.summary.get("tree_depth", rules.depth_a)
    return rules._replace(depth_a=depth, depth_b=depth)


def count_blocks(run: StoredRun) -> int:
    return int(run.summary.get("adjustment", {}).get("n_blocks", 1))


def sample_blocks(run: StoredRun) -> Blocks:
    return read_blocks(run.store / BLOCKS, run.summary["n_samples"], count_blocks(run))


@remembered
def recent_panels(run: StoredRun) -> RecentPanels:
    return RecentPanels()


def feature_values(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    return read_values(
        run.store, numbers.tolist(), run.summary["n_samples"], recent=recent_panels(run)
    )


def feature_scores(run: StoredRun, numbers: np.ndarray) -> Scores | None:
    """Read these features' adjusted scores, or return None if the run tested none."""
    layout = run.summary.get("adjustment", {}).get("scores")
    if not layout or layout["use"] == ScoreUse.DIRECT:
        return None
    n_samples = run.summary["n_samples"]
    return read_scores(
        run.store, numbers.tolist(), n_samples, ScoreLayout(**layout), recent_panels(run)
    )


def scanned_values(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """Read these features' values as the scan split them, in block order."""
    values = values_to_scan(feature_values(run, numbers), feature_scores(run, numbers))
    return sample_blocks(run).arrange(values)


def standard_scores(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """Return the scores that the run tested, with a variance of 1 and NaN where missing."""
    if scores := feature_scores(run, numbers):
        return scores.standardised()
    blocks = sample_blocks(run)
    split = split_features(scanned_values(run, numbers), 1, scan_rules(run), blocks.bounds)
    ranks = split.scores()
    observed = split.leaves > 0
    spreads = np.sqrt(np.vecdot(ranks, ranks) / np.maximum(observed.sum(axis=1), 1))
    ranks /= np.maximum(spreads, 1e-9)[:, None]
    ranks[~observed] = np.nan
    return ranks if len(blocks.sizes) == 1 else ranks[:, np.argsort(blocks.order)]
