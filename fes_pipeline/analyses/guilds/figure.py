"""Draw the guilds against the metadata, as a coloured table. Lengths are in points."""

from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...errors import InputError, examples
from ...render.figures.drawing import blank_axes
from ...render.figures.labels import INK, Lettering, fit_text, text_width
from ...render.figures.legend import Key, fit_guild_name, node_symbol
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...store.stored_run import StoredRun
from ...text.formatting import one_line
from ..network.build import Network
from ..network.figure import require_edges
from .membership import SMALLEST_GUILD
from .traits import list_all_tests, list_untestable

_ROW_HEIGHT = 17.0
_LEAST_CELL = 25.0
_MOST_CELL = 70.0
_FONT_SIZE = 6.5
_LABEL_SIZE = 5.0
_MOST_HEADING = 100.0
_MOST_GUILDS = 25


def draw_guilds(run: StoredRun, style: Style) -> Figure:
    network = require_edges(run)
    rows = _require_tests(network)
    names_width = min(0.42 * style.width, 215)
    most_columns = max(int((style.width - names_width - 10) // _LEAST_CELL), 1)
    tested = rows.dropna(subset="p_value")
    strongest = tested.groupby("column").p_value.min().nsmallest(most_columns).index
    columns = [name for name in rows.column.unique() if name in strongest]
    guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD][:_MOST_GUILDS]
    cell = min((style.width - names_width - 10) / len(columns), _MOST_CELL)
    headings = [fit_text(one_line(name), _FONT_SIZE, _MOST_HEADING) for name in columns]

    sections = {"Correlation": [swatch(value, False) for value in (-0.8, -0.4, 0, 0.4, 0.8)]}
    if tested.highest_in[tested.column.isin(columns)].notna().any():
        sections["Difference between labels"] = [swatch(value, True) for value in (0, 0.4, 0.8)]
    key = Key(style.width, sections, _write_caption(network, rows, len(columns), len(guilds)))
    widest = max(text_width(heading, _FONT_SIZE) for heading in headings)
    is_turned = widest > cell - 2
    heading_height = (widest if is_turned else _FONT_SIZE) + 14
    row_height = max(_ROW_HEIGHT, (key.least_room_above - heading_height) / len(guilds))
    top = row_height * len(guilds) + 4
    height = top + heading_height - 4
    figure = PaperFigure.of(style.width, key.height + height)
    lettering = Lettering(network.features.ranks)
    axes = blank_axes(figure, (0, key.height, style.width, height))
    text: dict[str, Any] = {"size": _FONT_SIZE, "ha": "center", "parse_math": False}
    for place, heading in enumerate(headings):
        axes.text(
            names_width + (place + 0.5) * cell,
            top + 3,
            heading,
            rotation=90 if is_turned else 0,
            **text,
        )
    cells = rows.set_index(["guild", "column"])
    for row, guild in enumerate(guilds.itertuples(), 1):
        y = top - row * row_height
        baseline = y + row_height / 2 - 2.5
        name = fit_guild_name(guild.name, _FONT_SIZE, names_width - 42)
        lettering.write(
            axes, complex(8, baseline), f"G{guild.guild}  {name} ({guild.size:,})", _FONT_SIZE
        )
        for place, column in enumerate(columns):
            found = cells.loc[guild.guild, column]
            x = names_width + place * cell
            is_categorical = pd.notna(found.highest_in)
            effect = abs(found.effect) if is_categorical else found.effect
            colour = colour_of_effect(effect, is_categorical)
            axes.add_patch(
                Rectangle((x, y), cell - 0.8, row_height - 0.8, color=colour, linewidth=0)
            )
            number = f"{effect:.2f}".replace("-0.00", "0.00").replace("-", "−")
            mark = "*" if found.significant else "†" if pd.isna(found.p_value) else ""
            look: dict[str, Any] = {"weight": "bold"} if found.significant else {"alpha": 0.6}
            look |= {"color": "white" if abs(effect) > 0.65 else INK, "size": 5.5}
            has_label = is_categorical and bool(mark)
            axes.text(x + cell / 2, baseline + 3.2 * has_label, number + mark, **text | look)
            if has_label:
                label = _name_highest(found.highest_in, cell - 2)
                look |= {"weight": "normal", "size": _LABEL_SIZE}
                axes.text(x + cell / 2, baseline - 3.2, label, **text | look)
    key.draw(blank_axes(figure, (0, 0, style.width, key.height)), lettering)
    return figure


def _name_highest(label: str, width: float) -> str:
    """Write "higher in CRC" if that fits, and else as much of the label as does."""
    label = one_line(label[:100])
    if text_width(f"higher in {label}", _LABEL_SIZE) <= width:
        return f"higher in {label}"
    return fit_text(f"↑{label}", _LABEL_SIZE, width)


def _require_tests(network: Network) -> pd.DataFrame:
    """Return the tests of guilds against the metadata, or say why there is none to draw."""
    if "n_traits" not in network.run.summary:
        raise InputError(
            "This run has no metadata to set its guilds against. Run it again with --metadata."
        )
    rows = list_all_tests(network.run)
    if rows.empty:
        raise InputError(f"The network has no guild of {SMALLEST_GUILD} or more features to draw.")
    if not rows.p_value.count():
        reasons = rows.drop_duplicates("column")[:5].itertuples()
        why = "; ".join(f"{row.column}: {row.note}" for row in reasons)
        raise InputError(f"No metadata column could be tested against the guilds ({why}).")
    return rows


def colour_of_effect(effect: float, is_categorical: bool) -> str:
    """Colour a correlation from blue to red, or in grey if it has no sign."""
    return to_hex(
        colormaps["Greys"](effect) if is_categorical else colormaps["RdBu_r"]((effect + 1) / 2)
    )


def swatch(effect: float, is_categorical: bool) -> Any:
    """Make the legend's symbol for an effect of this size."""
    return node_symbol(
        f"{effect:g}".replace("-", "−"), colour_of_effect(effect, is_categorical), "s", 7
    )


def _write_caption(network: Network, rows: pd.DataFrame, n_columns: int, n_guilds: int) -> str:
    alpha = network.run.summary["settings"]["correction"]["alpha"]
    sentences = [
        "How each guild (G, with its centre and its size) follows each column of the metadata.",
        f"* Adjusted p ≤ {alpha:g}.",
    ]
    if rows.highest_in.notna().any():
        sentences.append("A label (↑) is the one in which the guild is highest.")
    if untestable := list_untestable(rows):
        sentences.append(
            f"Not tested, because the run adjusted for that: {examples(untestable, 8)}."
        )
    if (rows.effect.notna() & rows.p_value.isna()).any():
        sentences.append("† The column is a member of that guild, and so was not tested.")
    if n_columns < rows.dropna(subset="p_value").column.nunique() or n_guilds < rows.guild.max():
        sentences.append("Only the largest guilds and the strongest columns are drawn.")
    return one_line(" ".join(sentences))
