"""The colours of a figure's nodes, and the guilds that it names."""

from itertools import zip_longest

import pandas as pd

from ...errors import InputError
from ...render.figures.drawing import CROWDED
from ...render.figures.legend import Symbol, node_symbol
from ...render.names import name_tables
from ...render.palette import NODE_COLOURS, OTHER_COLOUR, marker_of
from ...tables.lineage import RANKS
from ...text.formatting import one_line, shorten
from ..guilds.membership import SMALLEST_GUILD
from ..guilds.traits import find_variables
from .build import Network


class Colouring:
    def __init__(self, network: Network, color_by: str) -> None:
        self._network, self._color_by = network, color_by
        self._groups = _group_nodes(network, color_by)
        guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD][: len(NODE_COLOURS)]
        commonest = self._groups[network.nodes.index].value_counts().index
        shown = guilds.guild if color_by == "guild" else commonest
        self._colours = dict(zip(shown, NODE_COLOURS, strict=False))
        self.guilds = guilds.assign(
            colour=[self._colours[k] if color_by == "guild" else None for k in guilds.guild]
        )
        # Each guild's first hub claims its place before any guild's second.
        n_turns = 1 if len(network.nodes) > CROWDED else None
        in_turns = list(zip_longest(*guilds.hub_numbers))[:n_turns]
        self.hubs = [hub for turn in in_turns for hub in turn if hub is not None]
        self.hubs[:0] = find_variables(network.run, network.nodes).index

    def colour(self, nodes: pd.DataFrame) -> pd.DataFrame:
        colours = [self._colours.get(group, OTHER_COLOUR) for group in self._groups[nodes.index]]
        return nodes.assign(colour=colours, table=self._network.features.table)

    def symbols(self, nodes: pd.Index) -> list[Symbol]:
        """Beside those of the guilds."""
        symbols, label = list[Symbol](), "in a smaller guild, or none"
        if self._color_by != "guild":
            names = (one_line(shorten(str(name), 55)) for name in self._colours)
            symbols += map(node_symbol, names, self._colours.values())
            label = f"other or no {self._color_by}"
        if not self._groups[nodes].isin(self._colours).all():
            symbols.append(node_symbol(label, OTHER_COLOUR))
        if len(tables := name_tables(self._network.run.summary)) > 1:
            symbols += [
                node_symbol(one_line(shorten(name, 55)), "0.8", marker_of(number))
                for number, name in enumerate(tables, 1)
            ]
        return symbols


def _group_nodes(network: Network, color_by: str) -> pd.Series:
    """By feature number, with NaN for a feature in no group."""
    features, nodes = network.features, network.nodes
    if color_by == "table":
        return features.table.map(dict(enumerate(name_tables(network.run.summary), 1)))
    if color_by in ("guild", "module", "role"):
        return nodes[color_by].reindex(features.index)
    rank = "kingdom" if color_by == "domain" else color_by
    known = [name for name in RANKS if any(name in ranks for ranks in features.ranks[nodes.index])]
    if rank not in known:
        choices = ", ".join(["guild", "module", *known, "role", "table"])
        raise InputError(f"This network cannot be coloured by {color_by!r}. Choose from {choices}.")
    return pd.Series([ranks.get(rank) for ranks in features.ranks], features.index, object)
