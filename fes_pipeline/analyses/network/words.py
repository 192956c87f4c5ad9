"""Describe a network in words."""

from typing import Any

from ...render.section import Lines, labelled
from ...summary import Record, Summary
from ...text.formatting import join_names

_MAIN_MEASURES = ("clustering", "modularity", "mean_path_length")


def name_measure(measure: str) -> str:
    names = {
        "robustness_random": "robustness to random loss",
        "robustness_targeted": "robustness to loss of hubs",
        "positive_share": "share of positive edges",
    }
    return names.get(measure, measure.replace("_", " "))


def describe_cut(n_in_graph: int, n_edges: int) -> str:
    return (
        f"Graph files have the strongest {n_in_graph:,} of {n_edges:,} edges, with some of "
        "each pattern (output.graph_edges); edges.tsv has all."
    )


def describe_network(summary: Summary) -> Lines:
    lines = describe_shape_of_network(summary.get("network", {}))
    n_edges = summary.get("n_direct", summary["n_significant"])
    if summary["settings"]["output"]["network"] and summary["n_graph_edges"] < n_edges:
        lines.append(("Graph", describe_cut(summary["n_graph_edges"], n_edges)))
    return lines


def describe_shape_of_network(network: Record) -> Lines:
    """Describe the `network` of run.json, which in an earlier release's folder lacks some keys."""
    lines = _describe_tables(network)
    if network.get("n_rewired"):
        lines += labelled("Topology", [_describe_topology(network), *describe_estimates(network)])
    return lines


def _describe_tables(network: dict[str, Any]) -> Lines:
    if not network.get("by_tables"):
        return []
    counts = [
        f"{' and '.join(dict.fromkeys(own['tables']))}: {own['n_edges']:,}"
        for own in network["by_tables"]
    ]
    whole = f"{network['n_within']:,} within tables, and {network['n_across']:,} across"
    return labelled("Edges", [whole, "; ".join(counts)])


def _describe_topology(network: dict[str, Any]) -> str:
    rows = {row["measure"]: row for row in reversed(network["topology"])}
    return ", ".join(
        f"{name_measure(name)} {rows[name]['value']:.2f} (rewired {rows[name]['random_mean']:.2f})"
        for name in _MAIN_MEASURES
    )


def describe_estimates(network: dict[str, Any]) -> list[str]:
    names = {name_measure(row["measure"]): 0 for row in network["topology"] if row["estimated"]}
    return [f"For their size, networks have estimates of {join_names([*names])}."] * bool(names)


def list_network_methods(summary: Summary) -> list[str]:
    network = summary["network"]
    if not network["n_rewired"]:
        return []
    return [
        "Topology was measured on the unweighted graph of the features with an edge, and set "
        f"beside that of {network['n_rewired']} graphs rewired with the same degrees.",
        *describe_estimates(network),
        "Modules were found by the Louvain method on the graph's edges, weighted by −log10 p "
        f"(seed {summary['settings']['prepare']['seed']}).",
    ]
