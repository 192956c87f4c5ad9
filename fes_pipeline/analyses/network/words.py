"""Networks, their groups and their guilds in words, for the terminal and the report."""

from typing import Any

from ...render.names import short_name
from ...store.folder import has_group_networks
from ...summary import Compared, NetworkTests, Summary
from ...text.formatting import count_of, format_p, join_names
from ..pairs.words import describe_least_difference

Lines = list[tuple[str, str]]
_MAIN_MEASURES = ("clustering", "modularity", "mean_path_length")


def name_measure(measure: str) -> str:
    names = {
        "robustness_random": "robustness to random loss",
        "robustness_targeted": "robustness to loss of hubs",
        "positive_share": "share of positive edges",
    }
    return names.get(measure, measure.replace("_", " "))


def labelled(label: str, texts: list[str]) -> Lines:
    return [("" if place else label, text) for place, text in enumerate(texts)]


def describe_network(network: dict[str, Any]) -> Lines:
    """`network` is that of run.json, which in an earlier release's folder lacks some keys."""
    texts = [f"{network['n_guilds']:,} of three or more features"] * bool(network["n_guilds"])
    texts += [
        f"{guild['guild']}: {guild['name']} ({guild['size']:,} features); hubs: {guild['hubs']}"
        for guild in network["largest_guilds"]
    ]
    lines = _describe_tables(network) + labelled("Guilds", texts + network["shortcuts"])
    if network.get("traits") and network["n_guilds"]:
        lines += labelled("Metadata", _describe_traits(network["traits"]))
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


def _describe_traits(traits: dict[str, Any]) -> list[str]:
    texts = [
        f"{traits['n_significant']:,} of {count_of(traits['n_tested'], 'test')} of a guild against "
        "a column are significant"
    ] * bool(traits["n_tested"])
    for row in traits["strongest"]:
        how = row["note"] or f"correlation {row['effect']:.2f}"
        texts.append(f"guild {row['guild']} and {row['column']}: {how}")
    if hidden := traits["cannot_show"]:
        names = join_names([*hidden[:5], *[f"{len(hidden) - 5} more"] * (len(hidden) > 5)])
        texts.append(f"{names} cannot show, as the scores are adjusted for that")
    return texts


def _describe_topology(network: dict[str, Any]) -> str:
    rows = {row["measure"]: row for row in reversed(network["topology"])}
    return ", ".join(
        f"{name_measure(name)} {rows[name]['value']:.2f} (rewired {rows[name]['random_mean']:.2f})"
        for name in _MAIN_MEASURES
    )


def describe_estimates(network: dict[str, Any]) -> list[str]:
    names = {name_measure(row["measure"]): 0 for row in network["topology"] if row["estimated"]}
    return [f"For their size, networks have estimates of {join_names([*names])}."] * bool(names)


def describe_comparison(summary: Summary) -> Lines:
    comparison, lines = summary["comparison"], []
    if has_group_networks(summary):
        groups = zip(comparison["groups"], comparison["networks"]["groups"], strict=True)
        texts = [
            f"{label}: {count_of(own.get('n_direct', own['n_significant']), 'edge')}, from "
            f"{own['n_samples']:,} samples in which {count_of(own['n_features'], 'feature')} vary"
            for label, own in groups
        ]
        lines += labelled("Groups", texts + warn_of_unequal_sizes(comparison))
        lines += labelled("As wholes", describe_tests(summary))
    texts = [
        f"{comparison['n_different']:,} of {count_of(comparison['n_tested'], 'tested pair')}, "
        f"between {join_names(comparison['groups'])}"
    ]
    for pair in comparison["strongest"]:
        sided = (value for key, value in pair.items() if key.startswith("spearman"))
        spearman = " against ".join("none" if own is None else f"{own:.2f}" for own in sided)
        names = " and ".join(short_name(pair[f"name_{end}"], 60) for end in "ab")
        texts.append(f"{names}: Spearman {spearman}, p = {format_p(pair['log10_p'])}")
    return lines + labelled("Differences", texts + describe_least_difference(summary))


def warn_of_unequal_sizes(comparison: Compared) -> list[str]:
    if max(comparison["sizes"]) <= 1.1 * min(comparison["sizes"]):
        return []
    return ["More samples give more edges, so only the tests compare these groups fairly."]


def count_tested(tests: NetworkTests) -> str:
    return count_of(
        tests["n_each"], "independent contrast" if tests.get("are_contrasts") else "sample"
    )


def describe_tests(summary: Summary) -> list[str]:
    """The verdict on whole networks, and then what it rests on."""
    tests = summary["comparison"]["networks"]["tests"]
    if not tests["permutations"]:
        return [f"not tested, because {tests['why_none']}"] * bool(tests["why_none"])
    alpha = summary["settings"]["correction"]["alpha"]
    rows = [row for row in tests["measures"] if row["p_value"] is not None]
    differing = [name_measure(row["measure"]) for row in rows if row["p_adjusted"] <= alpha]
    verdict = f"none of {len(rows)} measures differs"
    if differing:
        verdict = f"the groups differ in {join_names(differing)}"
    return [
        verdict,
        f"by {count_of(tests['permutations'], 'permutation')}, on {count_tested(tests)} a "
        f"group and the {tests['n_features']:,} features that vary in every group",
    ]
