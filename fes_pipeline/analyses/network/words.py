"""Describe a network in words."""

from ...render.section import Lines, labelled
from ...summary import Record, Summary, count_edges
from ...text.formatting import count_of, join_names
from ..direct.kinds import count_kinds, describe_kinds
from ..pairs.words import describe_error_rate, explain_empty_network, name_pair
from .build import Network

_MAIN_MEASURES = ("clustering", "modularity", "mean_path_length")


def name_measure(measure: str) -> str:
    names = {
        "robustness_random": "robustness to random loss",
        "robustness_targeted": "robustness to loss of hubs",
        "positive_share": "share of positive edges",
    }
    return names.get(measure, measure.replace("_", " "))


def describe_cut(n_in_graph: int, n_edges: int) -> str:
    """Say that the graph files lack the weakest edges."""
    return (
        f"Graph files have the strongest {n_in_graph:,} of {n_edges:,} edges, with some of "
        "each pattern (output.graph_edges); edges.tsv has all."
    )


def describe_shortcuts(network: Network) -> list[str]:
    """Say what was worked out on only a part of a large network."""
    sentences = []
    if len(network.analysed) < network.n_edges:
        sentences.append(
            f"Guilds and centralities are those of the strongest {len(network.analysed):,} edges."
        )
    if network.n_sources < len(network.nodes):
        sentences.append(
            f"Betweenness is estimated from the paths of {network.n_sources:,} of the "
            f"{len(network.nodes):,} nodes."
        )
    return sentences


def headline_network(summary: Summary) -> Lines:
    """Count the edges, by kind and by table, and name the strongest pair."""
    if why_empty := explain_empty_network(summary):
        return [("Network", why_empty)]
    n_edges = count_edges(summary)
    source = f"from {count_of(summary['n_significant'], 'significant pair')}"
    if "n_direct" not in summary and n_edges == summary["n_significant"]:
        source = f"the significant ones of {count_of(summary['n_tested'], 'pair')}"
    texts = [f"{count_of(n_edges, 'edge')}, {source} ({describe_error_rate(summary)})"]
    if kinds := count_kinds(summary):
        texts.append(describe_kinds(kinds))
    if (least := summary["settings"]["output"].get("min_probability")) is not None:
        texts.append(f"all have a probability of at least {least:g} (output.min_probability)")
    if least := summary["settings"]["output"].get("min_support"):
        texts.append(f"all hold in at least {count_of(least, 'cohort')} (output.min_support)")
    network = summary.get("network", {})
    if "n_across" in network:
        texts.append(f"{network['n_within']:,} within tables, and {network['n_across']:,} across")
    texts += [f"strongest: {name_pair(pair, 35)}" for pair in summary["strongest"][:1]]
    return labelled("Network", texts)


def describe_network(summary: Summary) -> Lines:
    lines = describe_structure(summary.get("network", {}))
    n_edges = count_edges(summary)
    if summary["settings"]["output"]["network"] and summary["n_graph_edges"] < n_edges:
        lines.append(("Graph", describe_cut(summary["n_graph_edges"], n_edges)))
    return lines


def describe_structure(network: Record) -> Lines:
    """Describe the edges by table, and the topology.

    `network` is that part of run.json, which in an earlier release's folder lacks some keys.
    """
    lines = _describe_tables(network)
    if network.get("n_rewired"):
        lines += labelled("Topology", [_describe_topology(network), *describe_estimates(network)])
    return lines


def _describe_tables(network: Record) -> Lines:
    if not network.get("by_tables"):
        return []
    counts = [
        f"{' and '.join(dict.fromkeys(family['tables']))}: {family['n_edges']:,}"
        for family in network["by_tables"]
    ]
    whole = f"{network['n_within']:,} within tables, and {network['n_across']:,} across"
    return labelled("By table", [whole, "; ".join(counts)])


def _describe_topology(network: Record) -> str:
    # The whole network's rows come first, and must win over those of the groups.
    rows = {row["measure"]: row for row in reversed(network["topology"])}
    return ", ".join(
        f"{name_measure(name)} {rows[name]['value']:.2f} "
        f"(by chance {rows[name]['random_mean']:.2f})"
        for name in _MAIN_MEASURES
    )


def describe_estimates(network: Record) -> list[str]:
    """Name the measures that were estimated, if there are any."""
    estimated = [name_measure(row["measure"]) for row in network["topology"] if row["estimated"]]
    if not estimated:
        return []
    names = join_names(list(dict.fromkeys(estimated)))
    return [f"The network is so large that {names} could only be estimated."]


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
