"""Every significant pair across tables, edge or not: which genus goes with which metabolite."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa

from ...store.pair_batches import has_column, no_pairs, read_pairs
from ...store.run_features import screened_features
from ...store.stored_run import StoredRun
from .edges import edge_columns, name_edges


def read_across(run: StoredRun) -> Iterator[pa.Table]:
    table_of = screened_features(run).table.to_numpy()

    def choose(column: Callable[[str], np.ndarray]) -> np.ndarray:
        chosen = column("significant")
        return chosen & (table_of[column("a")] != table_of[column("b")]) if chosen.any() else chosen

    return chain([no_pairs(run)], read_pairs(run, choose))


def list_across(run: StoredRun, features: pd.DataFrame) -> pd.DataFrame:
    """The rows of across.tsv, strongest first."""
    rows = pa.concat_tables(read_across(run), promote_options="permissive").sort_by("log10_p")
    named = name_edges(features, pd.DataFrame(edge_columns(rows, run)))
    if not has_column(rows, "explained_by"):  # Every significant pair is an edge.
        return named.assign(direct=True, explained_by=pd.Series(dtype="str"))
    return named.assign(**{name: rows[name].to_pandas() for name in ("direct", "explained_by")})
