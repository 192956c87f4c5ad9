"""What each family of pairs gave, and what a study could have found, in words."""

import math

from scipy.special import ndtri, stdtrit

from ...render.names import name_tables
from ...summary import Family, Summary
from ...text.formatting import count_of


def name_family(family: Family, summary: Summary) -> str:
    first, second = (name_tables(summary)[k] for k in family["tables"])
    return f"within {first}" if first == second else f"{first} with {second}"


def list_tested_families(summary: Summary) -> list[Family]:
    return [family for family in summary.get("families", ()) if family["n_tested"]]


def describe_families(summary: Summary) -> list[str]:
    families, texts = list_tested_families(summary), []
    for family in families if families[1:] else ():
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
    """The samples that a typical pair has."""
    if families := list_tested_families(summary):
        total = sum(family["n_samples"] * family["n_tested"] for family in families)
        return round(total / summary["n_tested"])
    return summary.get("n_pair_samples", summary["n_samples"])


def least_correlation(summary: Summary, n_samples: int, n_tests: int) -> float:
    freedom = max(n_samples * (1 - share_spent(summary)) - 1, 1)
    t = stdtrit(freedom, summary["settings"]["correction"]["alpha"] / n_tests / 2)
    return 1 / math.sqrt(1 + freedom / t**2)


def share_spent(summary: Summary) -> float:
    """Of the samples' degrees of freedom, the share that adjusting took."""
    adjustment = summary.get("adjustment", {})
    n_spent = adjustment.get("n_blocks", 1)
    if summary["settings"]["scan"].get("scores") == "adjusted":
        n_spent = adjustment["scores"]["n_strata"] + adjustment["scores"]["n_terms"]
    return n_spent / summary["n_samples"]


def describe_least_difference(summary: Summary) -> list[str]:
    """For a comparison that found nothing: by Fisher's z, between its two largest groups."""
    comparison = summary["comparison"]
    if comparison["n_different"] or not comparison["n_tested"]:
        return []
    left = count_pair_samples(summary) / summary["n_samples"]
    left *= 1 if comparison.get("n_paired") else 1 - share_spent(summary)
    sizes = sorted(comparison["sizes"])[-2:]
    spread = math.sqrt(sum(1 / max(size * left - 2, 1) for size in sizes))
    z = -ndtri(summary["settings"]["correction"]["alpha"] / comparison["n_tested"] / 2)
    return [
        f"With these samples and {count_of(comparison['n_tested'], 'pair')}, a lone link would "
        "have "
        f"to fall from about {math.tanh(z * spread):.2f} to 0 to stand out, so smaller changes may "
        "well be there."
    ]
