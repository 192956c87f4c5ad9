"""Draw a panel for each group, with the same nodes in the same places. Lengths are in points."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError
from ...render.figures.drawing import CROWDED, Drawing, Frame, blank_axes
from ...render.figures.labels import Lettering, wrap_text
from ...render.figures.legend import Key, Symbol, describe_label_edges, key_edges, key_sizes
from ...render.figures.saving import PaperFigure
from ...render.figures.style import Style
from ...render.names import short_name
from ...render.patterns import DECREASING, INCREASING, UNCERTAIN
from ...store.stored_run import StoredRun
from ...text.formatting import count_of, one_line
from ..network.build import Network, network_of
from ..network.figure import WHAT_GUILDS_ARE, Colouring, describe_undrawn, size_nodes
from ..network.layout import lay_out_groups
from .files import correlate_in_groups, read_compared_groups, read_differences
from .networks import group_networks_of, has_network_tests
from .words import describe_correlations, describe_tests, warn_of_unequal_sizes

_TITLE_SIZE = 7.5
_TITLE_LINE_HEIGHT = 9.0
_LIST_SIZE = 6.5
_LIST_LINE_HEIGHT = 8.5
_LEAST_PANEL_WIDTH = 165.0
_MOST_MARKED = 10
_MOST_NAMED = 8
_SHOWING_Z = 2.0  # A correlation shows in a group if it is this many standard errors from 0.
_HALO: dict[str, Any] = {"color": "#b6ff3c", "linewidth": 4}  # No node has this hue.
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
    # A grid that is about square gives larger panels than one row does.
    n_columns = int(np.clip(style.width // _LEAST_PANEL_WIDTH, 1, math.ceil(len(panels) ** 0.5)))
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
    sections |= key_edges(all_edges, frame.lightness)
    if len(marked):
        marks = [Symbol("shows in this group", _HALO), Symbol("absent from this group", _ABSENT)]
        sections["A pair that differs"] = marks
    caption = _write_caption(network) + describe_label_edges(network.features, nodes.index)
    caption += describe_undrawn(network, style, nodes.index)
    key = Key(style.width, sections, caption, colouring.guilds)

    titles = [
        wrap_text(one_line(panel.title), _TITLE_SIZE, frame.width - 6, "bold") for panel in panels
    ]
    title_height = _TITLE_LINE_HEIGHT * max(map(len, titles)) + 5
    listed = _list_differences(network, marked, style.width)
    list_height = _LIST_LINE_HEIGHT * (len(listed) + 1)
    n_rows = math.ceil(len(panels) / n_columns)
    frame.make_room((key.least_room_above - list_height) / n_rows - title_height)
    row_height = frame.height + title_height
    top = key.height + list_height + row_height * n_rows
    figure = PaperFigure.of(style.width, top + 4)
    n_unplaced = 0
    named = (
        list(pd.unique(marked[["a", "b"]].to_numpy().ravel())[:_MOST_NAMED])
        if len(nodes) <= CROWDED
        else []
    )
    for place, (panel, panel_nodes, title) in enumerate(zip(panels, sized, titles, strict=True)):
        row, column = divmod(place, n_columns)
        box = column * frame.width, top - (row + 1) * row_height, frame.width, frame.height
        axes = blank_axes(figure, box)
        look: dict[str, Any] = {"size": _TITLE_SIZE, "weight": "bold", "parse_math": False}
        axes.text(frame.width / 2, frame.height + 2, "\n".join(title), ha="center", **look)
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
        if panel.shows is not None:
            drawing.number_edges(marked)
        if len(nodes) <= CROWDED:
            drawing.number_guilds(colouring.guilds.guild)
        hubs = panel_nodes.degree[panel_nodes.degree > 1].nlargest(5).index.tolist()
        if style.labels == "auto":
            drawing.draw_labels("hubs", named + hubs)
        else:
            n_unplaced += drawing.draw_labels(style.labels, hubs)
    axes = blank_axes(figure, (0, 0, style.width, key.height))
    key.draw(axes, lettering, n_unplaced)
    for row, text in enumerate(listed, 1):  # They stand between the panels and the legend.
        start = complex(8, key.height + list_height - row * _LIST_LINE_HEIGHT)
        lettering.write(axes, start, text, _LIST_SIZE, weight="bold" if row == 1 else "normal")
    return figure


def _list_panels(network: Network, marked: pd.DataFrame) -> list[_Panel]:
    """List each group's edges: its own network's, or else those of the run's that show in it."""
    run = network.run
    comparison = run.summary["comparison"]
    panels = []
    pairs = marked[["a", "b"]].assign(pattern=INCREASING)
    if "kind" in network.edges:
        pairs["kind"] = UNCERTAIN  # Unless it is an edge too, and so has a kind.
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
        edges = edges.sort_values("kind", kind="stable") if "kind" in edges else edges
        panels.append(_Panel(title, edges.drop_duplicates(["a", "b"]), shows[: len(marked)]))
    return panels


def _size_nodes(nodes: pd.DataFrame, edges: pd.DataFrame, style: Style) -> pd.DataFrame:
    degree = pd.concat([edges.a, edges.b]).value_counts().reindex(nodes.index, fill_value=0)
    nodes = nodes.assign(degree=degree)
    return nodes.assign(size=size_nodes(nodes, style))


def _list_differences(network: Network, marked: pd.DataFrame, width: float) -> list[str]:
    """Give the verdict, and then name each marked pair with its correlations, as lines of text."""
    summary = network.run.summary
    n_different, n_tested = (summary["comparison"][key] for key in ("n_different", "n_tested"))
    verb = "differs" if n_different < 2 else "differ"
    verdict = f"{n_different:,}" if n_different else "None"
    verdict += f" of {count_of(n_tested, 'tested pair')} {verb} between the groups"
    if len(marked) < n_different:
        verdict += f"; the strongest {len(marked)} are marked"
    texts = [f"{verdict}."]
    names = network.features.display_name.map(short_name)
    by_group = marked.filter(like="spearman_").to_numpy(float)
    for number, (a, b, correlations) in enumerate(
        zip(marked.a, marked.b, by_group, strict=True), 1
    ):
        in_groups = describe_correlations(correlations, summary["comparison"]["groups"])
        texts.append(f"{number}. {names[a]} and {names[b]}: {in_groups.replace(' -', ' −')}")
    if has_network_tests(summary):
        texts.append(f"As whole networks, {describe_tests(summary)[0]}.")
    return [line for text in texts for line in wrap_text(one_line(text), _LIST_SIZE, width - 24)]


def _write_caption(network: Network) -> str:
    comparison = network.run.summary["comparison"]
    source = f"Each panel is the network of one {one_line(comparison['column'])} alone."
    if not group_networks_of(network.run):
        source = "An edge of all groups together is drawn where it shows in that group."
    sentences = [
        source,
        "An edge that is in one panel only is no evidence of a difference, unless it is marked.",
        "Grey specks have no edge there.",
        WHAT_GUILDS_ARE,
        *warn_of_unequal_sizes(comparison),
    ]
    return " ".join(sentences)
