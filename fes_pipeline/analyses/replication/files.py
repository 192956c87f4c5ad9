"""Write a replication to a folder of its own."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...render.names import node_ids
from ...render.tsv import write_tsv
from ...store.atomic_files import explaining_full_disk, remove_temporary_files, replacing
from ..network.formats import write_graphml
from .testing import Replication
from .words import write_methods

_TABLE = "replication.tsv"
_EDGES = "replicated_edges.tsv"
_GRAPH = "replicated.graphml"
_METHODS = "methods.txt"
_FIGURE = "replication.pdf"
NAMES = (_TABLE, _EDGES, _GRAPH, _METHODS, _FIGURE)
# This file is there while the others are written. So if it is left, they may be replaced.
_UNFINISHED = ".fes-unfinished"


def list_rows(replications: Sequence[Replication]) -> pd.DataFrame:
    """List the rows of replication.tsv."""
    rows = pd.concat([replication.rows for replication in replications], ignore_index=True)
    return rows.drop(columns=["is_shaped", "log10_p_first"])


def require_free(folder: Path, studies: Sequence[Path], overwrite: bool) -> None:
    """Refuse an output folder in which writing would change a study or lose a user's files."""
    for study in studies:
        if folder.resolve().is_relative_to(study.resolve()):
            raise InputError(f"The folder {study} stays as it is. Choose one outside it with -o.")
    taken = [name for name in NAMES if os.path.lexists(folder / name)]
    if taken and not overwrite and not os.path.lexists(folder / _UNFINISHED):
        raise InputError(
            f"{folder} already has {examples(taken)}. Use another (-o), or add --overwrite."
        )
    with _explaining_failure_to_write(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder with -o.")


def write_replication(replications: Sequence[Replication], folder: Path) -> None:
    from ...render.figures.saving import save_figure
    from .figure import draw_replication  # Matplotlib is slow to import.

    edges = _list_replicated(replications)
    with _explaining_failure_to_write(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _UNFINISHED).touch()
        remove_temporary_files(folder)
        for name in NAMES:  # Or a stop would leave the files of two replications side by side.
            (folder / name).unlink(missing_ok=True)
        write_tsv(folder / _TABLE, list_rows(replications))
        write_tsv(folder / _EDGES, edges)
        with replacing(folder / _GRAPH) as file:
            write_graphml(*_as_graph(edges), file)
        with replacing(folder / _METHODS) as file:
            file.write(write_methods(replications).encode() + b"\n")
        save_figure(draw_replication(replications), folder / _FIGURE)
        (folder / _UNFINISHED).unlink(missing_ok=True)


@contextmanager
def _explaining_failure_to_write(folder: Path) -> Iterator[None]:
    try:
        with explaining_full_disk(folder):
            yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder with -o."
        ) from error


def _list_replicated(replications: Sequence[Replication]) -> pd.DataFrame:
    """List the edges that replicate in some study, and are reversed in none."""
    pair = ["feature_a", "feature_b"]
    rows = pd.concat(
        [k.rows[k.rows.is_edge].assign(found_in=k.study.name) for k in replications],
        ignore_index=True,
    )
    # Several groups may have the same edge. It is credited to the one in which it is strongest,
    # and each other group then counts once.
    by_strength = rows.sort_values("log10_p_first", kind="stable")
    strongest = by_strength.groupby(pair).found_in.transform("first").sort_index()
    is_credited = rows.found_in == strongest
    rows = rows.assign(
        n_replicated=(rows.verdict == "replicated") & is_credited,
        n_tested=(rows.verdict != "untested") & is_credited,
        n_reversed=rows.verdict == "reversed",
    ).loc[by_strength.index]
    aggregations = dict.fromkeys(["name_a", "name_b", "spearman"], "first")
    aggregations |= dict.fromkeys(["n_replicated", "n_tested", "n_reversed"], "sum")
    if replications[0].study.is_group_beside(replications[0].other):
        aggregations["found_in"] = "first"
    edges = rows.groupby(pair, sort=False).agg(aggregations).reset_index()
    edges = edges[(edges.n_replicated > 0) & (edges.n_reversed == 0)].drop(columns="n_reversed")
    names = {
        "feature_a": "source",
        "feature_b": "target",
        "name_a": "source_name",
        "name_b": "target_name",
    }
    return edges.rename(columns=names)


def _as_graph(edges: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nodes of these edges, and the edges between the nodes' numbers."""
    numbers, ids = pd.factorize(pd.concat([edges.source, edges.target]))
    first_mentions = np.unique(numbers, return_index=True)[1]
    labels = pd.concat([edges.source_name, edges.target_name]).iloc[first_mentions].tolist()
    nodes = {"id": node_ids(pd.DataFrame({"feature": ids, "table": 1})), "label": labels}
    a, b = numbers.reshape(2, -1)
    numbered = edges[["spearman", "n_replicated", "n_tested"]].assign(a=a, b=b)
    return pd.DataFrame(nodes, dtype="str"), numbered
