"""Read a network's edges from the run's pairs, count them, and name their features."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...method.trend.statistic import find_interval
from ...render.names import name_features
from ...render.patterns import KINDS, PATTERNS, classify_rows
from ...store.pair_batches import Strongest, has_column, no_pairs, read_significant
from ...store.stored_run import StoredRun, count_blocks, screened_features
from ...summary import share_spent
from ..direct.kinds import FIRST_FORMAT, classify_kinds, number_causes
from ..pairs.columns import name_causes
from .additions import add_edge_columns
from .choice import EdgeChoice, choice_of, fair_share, read_edges
from .formats import EDGE_ATTRIBUTES, STATISTICS, optional_columns
from .measures import NetworkSize

MOST_ANALYSED = 1_000_000  # Guilds and centralities are those of at most so many edges.
# Those that `edge_columns` makes itself.
_NETWORK_COLUMNS = {
    *("a", "b", *EDGE_ATTRIBUTES, "probability", "kind", "cause"),
    *("n_samples", "spearman_low", "spearman_high"),
}


class EdgeList(NamedTuple):
    """Hold a network's edges in order of strength, between the features `a` and `b`."""

    analysed: pd.DataFrame  # All edges, unless they are too many.
    drawn: pd.DataFrame  # The edges that graph files and figures have.

    # These cover all edges, however many.
    degree: np.ndarray  # By feature.
    size: NetworkSize
    n_by_kind: dict[str, int] | None  # None unless the edges have probabilities.
    n_edges_by_tables: np.ndarray  # By the table of `a`, and the table of `b`.


def gather_edges(run: StoredRun, choice: EdgeChoice) -> EdgeList:
    """Count all chosen edges in one pass, and keep as many of the strongest as can be analysed."""
    table_of = screened_features(run).table.to_numpy()
    most = max(choice.graph_edges, MOST_ANALYSED)
    strongest_by_pattern = [Strongest(most) for _ in PATTERNS]
    degree = np.zeros(len(table_of), int)
    n_by_pattern = np.zeros(len(PATTERNS), int)
    n_by_tables = np.zeros((table_of.max(), table_of.max()), int)
    n_by_kind = np.zeros(len(KINDS), int)
    # The empty first batch gives the columns, even if there is no edge.
    for rows in chain([no_pairs(run)], read_edges(run, choice)):
        columns = edge_columns(rows, run) | {"n_samples": rows["n_samples"].to_numpy()}
        batch = pa.table(columns)
        for pattern, strongest in enumerate(strongest_by_pattern):
            strongest.add(batch.filter(columns["pattern"] == pattern))
        if "kind" in columns:
            n_by_kind += np.bincount(columns["kind"], minlength=len(KINDS))
        n_by_pattern += np.bincount(columns["pattern"], minlength=len(PATTERNS))
        np.add.at(n_by_tables, (table_of[columns["a"]] - 1, table_of[columns["b"]] - 1), 1)
        for end in "ab":
            degree += np.bincount(columns[end], minlength=len(degree))

    kept = pa.concat_tables(strongest.to_table() for strongest in strongest_by_pattern)
    order = pc.sort_indices(kept, [(name, "ascending") for name in ("log10_p", "a", "b")])
    chosen = fair_share(kept.select(["pattern"]).take(order).to_pandas(), most).index
    analysed = kept.take(order.take(chosen.to_numpy())).to_pandas().set_axis(chosen)
    return EdgeList(
        analysed=analysed,
        drawn=fair_share(analysed, choice.graph_edges),
        degree=degree,
        size=NetworkSize(int(np.count_nonzero(degree)), n_by_pattern),
        n_by_kind=dict(zip(KINDS, n_by_kind.tolist(), strict=True)) if "kind" in analysed else None,
        n_edges_by_tables=n_by_tables,
    )


def read_all_edges(run: StoredRun, choice: EdgeChoice) -> pd.DataFrame:
    batches = chain([no_pairs(run)], read_edges(run, choice))
    return pd.concat(pd.DataFrame(edge_columns(rows, run)) for rows in batches)


def edge_columns(rows: pa.Table, run: StoredRun) -> dict[str, np.ndarray]:
    """Turn rows of pairs.parquet into edges, with a weight, a pattern, a kind and an interval."""
    columns = {
        name: rows[name].to_numpy() for name in ("a", "b", *STATISTICS, *optional_columns(rows))
    }
    if "n_pair_samples" in run.summary:  # An earlier release's tables keep their columns.
        columns["n_samples"] = n_samples = rows["n_samples"].to_numpy()
        dof = n_samples * (1 - share_spent(run.summary))
        columns["spearman_low"], columns["spearman_high"] = find_interval(columns["spearman"], dof)
    if "probability" in columns:
        causes = number_causes(run, rows)
        columns["kind"] = classify_kinds(columns["probability"], causes)
        if run.summary["format_version"] >= FIRST_FORMAT:
            columns["cause"] = causes
    pattern = classify_rows(rows, count_blocks(run))
    columns |= {"weight": -columns["log10_p"], "pattern": pattern}
    return columns | add_edge_columns(run, columns["a"], columns["b"])


def list_added_columns(edges: pd.DataFrame) -> list[str]:
    """List the columns that other analyses have added to these edges."""
    return [name for name in edges if name not in _NETWORK_COLUMNS]


def _list_last_columns(edges: pd.DataFrame) -> list[str]:
    """List the columns of edges.tsv that follow the names, and that not every run has."""
    columns = optional_columns(edges)
    if "spearman_low" in edges:
        columns += ["n_samples", "spearman_low", "spearman_high"]
    return columns


def name_kinds(features: pd.DataFrame, edges: pd.DataFrame) -> dict[str, pa.Array]:
    """Spell out `kind` and `explained_by`, unless the run is from before tables had them."""
    if "cause" not in edges:
        return {}
    places, causes = name_causes(
        np.asarray(edges["cause"]), pa.array(features.feature, pa.string())
    )
    return {
        "kind": pa.array(KINDS).take(np.asarray(edges["kind"])),
        "explained_by": causes.take(pa.array(places, mask=places < 0)),
    }


def name_edges(features: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """Give edges the columns of edges.tsv, with ids and names in place of numbers."""
    ids = features.id.array
    names = features.display_name.array
    a = edges.a.to_numpy()
    b = edges.b.to_numpy()
    return pd.DataFrame(
        {"source": ids.take(a), "target": ids.take(b)}
        | {name: edges[name].to_numpy() for name in EDGE_ATTRIBUTES}
        | {
            "pattern": np.array(PATTERNS)[edges.pattern],
            "source_name": names.take(a),
            "target_name": names.take(b),
        }
        | {name: edges[name].to_numpy() for name in _list_last_columns(edges)}
        | {name: texts.to_pandas() for name, texts in name_kinds(features, edges).items()}
        | {name: edges[name].to_numpy() for name in list_added_columns(edges)}
    )


def read_across(run: StoredRun) -> Iterator[pa.Table]:
    """Read the significant pairs whose features are of different tables, in batches."""
    table_of = screened_features(run).table.to_numpy()

    def choose(column: Callable[[str], np.ndarray]) -> np.ndarray:
        chosen = column("significant")
        return chosen & (table_of[column("a")] != table_of[column("b")]) if chosen.any() else chosen

    return chain([no_pairs(run)], read_significant(run, choose))


def list_across(run: StoredRun) -> pd.DataFrame:
    """List the rows of across.tsv, strongest first."""
    rows = pa.concat_tables(read_across(run), promote_options="permissive").sort_by("log10_p")
    edges = pd.DataFrame(edge_columns(rows, run))
    named = name_edges(name_features(run), edges)
    stored = {"direct": True, "explained_by": pd.Series(dtype="str")}  # If all pairs are edges.
    if has_column(rows, "explained_by"):
        stored = {name: rows[name].to_pandas() for name in stored}
    later = named.filter(["kind", *list_added_columns(edges)])  # These came later, so stand last.
    earlier = named.drop(columns=[*later, "explained_by"], errors="ignore")
    return earlier.assign(**stored).join(later)


def list_edges(run: StoredRun) -> pd.DataFrame:
    """List the rows of edges.tsv."""
    return name_edges(name_features(run), read_all_edges(run, choice_of(run)))
