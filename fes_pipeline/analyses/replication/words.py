"""A replication in words: its cautions, its summary and its methods paragraph."""

from collections.abc import Sequence

import pandas as pd

from ...errors import examples
from ...render.preparation import CORRECTIONS
from ...render.section import Lines, labelled
from ...summary import Summary
from ...text.formatting import count_of, join_names
from ...version import __version__
from .statistics import VERDICTS
from .testing import Replication


def list_cautions(own: Replication) -> list[str]:
    ours, theirs = own.study.run.summary, own.other.run.summary
    if own.study.run.features is own.other.run.features:  # Two groups of one run.
        comparison = ours["comparison"]
        return [
            f"The groups share their {comparison.get('subject')}, so they are no independent test "
            "of each other, and links will seem to replicate more often than they do."
        ] * bool(comparison.get("n_paired"))
    cautions = list(own.matched.warnings)
    if shared := sorted({*ours.get("samples", ())} & {*theirs.get("samples", ())}):
        cautions.append(
            f"{own.study.name} and {own.other.name} share {count_of(len(shared), 'sample id')}, "
            "such "
            f"as {examples(shared)}. If those are the same samples, links replicate for that alone."
        )
    for one, other in ((own.study, own.other), (own.other, own.study)):
        if only := sorted(
            _list_adjustments(one.run.summary) - _list_adjustments(other.run.summary)
        ):
            cautions.append(
                f"Only {one.name} was adjusted for {join_names(only)}, and not {other.name}. If "
                "that matters in both, their links answer different questions."
            )
    return cautions


def _list_adjustments(summary: Summary) -> set[str]:
    settings = summary["settings"]
    adjust, compared = settings.get("adjust", {}), settings.get("compare", {}).get("column")
    named = [*adjust.get("groups", ()), *adjust.get("gradients", ()), compared]
    kinds = {
        "composition": "composition",
        "subject": "subjects",
        "time": "time",
        "factors": "factors",
    }
    named += [name for key, name in kinds.items() if adjust.get(key)]
    return {name.casefold() for name in named if name}


def describe_replication(own: Replication) -> Lines:
    rows, n_features = own.rows, len(own.study.features)
    n_testable = int((own.matched.numbers >= 0).sum())
    texts = [
        f"{own.label}: {own.matched.n_found:,} of {n_features:,} features matched, and "
        f"{n_testable:,} of those are common enough to test"
    ]
    lines = labelled("In", texts)
    if not rows.is_edge.all():
        lines.append(("Edges", _describe_share(rows[rows.is_edge])))
    lines.append(("Significant", _describe_share(rows)))
    if own.baseline is not None:
        lines.append(
            ("Baseline", f"{own.baseline:.0%} of other pairs that are as common would replicate")
        )
    return lines


def _describe_share(rows: pd.DataFrame) -> str:
    counts = rows.verdict.value_counts().reindex(VERDICTS, fill_value=0)
    if not (n_tested := len(rows) - counts.untested):
        return f"none of {len(rows):,} could be tested"
    others = ", ".join(f"{count:,} {verdict}" for verdict, count in counts[1:].items() if count)
    share = (
        f"{counts.replicated / n_tested:.0%} replicate ({counts.replicated:,} of {n_tested:,} "
        "tested)"
    )
    return f"{share}; {others}" if others else share


def write_methods(found: Sequence[Replication]) -> str:
    correction = found[0].study.run.summary["settings"]["correction"]
    sentences = [
        "Significant pairs were tested again in independent samples with fes-pipeline "
        f"{__version__}.",
        "Each study kept its own normalisation and adjustment. Features were matched by id, and "
        "taxa by name and rank.",
        "A monotone link got a one-sided permutation test of its correlation, by a four-moment "
        "approximation. A link of another shape got one exact, one-sided Mantel–Haenszel test of "
        "the window that had found it, as shares of the samples.",
        f"P-values were corrected over the tested pairs ({CORRECTIONS[correction['method']]}, "
        "alpha "
        f"{correction['alpha']:g}). A pair was called replicated if it was significant in the same "
        "direction, reversed if in the other, and weaker if it was neither and significantly below "
        "its first effect, which was corrected for its selection.",
    ]
    for own in found:
        baseline = (
            ""
            if own.baseline is None
            else f", against {own.baseline:.0%} of other pairs that were as common"
        )
        sentences.append(
            f"Of the edges of {own.study.name}, in {own.other.name} "
            f"({own.other.run.summary['n_samples']:,} samples), "
            f"{_describe_share(own.rows[own.rows.is_edge]).split(';')[0]}; of all its significant "
            f"pairs, {_describe_share(own.rows).split(';')[0]}{baseline}."
        )
    if "p_disagree" in found[0].rows:
        sentences.append(
            "Correlations were pooled over all studies on Fisher's scale with random effects "
            "(DerSimonian and Laird), and disagreement was tested by Cochran's Q."
        )
    return " ".join(sentences)
