"""Gather a run's edges into a network, and describe its nodes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ...method.graph.network import symmetric_matrix
from ...render.names import name_features
from ...store.pair_batches import release_memory
from ...store.stored_run import StoredRun
from ...summary import Summary, is_across
from ...tables.lineage import RANKS, split_ranks
from ...threads import remembered
from ..comparison.networks import group_networks_of
from ..guilds.membership import describe_guilds, find_guilds, weigh_affinity
from .centrality import betweenness, find_modules, guild_roles
from .choice import EdgeChoice, choice_of
from .edges import gather_edges
from .layout import IdOrder, lay_out
from .topology import Counts, Shape, describe_shape

_WHOLE = "all"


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
    counts: Counts
    modules: pd.Series | None  # By the order of ids, if they are of all analysed edges.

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
    n_edges = int(gathered.counts.by_pattern.sum())
    nodes = _describe_nodes(features, gathered.degree)

    # Features are numbered by id, so that no random draw follows their order in the file.
    by_id = IdOrder(features)
    drawn = by_id.number_edges(gathered.drawn)
    numbers = by_id.places(nodes.index).sort_values()
    roles, n_sources, places = _place_nodes(
        by_id.number_edges(gathered.analysed), drawn, numbers, seed
    )
    modules = find_modules(drawn, seed)
    roles = by_id.restore(roles)
    nodes = nodes.join(by_id.restore(places.join(modules))[["module", "x", "y"]])
    nodes = nodes.join(features.display_name).join(roles.drop(columns="links_inside"))

    shortcuts = []
    if len(gathered.analysed) < n_edges:
        shortcuts.append(
            f"Guilds and centralities are those of the strongest {len(gathered.analysed):,} edges."
        )
    if n_sources < len(numbers):
        shortcuts.append(
            f"Betweenness is estimated from the paths of {n_sources:,} of the "
            f"{len(numbers):,} nodes."
        )
    return Network(
        run=run,
        choice=choice,
        features=features,
        nodes=nodes,
        guilds=describe_guilds(roles.join(features).assign(degree=nodes.degree)),
        analysed=gathered.analysed,
        edges=gathered.drawn,
        n_edges=n_edges,
        expected_direct=gathered.expected_direct,
        shortcuts=shortcuts,
        by_tables=gathered.by_tables,
        counts=gathered.counts,
        modules=modules if len(drawn) == len(gathered.analysed) else None,
    )


@remembered
def shape_of(run: StoredRun) -> Shape:
    """Measure the run's network."""
    network = network_of(run)
    edges = IdOrder(network.features).number_edges(network.analysed)
    return describe_shape(
        edges, network.counts, network.modules, is_across(run.summary), network.seed
    )


def has_network(summary: Summary) -> bool:
    """Say whether the run builds its network, which only these two outputs need."""
    output = summary["settings"]["output"]
    return bool(output["network"] or output["report"])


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


def list_topology(run: StoredRun) -> pd.DataFrame:
    """List the rows of topology.tsv: the measures of the whole network, and of each group's."""
    shapes = [(_WHOLE, shape_of(run))]
    for group in group_networks_of(run):
        label = f"{group.label} (group)" if group.label == _WHOLE else group.label
        shapes.append((label, group.shape))
    tables = (shape.measures.assign(network=name) for name, shape in shapes)
    return pd.concat(tables, ignore_index=True)[["network", *shape_of(run).measures]]
