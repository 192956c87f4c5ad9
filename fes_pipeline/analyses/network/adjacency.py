"""The network as a signed adjacency matrix with names, which R's network packages take."""

from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...method.graph.links import symmetric_matrix
from ...render.tsv import safe_cell
from .build import Network

_MOST_NODES = 20_000


def write_adjacency(network: Network, file: BinaryIO) -> None:
    """An edge's cell has its correlation, and any other 0."""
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
