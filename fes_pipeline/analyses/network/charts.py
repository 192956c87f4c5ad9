"""Draw the roles of a network's nodes, and its robustness. Lengths are in points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...render.figures.drawing import as_shares, blank_axes, draw_nodes, label_nodes
from ...render.figures.labels import INK, Labeller, Lettering, text_width
from ...render.figures.legend import Key, Symbol, node_symbol
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.palette import NODE_COLOURS, OTHER_COLOUR
from ...store.stored_run import StoredRun
from ...text.formatting import one_line, shorten
from ..comparison.networks import group_networks_of, has_group_networks
from ..comparison.words import warn_of_unequal_sizes
from .build import network_of, topology_of
from .figure import Colouring, describe_undrawn, require_edges
from .measures import CONNECTOR_PARTICIPATION, CURVE_SHARES, HUB_Z, ROLES

_LEFT_MARGIN = 38.0
_BOTTOM_MARGIN = 30.0
_TOP_MARGIN = 16.0
_RIGHT_MARGIN = 10.0
_FONT_SIZE = 7.0
_MOST_NAMED = 20
_DASHES = ("solid", (0, (5, 1.5)), (0, (1.5, 1.5)), (0, (5, 1.5, 1, 1.5)))


def draw_roles(run: StoredRun, style: Style) -> Figure:
    """Plot each node's links within its guild against its links to other guilds."""
    network = require_edges(run)
    colouring = Colouring(network, style.color_by)
    lettering = Lettering(network.features.ranks)
    nodes = colouring.colour(network.nodes)
    guilds = colouring.guilds.dropna(subset="colour")
    symbols = [node_symbol(f"G{guild.guild}", guild.colour) for guild in guilds.itertuples()]
    caption = (
        f"Each point is one of {len(nodes):,} features, and equal ones lie on each other. A hub "
        "has many edges, which is poor evidence that it is a keystone."
    ) + describe_undrawn(network, style, nodes.index)
    key = Key(style.width, {"Nodes": symbols + colouring.symbols(nodes.index)}, caption)
    corner = complex(
        style.width - _LEFT_MARGIN - _RIGHT_MARGIN,
        max(0.6 * style.width, 190, key.least_room_above),
    )
    figure = PaperFigure.of(style.width, key.height + _BOTTOM_MARGIN + corner.imag + _TOP_MARGIN)
    box = _LEFT_MARGIN, key.height + _BOTTOM_MARGIN, corner.real, corner.imag
    z = nodes.within_guild_z
    left, right = -0.04, 1.0
    low = min(z.min(), -1) - 0.7
    high = max(z.max(), HUB_Z + 0.6) + 0.8
    axes = add_chart(figure, box, "Links to other guilds (Pi)", "Links within its guild (Zi)")
    axes.set(xlim=(left, right), ylim=(low, high))
    axes.axhline(HUB_Z, color="0.5", linewidth=0.6, linestyle="--")
    axes.axvline(CONNECTOR_PARTICIPATION, color="0.5", linewidth=0.6, linestyle="--")

    overlay = blank_axes(figure, box)
    points = (nodes.participation - left) / (right - left) * corner.real
    points = points + 1j * (z - low) / (high - low) * corner.imag
    radii = (nodes.role != ROLES[0]) * 1.0 + (1.8 if len(nodes) > 300 else 2.4)
    draw_nodes(overlay, nodes, points, radii)
    labeller = Labeller(overlay, points, radii, lettering)
    for number, role in enumerate(ROLES):
        text = f"{role.capitalize()}s ({np.count_nonzero(nodes.role == role):,})"
        size = complex(text_width(text, _FONT_SIZE, "bold") + 6, _FONT_SIZE + 6)
        x = corner.real - size.real / 2 if number % 2 else size.real / 2
        y = corner.imag - size.imag / 2 if number // 2 else size.imag / 2
        overlay.text(
            x, y, text, size=_FONT_SIZE, weight="bold", color="0.4", ha="center", va="center"
        )
        labeller.reserve(complex(x, y), size)
    ranked = nodes.assign(place=nodes.role.map(ROLES.index))
    ranked = ranked.sort_values(["place", "degree"], ascending=False, kind="stable")
    hubs = ranked.index[ranked.place > 0][: int(_MOST_NAMED * style.width / 510)].tolist()
    others = [] if style.labels == "auto" else ranked.index.tolist()
    n_unplaced = label_nodes(labeller, nodes.display_name, style.labels, hubs, others)
    key.draw(blank_axes(figure, (0, 0, style.width, key.height)), lettering, n_unplaced)
    return figure


def draw_robustness(run: StoredRun, style: Style) -> Figure:
    """Plot how the largest component shrinks as nodes are lost, at random or hubs first."""
    network = network_of(run) if has_group_networks(run.summary) else require_edges(run)
    topologies = {
        one_line(shorten(group.label, 40)): group.topology for group in group_networks_of(run)
    }
    caption = (
        "The largest component as a share of the nodes that had an edge. Random loss is a mean "
        "over many orders. The key gives each curve's mean: random, and then by degree. "
    )
    if topologies:
        caption += " ".join(warn_of_unequal_sizes(network.run.summary["comparison"]))
    lines = []
    for number, (name, topology) in enumerate(
        (topologies or {"Network": topology_of(run)}).items()
    ):
        look = {"color": NODE_COLOURS[number % len(NODE_COLOURS)], "linewidth": 1.2}
        look["linestyle"] = _DASHES[number % len(_DASHES)]
        means = ", ".join(f"{value:.2f}" for value in topology.measures.value[-2:])
        if not topology.curves.size:
            means, look["color"] = "no edge", OTHER_COLOUR
        lines.append((Symbol(f"{name} ({means})", look), topology.curves))
    key = Key(style.width, {"Robustness": [symbol for symbol, _ in lines]}, caption)
    width = style.width / 2 - _LEFT_MARGIN - _RIGHT_MARGIN
    height = max(0.8 * width, 100, key.least_room_above - _BOTTOM_MARGIN - _TOP_MARGIN)
    figure = PaperFigure.of(style.width, key.height + _BOTTOM_MARGIN + height + _TOP_MARGIN)
    for panel, title in enumerate(("Lost at random", "Hubs lost first")):
        box = _LEFT_MARGIN + panel * style.width / 2, key.height + _BOTTOM_MARGIN, width, height
        axes = add_chart(figure, box, "Share of nodes lost", "Largest component")
        axes.set(xlim=(0, 1), ylim=(0, 1.02))
        axes.set_title(title, size=_FONT_SIZE + 0.5, weight="bold", pad=4)
        for symbol, curves in lines:
            if curves.size:
                axes.plot(CURVE_SHARES, curves[panel], **symbol.style)
    key.draw(blank_axes(figure, (0, 0, style.width, key.height)), Lettering(network.features.ranks))
    return figure


def add_chart(figure: Any, box: tuple[float, ...], x_label: str, y_label: str) -> Axes:
    """Add labelled axes in a `box` of left, bottom, width and height."""
    axes = figure.add_axes(as_shares(figure, box))
    style: dict[str, Any] = {"size": _FONT_SIZE, "color": INK}
    axes.set_xlabel(x_label, **style)
    axes.set_ylabel(y_label, **style)
    axes.tick_params(labelsize=_FONT_SIZE - 0.5, width=0.6, length=2.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_linewidth(0.6)
    return axes
