"""Tell which of a run's tables are cohorts: the same features, measured in other samples."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..tables.feature_matching import NO_MATCH, FeatureList, FeatureMatch, match_features
from ..tables.lineage import cut_lineage
from ..tables.table import Table, list_samples
from ..text.formatting import join_names
from .more_tables import holds_abundances

# Tables have the same features if they share this much of the smaller one.
_MIN_SHARE_IN_COMMON = 0.5
_MIN_FEATURES_IN_COMMON = 5


class NamedTable:
    """One of a run's files, which may turn out to be a cohort."""

    def __init__(self, name: str, table: Table, is_called_measurements: bool = False) -> None:
        self.name = name
        self.table = table
        self.is_called_measurements = is_called_measurements  # By the user.

    @cached_property
    def features(self) -> FeatureList:
        return FeatureList(self.table.features, self.table.taxonomy)

    @cached_property
    def samples(self) -> set[str]:
        return set(self.table.samples)


class _Likeness(NamedTuple):
    """How alike two tables' features are. Of two such records, the greater is the closer."""

    has_same_features: bool  # If not, they only have the same taxa.
    share_of_all: float


def list_taxa_at(lineages: Sequence[str | None], rank: str) -> FeatureList:
    """List the taxa that collapsing these lineages to a rank would make."""
    taxa = sorted({cut_lineage(lineage, rank) for lineage in set(lineages)} - {""})
    return FeatureList(taxa, taxa)


def have_other_samples(one: set[str], other: set[str]) -> bool:
    return 2 * len(one & other) < min(len(one), len(other))


def group_cohorts(
    files: Sequence[NamedTable], collapse: str | None
) -> tuple[list[list[int]], list[str]]:
    """Return the numbers of the files that form each table of the run, and warnings.

    The most alike files are joined first, so that the order of the files only breaks ties.
    """
    likenesses = {}
    for one, other in combinations(range(len(files)), 2):
        if likeness := _compare(files[one], files[other], collapse):
            likenesses[one, other] = likeness
    group_of = {number: [number] for number in range(len(files))}
    torn = []  # Pairs of files that could have been joined, had each not found another.
    for one, other in sorted(likenesses, key=likenesses.__getitem__, reverse=True):
        if group_of[one] is group_of[other]:
            continue
        pairs = product(group_of[one], group_of[other])
        if all(have_other_samples(files[a].samples, files[b].samples) for a, b in pairs):
            joined = sorted(group_of[one] + group_of[other])
            group_of |= dict.fromkeys(joined, joined)
        elif likenesses[one, other].has_same_features:
            torn.append((one, other))
    groups = [group for number, group in group_of.items() if group[0] == number]
    warnings = list(_explain_tables_apart(files, groups, collapse))
    if torn:
        joins = [" + ".join(files[k].name for k in group) for group in groups if group[1:]]
        warnings.append(
            f"{join_names([files[k].name for k in torn[0]])} could also be cohorts of one table, "
            f"but the files were joined as {join_names(joins)}. If that is wrong, put each "
            "table's cohorts in one file."
        )
    return groups, warnings


def _compare(one: NamedTable, other: NamedTable, collapse: str | None) -> _Likeness | None:
    """Return how alike two files are, or None if they are no cohorts of one table."""
    if one.is_called_measurements != other.is_called_measurements:
        undeclared = other if one.is_called_measurements else one
        if holds_abundances(undeclared.table):
            return None
    if not have_other_samples(one.samples, other.samples):
        return None
    match = match_features(one.features, other.features)
    if share := _share_in_common(match, other.features, _MIN_FEATURES_IN_COMMON):
        return _Likeness(True, share)
    if collapse and (share := _share_of_taxa(one, other, collapse)):
        return _Likeness(False, share)
    return None


def _share_in_common(match: FeatureMatch, theirs: FeatureList, least: int) -> float:
    """Return the share of all features that both tables have, or 0 if those are too few."""
    sizes = len(match.rows), len(theirs.ids)
    n_shared = int(np.count_nonzero(match.rows != NO_MATCH))
    n_needed = max(_MIN_SHARE_IN_COMMON * min(sizes), min(least, max(sizes)), 1)
    return n_shared / (sum(sizes) - n_shared) if n_shared >= n_needed else 0.0


def _share_of_taxa(one: NamedTable, other: NamedTable, rank: str) -> float:
    ours = list_taxa_at(one.table.taxonomy, rank)
    theirs = list_taxa_at(other.table.taxonomy, rank)
    return _share_in_common(match_features(ours, theirs), theirs, least=1)


def _explain_tables_apart(
    files: Sequence[NamedTable], groups: list[list[int]], collapse: str | None
) -> Iterator[str]:
    """Warn of tables that stay apart although they are alike, or refuse if nothing links them."""
    for position, group in enumerate(groups):
        later = files[group[0]]
        samples = list_samples([files[k].table for k in group])
        earlier_files = [files[k] for earlier in groups[:position] for k in earlier]
        is_linked = any(not earlier.samples.isdisjoint(samples) for earlier in earlier_files)
        for earlier in earlier_files:
            if later.is_called_measurements:
                continue
            if not have_other_samples(earlier.samples, later.samples):
                yield from _warn_of_copies(earlier, later)
            elif not collapse and (problem := _explain_own_ids(earlier, later)):
                if not is_linked:
                    raise InputError(problem)
                yield problem


def _warn_of_copies(one: NamedTable, other: NamedTable) -> Iterator[str]:
    """Warn if two tables of the same samples also have the same features."""
    match = match_features(one.features, other.features)
    if match.unconfirmed_id or not _share_in_common(match, other.features, _MIN_FEATURES_IN_COMMON):
        return
    yield (
        f"{one.name} and {other.name} have the same {np.sum(match.rows != NO_MATCH):,} features in "
        "the same samples, so each will be linked to its own copy, as is right for DNA and RNA. If "
        "they are two sequencing runs, sum them first; if they are other samples, give those ids "
        "of their own."
    )


def _explain_own_ids(one: NamedTable, other: NamedTable) -> str | None:
    """Say so if two files of other samples have the same genera, but not the same features."""
    if _compare(one, other, None) or not _share_of_taxa(one, other, "genus"):
        return None
    if conflict := match_features(one.features, other.features).conflict:
        cause = f"ids such as {conflict.example!r} are other taxa in each"
    else:
        cause = "they have few features in common"
    return (
        f"{one.name} and {other.name} have other samples, and cannot be joined as cohorts because "
        f"{cause}. Add --collapse genus to join them, or make the sample ids agree if the samples "
        "are the same."
    )
