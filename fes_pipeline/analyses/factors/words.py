"""Describe a run's factors in words."""

from typing import Any

from ...errors import examples
from ...prepare.adjust.factoring import N_COMMON
from ...render.names import name_tables, short_name
from ...summary import Factor, Summary, count_removed_factors
from ...text.formatting import count_of, join_names, shorten

_MANY_EDGES = 0.2
_N_LISTED = 5
WITH_FACTORS = "who is found with whom, for whatever reason"
WITHOUT_FACTORS = "who is still linked among samples that are alike in the factors"


def describe_factors(summary: Summary) -> list[str]:
    """For the terminal."""
    factors, keystones = summary.get("factors"), list(filter(None, [describe_keystones(summary)]))
    if not factors:
        return ["none was found"] * (factors == []) + keystones
    texts = [introduce_factors(summary)]
    for factor in factors[:_N_LISTED]:
        texts.append(f"{factor['factor']}: {describe_size(factor, summary)}")
        details = (
            name_ends(factor, 3),
            describe_follows(factor),
            describe_apart(factor, 3),
        )
        texts += [f"   {text}" for text in details if text]
    texts += [f"factors.tsv has all {len(factors)}"] * (len(factors) > _N_LISTED)
    return texts + keystones + list(filter(None, [advise_on_factors(summary)]))


def describe_keystones(summary: Summary) -> str | None:
    names = [short_name(own["name"]) for own in summary.get("keystones", ())]
    if not names:
        return None
    return (
        f"Many features follow {join_names(names)} so closely that this counts as links, and not "
        "as a factor. Such a feature may be their cause, or only the best sign of a hidden one."
    )


def tabulate_factors(summary: Summary) -> dict[str, Any] | None:
    """For the report."""
    if not summary.get("factors"):
        return None
    rows = [
        {
            "factor": factor["factor"],
            "size": describe_size(factor, summary),
            "rising": ", ".join(short_name(own["name"]) for own in factor["highest"][:_N_LISTED]),
            "falling": ", ".join(short_name(own["name"]) for own in factor["lowest"][:_N_LISTED]),
            "notes": list(filter(None, [describe_follows(factor), describe_apart(factor, 50)])),
        }
        for factor in summary["factors"]
    ]
    return {"what": introduce_factors(summary), "rows": rows, "advice": advise_on_factors(summary)}


def introduce_factors(summary: Summary) -> str:
    n_factors, n_removed = len(summary["factors"]), count_removed_factors(summary)
    fate = "left in" if not n_removed else "taken out"
    fate = f"the first {n_removed} taken out" if 0 < n_removed < n_factors else fate
    directions = count_of(n_factors, "direction")
    return f"{directions} in which many features move together, beyond the design: {fate}"


def describe_size(factor: Factor, summary: Summary) -> str:
    whose = "the common features"
    if len(tables := name_tables(summary)) > 1:
        whose = tables[factor["table"]]
    return (
        f"{factor['variance_share']:.0%} of the variance of {whose}, with "
        f"{count_of(factor['n_following'], 'follower')}"
    )


def name_ends(factor: Factor, most: int) -> str:
    ends = {"rising": factor["highest"], "falling": factor["lowest"]}
    return "; ".join(
        f"{way}: {', '.join(short_name(own['name']) for own in end[:most])}"
        for way, end in ends.items()
        if end
    )


def describe_follows(factor: Factor) -> str:
    texts = [
        f"{shorten(own['column'], 40)} ({shorten(own['note'], 50) or format(own['effect'], '.2f')})"
        for own in factor.get("follows", ())
    ]
    return f"follows {join_names(texts)}" if texts else ""


def describe_apart(factor: Factor, most: int) -> str:
    if not (apart := factor.get("apart")):
        return ""
    samples, side = apart["samples"], "high" if apart["are_high"] else "low"
    if apart["are_few"]:
        text = f"rests on {count_of(len(samples), 'sample')}, which may be odd or contaminated"
    else:
        text = f"splits the samples in two, as a batch or habitat does: {len(samples):,} are {side}"
    return f"{text} ({examples(samples, most)})"


def advise_on_factors(summary: Summary) -> str | None:
    if count_removed_factors(summary):
        return (
            f"This network shows {WITHOUT_FACTORS}, and its p-values are approximate. Without "
            f"`--factors`, it shows {WITH_FACTORS}."
        )
    n_explained, n_edges = summary.get("n_by_factors", 0), summary.get("n_direct", 0)
    if n_explained < max(_MANY_EDGES * n_edges, 1):
        return None
    return (
        f"Factors explain {n_explained:,} of the {count_of(n_edges, 'edge')}. This network shows "
        f"{WITH_FACTORS}. To see {WITHOUT_FACTORS}, add `--factors auto`, in another folder (-o)."
    )


def list_factor_methods(summary: Summary) -> list[str]:
    if not (factors := summary.get("factors")):
        return []
    fate = "They were left in, so edges include features that only follow the same factor."
    if n_removed := count_removed_factors(summary):
        which = "They were" if n_removed == len(factors) else f"The first {n_removed} were"
        fate = f"{which} regressed out of the scores, which makes the p-values approximate."
    return [
        "Unmeasured causes were estimated as varimax-rotated, noise-weighted principal components "
        f"of the scores of up to {2 * N_COMMON} common features of each table, which gave "
        f"{count_of(len(factors), 'factor')}.",
        fate,
    ]
