"""Put a replication into words: its warnings, its summary and its methods paragraph."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ...errors import examples
from ...render.preparation import CORRECTIONS
from ...render.section import Lines, labelled
from ...summary import Summary
from ...tables.feature_matching import NO_MATCH
from ...text.formatting import count_of, join_names
from ...version import __version__
from .matching import describe_conflict
from .overlap import Overlap
from .statistics import VERDICTS
from .testing import Replication

# The name of each adjustment that has no column of the metadata to be named by, by its setting.
_ADJUSTMENTS = {
    "composition": "composition",
    "subject": "subjects",
    "time": "time",
    "factors": "factors",
}


def list_warnings(replications: Sequence[Replication]) -> list[str]:
    """List the warnings about all pairs of studies, each once."""
    warnings: list[str] = []
    for replication in replications:
        warnings += _warn_of_matching(replication)
        warnings += map(_warn_of_overlap, replication.overlaps)
        warnings += _warn_of_designs(replication)
    return list(dict.fromkeys(warnings))


def _warn_of_matching(replication: Replication) -> Iterator[str]:
    study, other, match = replication.study, replication.other, replication.match
    for table in match.tables:
        if table.conflict:
            yield (
                f"{describe_conflict(table.conflict, study, other)} To test more of them, add them "
                "to the file for --match."
            )
        if table.unconfirmed_id:
            yield (
                f"Features were matched by ids such as {table.unconfirmed_id!r}, and no lineages "
                f"confirm that those mean the same in {other.name}. Check that both tables were "
                "numbered together."
            )
    if match.ambiguous:
        yield (
            f"Some features were not matched with their namesakes in {other.name}, which may be "
            f"other organisms: {examples(match.ambiguous)}. Pair their whole ids in a file for "
            "--match."
        )
    if (use := match.list_use) and (use.unused or not use.n_pairs):
        which = f"{count_of(len(use.unused), 'row')} of --match paired nothing"
        which = which if use.n_pairs else "No row of --match was used"
        rows = f": {examples(use.unused)}" if use.unused else ""
        yield (
            f"{which} for {other.name}{rows}. In each row, give the id or name of one feature of "
            f"{study.name} and then that of one in {other.name}, as their nodes.tsv have them."
        )


def _warn_of_overlap(overlap: Overlap) -> str:
    one, other = overlap.names
    if overlap.shared_subjects:
        return (
            f"The groups share their {overlap.shared_subjects}, so links will seem to replicate "
            "more often than they do. For an independent test, give a run of other subjects."
        )
    if len(overlap.copies) > len(overlap.shared_ids):
        ours, theirs = overlap.copies[0]
        return (
            f"{one} and {other} have {count_of(len(overlap.copies), 'sample')} with nearly the "
            f"same values, such as {ours!r} and {theirs!r}. Links replicate in copies for that "
            "alone, so run one study without them (--exclude-sample)."
        )
    return (
        f"{one} and {other} share {count_of(len(overlap.shared_ids), 'sample id')}, such as "
        f"{examples(overlap.shared_ids[:3])}. If those are the same samples, links replicate for "
        "that alone, so run one study without them (--exclude-sample)."
    )


def _warn_of_designs(replication: Replication) -> Iterator[str]:
    studies = replication.study, replication.other
    for one, other in (studies, studies[::-1]):
        if only := _list_adjustments(one.run.summary) - _list_adjustments(other.run.summary):
            yield (
                f"Only {one.name} was adjusted for {join_names(sorted(only))}, and not "
                f"{other.name}, so their links may answer different questions. If that matters in "
                "both studies, adjust both for it."
            )


def _list_adjustments(summary: Summary) -> set[str]:
    adjust = summary["settings"].get("adjust", {})
    compared = summary["settings"].get("compare", {}).get("column")
    names = [*adjust.get("groups", ()), *adjust.get("gradients", ()), compared]
    names += [name for setting, name in _ADJUSTMENTS.items() if adjust.get(setting)]
    return {name.casefold() for name in names if name}


def describe_replication(replication: Replication) -> Lines:
    """Return the terminal's lines on one pair of studies."""
    rows = replication.rows
    lines = labelled("In", list(_describe_matching(replication)))
    if not rows.is_edge.all():
        lines.append(("Edges", _describe_verdicts(rows[rows.is_edge])))
    lines.append(("Significant", _describe_verdicts(rows)))
    if (baseline := replication.baseline) is not None:
        lines.append(
            ("Baseline", f"{baseline:.0%} of other pairs that are as common would replicate")
        )
    return lines


def _describe_matching(replication: Replication) -> Iterator[str]:
    label, match = replication.label, replication.match
    n_features = len(match.numbers)
    n_testable = int((match.numbers != NO_MATCH).sum())
    if replication.study.is_group_beside(replication.other):
        yield f"{label}: {n_testable:,} of {n_features:,} features are common enough to test there"
        return
    yield (
        f"{label}: {match.is_found.sum():,} of {n_features:,} features matched, and "
        f"{n_testable:,} of those are common enough to test"
    )
    if len(unmatched := replication.study.features.display_name[~match.is_found]):
        yield f"not matched: {examples(unmatched, 5)}"


def _describe_verdicts(rows: pd.DataFrame) -> str:
    """Say how many of these pairs replicate, and what became of the others."""
    counts = rows.verdict.value_counts().reindex(VERDICTS[1:], fill_value=0)
    others = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items() if count)
    if not others or counts.untested == len(rows):
        return _describe_share(rows)
    return f"{_describe_share(rows)}; {others}"


def _describe_share(rows: pd.DataFrame) -> str:
    n_tested = (rows.verdict != "untested").sum()
    if not n_tested:
        return f"none of {len(rows):,} could be tested"
    n_replicated = (rows.verdict == "replicated").sum()
    return f"{n_replicated / n_tested:.0%} replicate ({n_replicated:,} of {n_tested:,} tested)"


def write_methods(replications: Sequence[Replication]) -> str:
    """Write a paragraph for a paper."""
    first = replications[0]
    correction = first.study.run.summary["settings"]["correction"]
    overlaps = [overlap for replication in replications for overlap in replication.overlaps]
    if first.study.is_group_beside(first.other):
        sentences = [
            "The significant pairs of each group were tested again in the other groups with "
            f"fes-pipeline {__version__}."
        ]
    else:
        samples = "other runs" if overlaps else "independent samples"
        sentences = [
            f"Significant pairs were tested again in {samples} with fes-pipeline {__version__}.",
            "Each study kept its own normalisation and adjustment.",
            f"Features were matched {join_names(_list_ways_of_matching(replications))}.",
        ]
    sentences += dict.fromkeys(map(_state_overlap, overlaps))
    sentences += [
        "A monotone link got a one-sided permutation test of its correlation, by a four-moment "
        "approximation. A link of another shape got one exact, one-sided Mantel–Haenszel test of "
        "the window that had found it, as shares of the samples.",
        f"P-values were corrected over the tested pairs ({CORRECTIONS[correction['method']]}, "
        f"alpha {correction['alpha']:g}). A pair was called replicated if it was significant in "
        "the same direction, reversed if in the other, and weaker if it was neither and "
        "significantly below its first effect, which was corrected for its selection.",
    ]
    sentences += map(_state_result, replications)
    if "p_disagree" in first.rows:
        sentences.append(
            "Correlations were pooled over all studies on Fisher's scale with random effects "
            "(DerSimonian and Laird), and disagreement was tested by Cochran's Q."
        )
    return " ".join(sentences)


def _list_ways_of_matching(replications: Sequence[Replication]) -> list[str]:
    matches = [replication.match for replication in replications]
    tables = [table for match in matches for table in match.tables]
    ways = []
    if any(match.list_use and match.list_use.n_pairs for match in matches):
        ways.append("by a given list")
    if any(table.n_by_id for table in tables):
        ways.append("by id")
    for n_bases in sorted({table.shared_bases for table in tables if table.shared_bases}):
        ways.append(f"by the first {n_bases} bases of their reads")
    if any(table.n_by_name for table in tables):
        ways.append("by the names of their taxa")
    return ways


def _state_overlap(overlap: Overlap) -> str:
    both = join_names(overlap.names)
    if overlap.shared_subjects:
        return f"The groups shared their {overlap.shared_subjects}, so they were not independent."
    if overlap.copies:
        copies = count_of(len(overlap.copies), "sample")
        return f"{both} had {copies} with nearly the same values, so they were not independent."
    shared = count_of(len(overlap.shared_ids), "sample id")
    return f"{both} shared {shared}, so they may not have been independent."


def _state_result(replication: Replication) -> str:
    rows, other = replication.rows, replication.other
    against = ""
    if replication.baseline is not None:
        against = f", against {replication.baseline:.0%} of other pairs that were as common"
    return (
        f"Of the edges of {replication.study.name}, in {other.name} "
        f"({other.run.summary['n_samples']:,} samples), {_describe_share(rows[rows.is_edge])}; "
        f"of all its significant pairs, {_describe_share(rows)}{against}."
    )
