"""Describe a comparison of groups in words."""

import math
from collections.abc import Iterable

from scipy.special import ndtri

from ...render.section import Lines, labelled
from ...summary import Compared, NetworkTests, Summary, has_adjusted_scores, share_spent
from ...text.formatting import count_of, format_p, join_names, shorten
from ..network.words import name_measure
from ..pairs.words import count_pair_samples, name_pair
from .networks import has_network_tests
from .statistics import EDGE_SHARE


def describe_compared(summary: Summary) -> Lines:
    comparison = summary["comparison"]
    texts = [f"{comparison['column']}: {describe_groups(comparison)}"]
    if "subject" in comparison:
        texts.append(describe_units(comparison))
    return labelled("Compared", texts)


def describe_groups(comparison: Compared) -> str:
    sizes = zip(comparison["groups"], comparison["sizes"], strict=True)
    return join_names([f"{group} ({size:,} samples)" for group, size in sizes])


def describe_units(comparison: Compared) -> str:
    if n_paired := comparison["n_paired"]:
        where = "several groups" if len(comparison["groups"]) > 2 else "both groups"
        return f"paired by {comparison['subject']}, of which {n_paired:,} are in {where}"
    return f"with each {comparison['subject']} counted once"


def headline_differences(summary: Summary) -> Lines:
    comparison = summary["comparison"]
    n_different = comparison["n_different"]
    groups = join_names([shorten(group, 20) for group in comparison["groups"]])
    found = {0: "no pair differs", 1: "1 pair differs"}.get(
        n_different, f"{n_different:,} pairs differ"
    )
    texts = [f"{shorten(comparison['column'], 30)} ({groups}): {found} in correlation"]
    for pair in comparison["strongest"][:1]:
        texts.append(f"most of all {name_pair(pair, 30)}")
    if has_network_tests(summary):
        texts.append(f"as whole networks, {describe_tests(summary)[0]}")
    return labelled("Compared", texts)


def describe_differences(summary: Summary) -> Lines:
    comparison = summary["comparison"]
    texts = [
        f"{comparison['n_different']:,} of {count_of(comparison['n_tested'], 'tested pair')}, "
        f"between {join_names(comparison['groups'])}"
    ]
    for pair in comparison["strongest"]:
        correlations = [value for key, value in pair.items() if key.startswith("spearman")]
        in_groups = describe_correlations(correlations, comparison["groups"])
        texts.append(f"{name_pair(pair, 60)}: {in_groups}; p = {format_p(pair['log10_p'])}")
    return labelled("Differences", texts + describe_least_difference(summary))


def describe_correlations(correlations: Iterable[float | None], groups: list[str]) -> str:
    """Give a pair's correlation in each group in which it has one."""
    texts = [
        f"{value:.2f} in {shorten(group, 20)}"
        for value, group in zip(correlations, groups, strict=True)
        if value is not None and not math.isnan(value)
    ]
    return f"correlation {', '.join(texts)}"


def describe_least_difference(summary: Summary) -> list[str]:
    """Say how large a difference would have to be, if the comparison found none.

    The size comes from Fisher's z-transform, for the two largest groups.
    """
    comparison = summary["comparison"]
    if comparison["n_different"] or not comparison["n_tested"]:
        return []
    usable_share = count_pair_samples(summary) / summary["n_samples"]
    usable_share *= 1 if comparison.get("n_paired") else 1 - share_spent(summary)
    sizes = sorted(comparison["sizes"])[-2:]
    standard_error = math.sqrt(sum(1 / max(size * usable_share - 2, 1) for size in sizes))
    z = -ndtri(summary["settings"]["correction"]["alpha"] / comparison["n_tested"] / 2)
    return [
        f"With these samples and {count_of(comparison['n_tested'], 'pair')}, a lone link would "
        f"have to fall from about {math.tanh(z * standard_error):.2f} to 0 to be found, so "
        "smaller changes may well be there."
    ]


def list_difference_methods(summary: Summary) -> list[str]:
    comparison = summary["comparison"]
    what = "Rank correlations"
    if has_adjusted_scores(summary):
        what = "Correlations of scores that were adjusted within each group"
    test = "permutation test of each sample's influence on the correlation"
    if "subject" in comparison:
        units = describe_units(comparison)
        test = f"sign-flip test of each subject's share in the difference ({units})"
    where = "both groups"
    if len(comparison["groups"]) > 2:
        test += ", for each two groups, combined by Simes's rule"
        where = "two or more groups"
    return [
        f"{what} were compared between {describe_groups(comparison)}, by a four-moment "
        f"approximation of the {test}.",
        f"Of {count_of(comparison['n_tested'], 'pair')} that varied enough in {where}, "
        f"{comparison['n_different']:,} differed after the same correction, weighted to give "
        f"{EDGE_SHARE:.0%} of the error rate to the network's edges.",
    ]


def describe_group_networks(summary: Summary) -> Lines:
    comparison = summary["comparison"]
    texts = [
        f"{label}: {count_of(group.get('n_direct', group['n_significant']), 'edge')}, from "
        f"{group['n_samples']:,} samples in which {count_of(group['n_features'], 'feature')} vary"
        for label, group in zip(comparison["groups"], comparison["networks"]["groups"], strict=True)
    ]
    lines = labelled("Groups", texts + warn_of_unequal_sizes(comparison))
    return lines + labelled("Whole graphs", describe_tests(summary))


def warn_of_unequal_sizes(comparison: Compared) -> list[str]:
    if max(comparison["sizes"]) <= 1.1 * min(comparison["sizes"]):
        return []
    return ["More samples give more edges, so only the tests compare these groups fairly."]


def count_tested(tests: NetworkTests) -> str:
    return count_of(
        tests["n_each"], "independent contrast" if tests.get("are_contrasts") else "sample"
    )


def describe_tests(summary: Summary) -> list[str]:
    """Give the verdict on whole networks, and then what it rests on."""
    tests = summary["comparison"]["networks"]["tests"]
    if not tests["permutations"]:
        return [f"not tested, because {tests['why_none']}"] if tests["why_none"] else []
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


def list_group_methods(summary: Summary) -> list[str]:
    column = summary["comparison"]["column"]
    tests = summary["comparison"]["networks"]["tests"]
    sentences = [
        f"Each {column} had its own network, by the same settings and on the same features."
    ]
    if not tests["permutations"]:
        return sentences
    how = " between whole subjects" if tests["moves_subjects"] else ""
    how = " within subjects" if tests["is_within_subjects"] else how
    return [
        *sentences,
        f"To test whole networks, we took {count_tested(tests)} of each group and the "
        f"{tests['n_features']:,} features that varied in every group, standardised their scores "
        f"within each group, permuted the labels{how} {tests['permutations']:,} times, and built "
        "each group's network again from the trend test. The statistic was each measure's variance "
        "between groups, with the same correction over the measures: "
        f"{describe_tests(summary)[0]}.",
        *_describe_stopping(tests),
    ]


def _describe_stopping(tests: NetworkTests) -> list[str]:
    if "enough" not in tests:
        return []
    return [
        f"Each measure's test stopped once {tests['enough']:,} permutations had reached its "
        f"statistic, or else after {tests['most_permutations']:,} (Besag and Clifford 1991)."
    ]


def list_faults_of_tests(summary: Summary) -> list[str]:
    if summary["format_version"] > 3 or not has_network_tests(summary):
        return []
    return [
        "Its tests of whole networks are wrong if the groups differ in their missing samples, or "
        "in their samples for each subject."
    ]
