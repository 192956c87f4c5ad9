"""Write a network as tables, and in the formats of other tools."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...render.patterns import PATTERNS
from ...render.tsv import safe_cell, write_tsv
from ...render.workbook import write_workbook
from ...store.atomic_files import replacing
from ...store.edits import note_as_unwritten, note_as_written, set_aside_edits
from ...store.folder import (
    EDGES,
    FORMAT_FILES,
    GROUP_EDGES,
    GUILD_SCORES,
    GUILD_TRAITS,
    GUILDS,
    NODES,
    TOPOLOGY,
    OutputFolder,
    list_network_tables,
)
from ...store.pair_batches import no_pairs
from ...store.stored_run import StoredRun, open_groups
from ...threads import side_by_side
from ..comparison.networks import list_group_edges
from .adjacency import write_adjacency
from .build import Network, build_network, describe_ids
from .choice import EdgeChoice, choose_edges, read_edges
from .edges import edge_columns, table_columns
from .formats import EDGE_ATTRIBUTES, GRAPH_WRITERS, edge_attributes, graph_nodes, write_graphml

_BATCH = 2**16


def write_network(
    run: StoredRun,
    choice: EdgeChoice,
    batches: Iterable[pa.Table],
    features: pd.DataFrame,
    formats: Collection[str],
    once_read: Callable[[], object] = tuple,
    once_built: Callable[[Network], object] = id,
) -> Network:
    """`features` are from `describe_ids`. The last two are tasks that run beside the network's."""
    ids, names = (
        pa.array(map(safe_cell, features[k]), pa.string()) for k in ("id", "display_name")
    )
    with replacing(run.views_path / EDGES) as file:
        header: tuple[str, ...] = (
            "source",
            "target",
            *EDGE_ATTRIBUTES,
            "source_name",
            "target_name",
        )
        header += tuple(table_columns(pa.table(edge_columns(no_pairs(run), run))))
        file.write("\t".join(header).encode() + b"\n")
        written = (_write_edges(file, rows, ids, names, run) for rows in batches)
        network = build_network(run, choice, written, features, once_read)
    side_by_side(
        *network.group_builders,
        network.measure,
        partial(once_built, network),
        partial(_write_guilds, network),
        partial(_write_nodes, network, [name for name in formats if name != "xlsx"]),
    )
    _write_topology(network)
    if "xlsx" in formats:
        with replacing(run.views_path / FORMAT_FILES["xlsx"]) as file:
            write_workbook(run, choice, network, file)
    return network


def _write_topology(network: Network) -> None:
    run = network.run
    write_tsv(run.views_path / TOPOLOGY, network.topology)
    if network.groups:
        write_tsv(
            run.views_path / GROUP_EDGES, list_group_edges(run, network.choice, network.features)
        )


def _write_guilds(network: Network) -> None:
    write_tsv(network.run.views_path / GUILDS, network.guilds.drop(columns="hub_numbers"))
    write_tsv(network.run.views_path / GUILD_SCORES, network.guild_scores)
    if network.guild_traits is not None:
        write_tsv(network.run.views_path / GUILD_TRAITS, network.guild_traits)


def _write_nodes(network: Network, formats: list[str]) -> None:
    write_tsv(network.run.views_path / NODES, network.nodes)
    for name in formats:
        with replacing(network.run.views_path / FORMAT_FILES[name]) as file:
            if name == "graphml":
                edges = edge_attributes(network.edges).assign(a=network.edges.a, b=network.edges.b)
                write_graphml(graph_nodes(network.nodes), edges, file)
            elif name == "matrix":
                write_adjacency(network, file)
            else:
                GRAPH_WRITERS[name](network.graph, file)


def rebuild_network(
    run: StoredRun,
    filters: dict[str, Any],
    formats: Collection[str],
    overwrite: bool,
    warn: Callable[[str], None],
) -> tuple[Network, list[str]]:
    """Write the network of a finished run again. `filters` are the keywords of `choose_edges`."""
    folder, choice = OutputFolder(run.path), choose_edges(run, **filters)
    with folder.locked():
        # Files from an earlier choice are written again, so that all agree.
        earlier = (FORMAT_FILES["graphml"], *folder.own_files)
        kinds = [kind for kind, name in FORMAT_FILES.items() if kind in formats or name in earlier]
        names = [*list_network_tables(run.summary), *(FORMAT_FILES[kind] for kind in kinds)]
        folder.require_free(names, own=names if overwrite else folder.own_files)
        for message in set_aside_edits(folder, names):
            warn(message)
        if open_groups(run) and choice.alpha > run.summary["settings"]["correction"]["alpha"]:
            warn("The groups' own networks stay at the run's alpha: they keep no other pairs.")
        note_as_unwritten(folder, names)
        folder.record((), choice=filters)
        network = write_network(run, choice, read_edges(run, choice), describe_ids(run), kinds)
        note_as_written(folder, names)
    return network, names


def _write_edges(
    file: BinaryIO, rows: pa.Table, ids: pa.Array, names: pa.Array, run: StoredRun
) -> pa.Table:
    """Write the rows, and pass them on."""
    edges = edge_columns(rows, run)
    for start in range(0, len(edges["a"]), _BATCH):
        some = {name: column[start : start + _BATCH] for name, column in edges.items()}
        numbers, later = (
            [
                pa.array(some[name], from_pandas=True).cast(pa.string()).fill_null("")
                for name in part
            ]
            for part in (EDGE_ATTRIBUTES[:-1], table_columns(pa.table(edges)))
        )
        a, b = some["a"], some["b"]
        words = pa.array(PATTERNS).take(some["pattern"]), names.take(a), names.take(b)
        cells = [ids.take(a), ids.take(b), *numbers, *words, *later]
        lines = pc.binary_join_element_wise(
            *cells[:-1], pc.binary_join_element_wise(cells[-1], "", "\n"), "\t"
        )
        file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
    return rows
