"""The measures of a network, beside those of rewired graphs with the same degrees."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...method.graph.measures import (
    COUNTED,
    MEASURES,
    QUICK,
    THOROUGH,
    count_measures,
    measure_graph,
)
from ...method.graph.network import UndirectedGraph
from ...render.patterns import DECREASING, INCREASING

_MOST_REWIRED, _FEWEST_REWIRED, _REWIRED_EDGES = 20, 3, 40_000
CURVE_SHARES = np.linspace(0, 1, 101)  # Of the nodes removed.


class Shape(NamedTuple):
    measures: pd.DataFrame  # Rows of topology.tsv, but for the network's name.
    curves: np.ndarray  # Of robustness at CURVE_SHARES: random, and targeted.
    n_rewired: int


class Counts(NamedTuple):
    """Of all edges, even if too many to be analysed."""

    n_nodes: int
    by_pattern: np.ndarray


def describe_shape(
    edges: pd.DataFrame, counts: Counts, modules: pd.Series | None, across: bool, seed: int
) -> Shape:
    """`edges` are numbered by id, and so are the `modules`, if those cover all of them."""
    signs = (edges.pattern == INCREASING).to_numpy(int) - (edges.pattern == DECREASING).to_numpy()
    # A weight can be 0 only if alpha is almost 1.
    graph = UndirectedGraph.of(
        edges.a.to_numpy(), edges.b.to_numpy(), edges.weight.to_numpy() + 1e-9, signs
    )
    generator, n_edges = np.random.default_rng(seed), int(counts.by_pattern.sum())
    own = None if modules is None else modules[graph.numbers].to_numpy(int)
    found, mean, spread = measure_graph(graph, generator, THOROUGH, own), np.nan, np.nan
    n_rewired, curves = 0, np.zeros((2, 0))
    if n_edges:
        n_rewired = int(np.clip(_REWIRED_EDGES // n_edges, _FEWEST_REWIRED, _MOST_REWIRED))
        rewired = (graph.rewired(generator, across) for _ in range(n_rewired))
        values = np.array([measure_graph(other, generator, QUICK).values for other in rewired])
        mean, spread = values.mean(axis=0), values.std(axis=0, ddof=1).round(12)
        removed = np.rint(CURVE_SHARES * graph.n_nodes).astype(int)
        curves = found.curves[:, removed]
    measures = pd.DataFrame(
        {"measure": MEASURES, "value": found.values, "random_mean": mean, "random_sd": spread}
    )
    is_counted = measures.measure.isin(COUNTED)
    whole = count_measures(counts.n_nodes, n_edges, *counts.by_pattern[[INCREASING, DECREASING]])
    measures.loc[is_counted, "value"] = measures.loc[is_counted, "random_mean"] = whole
    is_estimated = measures.measure.isin(found.estimated) | (~is_counted & (len(edges) < n_edges))
    return Shape(measures.assign(estimated=is_estimated), curves, n_rewired)
