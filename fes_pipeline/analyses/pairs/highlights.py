"""Choose the few pairs that the summary and the report show, and find their windows."""

from typing import BinaryIO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.special import stdtr

from ...render.names import name_features
from ...store.folder import PAIRS, list_parts
from ...store.pair_batches import Strongest, read_significant, strongest_pairs
from ...store.stored_run import StoredRun, count_blocks, screened_features
from ...summary import Record
from ...threads import remembered
from .edges import count_marked, edge_column
from .windows import find_windows

_N_LISTED = 500
_N_MISSED = 250
_N_SAMPLED = 2500
_N_IN_SUMMARY = 5
_CORRELATION_ALPHA = 0.05
_MOST_SAMPLED_PARTS = 40
_EVIDENCE = ["spearman", "log10_p", "significant"]


class Highlights(NamedTuple):
    strongest: pd.DataFrame  # The strongest edges.
    missed: pd.DataFrame  # The strongest of the edges that a correlation would miss.
    sampled: list[pa.Table]  # The correlations and p-values of random edges.


def is_missed(rows: pa.Table | pd.DataFrame, n_blocks: int) -> np.ndarray:
    """Mark the significant pairs whose Spearman test has an unadjusted p-value above 0.05."""
    rho = rows["spearman"].to_numpy()
    dof = np.maximum(rows["n_samples"].to_numpy() - n_blocks - 1, 1)
    with np.errstate(divide="ignore"):
        t = np.abs(rho) * np.sqrt(dof / (1 - rho**2))
    # A t of 13 has p < 0.05 even with one degree of freedom, so it needs no p-value.
    missed = rows["significant"].to_numpy() & (t < 13)
    missed[missed] = 2 * stdtr(dof[missed], -t[missed]) > _CORRELATION_ALPHA
    return missed


@remembered
def find_highlights(run: StoredRun) -> Highlights:
    """Choose all highlighted pairs in one pass over the edges."""
    strongest = Strongest(max(run.summary["settings"]["output"]["windows"], _N_LISTED))
    missed = Strongest(_N_MISSED)
    sampled = []
    generator = np.random.default_rng(0)
    for rows in read_significant(run, lambda column: column(edge_column(run))):
        strongest.add(rows)
        missed.add(rows.filter(is_missed(rows, count_blocks(run))))
        is_drawn = generator.random(len(rows)) < _N_SAMPLED / count_marked(run)
        sampled.append(rows.select(_EVIDENCE).filter(is_drawn))
    return Highlights(strongest.to_frame(run), missed.to_frame(run), sampled)


def summarise_strongest(run: StoredRun) -> list[Record]:
    features = name_features(run)
    return [
        {
            "feature_a": features.feature[pair.a],
            "feature_b": features.feature[pair.b],
            "name_a": features.display_name[pair.a],
            "name_b": features.display_name[pair.b],
            "log10_p": pair.log10_p,
            "spearman": pair.spearman,
        }
        for pair in find_highlights(run).strongest[:_N_IN_SUMMARY].itertuples()
    ]


def list_for_report(run: StoredRun, share: float) -> pd.DataFrame:
    """List the strongest pairs, significant or not, and the strongest that correlation misses."""
    strongest = _strongest_for_report(run)[: int(_N_LISTED * share)]
    missed = find_highlights(run).missed[: int(_N_MISSED * share)]
    return pd.concat([strongest, missed]).drop_duplicates(["a", "b"], ignore_index=True)


@remembered
def _strongest_for_report(run: StoredRun) -> pd.DataFrame:
    n_edges = count_marked(run)
    if n_edges < _N_LISTED and n_edges == run.summary["n_significant"]:
        return strongest_pairs(run, _N_LISTED)
    return find_highlights(run).strongest


def write_windows(run: StoredRun, file: BinaryIO) -> None:
    """Write windows.parquet."""
    pairs = _pairs_of_windows_table(run)
    _name_windows(run, windows_of(run, pairs), pairs).to_parquet(file, index=False)


def windows_of(run: StoredRun, pairs: pd.DataFrame) -> pd.DataFrame:
    """Return what `find_windows` would, for pairs of the windows table or of the report."""
    known_pairs, windows = find_highlighted_windows(run)
    rows = _as_index(pairs).get_indexer(_as_index(known_pairs))[windows.index]
    return windows.set_axis(rows)[rows >= 0].sort_index(kind="stable")


@remembered
def find_highlighted_windows(run: StoredRun) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Find the windows for the table and the report at once, since they share most pairs."""
    pairs = _pairs_of_windows_table(run)
    if run.summary["settings"]["output"]["report"]:
        pairs = pd.concat([pairs, list_for_report(run, 1)]).drop_duplicates(["a", "b"])
    return pairs, find_windows(run, pairs)


def _pairs_of_windows_table(run: StoredRun) -> pd.DataFrame:
    return find_highlights(run).strongest[: run.summary["settings"]["output"]["windows"]]


def _as_index(pairs: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(pairs[["a", "b"]])


@remembered
def sample_evidence(run: StoredRun) -> list[list[float]]:
    """List Spearman, log10 p and significance of random pairs: some significant, some not."""
    parts = list_parts(run.path / PAIRS)
    paths = parts[:: len(parts) // _MOST_SAMPLED_PARTS + 1]
    generator = np.random.default_rng(0)
    others = []
    for path in paths:
        with pq.ParquetFile(path) as file:
            rows = file.read_row_group(0, _EVIDENCE, use_threads=False)
        weak = np.flatnonzero(~rows["significant"].to_numpy())
        size = min(len(weak), _N_SAMPLED // len(paths))
        others.append(rows.take(generator.choice(weak, size, replace=False)))
    evidence = pa.concat_tables(others + find_highlights(run).sampled)
    return evidence.to_pandas().to_numpy(float).round(3).tolist()


def _name_windows(run: StoredRun, windows: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of windows.parquet: the windows, with their features' ids."""
    names = screened_features(run).feature.array
    ends = pairs.iloc[windows.index]
    labels = {f"feature_{end}": names.take(ends[end].to_numpy()) for end in "ab"}
    return pd.concat([pd.DataFrame(labels), windows.reset_index(drop=True)], axis=1)
