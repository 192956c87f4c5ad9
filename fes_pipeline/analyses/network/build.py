"""Gather a run's edges into a network, and describe its nodes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...method.graph.links import symmetric_matrix
from ...render.names import name_features, name_tables
from ...render.tsv import as_records
from ...store.folder import is_across
from ...store.memory import release_memory
from ...store.stored_run import StoredRun
from ...tables.lineage import RANKS, split_ranks
from ...threads import side_by_side
from ..comparison.networks import GroupNetwork, list_topology, plan_groups
from ..guilds.membership import SMALLEST_GUILD, describe_guilds, find_guilds, weigh_affinity
from ..guilds.traits import relate_guilds, score_guilds
from .centrality import ROLES, betweenness, find_modules, guild_roles
from .choice import EdgeChoice, read_edges
from .edges import gather_edges, name_edges, read_all_edges
from .formats import make_graph, node_ids
from .layout import IdOrder, lay_out
from .topology import Shape, describe_shape

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Network:
    """Edges are in order of strength, with the features' numbers as `a` and `b`."""

    run: StoredRun
    choice: EdgeChoice
    features: pd.DataFrame  # Every screened feature, with its names.
    nodes: pd.DataFrame  # Those with an edge, indexed by number.
    guilds: pd.DataFrame
    analysed: pd.DataFrame  # The edges behind guilds and centralities: all, unless too many.
    edges: pd.DataFrame  # Those in the graph.
    n_edges: int
    expected_direct: float | None  # The sum of their probabilities, if all have one.
    shortcuts: list[str]  # What was not worked out on the whole network.
    by_tables: np.ndarray  # As in `EdgeList`.
    measure: Callable[[], Shape]

    @property
    def seed(self) -> int:
        return int(self.run.summary["settings"]["prepare"]["seed"])

    @cached_property
    def group_builders(self) -> list[Callable[[], GroupNetwork]]:
        return plan_groups(self.run, self.choice, self.features)

    @cached_property
    def groups(self) -> list[GroupNetwork]:
        return [build() for build in self.group_builders]

    @cached_property
    def topology(self) -> pd.DataFrame:
        return list_topology(self.measure(), self.groups)

    @cached_property
    def guild_scores(self) -> pd.DataFrame:
        return score_guilds(self.run, self.nodes)

    @cached_property
    def guild_traits(self) -> pd.DataFrame | None:
        return relate_guilds(self.run, self.nodes, self.guild_scores)

    @cached_property
    def graph(self) -> "nx.Graph":
        return make_graph(self.nodes, self.edges)


def build_network(
    run: StoredRun,
    choice: EdgeChoice,
    batches: Iterable[pa.Table] | None = None,
    features: pd.DataFrame | None = None,
    once_read: Callable[[], object] = tuple,
) -> Network:
    """The edges and `describe_ids` are read from the run, unless the caller has them at hand.

    `once_read` is a task that can start when the edges have been read.
    """
    features = describe_ids(run) if features is None else features
    seed = run.summary["settings"]["prepare"]["seed"]
    batches = read_edges(run, choice) if batches is None else batches
    gathered = gather_edges(run, choice, batches, features.table.to_numpy())
    analysed, edges, degree, counts, expected, by_tables = gathered
    release_memory()
    n_edges = int(counts.by_pattern.sum())

    nodes = _describe_nodes(features, degree)
    by_id = IdOrder(features)
    numbered, drawn = by_id.number_edges(analysed), by_id.number_edges(edges)
    numbers = by_id.places(nodes.index).sort_values()
    _, (roles, n_sources, places), modules = side_by_side(
        once_read,
        partial(_place_nodes, numbered, drawn, numbers, seed),
        partial(find_modules, drawn, seed),
    )
    placed, shortcuts = by_id.restore(places.join(modules)), []
    if n_sources < len(numbers):
        shortcuts.append(
            f"Betweenness is estimated from the paths of {n_sources:,} of the "
            f"{len(numbers):,} nodes."
        )
    own = modules if len(drawn) == len(numbered) else None
    measure = cache(partial(describe_shape, numbered, counts, own, is_across(run.summary), seed))
    roles = by_id.restore(roles)
    if len(analysed) < n_edges:
        shortcuts.insert(
            0, f"Guilds and centralities are those of the strongest {len(analysed):,} edges."
        )
    nodes = nodes.join(placed[["module", "x", "y"]])
    nodes = nodes.join(features.display_name).join(roles.drop(columns="links_inside"))
    guilds = describe_guilds(roles.join(features).assign(degree=nodes.degree))
    return Network(
        run,
        choice,
        features,
        nodes,
        guilds,
        analysed,
        edges,
        n_edges,
        expected,
        shortcuts,
        by_tables,
        measure,
    )


def describe_ids(run: StoredRun) -> pd.DataFrame:
    features = name_features(run)
    return features.assign(id=node_ids(features))


def _place_nodes(
    edges: pd.DataFrame, drawn: pd.DataFrame, numbers: pd.Index, seed: int
) -> tuple[pd.DataFrame, int, pd.DataFrame]:
    """Their roles, the number of sources behind their betweenness, and their `x` and `y`."""
    a, b = (numbers.get_indexer(edges[side]) for side in "ab")
    affinities = weigh_affinity(edges.pattern.to_numpy(), edges.spearman.to_numpy())
    guild = find_guilds(symmetric_matrix(a, b, affinities, len(numbers)), seed)
    links = symmetric_matrix(a, b, np.ones(len(a)), len(numbers))
    central, n_sources = betweenness(links, seed)
    roles = {"guild": guild + 1, "betweenness": central, **guild_roles(links, guild)}
    return (
        pd.DataFrame(roles, numbers),
        n_sources,
        lay_out(drawn, pd.Series(guild + 1, numbers), seed),
    )


def _describe_nodes(features: pd.DataFrame, degree: np.ndarray) -> pd.DataFrame:
    nodes = features.assign(degree=degree)[degree > 0]
    lineages = nodes.taxonomy.fillna("").tolist()
    ranks = pd.DataFrame(list(map(cache(split_ranks), lineages)), nodes.index)
    ranks = ranks[[rank for rank in RANKS if rank in ranks]].fillna("")
    described = pd.concat(
        [nodes[["id"]].assign(label=nodes.feature, taxonomy=lineages), ranks], axis=1
    )
    if not any(lineages):
        del described["taxonomy"]
    tables = (
        ["table", "table_name"]
        if "table_name" in nodes
        else ["table"] * (features.table.max() > 1).item()
    )
    return described.join(nodes[[*tables, "prevalence", "mean_abundance", "degree"]])


def summarise_network(network: Network) -> dict[str, Any]:
    """For run.json and the terminal."""
    guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD]
    return {
        "n_nodes": len(network.nodes),
        "n_guilds": len(guilds),
        "largest_guilds": guilds[["guild", "name", "size", "hubs"]][:5].to_dict("records"),
        "shortcuts": network.shortcuts,
        "n_rewired": network.measure().n_rewired,
        "topology": as_records(network.topology),
        "roles": {role: int((network.nodes.role == role).sum()) for role in ROLES},
        **_summarise_traits(network.guild_traits),
        **_summarise_tables(network),
    }


def _summarise_tables(network: Network) -> dict[str, Any]:
    if "tables" not in network.run.summary:
        return {}
    names, counts = name_tables(network.run.summary), network.by_tables
    return {
        "n_within": int(counts.trace()),
        "n_across": int(counts.sum() - counts.trace()),
        "by_tables": [
            {"tables": [names[a], names[b]], "n_edges": int(counts[a, b])}
            for a, b in np.argwhere(counts)
        ],
    }


def _summarise_traits(rows: pd.DataFrame | None) -> dict[str, Any]:
    if rows is None:
        return {}
    found = rows[rows.significant.astype(bool)].sort_values("p_value", kind="stable")
    return {
        "traits": {
            "n_tested": int(rows.p_value.count()),
            "n_significant": len(found),
            "strongest": as_records(found[:3]),
            "cannot_show": rows.column[rows.note.str.endswith("cannot show")].unique().tolist(),
        }
    }


def list_edges(run: StoredRun, choice: EdgeChoice) -> pd.DataFrame:
    return name_edges(describe_ids(run), read_all_edges(run, choice))
