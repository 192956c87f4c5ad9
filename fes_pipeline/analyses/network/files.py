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
from .build import describe_nodes, list_topology, network_of
from .choice import choice_of, fair_share, read_edges
from .edges import edge_columns, list_across, list_added_columns, list_edges, name_edges, name_kinds
from .formats import (
    EDGE_ATTRIBUTES,
    graph_nodes,
    make_graph,
    optional_columns,
    write_cytoscape,
    write_gexf,
    write_graphml,
)
from .words import describe_shortcuts

if TYPE_CHECKING:
    import networkx as nx

_BATCH_ROWS = 2**16
_MOST_MATRIX_NODES = 20_000
_LEADING_COLUMNS = ["source_name", "target_name", "pattern"]  # Of the workbook's sheets of pairs.


def write_edges(run: StoredRun, file: BinaryIO) -> None:
    """Write edges.tsv batch by batch, since it can have more rows than fit in memory."""
    features = name_features(run)
    ids = pa.array(map(safe_cell, features.id), pa.string())
    names = pa.array(map(safe_cell, features.display_name), pa.string())
    no_edges = pd.DataFrame(edge_columns(no_pairs(run), run))
    safe_features = features.assign(feature=features.feature.map(safe_cell))
    header = list(name_edges(features, no_edges).columns)
    file.write("\t".join(header).encode() + b"\n")
    for rows in read_edges(run, choice_of(run)):
        edges = edge_columns(rows, run)
        for start in range(0, len(rows), _BATCH_ROWS):
            batch = {name: column[start : start + _BATCH_ROWS] for name, column in edges.items()}
            kinds = name_kinds(safe_features, pd.DataFrame(batch, copy=False))
            file.write(_format_edges(batch, header, ids, names, kinds))


def _format_edges(
    edges: dict[str, np.ndarray],
    header: list[str],
    ids: pa.Array,
    names: pa.Array,
    kinds: dict[str, pa.Array],
) -> pa.Buffer:
    """Format edges as lines of TSV. Arrow does that many times faster than Python would."""
    texts = {
        "source": ids.take(edges["a"]),
        "target": ids.take(edges["b"]),
        "pattern": pa.array(PATTERNS).take(edges["pattern"]),
        "source_name": names.take(edges["a"]),
        "target_name": names.take(edges["b"]),
        **{name: texts.fill_null("") for name, texts in kinds.items()},
    }
    cells = [texts[name] if name in texts else _format_numbers(edges[name]) for name in header]
    cells[-1] = pc.binary_join_element_wise(cells[-1], "", "\n")
    lines = pc.binary_join_element_wise(*cells, "\t")
    _, _, characters = lines.buffers()  # Arrow keeps all strings of an array end to end.
    return characters[: pc.sum(pc.binary_length(lines)).as_py()]


def _format_numbers(numbers: np.ndarray) -> pa.Array:
    return pa.array(numbers, from_pandas=True).cast(pa.string()).fill_null("")


def write_adjacency(run: StoredRun, file: BinaryIO) -> None:
    """Write a matrix of nodes by nodes, with each edge's correlation and 0 elsewhere."""
    network = network_of(run)
    nodes = network.nodes
    edges = network.analysed
    if len(nodes) > _MOST_MATRIX_NODES:
        raise InputError(
            f"A matrix of {len(nodes):,} nodes is too large: the limit is "
            f"{_MOST_MATRIX_NODES:,}. Use --max-edges, or read edges.tsv."
        )
    a, b = (nodes.index.get_indexer(edges[end]) for end in "ab")
    # A curved edge can have a correlation of exactly 0, and must still show.
    correlations = edges.spearman.fillna(0).replace(0, 1e-9).to_numpy()
    matrix = symmetric_matrix(a, b, correlations, len(nodes))
    names = list(map(safe_cell, nodes.display_name))
    file.write("\t".join(["name", *names]).encode() + b"\n")
    for row, name in enumerate(names):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        cells = np.full(len(names), "0", object)
        cells[matrix.indices[entries]] = [f"{value:.6g}" for value in matrix.data[entries]]
        file.write("\t".join([name, *cells]).encode() + b"\n")


def list_nodes(run: StoredRun) -> pd.DataFrame:
    """List the rows of nodes.tsv."""
    return network_of(run).nodes.reset_index(drop=True)


def as_graph(run: StoredRun) -> "nx.Graph":
    network = network_of(run)
    return make_graph(network.nodes, list_graph_edges(network.features, network.edges))


def list_graph_edges(features: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """List the edges of the graph files, with their ends `a` and `b` and their attributes."""
    edges = edges.reset_index(drop=True)
    kinds = {name: texts.to_pandas() for name, texts in name_kinds(features, edges).items()}
    named = edges.assign(pattern=np.array(PATTERNS)[edges.pattern])
    attributes = named[["a", "b", *EDGE_ATTRIBUTES, *optional_columns(edges)]]
    return attributes.assign(**kinds).join(edges[list_added_columns(edges)])


def list_graph_nodes(features: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """List the nodes of a further graph, which has these edges between the features `a` and `b`."""
    degree = np.bincount(np.append(edges.a, edges.b).astype(int), minlength=len(features))
    nodes = describe_nodes(features, degree).join(features.display_name)
    return nodes.assign(label=nodes.display_name)


def _write_graphml(run: StoredRun, file: BinaryIO) -> None:
    network = network_of(run)
    write_graphml(
        graph_nodes(network.nodes), list_graph_edges(network.features, network.edges), file
    )


def _make_edge_sheet(run: StoredRun) -> pd.DataFrame:
    network = network_of(run)
    edges = name_edges(network.features, fair_share(network.analysed, workbook.MOST_ROWS))
    return leading_with(edges, [*_LEADING_COLUMNS, *edges.filter(["kind"])])


def list_workbook_notes(run: StoredRun) -> list[tuple[str, object]]:
    """List how the edges were chosen, for the workbook's sheet of settings."""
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
        ("edges: least support", choice.min_support),
        ("edges: chosen among the significant pairs", choice.only_direct),
        ("edges: tables", choice.tables or "within and across"),
        ("edges: patterns", ", ".join(choice.patterns or PATTERNS)),
        *(("note", note) for note in describe_shortcuts(network)),
    ]


NETWORK_FILES = [
    OutputFile("edges.tsv", list_edges, write_edges, _make_edge_sheet, follows_edges=True),
    OutputFile(
        "across.tsv",
        list_across,
        sheet=lambda run: leading_with(list_across(run), _LEADING_COLUMNS),
        applies=lambda summary: "by_family" in summary,  # Several tables, since format 4.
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
