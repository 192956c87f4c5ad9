"""Draw the network of a run, as a figure for a journal. Lengths are in points."""

from itertools import zip_longest

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

from ...errors import InputError, examples
from ...method.graph.network import symmetric_matrix
from ...render.figures.drawing import CROWDED, Drawing, Frame, blank_axes
from ...render.figures.labels import Lettering
from ...render.figures.legend import (
    Key,
    Symbol,
    describe_label_edges,
    key_edges,
    key_sizes,
    node_symbol,
)
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.names import name_tables, short_name
from ...render.palette import NODE_COLOURS, OTHER_COLOUR, marker_of
from ...store.stored_run import StoredRun
from ...tables.lineage import RANKS
from ...text.formatting import count_of, one_line, shorten
from ..direct.kinds import describe_kinds
from ..guilds.membership import SMALLEST_GUILD
from ..guilds.traits import find_variables
from ..pairs.words import explain_empty_network
from .additions import add_node_columns
from .build import Network, network_of

# Beside a component with more nodes than this, those under this share of its size are not drawn.
_LARGE_COMPONENT = 400
_LEAST_SHARE = 0.02
WHAT_GUILDS_ARE = (
    "A guild (G) rises and falls together, and is listed with its centre and its size."
)


class Colouring:
    """Choose the colours of a figure's nodes, and the guilds and hubs that it names."""

    def __init__(self, network: Network, color_by: str) -> None:
        self._network = network
        self._color_by = color_by
        self._groups = _group_nodes(network, color_by)
        guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD][: len(NODE_COLOURS)]
        commonest = self._groups[network.nodes.index].value_counts().index
        shown = guilds.guild if color_by == "guild" else commonest
        if color_by == "higher_in":  # The groups have these colours in other figures too.
            shown = network.run.summary["comparison"]["groups"]
        self._colours = dict(zip(shown, NODE_COLOURS, strict=False))
        colours = guilds.guild.map(self._colours) if color_by == "guild" else None
        self.guilds = guilds.assign(colour=colours)
        # Each guild's first hub claims its place before any guild's second.
        n_turns = 1 if len(network.nodes) > CROWDED else None
        in_turns = list(zip_longest(*guilds.hub_numbers))[:n_turns]
        self.hubs = [hub for turn in in_turns for hub in turn if hub is not None]
        # Metadata variables are labelled before any hub.
        self.hubs[:0] = find_variables(network.run, network.nodes).index

    def colour(self, nodes: pd.DataFrame) -> pd.DataFrame:
        """Add the columns `colour` and `table`, which set how a node is drawn."""
        colours = [self._colours.get(group, OTHER_COLOUR) for group in self._groups[nodes.index]]
        return nodes.assign(colour=colours, table=self._network.features.table)

    def symbols(self, nodes: pd.Index) -> list[Symbol]:
        """List the legend's symbols for these nodes, other than those of the guilds."""
        symbols: list[Symbol] = []
        label = "in a smaller guild, or none"
        if self._color_by != "guild":
            names = (one_line(shorten(str(name), 55)) for name in self._colours)
            symbols += map(node_symbol, names, self._colours.values())
            label = f"other or no {self._color_by}"
        if self._color_by == "higher_in":
            symbols = [symbol._replace(label=f"higher in {symbol.label}") for symbol in symbols]
            label = "no shift was found"
        if not self._groups[nodes].isin(self._colours).all():
            symbols.append(node_symbol(label, OTHER_COLOUR))
        if len(tables := name_tables(self._network.run.summary)) > 1:
            symbols += [
                node_symbol(one_line(shorten(name, 55)), "0.8", marker_of(number))
                for number, name in enumerate(tables, 1)
            ]
        return symbols


def _group_nodes(network: Network, color_by: str) -> pd.Series:
    """Give each feature the group that sets its colour, or NaN if it has none."""
    features = network.features
    nodes = network.nodes
    if color_by == "table":
        return features.table.map(dict(enumerate(name_tables(network.run.summary), 1)))
    added = [name for columns in add_node_columns(network.run) for name in columns]
    if color_by in ("guild", "module", "role", *added):
        return nodes[color_by].reindex(features.index)
    rank = "kingdom" if color_by == "domain" else color_by
    known = [name for name in RANKS if any(name in ranks for ranks in features.ranks[nodes.index])]
    if rank not in known:
        choices = ", ".join(["guild", "module", *known, "role", "table", *added])
        raise InputError(f"This network cannot be coloured by {color_by!r}. Choose from {choices}.")
    return pd.Series([ranks.get(rank) for ranks in features.ranks], features.index, object)


def draw_network(run: StoredRun, style: Style) -> Figure:
    network = require_edges(run)
    edges = _drop_tiny_components(network.edges)
    colouring = Colouring(network, style.color_by)
    nodes = colouring.colour(network.nodes.loc[np.union1d(edges.a, edges.b)])
    nodes["size"] = size_nodes(nodes, style)
    frame = Frame(nodes, style.width, nodes["size"], len(edges), style)
    sections = {"Nodes": colouring.symbols(nodes.index)} | key_sizes(frame, style.node_size)
    caption = describe_drawn(network, edges) + describe_label_edges(network.features, nodes.index)
    caption += describe_undrawn(network, style, nodes.index)
    key = Key(style.width, sections | key_edges(edges, frame.lightness), caption, colouring.guilds)
    frame.make_room(key.least_room_above)
    if len(nodes) > CROWDED:
        frame.open_gaps(nodes.guild, colouring.guilds.guild)
    figure = PaperFigure.of(style.width, frame.height + key.height)
    lettering = Lettering(network.features.ranks)
    axes = blank_axes(figure, (0, key.height, style.width, frame.height))
    drawing = Drawing(axes, frame, nodes, lettering)
    drawing.draw_by_pattern(edges)
    drawing.draw_nodes()
    drawing.number_guilds(colouring.guilds.guild)
    n_unplaced = drawing.draw_labels(style.labels, colouring.hubs)
    axes = blank_axes(figure, (0, 0, style.width, key.height))
    key.draw(axes, lettering, n_unplaced)
    return figure


def size_nodes(nodes: pd.DataFrame, style: Style) -> pd.Series:
    """Return the value that each node's size shows.

    Tables have their own units, so abundances are scaled to give each table the same largest node.
    """
    if style.node_size == "degree":
        return nodes.degree
    means = nodes.mean_abundance.clip(lower=0)
    largest = means.groupby(nodes.table).max().clip(lower=1e-300)
    return means * largest.iloc[0] / largest[nodes.table].to_numpy()


def describe_undrawn(network: Network, style: Style, drawn: pd.Index) -> str:
    """Name the features that the user asked to label, but that are not in the figure."""
    chosen = style.labels if isinstance(style.labels, list) else []
    names = network.features.display_name[pd.Index(chosen).difference(drawn)].map(short_name)
    return f" Without an edge, and so not labelled: {examples(names)}." if len(names) else ""


def _drop_tiny_components(edges: pd.DataFrame) -> pd.DataFrame:
    """Leave out tiny detached groups, which would only take the room of a crowded network."""
    a = edges.a.to_numpy()
    b = edges.b.to_numpy()
    n_features = max(a.max(), b.max()) + 1
    component = connected_components(symmetric_matrix(a, b, np.ones(len(a)), n_features))[1]
    sizes = np.bincount(component)
    if sizes.max() <= _LARGE_COMPONENT:
        return edges
    return edges[sizes[component[a]] >= _LEAST_SHARE * sizes.max()]


def describe_drawn(network: Network, edges: pd.DataFrame) -> str:
    """Write the caption, which counts the network and says what is left out."""
    whole = f"{len(network.nodes):,} features and {count_of(network.n_edges, 'edge')}"
    if network.n_by_kind and network.n_edges:
        whole += f", of which {describe_kinds(network.n_by_kind)}"
    if network.choice.min_support:
        whole += f"; each holds in at least {count_of(network.choice.min_support, 'cohort')}"
    left_out = []
    if len(network.edges) < network.n_edges:
        left_out.append("weak edges")
    if len(edges) < len(network.edges):
        left_out.append("tiny detached groups")
    if left_out:
        whole += f"; {' and '.join(left_out)} are not drawn"
    has_guilds = (network.guilds["size"] >= SMALLEST_GUILD).any()
    return f"{whole}. {WHAT_GUILDS_ARE}" if has_guilds else f"{whole}."


def require_edges(run: StoredRun) -> Network:
    """Return the run's network, or say why there is nothing to draw."""
    network = network_of(run)
    if network.edges.empty:
        why = explain_empty_network(run.summary) or ""
        raise InputError(f"The network has no edges, so there is nothing to draw. {why}".strip())
    return network
