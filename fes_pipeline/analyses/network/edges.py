"""A network's edges: read, counted and named."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...method.trend.statistic import find_interval
from ...render.names import name_features
from ...render.patterns import PATTERNS, classify_rows
from ...store.pair_batches import Strongest, has_column, no_pairs, read_significant
from ...store.stored_run import StoredRun, count_blocks, screened_features
from ...summary import share_spent
from .choice import EdgeChoice, choice_of, fair_share, read_edges
from .formats import EDGE_ATTRIBUTES, STATISTICS, later_columns
from .topology import Counts

_MOST_ANALYSED = 1_000_000


class EdgeList(NamedTuple):
    """Edges are in order of strength, with the features' numbers as `a` and `b`."""

    analysed: pd.DataFrame  # All, unless too many.
    drawn: pd.DataFrame  # Those that graphs and figures take.
    degree: np.ndarray  # By feature. This and the rest are of all edges.
    counts: Counts
    expected_direct: float | None  # The sum of their probabilities, if all have one.
    by_tables: np.ndarray  # Counts, by the table of `a` and that of `b`.


def gather_edges(run: StoredRun, choice: EdgeChoice) -> EdgeList:
    tables = screened_features(run).table.to_numpy()
    n_features, by_tables = len(tables), np.zeros((tables.max(),) * 2, int)
    expected, most = 0.0, max(choice.graph_edges, _MOST_ANALYSED)
    degree, by_pattern = np.zeros(n_features, int), [Strongest(most) for _ in PATTERNS]
    n_by_pattern = np.zeros(len(PATTERNS), int)
    for rows in chain([no_pairs(run)], read_edges(run, choice)):
        columns = edge_columns(rows, run) | {"n_samples": rows["n_samples"].to_numpy()}
        table = pa.table(columns)
        for pattern, strongest in enumerate(by_pattern):
            strongest.add(table.filter(columns["pattern"] == pattern))
        expected += np.sum(columns.get("probability", np.nan))
        n_by_pattern += np.bincount(columns["pattern"], minlength=len(PATTERNS))
        np.add.at(by_tables, (tables[columns["a"]] - 1, tables[columns["b"]] - 1), 1)
        for side in "ab":
            degree += np.bincount(columns[side], minlength=n_features)
    kept = pa.concat_tables(strongest.to_table() for strongest in by_pattern)
    order = pc.sort_indices(kept, [(name, "ascending") for name in ("log10_p", "a", "b")])
    chosen = fair_share(kept.select(["pattern"]).take(order).to_pandas(), most).index
    analysed = kept.take(order.take(chosen.to_numpy())).to_pandas().set_axis(chosen)
    return EdgeList(
        analysed,
        fair_share(analysed, choice.graph_edges),
        degree,
        Counts(int(np.count_nonzero(degree)), n_by_pattern),
        None if np.isnan(expected) else float(expected),
        by_tables,
    )


def read_all_edges(run: StoredRun, choice: EdgeChoice) -> pd.DataFrame:
    batches = chain([no_pairs(run)], read_edges(run, choice))
    return pd.concat(pd.DataFrame(edge_columns(rows, run)) for rows in batches)


def edge_columns(rows: pa.Table | pd.DataFrame, run: StoredRun) -> dict[str, np.ndarray]:
    columns = {
        name: rows[name].to_numpy() for name in ("a", "b", *STATISTICS, *later_columns(rows))
    }
    if "n_pair_samples" in run.summary:  # An earlier release's tables keep their columns.
        columns["n_samples"] = n_samples = rows["n_samples"].to_numpy()
        freedom = n_samples * (1 - share_spent(run.summary))
        columns["spearman_low"], columns["spearman_high"] = find_interval(
            columns["spearman"], freedom
        )
    pattern = classify_rows(rows, count_blocks(run))
    return columns | {"weight": -columns["log10_p"], "pattern": pattern}


def table_columns(edges: pa.Table | pd.DataFrame) -> list[str]:
    """Those of edges.tsv that follow the names."""
    interval = ["n_samples", "spearman_low", "spearman_high"] * has_column(edges, "spearman_low")
    return [*later_columns(edges), *interval]


def name_edges(features: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """The columns of edges.tsv."""
    ids, names = features.id.array, features.display_name.array
    a, b, patterns = edges.a.to_numpy(), edges.b.to_numpy(), np.array(PATTERNS)
    return pd.DataFrame(
        {"source": ids.take(a), "target": ids.take(b)}
        | {name: edges[name].to_numpy() for name in EDGE_ATTRIBUTES}
        | {
            "pattern": patterns[edges.pattern],
            "source_name": names.take(a),
            "target_name": names.take(b),
        }
        | {name: edges[name].to_numpy() for name in table_columns(edges)}
    )


def read_across(run: StoredRun) -> Iterator[pa.Table]:
    table_of = screened_features(run).table.to_numpy()

    def choose(column: Callable[[str], np.ndarray]) -> np.ndarray:
        chosen = column("significant")
        return chosen & (table_of[column("a")] != table_of[column("b")]) if chosen.any() else chosen

    return chain([no_pairs(run)], read_significant(run, choose))


def list_across(run: StoredRun) -> pd.DataFrame:
    """The rows of across.tsv, strongest first."""
    rows = pa.concat_tables(read_across(run), promote_options="permissive").sort_by("log10_p")
    named = name_edges(name_features(run), pd.DataFrame(edge_columns(rows, run)))
    if not has_column(rows, "explained_by"):  # Every significant pair is an edge.
        return named.assign(direct=True, explained_by=pd.Series(dtype="str"))
    return named.assign(**{name: rows[name].to_pandas() for name in ("direct", "explained_by")})


def list_edges(run: StoredRun) -> pd.DataFrame:
    """List the rows of edges.tsv."""
    return name_edges(name_features(run), read_all_edges(run, choice_of(run)))
