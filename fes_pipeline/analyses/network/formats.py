"""Make a networkx graph of a network, and write the files that graph tools open."""

import json
import math
import sys
from collections import Counter
from itertools import count
from typing import TYPE_CHECKING, BinaryIO
from xml.sax.saxutils import escape, quoteattr

import pandas as pd
import pyarrow as pa

from ...render.palette import EDGE_COLOURS, NODE_COLOURS
from ...render.patterns import PATTERNS
from ...render.tsv import as_portable, as_xml_text
from ...store.pair_batches import has_column
from ...tables.lineage import is_lineage
from ..guilds.membership import SMALLEST_GUILD

if TYPE_CHECKING:  # It is slow to import, and a run itself writes no file with it.
    import networkx as nx

STATISTICS = ("p_value", "p_adjusted", "log10_p", "spearman", "log_odds_ratio")
EDGE_ATTRIBUTES = (*STATISTICS, "weight", "pattern")
_GRAPHML_HEAD = (
    "<?xml version='1.0' encoding='utf-8'?>\n"
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
)
_GRAPHML_TYPES = {"i": "long", "f": "double"}
BATCH_EDGES = 2**15


def optional_columns(rows: pa.Table | pd.DataFrame) -> list[str]:
    """List the columns that not every run has.

    They come last, since users' scripts may rely on the places of the others.
    """
    return ["probability"] if has_column(rows, "probability") else []


def graph_nodes(nodes: pd.DataFrame) -> pd.DataFrame:
    """Keep the nodes of the drawn edges, which are those that have a module.

    Gephi shows the label, so a taxon whose id is its whole lineage gets its display name there.
    """
    nodes = nodes[nodes.module.notna()]
    return nodes.assign(
        label=nodes.label.mask(nodes.label.map(is_lineage).astype(bool), nodes.display_name)
    )


def make_graph(nodes: pd.DataFrame, edges: pd.DataFrame) -> "nx.Graph":
    """Make a graph with Python's own floats, since networkx would write NumPy's as 32-bit."""
    import networkx as nx

    graph = nx.Graph()
    for node in graph_nodes(nodes).to_dict("records"):
        attributes = {
            name: as_portable(value) for name, value in node.items() if not pd.isna(value)
        }
        graph.add_node(attributes.pop("id"), **attributes)
    ends = (nodes.id[edges[end]] for end in "ab")
    # An edge that only the trend could test has no log odds ratio.
    known = (
        {name: as_portable(value) for name, value in record.items() if not pd.isna(value)}
        for record in edges.drop(columns=["a", "b"]).to_dict("records")
    )
    graph.add_edges_from(zip(*ends, known, strict=True))
    return graph


def write_gexf(graph: "nx.Graph", file: BinaryIO) -> None:
    """Write the graph for Gephi, with positions, colours and sizes.

    Gephi shows the label, so that is the display name here, and the id is in `feature`.
    """
    import networkx as nx

    placed = graph.copy()
    sizes = Counter(guild for _, guild in graph.nodes(data="guild"))
    for name, node in placed.nodes(data=True):
        has_colour = node["guild"] <= len(NODE_COLOURS) and sizes[node["guild"]] >= SMALLEST_GUILD
        node["feature"] = name if is_lineage(name) else node["label"]
        node["label"] = node["display_name"]
        node["viz"] = {
            "position": {"x": node["x"], "y": node["y"], "z": 0.0},
            "color": _as_rgba(NODE_COLOURS[node["guild"] - 1] if has_colour else "#cccccc"),
            "size": round(4 + 2 * math.sqrt(node["degree"]), 2),
        }
    for *_, edge in placed.edges(data=True):
        edge["viz"] = {"color": _as_rgba(EDGE_COLOURS[PATTERNS.index(edge["pattern"])])}
    nx.write_gexf(placed, file)


def _as_rgba(colour: str) -> dict[str, float]:
    return dict(zip("rgb", bytes.fromhex(colour[1:]), strict=True), a=1.0)


def write_cytoscape(graph: "nx.Graph", file: BinaryIO) -> None:
    """Write the graph as the JSON that Cytoscape and Cytoscape.js read, with its layout."""
    import networkx as nx

    document = nx.cytoscape_data(graph)
    document["data"] = {"name": "FES network"}
    for node in document["elements"]["nodes"]:
        node["data"]["name"] = node["data"]["display_name"]  # Cytoscape's label.
        node["position"] = {"x": node["data"]["x"], "y": node["data"]["y"]}
    # Cytoscape.js skips an edge that has no id, or whose id a node has.
    free_ids = (name for number in count(1) if (name := f"edge {number}") not in graph)
    for edge in document["elements"]["edges"]:
        edge["data"]["id"] = next(free_ids)
    file.write(json.dumps(document).encode())


def write_graphml(
    nodes: pd.DataFrame,
    edges: pd.DataFrame,
    file: BinaryIO,
    name: str = "",
    is_directed: bool = False,
) -> None:
    """Write a graph as GraphML, several times faster than networkx does.

    `nodes` have an `id`, and the columns `a` and `b` of `edges` refer to the index of `nodes`. All
    other columns become attributes.
    """
    ids = nodes.id.map(quoteattr)
    # igraph garbles an & in an id, but takes a node's own attribute of that name instead.
    node_attributes = nodes if any("&" in name for name in nodes.id) else nodes.drop(columns="id")
    tables = {"node": node_attributes, "edge": edges.drop(columns=["a", "b"])}
    first_keys = {"node": 0, "edge": node_attributes.shape[1]}
    file.write(_GRAPHML_HEAD.encode())
    for kind, table in tables.items():
        for key, (title, column) in enumerate(table.items(), first_keys[kind]):
            described = f'for="{kind}" attr.name="{title}" attr.type="{_name_type(column)}"'
            file.write(f'  <key id="d{key}" {described} />\n'.encode())
    if name:
        file.write(b'  <key id="name" for="graph" attr.name="name" attr.type="string" />\n')
    file.write(f'  <graph edgedefault="{"directed" if is_directed else "undirected"}">\n'.encode())
    if name:
        file.write(f'    <data key="name">{escape(as_xml_text(name))}</data>\n'.encode())
    file.write(
        _format_elements("node", [f"id={name}" for name in ids.tolist()], node_attributes, 0)
    )
    for start in range(0, len(edges), BATCH_EDGES):
        rows = slice(start, start + BATCH_EDGES)
        ends = zip(*(ids[edges[end].iloc[rows]].tolist() for end in "ab"), strict=True)
        identities = [f"source={a} target={b}" for a, b in ends]
        file.write(
            _format_elements("edge", identities, tables["edge"].iloc[rows], first_keys["edge"])
        )
    file.write(b"  </graph>\n</graphml>\n")


def _format_elements(
    kind: str, identities: list[str], table: pd.DataFrame, first_key: int
) -> bytes:
    """Format nodes or edges as XML. `identities` are the attributes of their opening tags."""
    columns = (
        [
            "" if text is None else f'      <data key="d{key}">{text}</data>\n'
            for text in _as_texts(column)
        ]
        for key, (_, column) in enumerate(table.items(), first_key)
    )
    rows = zip((f"    <{kind} {identity}>\n" for identity in identities), *columns, strict=True)
    return "".join(f"{''.join(row)}    </{kind}>\n" for row in rows).encode()


def _name_type(column: pd.Series) -> str:
    return _GRAPHML_TYPES.get(column.dtype.kind, "string")


def _as_texts(column: pd.Series) -> list[str | None]:
    """Format a column's values for XML, with None for a missing one."""
    if (type_name := _name_type(column)) == "string":
        values = column.dropna().unique()
        text_of = {value: escape(as_xml_text(value), {"\r": "&#13;"}) for value in values}
        return list(map(text_of.get, column.tolist()))
    if type_name == "double":  # igraph refuses a whole file for one subnormal number.
        column = column.mask(column.abs() < sys.float_info.min, 0.0)
    return [repr(value) if value == value else None for value in column.tolist()]
