"""Describe a run's factors in words."""

from ...errors import examples
from ...prepare.adjust.factoring import N_COMMON
from ...render.names import name_tables, short_name
from ...render.patterns import KINDS, SHARED_CAUSE
from ...summary import Factor, Record, Summary, count_edges, count_removed_factors
from ...text.formatting import count_of, join_names, shorten
from ..direct.kinds import count_kinds

_MANY_EDGES = 0.2  # If factors explain this share of the edges, taking them out is advised.
_N_LISTED = 5
WITH_FACTORS = "who is found with whom, for whatever reason"
WITHOUT_FACTORS = "who is still linked among samples that are alike in the factors"


def describe_factors(summary: Summary) -> list[str]:
    """Describe the first factors and any keystones, for the terminal."""
    factors = summary["factors"]
    texts: list[str | None] = [introduce_factors(summary) if factors else "none was found"]
    for factor in factors[:_N_LISTED]:
        texts.append(f"{factor['factor']}: {describe_size(factor, summary)}")
        details = name_ends(factor, 3), describe_follows(factor), describe_apart(factor, 3)
        texts += [f"   {text}" for text in details if text]
    if len(factors) > _N_LISTED:
        texts.append(f"factors.tsv has all {len(factors)}")
    texts.append(describe_keystones(summary))
    if count_removed_factors(summary):
        texts.append(advise_on_factors(summary))
    return [text for text in texts if text]


def describe_keystones(summary: Summary) -> str | None:
    """Name the features that themselves explain what would else count as a factor."""
    names = [short_name(keystone["name"]) for keystone in summary.get("keystones", ())]
    if not names:
        return None
    return (
        f"Many features closely follow {join_names(names)}, so those links count as direct. Such a "
        "feature may be their cause, or only the best sign of a hidden one."
    )


def describe_fate(summary: Summary) -> str:
    n_removed = count_removed_factors(summary)
    if 0 < n_removed < len(summary["factors"]):
        return f"The run took out the first {n_removed}."
    return "The run took that out." if n_removed else "The run did not adjust for that."


def introduce_factors(summary: Summary) -> str:
    causes = count_of(len(summary["factors"]), "hidden cause")
    return f"{causes}, which nobody measured but many features follow. {describe_fate(summary)}"


def describe_size(factor: Factor, summary: Summary) -> str:
    whose = "the common features"
    if len(tables := name_tables(summary)) > 1:
        whose = tables[factor["table"]]
    return (
        f"{factor['variance_share']:.0%} of the variance of {whose}; "
        f"{factor['n_following']:,} follow it"
    )


def name_ends(factor: Factor, most: int) -> str:
    """Name the features that rise most with a factor, and those that fall most."""
    ends = {"rising": factor["highest"], "falling": factor["lowest"]}
    return "; ".join(f"{way}: {name_followers(end, most)}" for way, end in ends.items() if end)


def name_followers(features: list[Record], most: int) -> str:
    return ", ".join(short_name(feature["name"]) for feature in features[:most])


def describe_follows(factor: Factor) -> str:
    """Name the metadata columns that a factor follows."""
    texts = []
    for trait in factor.get("follows", ()):
        how = shorten(trait["note"], 50) or f"{trait['effect']:.2f}"
        texts.append(f"{shorten(trait['column'], 40)} ({how})")
    return f"follows {join_names(texts)}" if texts else ""


def describe_apart(factor: Factor, most: int) -> str:
    """Say which samples a factor sets apart, and name at most so many."""
    if not (apart := factor.get("apart")):
        return ""
    samples = apart["samples"]
    side = "high" if apart["are_high"] else "low"
    if apart["are_few"]:
        text = f"rests on {count_of(len(samples), 'sample')}, which may be odd or contaminated"
    else:
        text = f"splits the samples in two, as a batch or habitat does: {len(samples):,} are {side}"
    return f"{text} ({examples(samples, most)})"


def advise_on_factors(summary: Summary) -> str | None:
    """Say what this network shows, and how to get the one with or without the factors."""
    if count_removed_factors(summary):
        return (
            f"This network shows {WITHOUT_FACTORS}, and its p-values are approximate. Without "
            f"`--factors`, it shows {WITH_FACTORS}."
        )
    return " ".join(advise_taking_out(summary)) or None


def advise_taking_out(summary: Summary) -> list[str]:
    """Advise --factors auto, if shared causes explain many of the edges."""
    n_explained = (count_kinds(summary) or {}).get(KINDS[SHARED_CAUSE], 0)
    is_minor = n_explained < max(_MANY_EDGES * count_edges(summary), 1)
    if is_minor or count_removed_factors(summary):
        return []
    return ["To keep only links that no shared cause explains, add `--factors auto`."]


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
