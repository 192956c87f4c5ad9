"""Say in words how sure a network's edges are."""

from ...render.section import Lines, labelled
from ...summary import Summary, is_across
from ...text.formatting import count_of
from .partners import MOST_PARTNERS

_LOW_SHARE = 0.8  # Of direct edges.
_FEW_SAMPLES = 120
_WIDER_ALPHA = 0.2


def describe_certainty(n_edges: int, expected_direct: float, has_factors: bool = False) -> str:
    """Say what share of the edges is likely to be direct. Needs `n_edges` > 0."""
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
    """Tell whether the run found a factor and left it in the scores."""
    return not all(factor["removed"] for factor in summary.get("factors", ()))


def offer_wider_net(summary: Summary) -> str | None:
    """Suggest a higher alpha to a small study with few edges.

    There the cutoff limits the network, while the ranking of pairs is still good further down.
    """
    correction = summary["settings"]["correction"]
    n_edges = summary.get("n_direct")
    is_strict = correction["method"] == "bh" and correction["alpha"] < _WIDER_ALPHA
    is_small = summary["n_samples"] <= _FEW_SAMPLES and summary["n_tested"]
    if n_edges is None or not (is_strict and is_small) or 2 * n_edges >= summary["n_features"]:
        return None
    return (
        f"For an exploratory network with more edges, add `--alpha {_WIDER_ALPHA}`, in another "
        "folder (-o). The price: up to a fifth of its significant pairs may be chance, and a table "
        "without any link shows some in up to one run of five."
    )


def describe_direct(summary: Summary) -> Lines:
    counted = f"{summary['n_direct']:,} pairs are edges: other features explain them least"
    notes = filter(None, [describe_run_certainty(summary), offer_wider_net(summary)])
    return labelled("Direct", [counted, *notes])


def list_faults_of_probabilities(summary: Summary) -> list[str]:
    if "expected_direct" not in summary or "factors" in summary:
        return []
    return ["Its probabilities ignore causes that nobody measured, and can be far too high."]


def list_direct_methods(summary: Summary) -> list[str]:
    if "expected_direct" not in summary:  # A folder of format 2.
        return [
            "Each significant pair was then scored for dependence given its two features' other "
            "partners, by lasso regressions on ranks, their squares and the strongest windows. "
            f"Those with an approximate p-value of at most {summary['direct_level']:.2g} gave "
            f"{count_of(summary['n_direct'], 'direct edge')}."
        ]
    sentences = [
        "Each significant pair was then given a probability of being direct, by a logistic "
        "regression, calibrated on simulated networks, on the correlation that its two "
        "features' other partners leave unexplained and on its standing among their links."
    ]
    if not is_across(summary):
        sentences.append(
            f"A pair that was among the {MOST_PARTNERS} strongest of neither of its features got a "
            "probability of 0."
        )
    sentences.append(
        "The likeliest pairs became edges, as many as the rounded sum of these probabilities over "
        f"all significant pairs: {count_of(summary['n_direct'], 'edge')}."
    )
    if has_factors(summary):
        sentences.append(
            "The probabilities that are reported have another sum, since they come from the same "
            "regression on what the factors leave, lowered where few pairs stand out beyond those."
        )
    if certainty := describe_run_certainty(summary):
        sentences.append(certainty)
    return sentences
