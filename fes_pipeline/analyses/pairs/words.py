"""Describe the screen in words: what it tested, what it found, and what it could have found."""

import math

from scipy.special import stdtrit

from ...method.correction import BY_FAMILY
from ...method.trend.statistic import TREND_SHARE
from ...render.names import name_tables, short_name
from ...render.preparation import CORRECTIONS
from ...render.section import Lines, labelled
from ...summary import (
    Family,
    Record,
    Summary,
    count_edges,
    has_adjusted_scores,
    is_across,
    share_spent,
)
from ...text.formatting import count_of, format_p

_DENSE_EDGES_PER_FEATURE = 2
_FEW_FEATURES = 100
_SPLITS = {
    "balanced": "at medians that keep tied values together",
    "ecdf": "on the scale of its empirical distribution function",
    "range": "into equal intervals of its range",
}


def name_family(family: Family, summary: Summary) -> str:
    first, second = (name_tables(summary)[k] for k in family["tables"])
    return f"within {first}" if first == second else f"{first} with {second}"


def list_tested_families(summary: Summary) -> list[Family]:
    return [family for family in summary.get("families", ()) if family["n_tested"]]


def describe_families(summary: Summary) -> list[str]:
    """Count each family's significant pairs, if the run has several families."""
    families = list_tested_families(summary)
    if len(families) < 2:
        return []
    texts = []
    for family in families:
        text = (
            f"{name_family(family, summary)}: {family['n_significant']:,} of {family['n_tested']:,}"
        )
        if not family["n_significant"] and len(set(family["tables"])) > 1:
            n_tests = family["n_tested"] if summary["by_family"] else summary["n_tested"]
            least = least_correlation(summary, family["n_samples"], n_tests)
            text += (
                f"; in {family['n_samples']:,} samples, a lone link needs a correlation of "
                f"{least:.2f}"
            )
        texts.append(text)
    return texts


def count_pair_samples(summary: Summary) -> int:
    """Count the samples that a typical pair has."""
    if families := list_tested_families(summary):
        total = sum(family["n_samples"] * family["n_tested"] for family in families)
        return round(total / summary["n_tested"])
    return summary.get("n_pair_samples", summary["n_samples"])


def least_correlation(summary: Summary, n_samples: int, n_tests: int) -> float:
    """Return the smallest correlation that is significant if it is the only link in `n_tests`."""
    dof = max(n_samples * (1 - share_spent(summary)) - 1, 1)
    t = stdtrit(dof, summary["settings"]["correction"]["alpha"] / n_tests / 2)
    return 1 / math.sqrt(1 + dof / t**2)


def explain_empty_network(summary: Summary) -> str | None:
    """Say why the run has no edge and what to try, or return None if it has edges."""
    if count_edges(summary):
        return None
    if summary.get("n_direct", summary["n_significant"]):
        return "No edge passes output.min_probability and output.min_support. Lower what you set."
    if summary["n_significant"]:
        return (
            f"Of {count_of(summary['n_significant'], 'significant pair')}, none is likely to be "
            "direct. `fes network` with --all-edges shows them all the same."
        )
    if not summary["n_tested"]:
        return (
            "No pair could be tested, since too few samples vary in both of its features. Lower "
            "scan.min_margin and scan.min_window, or use fewer groups."
        )
    if describe_families(summary):
        return (
            f"No pair is significant, but weaker links may well be there. {_list_remedies(summary)}"
        )
    n_samples = count_pair_samples(summary)
    least = least_correlation(summary, n_samples, summary["n_tested"])
    return (
        f"No pair is significant. With {n_samples:,} samples and "
        f"{count_of(summary['n_tested'], 'pair')}, a lone link needs a correlation of at least "
        f"{least:.2f} to be found, so weaker ones may well be there. "
        f"{_list_remedies(summary)}"
    )


def _list_remedies(summary: Summary) -> str:
    remedies = []
    if not has_adjusted_scores(summary):
        remedies.append("--preset network, which has more power")
    if summary["n_features"] > _FEW_FEATURES:
        remedies.append(f"fewer features (--set prepare.top_features={_FEW_FEATURES})")
    if summary["inputs"][0]["n_with_taxonomy"] and not any(summary.get("collapsed", ())):
        remedies.append("summing them by a rank, such as --collapse genus")
    if summary["settings"]["prepare"]["samples"]:
        remedies.append("all groups of samples together, with --group")
    if not remedies:
        return "Only more samples would find them."
    return f"Try {', or '.join(remedies)}."


def describe_scan(summary: Summary) -> Lines:
    scan = summary["settings"]["scan"]
    text = f"{summary['n_features']:,} features × {summary['n_samples']:,} samples, "
    if is_across(summary):
        text += "first table against second, "
    if scan["trend"]:
        text += "for steady trends, and "
    return [("Scan", f"{text}for links of any shape (scan.depth: {scan['depth']})")]


def describe_error_rate(summary: Summary) -> str:
    correction = summary["settings"]["correction"]
    rate = "false discovery" if correction["method"] in ("bh", "by") else "family-wise error"
    return f"{rate} rate {100 * correction['alpha']:g}%"


def advise_preset(summary: Summary) -> list[str]:
    is_dense = summary["n_significant"] > _DENSE_EDGES_PER_FEATURE * summary["n_features"]
    if "n_direct" in summary or not is_dense:
        return []
    return ["In so dense a network most edges are indirect. To tell which, add `--preset network`."]


def describe_pairs(summary: Summary) -> Lines:
    """Say what the screen found. A summary of format 1 lacks some keys."""
    correction = summary["settings"]["correction"]
    has_trend = summary["settings"]["scan"].get("trend")
    why = "too little variation" if has_trend else "too few samples vary in both"
    how = f"{CORRECTIONS[correction['method']]}, alpha {correction['alpha']:g}"
    if summary.get("by_family"):
        how += ", in each family of pairs"
    significant = [f"{summary['n_significant']:,} ({how})", *describe_families(summary)]
    if why_empty := explain_empty_network(summary):
        significant.append(why_empty)
    return [
        ("Pairs", f"{summary['n_tested']:,} tested, {summary['n_untested']:,} untested ({why})"),
        *labelled("Significant", significant),
        *labelled("Strongest", map(_describe_pair, summary["strongest"])),
    ]


def name_pair(pair: Record, most_letters: int) -> str:
    names = (pair.get(f"name_{end}") or pair[f"feature_{end}"] for end in "ab")
    return " and ".join(short_name(name, most_letters) for name in names)


def _describe_pair(pair: Record) -> str:
    return (
        f"{name_pair(pair, 60)}: p = {format_p(pair['log10_p'])}, Spearman {pair['spearman']:.2f}"
    )


def list_faults_of_format_3(summary: Summary) -> list[str]:
    has_families = "tables" in summary and summary["settings"]["correction"]["method"] in BY_FAMILY
    if not has_families or "by_family" in summary:
        return []
    return [
        "Its tables were corrected all together, so many of its pairs across tables may be false, "
        "and a variable's links may be missed."
    ]


def list_pair_methods(summary: Summary) -> list[str]:
    return _describe_tests(summary) + _describe_outcome(summary)


def _describe_tests(summary: Summary) -> list[str]:
    scan = summary["settings"]["scan"]
    in_blocks = summary["adjustment"]["n_blocks"] > 1
    where = " within each block" if in_blocks else ""
    mid_p = " with mid-p values" if scan["mid_p"] else ""
    which = "the pairs across the two tables among" if is_across(summary) else "all pairs of"
    test = "exact Mantel–Haenszel" if in_blocks else "Fisher exact"
    sentences = [
        f"We tested {which} the remaining {summary['n_features']:,} testable features, in "
        f"{summary['n_samples']:,} samples, for dependence by Fisher exact scanning (Ma and Mao, "
        f"arXiv:1608.07885) with fes-pipeline {summary['versions']['fes-pipeline']}.",
        f"Each feature was split recursively{where} to depth "
        f"{scan['depth']}, {_SPLITS[scan['splits']]}.",
        f"Windows up to resolution {scan['max_resolution']} with at least {scan['min_window']} "
        f"samples and margins of at least {scan['min_margin']} were tested by the two-sided "
        f"{test} test{mid_p}, and combined by the three-stage "
        f"{CORRECTIONS[scan['combine']]} correction.",
    ]
    if scan["trend"]:
        tested = "rank correlation within blocks" if in_blocks else "rank correlation"
        tested = "correlation of the scores" if has_adjusted_scores(summary) else tested
        sentences.append(
            f"The {tested} was also tested, against a "
            "four-moment approximation of its permutation distribution, and the two p-values were "
            f"combined by a weighted Bonferroni correction ({TREND_SHARE:g} for the trend, "
            f"{1 - TREND_SHARE:g} for the scan)."
        )
    has_gaps = any(table["missing"] for table in summary.get("tables", ()))
    if has_gaps or any(table["n_missing"] for table in summary["inputs"]):
        sentences.append("Each pair used the samples in which both features were observed.")
    return sentences


def _describe_outcome(summary: Summary) -> list[str]:
    correction = summary["settings"]["correction"]
    verb = "was" if summary["n_significant"] == 1 else "were"
    rate = "false discovery" if correction["method"] in ("bh", "by") else "family-wise error"
    tested = "could be tested" if summary["settings"]["scan"]["trend"] else "had a testable window"
    text = (
        f"Of {count_of(summary['n_pairs'], 'pair')}, {summary['n_tested']:,} {tested}; "
        f"{summary['n_significant']:,} of these {verb} significant at a {rate} rate of "
        f"{correction['alpha']:g} ({CORRECTIONS[correction['method']]})."
    )
    if summary.get("by_family"):
        text += " That rate was controlled on its own within each table, and between each two."
    return [text]
