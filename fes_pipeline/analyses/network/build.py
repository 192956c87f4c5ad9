"""Gather a run's edges into a network, and describe its nodes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...method.graph.network import symmetric_matrix
from ...render.names import name_features, tabulate_ranks
from ...store.pair_batches import release_memory
from ...store.stored_run import StoredRun
from ...summary import Summary, is_across
from ...threads import remembered
from ..comparison.networks import group_networks_of
from ..guilds.membership import describe_guilds, find_guilds, weigh_affinity
from .additions import add_node_columns
from .choice import EdgeChoice, choice_of
from .edges import gather_edges
from .layout import IdOrder, lay_out
from .measures import (
    NetworkSize,
    Topology,
    betweenness,
    find_modules,
    guild_roles,
    measure_topology,
)

_WHOLE = "all"  # The name of the whole network in topology.tsv, beside those of the groups.


@dataclass(frozen=True)
class Network:
    """Hold a run's network. Edges are in order of strength, between the features `a` and `b`."""

    run: StoredRun
    choice: EdgeChoice
    features: pd.DataFrame  # Every screened feature, with its names.
    nodes: pd.DataFrame  # The features that have an edge, indexed by their number.
    guilds: pd.DataFrame
    analysed: pd.DataFrame  # The edges behind guilds and centralities: all, unless too many.
    edges: pd.DataFrame  # The edges that graph files and figures have.
    size: NetworkSize
    n_by_kind: dict[str, int] | None  # None unless the edges have probabilities.
    n_edges_by_tables: np.ndarray  # By the table of `a`, and the table of `b`.
    n_sources: int  # The nodes whose shortest paths gave the betweenness: all, unless too many.
    modules: pd.Series | None  # Numbered by `IdOrder`. None unless they cover all analysed edges.

    @property
    def n_edges(self) -> int:
        return self.size.n_edges

    @property
    def seed(self) -> int:
        return int(self.run.summary["settings"]["prepare"]["seed"])


@remembered
def network_of(run: StoredRun) -> Network:
    """Build the network of the edges that the run's filters choose."""
    features = name_features(run)
    choice = choice_of(run)
    seed = run.summary["settings"]["prepare"]["seed"]
    gathered = gather_edges(run, choice)
    release_memory()
    nodes = describe_nodes(features, gathered.degree)

    # Features are numbered by id, so that no random draw follows their order in the file.
    by_id = IdOrder(features)
    drawn = by_id.number_edges(gathered.drawn)
    numbers = by_id.places(nodes.index).sort_values()
    roles, n_sources = _find_roles(by_id.number_edges(gathered.analysed), numbers, seed)
    positions = lay_out(drawn, roles.guild, seed)
    modules = find_modules(drawn, seed)

    roles = by_id.restore(roles)
    nodes = nodes.join(by_id.restore(positions.join(modules))[["module", "x", "y"]])
    nodes = nodes.join(features.display_name).join(roles.drop(columns="links_inside"))
    for added in add_node_columns(run):
        nodes = nodes.join(added)
    return Network(
        run=run,
        choice=choice,
        features=features,
        nodes=nodes,
        guilds=describe_guilds(roles.join(features).assign(degree=nodes.degree)),
        analysed=gathered.analysed,
        edges=gathered.drawn,
        size=gathered.size,
        n_by_kind=gathered.n_by_kind,
        n_edges_by_tables=gathered.n_edges_by_tables,
        n_sources=n_sources,
        modules=modules if len(drawn) == len(gathered.analysed) else None,
    )


@remembered
def topology_of(run: StoredRun) -> Topology:
    """Measure the run's network."""
    network = network_of(run)
    edges = IdOrder(network.features).number_edges(network.analysed)
    return measure_topology(
        edges, network.size, network.modules, is_across(run.summary), network.seed
    )


def has_network(summary: Summary) -> bool:
    """Say whether the run builds its network, which only its files and the report need."""
    output = summary["settings"]["output"]
    return bool(output["network"] or output["report"])


def _find_roles(edges: pd.DataFrame, numbers: pd.Index, seed: int) -> tuple[pd.DataFrame, int]:
    """Find each node's guild, centralities and role, and count the sources of its betweenness."""
    a = numbers.get_indexer(edges.a)
    b = numbers.get_indexer(edges.b)
    affinities = weigh_affinity(edges.pattern.to_numpy(), edges.spearman.to_numpy())
    guild = find_guilds(symmetric_matrix(a, b, affinities, len(numbers)), seed)
    links = symmetric_matrix(a, b, np.ones(len(a)), len(numbers))
    centrality, n_sources = betweenness(links, seed)
    roles = {"guild": guild + 1, "betweenness": centrality, **guild_roles(links, guild)}
    return pd.DataFrame(roles, numbers), n_sources


def describe_nodes(features: pd.DataFrame, degree: np.ndarray) -> pd.DataFrame:
    """List the features that have an edge, with the first columns of nodes.tsv."""
    nodes = features.assign(degree=degree)[degree > 0]
    lineages = nodes.taxonomy.fillna("").tolist()
    ranks = tabulate_ranks(nodes)
    described = pd.concat(
        [nodes[["id"]].assign(label=nodes.feature, taxonomy=lineages), ranks], axis=1
    )
    if not any(lineages):
        del described["taxonomy"]
    table_columns = []
    if "table_name" in nodes:
        table_columns = ["table", "table_name"]
    elif features.table.max() > 1:
        table_columns = ["table"]
    return described.join(nodes[[*table_columns, "prevalence", "mean_abundance", "degree"]])


def list_topology(run: StoredRun) -> pd.DataFrame:
    """List the rows of topology.tsv: the measures of the whole network, and of each group's."""
    topologies = [(_WHOLE, topology_of(run))]
    for group in group_networks_of(run):
        label = f"{group.label} (group)" if group.label == _WHOLE else group.label
        topologies.append((label, group.topology))
    tables = (topology.measures.assign(network=name) for name, topology in topologies)
    return pd.concat(tables, ignore_index=True)[["network", *topology_of(run).measures]]
