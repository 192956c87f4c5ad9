"""Declare the network: the edges that are chosen from the pairs, and its nodes and topology."""

from typing import Any

import numpy as np

from ...pipeline.analysis import Analysis
from ...render.names import name_tables
from ...render.section import Section
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Summary
from .build import Network, has_network, list_topology, network_of, topology_of
from .columns import COLUMNS
from .files import NETWORK_FILES, list_workbook_notes
from .measures import ROLES
from .report import make_page
from .words import describe_network, describe_shortcuts, headline_network, list_network_methods


def summarise_network(run: StoredRun) -> Summary:
    """Return the network's part of run.json."""
    network = network_of(run)
    return {
        "n_graph_edges": len(network.edges),
        "network": {
            "n_nodes": len(network.nodes),
            "n_edges": network.n_edges,
            **({"kinds": network.n_by_kind} if network.n_by_kind else {}),
            "shortcuts": describe_shortcuts(network),
            "n_rewired": topology_of(run).n_rewired,
            "topology": as_records(list_topology(run)),
            "roles": {role: int((network.nodes.role == role).sum()) for role in ROLES},
            **_summarise_tables(network),
        },
    }


def _summarise_tables(network: Network) -> dict[str, Any]:
    """Count the edges within and across tables, if the run has several."""
    if "tables" not in network.run.summary:
        return {}
    names = name_tables(network.run.summary)
    counts = network.n_edges_by_tables
    return {
        "n_within": int(counts.trace()),
        "n_across": int(counts.sum() - counts.trace()),
        "by_tables": [
            {"tables": [names[a], names[b]], "n_edges": int(counts[a, b])}
            for a, b in np.argwhere(counts)
        ],
    }


NETWORK = Analysis(
    name="network",
    findings=lambda run: summarise_network(run) if has_network(run.summary) else {},
    section=Section(
        files=NETWORK_FILES,
        headline=headline_network,
        outcome=describe_network,
        page=make_page,
        methods=list_network_methods,
        columns=COLUMNS,
        workbook_notes=list_workbook_notes,
        figures={
            "network": f"{__package__}.figure:draw_network",
            "roles": f"{__package__}.charts:draw_roles",
            "robustness": f"{__package__}.charts:draw_robustness",
            "heatmap": f"{__package__}.heatmap:draw_heatmap",
        },
    ),
)
