"""Draw the legend and the caption under a figure. Lengths are in points."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from ..names import list_label_directions, short_name
from ..palette import line_style
from ..patterns import INCREASING, LIKELY_DIRECT, UNCERTAIN
from .drawing import Frame, style_edges
from .labels import INK, Lettering, fit_text, text_width, wrap_text

_LINE_HEIGHT = 11.5
_GUILD_HEIGHT = 8.5
_CAPTION_HEIGHT = 7.5
_LEAST_GUILD_WIDTH = 165.0
_MOST_GUILD_ROWS = 4
_MOST_SHARE = 0.2  # Of a figure's height.
_MOST_EXPLAINED = 2
_TEXT_SIZE = 6.5
_SMALL_SIZE = 6.0
_MARGIN = 8.0
_SYMBOL_WIDTH = 15.0
_GAP = 7.0
_PATTERN_WORDS = ("increasing", "decreasing", "non-monotone (a curve)", "local (in a corner)")


class Symbol(NamedTuple):
    label: str
    style: dict[str, Any]  # Of a Matplotlib line.


def node_symbol(label: str, colour: str, marker: str = "o", size: float = 5.5) -> Symbol:
    outline = {"markeredgecolor": INK, "markeredgewidth": 0.4}
    return Symbol(label, {"marker": marker, "markersize": size, "color": colour, **outline})


def key_edges(edges: pd.DataFrame, lightness: float = 1) -> dict[str, list[Symbol]]:
    """List the legend's symbols for the patterns and kinds of these edges."""

    def symbol(
        label: str, pattern: int, kind: int = LIKELY_DIRECT, spearman: float = 0.5
    ) -> Symbol:
        edge = pd.DataFrame({"pattern": [pattern], "spearman": spearman})
        if "kind" in edges:
            edge["kind"] = kind
        look = style_edges(edge, lightness).iloc[0]
        style = {"color": look.colour, "linewidth": look.width, "alpha": look.opacity}
        return Symbol(label, style | {"linestyle": line_style(pattern)})

    patterns = [symbol(_PATTERN_WORDS[pattern], pattern) for pattern in sorted({*edges.pattern})]
    if "kind" not in edges:
        widths = [symbol(f"{size:g}", INCREASING, spearman=size) for size in (0.3, 0.9)]
        return {"Edges": patterns, "Correlation": widths}
    kinds = [symbol("likely direct (wider if stronger)", INCREASING)]
    if (edges.kind != LIKELY_DIRECT).any():
        kinds.append(symbol("shared cause or uncertain", INCREASING, UNCERTAIN))
    return {"Edges": patterns, "Kind": kinds}


def describe_label_edges(features: pd.DataFrame, drawn: pd.Index) -> str:
    """Say what the colours of edges mean at the drawn variables that stand for labels."""
    directions = list_label_directions(features.loc[drawn])
    return "".join(
        f" An edge to “{short_name(features.display_name[number])}” is black or grey if the "
        f"feature is {higher}, and red if it is {lower}."
        for number, (higher, lower) in list(directions.items())[:_MOST_EXPLAINED]
    )


def key_sizes(frame: Frame, node_size: str) -> dict[str, list[Symbol]]:
    """List the legend's symbols for the sizes of nodes."""
    symbols = [
        node_symbol(f"{size:,g}", "0.85", size=2 * frame.radius(size))
        for size in frame.sizes_to_key()
    ]
    return {"Edges of a node" if node_size == "degree" else "Mean abundance": symbols}


def fit_guild_name(name: str, size: float, width: float) -> str:
    """Keep only a guild's first taxon if both do not fit. One whole name says more than halves."""
    if text_width(name[:200], size) <= width:
        return name
    return fit_text(name.split(", ")[0][:100], size, width)


class Key:
    """Lay out a legend: the largest guilds, then titled rows of symbols, and then the caption."""

    def __init__(
        self,
        width: float,
        sections: Mapping[str, Sequence[Symbol]],
        caption: str,
        guilds: pd.DataFrame | None = None,
    ) -> None:
        self._width = width
        self._n_columns = max(int(width // _LEAST_GUILD_WIDTH), 1)
        self._guilds = pd.DataFrame() if guilds is None else guilds
        self._guilds = self._guilds[: self._n_columns * _MOST_GUILD_ROWS]
        self._n_rows = math.ceil(len(self._guilds) / self._n_columns)
        self._items = list(self._arrange(sections))
        self._caption = wrap_text(caption, _SMALL_SIZE, width - 2 * _MARGIN)
        n_lines = max((line + 1 for line, *_ in self._items), default=0)
        # The last line is spare, for a remark on the labels.
        caption_height = _CAPTION_HEIGHT * (len(self._caption) + 1)
        self.height = _GUILD_HEIGHT * self._n_rows + _LINE_HEIGHT * n_lines + caption_height + 6

    @property
    def least_room_above(self) -> float:
        """The height that the drawing needs, so that this legend does not outweigh it."""
        return self.height * (1 / _MOST_SHARE - 1)

    def draw(self, axes: Axes, lettering: Lettering, n_unplaced: int = 0) -> None:
        self._draw_guilds(axes, lettering)
        top = self.height - _GUILD_HEIGHT * self._n_rows - 3
        for line, x, (label, style) in self._items:
            y = top - (line + 0.5) * _LINE_HEIGHT
            if "marker" in style:
                axes.plot(x + _SYMBOL_WIDTH / 2, y, **style)
            elif style:
                axes.plot([x, x + _SYMBOL_WIDTH], [y, y], **style)
            start, weight = (x + _SYMBOL_WIDTH + 3, "normal") if style else (x, "bold")
            lettering.write(axes, complex(start, y - 2.2), label, _TEXT_SIZE, weight=weight)
        remark = [f"{n_unplaced:,} of the labels had no room."] if n_unplaced else []
        for line, text in enumerate(self._caption + remark):
            y = 2.5 + _CAPTION_HEIGHT * (len(self._caption) - line)
            axes.text(_MARGIN, y, text, size=_SMALL_SIZE, color="0.25", parse_math=False)

    def _arrange(
        self, sections: Mapping[str, Sequence[Symbol]]
    ) -> Iterator[tuple[int, float, Symbol]]:
        """Give each title and symbol its line and its x.

        A section starts a new line, unless all of it fits on the current one.
        """
        line = 0
        x = _MARGIN
        end = self._width - _MARGIN
        for title, symbols in sections.items():
            if not symbols:
                continue
            widths = [text_width(title, _TEXT_SIZE, "bold")]
            widths += [
                _SYMBOL_WIDTH + 3 + text_width(symbol.label, _TEXT_SIZE) for symbol in symbols
            ]
            if x > _MARGIN and x + sum(widths) + _GAP * len(symbols) > end:
                line, x = line + 1, _MARGIN
            for symbol, width in zip([Symbol(title, {}), *symbols], widths, strict=True):
                if x + width > end:
                    line, x = line + 1, _MARGIN
                yield line, x, symbol
                x += width + _GAP
            x += _GAP

    def _draw_guilds(self, axes: Axes, lettering: Lettering) -> None:
        width = (self._width - _MARGIN) / self._n_columns
        for place, guild in enumerate(self._guilds.itertuples()):
            column, row = divmod(place, self._n_rows)
            x = _MARGIN + column * width + 9
            y = self.height - (row + 1) * _GUILD_HEIGHT
            if guild.colour:
                axes.plot(x - 6, y + 2, **node_symbol("", guild.colour).style)
            start = f"G{guild.guild} "
            end = f" ({guild.size:,})"
            room = width - 11 - text_width(start + end, _SMALL_SIZE)
            name = fit_guild_name(guild.name, _SMALL_SIZE, room)
            lettering.write(axes, complex(x, y), start + name + end, _SMALL_SIZE)
