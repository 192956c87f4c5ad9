"""Draw the legend and the caption under a figure. Lengths are in points."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from ..names import short_name
from ..palette import EDGE_COLOURS, line_style, opacity_of
from ..patterns import PATTERNS
from .drawing import Frame
from .labels import INK, Lettering, fit_text, text_width, wrap_text

_LINE_HEIGHT = 13.0
_GUILD_HEIGHT = 18.0
_TEXT_SIZE = 6.5
_SMALL_SIZE = 6.0
_MARGIN = 8.0
_SYMBOL_WIDTH = 15.0
_GAP = 9.0


class Symbol(NamedTuple):
    label: str
    style: dict[str, Any]  # Of a Matplotlib line.


def node_symbol(label: str, colour: str, marker: str = "o", size: float = 5.5) -> Symbol:
    outline = {"markeredgecolor": INK, "markeredgewidth": 0.4}
    return Symbol(label, {"marker": marker, "markersize": size, "color": colour, **outline})


def key_edges(edges: pd.DataFrame, frame: Frame) -> dict[str, list[Symbol]]:
    """List the legend's symbols for the patterns, widths and opacities of edges."""
    grey = {"color": EDGE_COLOURS[0], "linewidth": 1.2}
    sections = {
        "Edges": [
            Symbol(
                PATTERNS[pattern],
                grey | {"color": EDGE_COLOURS[pattern], "linestyle": line_style(pattern)},
            )
            for pattern in sorted(set(edges.pattern))
        ],
        "Correlation": [
            Symbol(f"{size:g}", grey | {"linewidth": frame.edge_width(size)})
            for size in (0.3, 0.6, 0.9)
        ],
    }
    if "probability" in edges:
        sections["Likely to be direct"] = [
            Symbol(f"{chance:.0%}", grey | {"alpha": opacity_of(chance)}) for chance in (0.5, 0.9)
        ]
    return sections


def key_sizes(frame: Frame, node_size: str) -> dict[str, list[Symbol]]:
    """List the legend's symbols for the sizes of nodes."""
    symbols = [
        node_symbol(f"{size:,g}", "0.85", size=2 * frame.radius(size))
        for size in frame.sizes_to_key()
    ]
    return {"Degree" if node_size == "degree" else "Mean abundance": symbols}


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
        self._guilds = pd.DataFrame() if guilds is None else guilds
        self._n_columns = max(int(width // 230), 1)
        self._n_rows = math.ceil(len(self._guilds) / self._n_columns)
        self._items = list(self._arrange(sections))
        self._caption = wrap_text(caption, _SMALL_SIZE, width - 2 * _MARGIN)
        n_lines = max((line + 1 for line, *_ in self._items), default=0)
        # The last line is spare, for a remark on the labels.
        self.height = (
            _GUILD_HEIGHT * self._n_rows + _LINE_HEIGHT * n_lines + 8 * (len(self._caption) + 2.5)
        )

    def draw(
        self, axes: Axes, lettering: Lettering, names: pd.Series | None = None, n_unplaced: int = 0
    ) -> None:
        if names is not None:
            self._draw_guilds(axes, lettering, names)
        top = self.height - _GUILD_HEIGHT * self._n_rows - 6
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
            y = 3 + 8 * (len(self._caption) - line)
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

    def _draw_guilds(self, axes: Axes, lettering: Lettering, names: pd.Series) -> None:
        width = (self._width - _MARGIN) / self._n_columns
        for place, guild in enumerate(self._guilds.itertuples()):
            column, row = divmod(place, self._n_rows)
            x, y = _MARGIN + column * width + 12, self.height - 2 - (row + 0.5) * _GUILD_HEIGHT
            if guild.colour:
                axes.plot(x - 8, y + 3, **node_symbol("", guild.colour, size=6.5).style)
            start, end = f"G{guild.guild}  ", f" ({guild.size:,})"
            room = width - 14 - text_width(start + end, _TEXT_SIZE, "bold")
            title = start + fit_text(guild.name[:100], _TEXT_SIZE, room, "bold") + end
            hubs = names[guild.hub_numbers].map(short_name).tolist()
            while hubs[1:] and text_width(f"Hubs: {'; '.join(hubs)}", _SMALL_SIZE) > width - 18:
                hubs.pop()
            lettering.write(axes, complex(x, y + 1), title, _TEXT_SIZE, weight="bold")
            if hubs:
                lettering.write(axes, complex(x, y - 7), f"Hubs: {'; '.join(hubs)}", _SMALL_SIZE)
