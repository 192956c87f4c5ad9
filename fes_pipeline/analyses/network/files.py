"""Write a network as tables, and in the formats of other tools."""

from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...method.graph.network import symmetric_matrix
from ...render import workbook
from ...render.names import name_features
from ...render.patterns import PATTERNS
from ...render.section import OutputFile
from ...render.tsv import safe_cell
from ...render.workbook import leading_with
from ...store.pair_batches import no_pairs
from ...store.stored_run import StoredRun
from .build import list_topology, network_of
from .choice import choice_of, fair_share, read_edges
from .edges import edge_columns, list_across, list_edges, name_edges, table_columns
from .formats import (
    EDGE_ATTRIBUTES,
    edge_attributes,
    graph_nodes,
    make_graph,
    write_cytoscape,
    write_gexf,
    write_graphml,
)

if TYPE_CHECKING:
    import networkx as nx

_BATCH = 2**16
_MOST_NODES = 20_000  # Of an adjacency matrix.
_LEADING_COLUMNS = ["source_name", "target_name", "pattern"]


def write_edges(run: StoredRun, file: BinaryIO) -> None:
    """Write edges.tsv batch by batch, since it can have more rows than fit in memory."""
    features = name_features(run)
    ids = pa.array(map(safe_cell, features.id), pa.string())
    names = pa.array(map(safe_cell, features.display_name), pa.string())
    later = table_columns(pa.table(edge_columns(no_pairs(run), run)))
    header = "source", "target", *EDGE_ATTRIBUTES, "source_name", "target_name", *later
    file.write("\t".join(header).encode() + b"\n")
    for rows in read_edges(run, choice_of(run)):
        _write_edges(file, rows, ids, names, run)


def _write_edges(
    file: BinaryIO, rows: pa.Table, ids: pa.Array, names: pa.Array, run: StoredRun
) -> None:
    edges = edge_columns(rows, run)
    for start in range(0, len(edges["a"]), _BATCH):
        some = {name: column[start : start + _BATCH] for name, column in edges.items()}
        numbers, later = (
            [
                pa.array(some[name], from_pandas=True).cast(pa.string()).fill_null("")
                for name in part
            ]
            for part in (EDGE_ATTRIBUTES[:-1], table_columns(pa.table(edges)))
        )
        a, b = some["a"], some["b"]
        words = pa.array(PATTERNS).take(some["pattern"]), names.take(a), names.take(b)
        cells = [ids.take(a), ids.take(b), *numbers, *words, *later]
        lines = pc.binary_join_element_wise(
            *cells[:-1], pc.binary_join_element_wise(cells[-1], "", "\n"), "\t"
        )
        file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def write_adjacency(run: StoredRun, file: BinaryIO) -> None:
    """An edge's cell has its correlation, and any other 0."""
    network = network_of(run)
    nodes, edges = network.nodes, network.analysed
    if len(nodes) > _MOST_NODES:
        raise InputError(
            f"A matrix of {len(nodes):,} nodes is too large: the limit is {_MOST_NODES:,}. Use "
            "--max-edges, or read edges.tsv."
        )
    a, b = (nodes.index.get_indexer(edges[end]) for end in "ab")
    # A curved edge can have a correlation of exactly 0, and must still show.
    values = edges.spearman.fillna(0).replace(0, 1e-9).to_numpy()
    matrix, names = (
        symmetric_matrix(a, b, values, len(nodes)),
        list(map(safe_cell, nodes.display_name)),
    )
    file.write("\t".join(["name", *names]).encode() + b"\n")
    for row, name in enumerate(names):
        cells, own = np.full(len(names), "0", object), slice(*matrix.indptr[row : row + 2])
        cells[matrix.indices[own]] = [f"{value:.6g}" for value in matrix.data[own]]
        file.write("\t".join([name, *cells]).encode() + b"\n")


def list_nodes(run: StoredRun) -> pd.DataFrame:
    return network_of(run).nodes.reset_index(drop=True)


def as_graph(run: StoredRun) -> "nx.Graph":
    network = network_of(run)
    return make_graph(network.nodes, network.edges)


def _write_graphml(run: StoredRun, file: BinaryIO) -> None:
    network = network_of(run)
    edges = edge_attributes(network.edges).assign(a=network.edges.a, b=network.edges.b)
    write_graphml(graph_nodes(network.nodes), edges, file)


def _make_edge_sheet(run: StoredRun) -> pd.DataFrame:
    network = network_of(run)
    edges = name_edges(network.features, fair_share(network.analysed, workbook.MOST_ROWS))
    return leading_with(edges, _LEADING_COLUMNS)


def list_workbook_notes(run: StoredRun) -> list[tuple[str, object]]:
    network = network_of(run)
    choice = network.choice
    n_rows = min(len(network.analysed), workbook.MOST_ROWS)
    counted = f"{n_rows:,} of {network.n_edges:,}"
    return [
        ("edges", f"{counted}; edges.tsv has all" if n_rows < network.n_edges else counted),
        ("edges: largest p_adjusted", choice.alpha),
        ("edges: least effect", choice.min_effect),
        ("edges: least correlation", choice.min_correlation),
        ("edges: least probability", choice.min_probability),
        ("edges: only direct", choice.only_direct),
        ("edges: tables", choice.tables or "within and across"),
        ("edges: patterns", ", ".join(choice.patterns or PATTERNS)),
        *(("note", note) for note in network.shortcuts),
    ]


NETWORK_FILES = [
    OutputFile("edges.tsv", list_edges, write_edges, _make_edge_sheet, follows_edges=True),
    OutputFile(
        "across.tsv",
        list_across,
        sheet=lambda run: leading_with(list_across(run), _LEADING_COLUMNS),
        applies=lambda summary: "by_family" in summary,  # It has several tables, in format 4.
    ),
    OutputFile(
        "nodes.tsv",
        list_nodes,
        sheet=lambda run: leading_with(list_nodes(run), ["display_name", "guild"]),
        follows_edges=True,
    ),
    OutputFile("topology.tsv", list_topology, follows_edges=True),
    OutputFile("network.graphml", write=_write_graphml, follows_edges=True),
    OutputFile(
        "network.gexf",
        write=lambda run, file: write_gexf(as_graph(run), file),
        follows_edges=True,
        format="gexf",
    ),
    OutputFile(
        "network.cyjs",
        write=lambda run, file: write_cytoscape(as_graph(run), file),
        follows_edges=True,
        format="cytoscape",
    ),
    OutputFile("adjacency.tsv", write=write_adjacency, follows_edges=True, format="matrix"),
]
