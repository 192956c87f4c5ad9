"""How sure a network is, and why one is empty, in plain words."""

from ...summary import Summary
from ...text.formatting import count_of
from ..pairs.words import count_pair_samples, describe_families, least_correlation

_LOW_SHARE = 0.8  # Of direct edges.
_FEW_FEATURES, _FEW_SAMPLES, _WIDER_ALPHA = 100, 120, 0.2


def describe_certainty(n_edges: int, expected_direct: float, has_factors: bool = False) -> str:
    """Of a network that has edges."""
    share = expected_direct / n_edges
    about = "Over 99%" if share > 0.99 else f"About {share:.0%}"
    text = f"{about} of the edges are expected to be direct links."
    if n_edges == 1:
        text = f"The edge has a probability of {share:.2f} of being a direct link."
    if share >= _LOW_SHARE:
        return text
    if has_factors:
        return (
            f"{text} The others are still real associations, within the stated error rate, but a "
            "factor or another feature may well carry them."
        )
    return (
        f"{text} The edges are still real associations, within the stated error rate, but these "
        "samples often cannot tell which of several related features carries one."
    )


def describe_run_certainty(summary: Summary) -> str | None:
    if "expected_direct" not in summary or not summary["n_direct"]:
        return None
    return describe_certainty(summary["n_direct"], summary["expected_direct"], has_factors(summary))


def has_factors(summary: Summary) -> bool:
    """Whether any is left in."""
    return not all(factor["removed"] for factor in summary.get("factors", ()))


def offer_wider_net(summary: Summary) -> str | None:
    """In a small study the cutoff limits the network, while its ranking is good further down."""
    correction, n_edges = summary["settings"]["correction"], summary.get("n_direct")
    is_strict = correction["method"] == "bh" and correction["alpha"] < _WIDER_ALPHA
    is_small = summary["n_samples"] <= _FEW_SAMPLES and summary["n_tested"]
    if n_edges is None or not (is_strict and is_small) or 2 * n_edges >= summary["n_features"]:
        return None
    return (
        f"For an exploratory network with more edges, add `--alpha {_WIDER_ALPHA}`, in another "
        "folder (-o). The price: up to a fifth of its significant pairs may be chance, and a table "
        "without any link shows some in up to one run of five."
    )


def explain_empty_network(summary: Summary) -> str | None:
    """Why the run has no edge, and what to try."""
    if summary.get("n_direct", summary["n_significant"]):
        return None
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
        f"{least:.2f} to stand out, so weaker ones may well be there. "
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
    return f"In another folder (-o), try {', or '.join(remedies)}."


def has_adjusted_scores(summary: Summary) -> bool:
    return bool(summary["settings"]["scan"].get("scores") == "adjusted")
