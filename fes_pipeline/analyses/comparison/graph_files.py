"""Write each compared group's network as GraphML."""

from functools import partial
from typing import BinaryIO

import pandas as pd

from ...render.names import name_features
from ...render.section import OutputFile
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...threads import remembered
from ..network.build import network_of
from ..network.files import list_graph_edges, list_graph_nodes
from ..network.formats import write_graphml
from ..network.layout import lay_out_groups
from .networks import group_networks_of


def list_graph_files(summary: Summary) -> list[OutputFile]:
    """Declare a GraphML file for each group. They are numbered as in differences.tsv."""
    return [
        OutputFile(
            f"group_{group + 1}.graphml",
            write=partial(_write_graphml, group),
            follows_edges=True,
            format="graphml",
        )
        for group in range(len(summary["comparison"]["groups"]))
    ]


@remembered
def _place_nodes(run: StoredRun) -> pd.DataFrame:
    network = network_of(run)
    edges = [group.edges.drawn for group in group_networks_of(run)]
    return lay_out_groups(network.features, network.nodes, edges, network.seed)


def _write_graphml(number: int, run: StoredRun, file: BinaryIO) -> None:
    """Write a group's network. Its nodes have the same places and guilds in every group."""
    group = group_networks_of(run)[number]
    features = name_features(run)
    nodes = list_graph_nodes(features, group.edges.drawn).join(_place_nodes(run))
    write_graphml(nodes, list_graph_edges(features, group.edges.drawn), file, group.label)
