"""The significant pairs as a graph."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import InputError
from ..settings.schema import CorrectionSettings
from ..settings.validation import validate
from ..store.pair_batches import Strongest, read_pairs, strongest_pairs
from ..store.run_features import count_blocks, edge_column, screened_features
from ..store.stored_run import StoredRun
from ..tables.lineage import RANKS, split_ranks
from .node_places import lay_out
from .patterns import PATTERNS, classify
from .run_description import describe_cut

_STATISTICS = ("p_value", "p_adjusted", "log10_p", "spearman", "log_odds_ratio")
EDGE_ATTRIBUTES = (*_STATISTICS, "weight", "pattern")
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class EdgeChoice:
    alpha: float
    min_effect: float
    max_edges: int | None  # For the network as a whole.
    graph_edges: int
    only_direct: bool

    def passes(self, column: Callable[[str], np.ndarray]) -> np.ndarray:
        chosen = column("p_adjusted") <= self.alpha
        if self.only_direct and chosen.any():
            chosen &= column("direct")
        if self.min_effect and chosen.any():
            chosen &= np.abs(column("log_odds_ratio")) >= self.min_effect
        return chosen


@dataclass(frozen=True)
class Network:
    nodes: pd.DataFrame  # Every feature with an edge, indexed by its number.
    edges: pd.DataFrame  # Those in the graph, strongest first, with numbers `a` and `b`.
    n_edges: int  # Also those that the graph leaves out.
    graph: nx.Graph


def choose_edges(
    run: StoredRun,
    alpha: float | None = None,
    min_effect: float = 0,
    max_edges: int | None = None,
    all_edges: bool = False,
) -> EdgeChoice:
    settings = run.summary["settings"]
    own_alpha = settings["correction"]["alpha"]
    alpha = validate(CorrectionSettings, {"alpha": own_alpha if alpha is None else alpha}).alpha
    if alpha > own_alpha and settings["output"]["keep"] == "significant":
        raise InputError(
            f"This run kept only the pairs significant at {own_alpha:g} (output.keep), so alpha "
            "cannot be higher. Run it with that correction.alpha in another folder."
        )
    only_direct = edge_column(run) == "direct" and not all_edges
    if alpha > own_alpha and only_direct:
        raise InputError(
            f"Direct edges were sought among the pairs significant at {own_alpha:g}, so alpha "
            "cannot be higher. Ask for all edges, or run again with that correction.alpha."
        )
    if not min_effect >= 0:
        raise InputError(f"The least effect size must be 0 or more, not {min_effect}.")
    if max_edges is not None and max_edges < 1:
        raise InputError(f"The largest number of edges must be 1 or more, not {max_edges}.")
    graph_edges = max_edges or settings["output"]["graph_edges"]
    return EdgeChoice(alpha, min_effect, max_edges, graph_edges, only_direct)


def read_edges(run: StoredRun, choice: EdgeChoice) -> Iterable[pa.Table]:
    if choice.max_edges:
        return [pa.Table.from_pandas(strongest_pairs(run, choice.max_edges, choice.passes))]
    return read_pairs(run, choice.passes)


def build_network(run: StoredRun, choice: EdgeChoice, batches: Iterable[pa.Table]) -> Network:
    """Count every edge, and build a graph of the strongest."""
    features = screened_features(run)
    degree, strongest = np.zeros(len(features), int), Strongest(choice.graph_edges)
    for rows in batches:
        strongest.add(rows)
        for side in "ab":
            degree += np.bincount(rows[side].to_numpy(), minlength=len(degree))

    edges = pd.DataFrame(edge_columns(strongest.to_frame(run), count_blocks(run)))
    edges["pattern"] = np.array(PATTERNS)[edges.pattern]
    places = lay_out(edges, run.summary["settings"]["prepare"]["seed"])
    nodes = _describe_nodes(features, degree).join(places)
    return Network(nodes, edges, int(degree.sum()) // 2, _graph(nodes, edges))


def edge_columns(rows: pa.Table | pd.DataFrame, n_blocks: int) -> dict[str, np.ndarray]:
    columns = {name: rows[name].to_numpy() for name in ("a", "b", *_STATISTICS)}
    return columns | {"weight": -columns["log10_p"], "pattern": classify(rows, n_blocks)}


def node_ids(features: pd.DataFrame) -> list[str]:
    """Feature ids. One changes only if XML cannot hold it, or if the first table has it too."""
    ids: list[str] = []
    taken, used = set(features.feature), set()
    for name, table in zip(features.feature, features.table, strict=True):
        label = as_xml_text(name)
        while label in used or (label != name and label in taken):
            label += " (second table)" if table == 2 else "'"
        ids.append(label)
        used.add(label)
    return ids


def as_xml_text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def warn_if_cut(network: Network) -> None:
    if len(network.edges) < network.n_edges:
        message = describe_cut(len(network.edges), network.n_edges)
        warnings.warn(f"{message} max_edges sets another limit.", stacklevel=3)


def _describe_nodes(features: pd.DataFrame, degree: np.ndarray) -> pd.DataFrame:
    nodes = features.assign(id=node_ids(features), degree=degree)[degree > 0]
    lineages = nodes.taxonomy.fillna("").tolist()
    ranks = pd.DataFrame([split_ranks(lineage) for lineage in lineages], nodes.index)
    ranks = ranks[[rank for rank in RANKS if rank in ranks]].fillna("")
    described = pd.concat(
        [nodes[["id"]].assign(label=nodes.feature, taxonomy=lineages), ranks], axis=1
    )
    if not any(lineages):
        del described["taxonomy"]
    numbers = ["table"] * int(features.table.max() - 1) + ["prevalence", "mean_abundance", "degree"]
    return described.join(nodes[numbers])


def _graph(nodes: pd.DataFrame, edges: pd.DataFrame) -> nx.Graph:
    """Attributes are Python's own floats: networkx would write NumPy's as 32-bit."""
    graph = nx.Graph()
    for node in nodes[nodes.module.notna()].to_dict("records"):
        attributes = {k: as_xml_text(v) if isinstance(v, str) else v for k, v in node.items()}
        graph.add_node(attributes.pop("id"), **attributes)
    ends = (nodes.id[edges[side]] for side in "ab")
    # An edge that only the trend could test has no log odds ratio.
    records = edges.drop(columns=["a", "b"]).to_dict("records")
    known = ({k: v for k, v in record.items() if v == v} for record in records)
    graph.add_edges_from(zip(*ends, known, strict=True))
    return graph
