"""The network of a run, as a figure for a journal. Lengths are in points."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

from ...errors import InputError, examples
from ...method.graph.network import symmetric_matrix
from ...render.figures.drawing import CROWDED, Drawing, Frame, blank_axes
from ...render.figures.labels import Lettering
from ...render.figures.legend import Key, key_edges, key_sizes
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.names import short_name
from ...store.stored_run import StoredRun
from ...text.formatting import count_of
from ..pairs.words import explain_empty_network
from .build import Network, network_of
from .colouring import Colouring

_LEAST_SHARE, _LARGE = 0.02, 400  # Of the largest component; and its nodes, for that to apply.


def draw_network(run: StoredRun, style: Style) -> Figure:
    network = require_edges(run)
    edges, colouring = without_specks(network.edges), Colouring(network, style.color_by)
    nodes = colouring.colour(network.nodes.loc[np.union1d(edges.a, edges.b)])
    nodes["size"] = size_nodes(nodes, style)
    frame = Frame(nodes, style.width, nodes["size"], len(edges), style)
    if len(nodes) > CROWDED:
        frame.open_gaps(nodes.guild, colouring.guilds.guild)
    sections = {"Nodes": colouring.symbols(nodes.index)} | key_sizes(frame, style.node_size)
    caption = describe_drawn(network, edges) + describe_undrawn(network, style, nodes.index)
    key = Key(style.width, sections | key_edges(edges, frame), caption, colouring.guilds)
    figure, lettering = (
        PaperFigure.of(style.width, frame.height + key.height),
        Lettering(network.features.ranks),
    )
    axes = blank_axes(figure, (0, key.height, style.width, frame.height))
    drawing = Drawing(axes, frame, nodes, lettering)
    drawing.draw_by_pattern(edges)
    drawing.draw_nodes()
    drawing.number_guilds(colouring.guilds.guild)
    n_unplaced = drawing.draw_labels(style.labels, colouring.hubs)
    axes = blank_axes(figure, (0, 0, style.width, key.height))
    key.draw(axes, lettering, network.features.display_name, n_unplaced)
    return figure


def size_nodes(nodes: pd.DataFrame, style: Style) -> pd.Series:
    """Tables have their own units, so each other table's largest is as large as the first's."""
    if style.node_size == "degree":
        return nodes.degree
    means = nodes.mean_abundance.clip(lower=0)
    largest = means.groupby(nodes.table).max().clip(lower=1e-300)
    return means * largest.iloc[0] / largest[nodes.table].to_numpy()


def describe_undrawn(network: Network, style: Style, drawn: pd.Index) -> str:
    chosen = style.labels if isinstance(style.labels, list) else []
    names = network.features.display_name[pd.Index(chosen).difference(drawn)].map(short_name)
    return f" Without an edge, and so not labelled: {examples(names)}." * bool(len(names))


def without_specks(edges: pd.DataFrame) -> pd.DataFrame:
    """Beside a crowded network, tiny detached groups would only take its room."""
    a, b, size = edges.a.to_numpy(), edges.b.to_numpy(), edges[["a", "b"]].max(axis=None) + 1
    component = connected_components(symmetric_matrix(a, b, np.ones(len(a)), size))[1]
    sizes = np.bincount(component)
    return (
        edges[sizes[component[a]] >= _LEAST_SHARE * sizes.max()] if sizes.max() > _LARGE else edges
    )


def describe_drawn(network: Network, edges: pd.DataFrame) -> str:
    whole = f"{len(network.nodes):,} features and {count_of(network.n_edges, 'edge')}"
    if network.expected_direct is not None and network.n_edges:
        whole += f", of which about {network.expected_direct:,.0f} are expected to be direct"
    left_out = ["weak edges"] * (len(network.edges) < network.n_edges)
    left_out += ["tiny detached groups"] * (len(edges) < len(network.edges))
    return f"{whole}; {' and '.join(left_out)} are not drawn." if left_out else f"{whole}."


def require_edges(run: StoredRun) -> Network:
    """Return the run's network, or say why there is nothing to draw."""
    network = network_of(run)
    if network.edges.empty:
        why = explain_empty_network(run.summary) or ""
        raise InputError(f"The network has no edges, so there is nothing to draw. {why}".strip())
    return network
