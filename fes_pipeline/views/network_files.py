"""Write a network as tables and as graph files."""

import json
import re
from collections.abc import Collection, Iterable
from typing import BinaryIO

import networkx as nx
import pyarrow as pa
import pyarrow.compute as pc

from ..store.atomic_files import replacing
from ..store.folder import EDGES, GRAPH_FILES, NODES
from ..store.run_features import count_blocks, screened_features
from ..store.stored_run import StoredRun
from .network import EDGE_ATTRIBUTES, EdgeChoice, Network, build_network, edge_columns, node_ids
from .patterns import PATTERNS

_BATCH = 2**16


def write_network(
    run: StoredRun,
    choice: EdgeChoice,
    batches: Iterable[pa.Table],
    formats: Collection[str] = ("graphml",),
) -> Network:
    ids = pa.array(map(safe_cell, node_ids(screened_features(run))), pa.string())
    with replacing(run.path / EDGES) as file:
        file.write("\t".join(("source", "target", *EDGE_ATTRIBUTES)).encode() + b"\n")
        network = build_network(
            run, choice, (_write_edges(file, rows, ids, count_blocks(run)) for rows in batches)
        )
    with replacing(run.path / NODES) as file:
        cells = network.nodes.astype(object).where(network.nodes.notna(), "")
        for row in (cells.columns, *cells.itertuples(index=False)):
            texts = (safe_cell(cell) if isinstance(cell, str) else str(cell) for cell in row)
            file.write("\t".join(texts).encode() + b"\n")
    for name in formats:
        with replacing(run.path / GRAPH_FILES[name]) as file:
            _WRITERS[name](network.graph, file)
    return network


def safe_cell(text: str) -> str:
    """Text as a TSV cell that no spreadsheet runs as a formula."""
    if re.match(r"\s*[=+\-@]|[\t\r]", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\n\r,;]', text) else text


def _write_edges(file: BinaryIO, rows: pa.Table, ids: pa.Array, n_blocks: int) -> pa.Table:
    """Write the rows, and pass them on."""
    edges = edge_columns(rows, n_blocks)
    line_ends = pa.array([f"{pattern}\n" for pattern in PATTERNS])
    for start in range(0, len(edges["a"]), _BATCH):
        some = {name: column[start : start + _BATCH] for name, column in edges.items()}
        numbers = [
            pa.array(some[name], from_pandas=True).cast(pa.string()).fill_null("")
            for name in EDGE_ATTRIBUTES[:-1]
        ]
        cells = ids.take(some["a"]), ids.take(some["b"]), *numbers, line_ends.take(some["pattern"])
        lines = pc.binary_join_element_wise(*cells, "\t")
        file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
    return rows


def _write_gexf(graph: nx.Graph, file: BinaryIO) -> None:
    placed = graph.copy()
    for _, node in placed.nodes(data=True):
        node["viz"] = {"position": {"x": node["x"], "y": node["y"], "z": 0.0}}
    nx.write_gexf(placed, file)


def _write_cytoscape(graph: nx.Graph, file: BinaryIO) -> None:
    document = nx.cytoscape_data(graph)
    document["data"] = {"name": "FES network"}
    for node in document["elements"]["nodes"]:
        node["position"] = {"x": node["data"]["x"], "y": node["data"]["y"]}
    file.write(json.dumps(document).encode())


_WRITERS = {"graphml": nx.write_graphml_xml, "gexf": _write_gexf, "cytoscape": _write_cytoscape}
