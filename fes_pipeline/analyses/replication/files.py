"""Write a replication to a folder of its own."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...render.names import node_ids
from ...render.tsv import write_tsv
from ...store.atomic_files import explaining_full_disk, replacing
from ..network.formats import write_graphml
from .testing import Replication
from .words import write_methods

TABLE, EDGES, GRAPH, METHODS, FIGURE = NAMES = (
    *("replication.tsv", "replicated_edges.tsv", "replicated.graphml", "methods.txt"),
    "replication.pdf",
)


def list_rows(found: Sequence[Replication]) -> pd.DataFrame:
    return pd.concat([own.rows for own in found], ignore_index=True).drop(columns="is_shaped")


def require_free(folder: Path, studies: Sequence[Path], overwrite: bool) -> None:
    if inside := [own for own in studies if folder.resolve().is_relative_to(own.resolve())]:
        raise InputError(f"The folder {inside[0]} stays as it is. Choose one outside it with -o.")
    if (taken := [name for name in NAMES if os.path.lexists(folder / name)]) and not overwrite:
        raise InputError(
            f"{folder} already has {examples(taken)}. Use another (-o), or add --overwrite."
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder with -o.")


def write_replication(found: Sequence[Replication], folder: Path) -> None:
    from ...render.figures.saving import save_figure
    from .figure import draw_replication  # Matplotlib is slow to import.

    edges = _list_replicated(found)
    with explaining_full_disk(folder):
        folder.mkdir(parents=True, exist_ok=True)
        write_tsv(folder / TABLE, list_rows(found))
        write_tsv(folder / EDGES, edges)
        with replacing(folder / GRAPH) as file:
            write_graphml(*_as_graph(edges), file)
        with replacing(folder / METHODS) as file:
            file.write(write_methods(found).encode() + b"\n")
        save_figure(draw_replication(found), folder / FIGURE)


def _list_replicated(found: Sequence[Replication]) -> pd.DataFrame:
    """The edges that replicate somewhere, and are reversed nowhere."""
    rows = pd.concat(own.rows[own.rows.is_edge] for own in found)
    rows = rows.assign(
        n_replicated=rows.verdict == "replicated",
        n_tested=rows.verdict != "untested",
        n_reversed=rows.verdict == "reversed",
    )
    firsts = dict.fromkeys(["name_a", "name_b", "spearman"], "first")
    counts = dict.fromkeys(["n_replicated", "n_tested", "n_reversed"], "sum")
    edges = rows.groupby(["feature_a", "feature_b"], sort=False).agg(firsts | counts).reset_index()
    edges = edges[(edges.n_replicated > 0) & (edges.n_reversed == 0)].drop(columns="n_reversed")
    names = {
        "feature_a": "source",
        "feature_b": "target",
        "name_a": "source_name",
        "name_b": "target_name",
    }
    return edges.rename(columns=names)


def _as_graph(edges: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its nodes, and its edges between their numbers."""
    numbers, ids = pd.factorize(pd.concat([edges.source, edges.target]))
    firsts = np.unique(numbers, return_index=True)[1]
    labels = pd.concat([edges.source_name, edges.target_name]).iloc[firsts].tolist()
    nodes = {"id": node_ids(pd.DataFrame({"feature": ids, "table": 1})), "label": labels}
    a, b = numbers.reshape(2, -1)
    numbered = edges[["spearman", "n_replicated", "n_tested"]].assign(a=a, b=b)
    return pd.DataFrame(nodes, dtype="str"), numbered
