"""Gather a run's edges into a network, and describe its nodes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...store.memory import release_memory
from ...store.pair_batches import Strongest, no_pairs
from ...store.stored_run import StoredRun
from ...tables.lineage import RANKS, split_ranks
from ..display_names import name_features
from .centrality import betweenness, guild_roles
from .choice import EdgeChoice, fair_share, read_edges
from .graph import EDGE_ATTRIBUTES, STATISTICS, later_columns, make_graph, node_ids
from .guilds import SMALLEST_GUILD, describe_guilds, find_guilds, symmetric_matrix, weigh_affinity
from .id_order import IdOrder
from .modules import find_modules
from .patterns import PATTERNS, classify_rows
from .places import lay_out

_MOST_ANALYSED = 1_000_000


@dataclass(frozen=True)
class Network:
    """Edges are in order of strength, with the features' numbers as `a` and `b`."""

    features: pd.DataFrame  # Every screened feature, with its names.
    nodes: pd.DataFrame  # Those with an edge, indexed by number.
    guilds: pd.DataFrame
    analysed: pd.DataFrame  # The edges behind guilds and centralities: all, unless too many.
    edges: pd.DataFrame  # Those in the graph.
    n_edges: int
    expected_direct: float | None  # The sum of their probabilities, if all have one.
    shortcuts: list[str]  # What was not worked out on the whole network.

    @cached_property
    def graph(self) -> nx.Graph:
        return make_graph(self.nodes, self.edges)


def build_network(
    run: StoredRun,
    choice: EdgeChoice,
    batches: Iterable[pa.Table] | None = None,
    features: pd.DataFrame | None = None,
) -> Network:
    """The edges and `describe_ids` are read from the run, unless the caller has them at hand."""
    features = describe_ids(run) if features is None else features
    seed = run.summary["settings"]["prepare"]["seed"]
    batches = chain([no_pairs(run)], read_edges(run, choice) if batches is None else batches)
    analysed, degree, expected = _gather_edges(batches, choice, len(features))
    release_memory()
    edges, n_edges = fair_share(analysed, choice.graph_edges), int(degree.sum()) // 2

    nodes = _describe_nodes(features, degree)
    by_id = IdOrder(features)
    roles, shortcuts = _find_roles(by_id.number_edges(analysed), by_id.number(nodes.index), seed)
    drawn = by_id.number_edges(edges)
    placed = by_id.restore(lay_out(drawn, roles.guild, seed).join(find_modules(drawn, seed)))
    roles = by_id.restore(roles)
    if len(analysed) < n_edges:
        shortcuts.insert(
            0, f"Guilds and centralities are those of the strongest {len(analysed):,} edges."
        )
    nodes = nodes.join(placed[["module", "x", "y"]])
    nodes = nodes.join(features.display_name).join(roles.drop(columns="links_inside"))
    guilds = describe_guilds(roles.join(features).assign(degree=nodes.degree))
    return Network(features, nodes, guilds, analysed, edges, n_edges, expected, shortcuts)


def _gather_edges(
    batches: Iterable[pa.Table], choice: EdgeChoice, n_features: int
) -> tuple[pd.DataFrame, np.ndarray, float | None]:
    """The analysed edges by strength and, of all edges, the degrees and summed probabilities."""
    expected = 0.0
    most = max(choice.graph_edges, _MOST_ANALYSED)
    degree, by_pattern = np.zeros(n_features, int), [Strongest(most) for _ in PATTERNS]
    for rows in batches:
        columns = edge_columns(rows, choice.n_blocks) | {"n_samples": rows["n_samples"].to_numpy()}
        for pattern, strongest in enumerate(by_pattern):
            strongest.add(pa.table(columns).filter(columns["pattern"] == pattern))
        expected += np.sum(columns.get("probability", np.nan))
        for side in "ab":
            degree += np.bincount(columns[side], minlength=n_features)
    kept = pa.concat_tables(strongest.to_table() for strongest in by_pattern)
    order = pc.sort_indices(kept, [(name, "ascending") for name in ("log10_p", "a", "b")])
    chosen = fair_share(kept.select(["pattern"]).take(order).to_pandas(), most).index
    analysed = kept.take(order.take(chosen.to_numpy())).to_pandas().set_axis(chosen)
    return analysed, degree, None if np.isnan(expected) else float(expected)


def describe_ids(run: StoredRun) -> pd.DataFrame:
    features = name_features(run)
    return features.assign(id=node_ids(features))


def edge_columns(rows: pa.Table | pd.DataFrame, n_blocks: int) -> dict[str, np.ndarray]:
    columns = {
        name: rows[name].to_numpy() for name in ("a", "b", *STATISTICS, *later_columns(rows))
    }
    return columns | {"weight": -columns["log10_p"], "pattern": classify_rows(rows, n_blocks)}


def name_edges(features: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """The columns of edges.tsv."""
    ids, names = features.id.array, features.display_name.array
    a, b, patterns = edges.a.to_numpy(), edges.b.to_numpy(), np.array(PATTERNS)
    return pd.DataFrame(
        {"source": ids.take(a), "target": ids.take(b)}
        | {name: edges[name].to_numpy() for name in EDGE_ATTRIBUTES}
        | {
            "pattern": patterns[edges.pattern],
            "source_name": names.take(a),
            "target_name": names.take(b),
        }
        | {name: edges[name].to_numpy() for name in later_columns(edges)}
    )


def _find_roles(
    edges: pd.DataFrame, numbers: pd.Index, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    a, b = (numbers.get_indexer(edges[side]) for side in "ab")
    affinities = weigh_affinity(edges.pattern.to_numpy(), edges.spearman.to_numpy())
    guild = find_guilds(symmetric_matrix(a, b, affinities, len(numbers)), seed)
    links = symmetric_matrix(a, b, np.ones(len(a)), len(numbers))
    values, n_sources = betweenness(links, seed)
    roles = pd.DataFrame(
        {"guild": guild + 1, "betweenness": values, **guild_roles(links, guild)}, numbers
    )
    if n_sources == len(numbers):
        return roles, []
    return roles, [
        f"Betweenness is estimated from the paths of {n_sources:,} of the {len(numbers):,} nodes."
    ]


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
    numbers = ["table"] * int(features.table.max() - 1) + ["prevalence", "mean_abundance", "degree"]
    return described.join(nodes[numbers])


def summarise_network(network: Network) -> dict[str, Any]:
    """For run.json and the terminal."""
    guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD]
    return {
        "n_nodes": len(network.nodes),
        "n_guilds": len(guilds),
        "largest_guilds": guilds[["guild", "name", "size", "hubs"]][:5].to_dict("records"),
        "shortcuts": network.shortcuts,
    }


def list_edges(run: StoredRun, choice: EdgeChoice) -> pd.DataFrame:
    batches = chain([no_pairs(run)], read_edges(run, choice))
    edges = pd.concat(pd.DataFrame(edge_columns(rows, choice.n_blocks)) for rows in batches)
    return name_edges(describe_ids(run), edges)
