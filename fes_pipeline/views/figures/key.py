"""The legend of a network figure. Lengths are in points."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...errors import InputError
from ...tables.lineage import RANKS
from ...text.formatting import one_line, shorten
from ..display_names import short_name
from ..network.build import Network
from ..network.guilds import SMALLEST_GUILD
from ..network.palette import EDGE_COLOURS, NODE_COLOURS, OTHER_COLOUR, line_style, opacity_of
from ..network.patterns import PATTERNS
from .drawing import CROWDED, INK, MARKERS, draw_badge
from .labels import fit_text, text_width

_LINE, _ENTRY, _TEXT_SIZE = 11.0, 19.0, 6.5


class Key:
    """What a figure's colours and shapes mean, and the names and hubs of its largest guilds."""

    def __init__(
        self,
        network: Network,
        color_by: str,
        width: float,
        patterns: pd.Series,
        extra: Sequence[Line2D] = (),
    ) -> None:
        self._network, self._width = network, width
        self._guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD][: len(NODE_COLOURS)]
        self._groups = _group_nodes(network, color_by)
        by_guild = color_by == "guild"
        shown = (
            self._guilds.guild
            if by_guild
            else self._groups[network.nodes.index].value_counts().index
        )
        self._colours = dict(zip(shown, NODE_COLOURS, strict=False))
        self.guild_colours = {
            guild: self._colours[guild] if by_guild else OTHER_COLOUR
            for guild in self._guilds.guild
        }
        # Each guild's first hub claims its place before any guild's second.
        n_turns = 1 if len(network.nodes) > CROWDED else None
        in_turns = list(zip_longest(*self._guilds.hub_numbers))[:n_turns]
        self.hubs = [hub for turn in in_turns for hub in turn if hub is not None]

        self._symbols = [*map(_line_symbol, sorted(set(patterns))), *extra]
        if "probability" in network.edges:
            self._symbols += map(_doubt_symbol, (0.9, 0.5))
        if not by_guild:
            self._symbols += [
                _node_symbol(shorten(str(name), 28), c) for name, c in self._colours.items()
            ]
        if not self._groups[network.nodes.index].isin(self._colours).all():
            label = "in a smaller guild, or alone" if by_guild else f"other or no {color_by}"
            self._symbols.append(_node_symbol(label, OTHER_COLOUR))
        if network.features.table.max() > 1:
            self._symbols += [
                _node_symbol(f"{which} table", "0.8", MARKERS[table])
                for table, which in ((1, "first"), (2, "second"))
            ]
        self._n_columns = int(width // (100 if by_guild else 125))
        self._n_guild_columns = int(width // 235)
        self._guild_height = _ENTRY * math.ceil(len(self._guilds) / self._n_guild_columns)
        self.height = self._guild_height + _LINE * (
            math.ceil(len(self._symbols) / self._n_columns) + 2.5
        )

    def colour(self, nodes: pd.DataFrame) -> pd.DataFrame:
        colours = [self._colours.get(group, OTHER_COLOUR) for group in self._groups[nodes.index]]
        return nodes.assign(colour=colours, table=self._network.features.table)

    def draw(self, axes: Axes, caption: str) -> None:
        width, top = (self._width - 16) / self._n_guild_columns, self.height - 4
        for place, guild in enumerate(self._guilds.itertuples()):
            column, row = divmod(place, round(self._guild_height / _ENTRY))
            x, y = 16 + column * width, top - (row + 0.5) * _ENTRY
            draw_badge(axes, complex(x, y), guild.guild, self.guild_colours[guild.guild])
            name = fit_text(guild.name[:100], _TEXT_SIZE, width - 85, "bold")
            title = f"{name} ({guild.size:,} features)"
            names = self._network.features.display_name[guild.hub_numbers].map(short_name).tolist()
            while names[1:] and text_width(f"Hubs: {'; '.join(names)}", 5.5) > width - 18:
                names.pop()
            hubs = f"Hubs: {'; '.join(names)}" * bool(names)
            axes.text(
                x + 10, y + 1.5, title, size=_TEXT_SIZE, weight="bold", color=INK, parse_math=False
            )
            axes.text(x + 10, y - 6, hubs, size=5.5, color=INK, parse_math=False)
        legend = axes.legend(
            self._symbols,
            [" "] * len(self._symbols),  # A label that starts with _ would be left out.
            loc="upper left",
            bbox_to_anchor=(4, top - self._guild_height),
            bbox_transform=axes.transData,
            ncols=self._n_columns,
            frameon=False,
            fontsize=_TEXT_SIZE,
        )
        for text, symbol in zip(legend.get_texts(), self._symbols, strict=True):
            text.set(text=one_line(str(symbol.get_label())), parse_math=False)
        axes.text(10, 4, caption, size=5.5, color="0.35")


def _group_nodes(network: Network, color_by: str) -> pd.Series:
    """By feature number, with NaN for a feature in no group."""
    features, nodes = network.features, network.nodes
    if color_by in ("guild", "module"):
        return nodes[color_by].reindex(features.index)
    rank = "kingdom" if color_by == "domain" else color_by
    known = [name for name in RANKS if any(name in ranks for ranks in features.ranks[nodes.index])]
    if rank not in known:
        choices = ", ".join(["guild", "module", *known])
        raise InputError(f"This network cannot be coloured by {color_by!r}. Choose from {choices}.")
    return pd.Series([ranks.get(rank) for ranks in features.ranks], features.index, object)


def _line_symbol(pattern: int) -> Line2D:
    style = line_style(pattern)
    return Line2D(
        [], [], color=EDGE_COLOURS[pattern], linestyle=style, linewidth=1.2, label=PATTERNS[pattern]
    )


def _doubt_symbol(probability: float) -> Line2D:
    style: dict[str, Any] = {
        "color": EDGE_COLOURS[0],
        "linewidth": 1.2,
        "alpha": opacity_of(probability),
    }
    return Line2D([], [], label=f"{probability:.0%} likely to be direct", **style)


def _node_symbol(label: str, colour: str, marker: str = "o") -> Line2D:
    return Line2D(
        [],
        [],
        linestyle="",
        marker=marker,
        markersize=5.5,
        color=colour,
        markeredgecolor=INK,
        markeredgewidth=0.45,
        label=label,
    )
