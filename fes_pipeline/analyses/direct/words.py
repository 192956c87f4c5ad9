"""Say in words how sure a network's edges are."""

from ...method.pairs import LIKELY_PROBABILITY
from ...render.section import Lines, labelled
from ...summary import Summary, count_edges, is_across
from ...text.formatting import count_of
from .kinds import FIRST_FORMAT, count_kinds, describe_kinds
from .partners import MOST_PARTNERS

_FEW_SAMPLES = 120
_WIDER_ALPHA = 0.2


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
        f"To explore, `--alpha {_WIDER_ALPHA}` finds more edges, of which up to a fifth may be "
        "chance. Even a table without links then shows some in one run of five."
    )


def advise_wider_net(summary: Summary) -> list[str]:
    return list(filter(None, [offer_wider_net(summary)]))


def describe_direct(summary: Summary) -> Lines:
    n_edges = count_edges(summary)
    texts = [f"{n_edges:,} of the significant pairs: those that other features explain least"]
    if (least := summary["settings"]["output"].get("min_probability")) is not None:
        texts = [f"{n_edges:,} significant pairs have a probability of at least {least:g}"]
    if n_edges and (counts := count_kinds(summary)):
        texts.append(describe_kinds(counts))
    return labelled("Edges", texts)


def list_faults_of_probabilities(summary: Summary) -> list[str]:
    if "expected_direct" not in summary or summary["format_version"] >= FIRST_FORMAT:
        return []
    if "factors" in summary:
        return ["Its edges have no `kind`, and a pair that is likely direct may be no edge."]
    return ["Its probabilities ignore causes that nobody measured, and can be far too high."]


def list_direct_methods(summary: Summary) -> list[str]:
    if "expected_direct" not in summary:  # A folder of format 2.
        return [
            "Each significant pair was then scored for dependence given its two features' other "
            "partners, by lasso regressions on ranks, their squares and the strongest windows. "
            f"Those with an approximate p-value of at most {summary['direct_level']:.2g} gave "
            f"{count_of(summary['n_direct'], 'edge')}."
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
        "all significant pairs."
    )
    if has_factors(summary):
        sentences.append(
            "Those first probabilities ignore the factors, and only served to choose the edges. "
            "The probabilities that are reported come from the same regression on what the factors "
            "leave, lowered where few pairs stand out beyond those."
        )
    if summary["format_version"] >= FIRST_FORMAT:
        sentences.append(
            f"A pair with a reported probability of at least {LIKELY_PROBABILITY:g} was called "
            "likely direct, and was always an edge."
        )
    if (least := summary["settings"]["output"].get("min_probability")) is not None:
        sentences.append(
            f"In place of those edges, we took all significant pairs with a probability of at "
            f"least {least:g}."
        )
    n_edges = count_edges(summary)
    counts = count_kinds(summary)
    kinds = f", of which {describe_kinds(counts)}" if counts and n_edges else ""
    return [*sentences, f"The network has {count_of(n_edges, 'edge')}{kinds}."]
