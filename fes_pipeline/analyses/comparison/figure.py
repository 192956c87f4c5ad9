"""Draw a panel for each group, with the same nodes in the same places. Lengths are in points."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError
from ...render.figures.drawing import CROWDED, Drawing, Frame, blank_axes
from ...render.figures.labels import Lettering, fit_text
from ...render.figures.legend import Key, Symbol, key_edges, key_sizes
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.patterns import DECREASING, INCREASING
from ...store.stored_run import StoredRun
from ...text.formatting import count_of, one_line
from ..network.build import Network, network_of
from ..network.figure import Colouring, describe_undrawn, size_nodes
from ..network.layout import lay_out_groups
from .files import correlate_in_groups, read_compared_groups, read_differences
from .networks import group_networks_of, has_network_tests
from .words import describe_tests, warn_of_unequal_sizes

_TITLE_HEIGHT = 14.0
_LEAST_PANEL_WIDTH = 165.0
_MOST_MARKED = 20
_MOST_NAMED = 8
_SHOWING_Z = 2.0  # A correlation shows in a group if it is this many standard errors from 0.
_HALO: dict[str, Any] = {"color": "#b6ff3c", "linewidth": 3}  # No node has this hue.
_ABSENT: dict[str, Any] = {"color": "#5f9400", "linewidth": 0.45, "linestyle": (0, (1, 3))}


class _Panel(NamedTuple):
    title: str
    edges: pd.DataFrame
    shows: np.ndarray | None  # Whether each marked pair shows here, or None if none is marked.


def draw_comparison(run: StoredRun, style: Style) -> Figure:
    if "comparison" not in run.summary:
        raise InputError("This run compared no groups. Run it with --compare, in another folder.")
    network = network_of(run)
    found = read_differences(network.run)
    marked = found[found.significant][:_MOST_MARKED]
    panels = _list_panels(network, marked)
    all_edges = pd.concat([panel.edges for panel in panels])
    if all_edges.empty and marked.empty:
        raise InputError("No group has an edge and no pair differs, so there is nothing to draw.")
    n_columns = int(np.clip(style.width // _LEAST_PANEL_WIDTH, 1, len(panels)))
    n_columns = math.ceil(len(panels) / math.ceil(len(panels) / n_columns))
    if len(panels) % n_columns and group_networks_of(network.run) and len(network.edges):
        panels.append(
            _Panel(f"All together: {count_of(network.n_edges, 'edge')}", network.edges, None)
        )

    colouring = Colouring(network, style.color_by)
    lettering = Lettering(network.features.ranks)
    places = lay_out_groups(
        network.features, network.nodes, [marked, *(p.edges for p in panels)], network.seed
    )
    nodes = colouring.colour(places.join(network.features[["display_name", "mean_abundance"]]))
    sized = [_size_nodes(nodes, panel.edges, style) for panel in panels]
    sizes = pd.concat([panel_nodes["size"][panel_nodes.degree > 0] for panel_nodes in sized])
    n_edges = max(len(panel.edges) for panel in panels)
    frame = Frame(nodes, style.width / n_columns, sizes, n_columns**2 * n_edges, style)
    sections = {"Nodes": colouring.symbols(nodes.index)} | key_sizes(frame, style.node_size)
    sections |= key_edges(all_edges, frame)
    if len(marked):
        marks = [Symbol("shows in this group", _HALO), Symbol("absent from this group", _ABSENT)]
        sections["A pair that differs"] = marks
    caption = _write_caption(network, len(marked)) + describe_undrawn(network, style, nodes.index)
    key = Key(style.width, sections, caption, colouring.guilds)

    row_height = frame.height + _TITLE_HEIGHT
    top = key.height + row_height * math.ceil(len(panels) / n_columns)
    figure = PaperFigure.of(style.width, top + 4)
    n_unplaced = 0
    named = []
    if len(nodes) <= CROWDED:
        named = list(pd.unique(marked[["a", "b"]].to_numpy().ravel())[:_MOST_NAMED])
    for place, (panel, panel_nodes) in enumerate(zip(panels, sized, strict=True)):
        row, column = divmod(place, n_columns)
        box = column * frame.width, top - (row + 1) * row_height, frame.width, frame.height
        axes = blank_axes(figure, box)
        title = fit_text(one_line(panel.title), 7.5, frame.width - 6, "bold")
        axes.text(
            frame.width / 2,
            frame.height + 2,
            title,
            size=7.5,
            weight="bold",
            ha="center",
            parse_math=False,
        )
        drawing = Drawing(axes, frame, panel_nodes, lettering)
        if panel.shows is not None:
            halo = _HALO["linewidth"] * frame.lightness**0.5
            drawing.draw_edges(
                marked[panel.shows], edgecolors=_HALO["color"], linewidths=halo, zorder=0
            )
            drawing.draw_edges(
                marked[~panel.shows],
                edgecolors=_ABSENT["color"],
                linewidths=_ABSENT["linewidth"],
                linestyles=[_ABSENT["linestyle"]],
                zorder=0,
            )
        drawing.draw_by_pattern(panel.edges)
        drawing.draw_nodes()
        if len(nodes) <= CROWDED:
            drawing.number_guilds(colouring.guilds.guild)
        hubs = panel_nodes.degree[panel_nodes.degree > 1].nlargest(5).index.tolist()
        if style.labels == "auto":
            drawing.draw_labels("hubs", named + hubs)
        else:
            n_unplaced += drawing.draw_labels(style.labels, hubs)
    axes = blank_axes(figure, (0, 0, style.width, key.height))
    key.draw(axes, lettering, network.features.display_name, n_unplaced)
    return figure


def _list_panels(network: Network, marked: pd.DataFrame) -> list[_Panel]:
    """List each group's edges: its own network's, or else those of the run's that show in it."""
    run = network.run
    comparison = run.summary["comparison"]
    panels = []
    pairs = marked[["a", "b"]].assign(pattern=INCREASING)
    if "probability" in network.edges:
        pairs["probability"] = 1.0
    if not group_networks_of(network.run):
        pairs = pd.concat([pairs, network.edges[pairs.columns]])
    by_group = correlate_in_groups(run, pairs)
    groups = read_compared_groups(run.store)
    for group, (label, size) in enumerate(
        zip(comparison["groups"], comparison["sizes"], strict=True)
    ):
        spearman = by_group[group]
        has_shape = pairs.pattern.to_numpy() > DECREASING
        dof = max(len(groups.samples[group]) - len(groups.bounds[group]), 0)
        # An edge without a direction is not compared, and so is drawn in every group.
        shows = has_shape | (np.abs(spearman) * math.sqrt(dof) > _SHOWING_Z)
        pattern = np.where(has_shape, pairs.pattern, np.where(spearman > 0, INCREASING, DECREASING))
        edges = pairs.assign(spearman=spearman, pattern=pattern)[shows]
        title = f"{label}: {size:,} samples"
        if group_networks_of(network.run):
            group_edges = group_networks_of(network.run)[group].edges
            edges = pd.concat([group_edges.drawn[edges.columns], edges])
            title += f", {count_of(group_edges.size.n_edges, 'edge')}"
        panels.append(_Panel(title, edges.drop_duplicates(["a", "b"]), shows[: len(marked)]))
    return panels


def _size_nodes(nodes: pd.DataFrame, edges: pd.DataFrame, style: Style) -> pd.DataFrame:
    degree = pd.concat([edges.a, edges.b]).value_counts().reindex(nodes.index, fill_value=0)
    nodes = nodes.assign(degree=degree)
    return nodes.assign(size=size_nodes(nodes, style))


def _write_verdict(network: Network) -> str:
    summary = network.run.summary
    n_different, n_tested = (summary["comparison"][key] for key in ("n_different", "n_tested"))
    verb = "differs" if n_different < 2 else "differ"
    text = f"{n_different:,}" if n_different else "None"
    text += f" of {count_of(n_tested, 'tested pair')} {verb} between the groups."
    if has_network_tests(summary):
        text += f" As whole networks, {describe_tests(summary)[0]}."
    return text


def _write_caption(network: Network, n_marked: int) -> str:
    comparison = network.run.summary["comparison"]
    source = (
        f"Each panel is the network of one {one_line(comparison['column'])} alone, with the guilds "
        "and places of all groups together."
    )
    if not group_networks_of(network.run):
        source = "An edge of all groups together is drawn where it shows in that group."
    sentences = [
        _write_verdict(network),
        source,
        "Grey specks have no edge in that panel.",
        "An edge that is in one panel only is no evidence of a difference, unless it is marked.",
    ]
    if n_marked < comparison["n_different"]:
        sentences.append(f"The strongest {n_marked} differences are marked.")
    sentences += warn_of_unequal_sizes(comparison)
    return " ".join(sentences)
