"""The few pairs that the windows table, the report and the summary show."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.special import stdtr

from ...method.pairs import NO_CAUSE
from ...store.folder import PAIRS, list_parts
from ...store.pair_batches import Strongest, read_pairs, strongest_pairs
from ...store.run_features import count_blocks, count_edges, edge_column
from ...store.stored_run import StoredRun
from .windows import find_windows

N_LISTED, _N_MISSED, _N_SAMPLED = 500, 250, 2500
_WEAK_CORRELATION = 0.05
_MOST_SAMPLED_PARTS = 40
_MOST_INDIRECT = 500_000
_OF_INDIRECT = ["a", "b", "log10_p", "spearman", "probability", "explained_by"]
_EVIDENCE = ["spearman", "log10_p", "significant"]


def is_missed(rows: pa.Table | pd.DataFrame, n_blocks: int) -> np.ndarray:
    """Significant, though even Spearman's unadjusted p-value is above 0.05."""
    rho, freedom = (
        rows["spearman"].to_numpy(),
        np.maximum(rows["n_samples"].to_numpy() - n_blocks - 1, 1),
    )
    with np.errstate(divide="ignore"):
        t = np.abs(rho) * np.sqrt(freedom / (1 - rho**2))
    missed = rows["significant"].to_numpy() & (t < 13)  # Beyond that, p is lower at any size.
    missed[missed] = 2 * stdtr(freedom[missed], -t[missed]) > _WEAK_CORRELATION
    return missed


class Highlights:
    """Collected during the one pass over the network's edges."""

    def __init__(self, run: StoredRun) -> None:
        self._run, self._generator = run, np.random.default_rng(0)
        self._strongest = Strongest(max(run.summary["settings"]["output"]["windows"], N_LISTED))
        self._missed = Strongest(_N_MISSED)
        self._indirect = Strongest(_MOST_INDIRECT)
        self._n_indirect = np.zeros(run.summary["n_features"], int)
        self._sampled: list[pa.Table] = []
        self._windows: list[pd.DataFrame] = []  # Indexed by a number for each pair.
        self._have_windows = np.empty(0, np.int64)

    def watch_edges(self) -> Iterator[pa.Table]:
        wanted = (
            "significant"
            if self._run.summary["settings"]["output"]["report"]
            else edge_column(self._run)
        )
        for rows in read_pairs(self._run, lambda column: column(wanted)):
            if wanted != edge_column(self._run):
                self._note_indirect(rows.filter(pc.invert(rows["direct"])))
                rows = rows.filter(rows["direct"])
            self._strongest.add(rows)
            self._missed.add(rows.filter(is_missed(rows, count_blocks(self._run))))
            self._sample(rows, _N_SAMPLED / count_edges(self._run))
            yield rows

    def strongest(self) -> pd.DataFrame:
        return self._strongest.to_frame(self._run)

    def count_indirect(self) -> np.ndarray:
        """By feature, its significant pairs that are no edge. Only a report needs them."""
        return self._n_indirect

    def indirect(self, ids: pd.Series) -> pd.DataFrame:
        """The strongest of those, with the number of their `cause`, as in `Verdicts`."""
        rows = self._indirect.to_frame(self._run).reindex(columns=_OF_INDIRECT)
        codes, names = pd.factorize(rows.pop("explained_by"))
        numbers = {
            f"factor {k}": -k for k in range(1, len(self._run.summary.get("factors", ())) + 1)
        }
        numbers |= {name: number for number, name in ids.items()}
        return rows.assign(cause=np.array([*map(numbers.get, names), NO_CAUSE])[codes])

    def _note_indirect(self, rows: pa.Table) -> None:
        self._indirect.add(
            rows.select([name for name in _OF_INDIRECT if name in rows.column_names])
        )
        for end in "ab":
            self._n_indirect += np.bincount(rows[end].to_numpy(), minlength=len(self._n_indirect))

    def windows(self, pairs: pd.DataFrame) -> pd.DataFrame:
        """As `find_windows`. The windows table and the report share most of their pairs."""
        keys = pairs.a.to_numpy(np.int64) << 32 | pairs.b.to_numpy(np.int64)
        is_new = ~np.isin(keys, self._have_windows)
        found = find_windows(self._run, pairs[is_new])
        self._windows.append(found.set_axis(keys[is_new][found.index]))
        self._have_windows = np.append(self._have_windows, keys[is_new])
        known = pd.concat(self._windows)
        known = known.set_axis(pd.Index(keys).get_indexer(known.index))
        return known[known.index >= 0].sort_index(kind="stable")

    def listed(self, share: float) -> pd.DataFrame:
        """The strongest pairs, significant or not, and the strongest that correlation misses."""
        n_edges = count_edges(self._run)
        is_short = n_edges < N_LISTED and n_edges == self._run.summary["n_significant"]
        strongest = strongest_pairs(self._run, N_LISTED) if is_short else self.strongest()
        missed = self._missed.to_frame(self._run)
        both = pd.concat([strongest[: int(N_LISTED * share)], missed[: int(_N_MISSED * share)]])
        return both.drop_duplicates(["a", "b"], ignore_index=True)

    def evidence(self) -> list[list[float]]:
        """Spearman, log10 p and significance of random pairs: some significant, some not."""
        parts = list_parts(self._run.path / PAIRS)
        files = parts[:: len(parts) // _MOST_SAMPLED_PARTS + 1]
        others = []
        for path in files:
            with pq.ParquetFile(path) as file:
                rows = file.read_row_group(0, _EVIDENCE, use_threads=False)
            weak = np.flatnonzero(~rows["significant"].to_numpy())
            size = min(len(weak), _N_SAMPLED // len(files))
            others.append(rows.take(self._generator.choice(weak, size, replace=False)))
        return (
            pa.concat_tables(others + self._sampled).to_pandas().to_numpy(float).round(3).tolist()
        )

    def _sample(self, rows: pa.Table, share: float) -> None:
        self._sampled.append(
            rows.select(_EVIDENCE).filter(self._generator.random(len(rows)) < share)
        )
