"""Find a study's features in another: by the user's list, and else as cohorts are joined."""

from statistics import median_low
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...tables.feature_matching import (
    NO_MATCH,
    FeatureList,
    FeatureMatch,
    IdConflict,
    add_matches,
    match_features,
)
from ...tables.names import name_briefly
from .stored_study import StoredStudy


class ListUse(NamedTuple):
    """What came of the user's list of features that are the same."""

    n_pairs: int
    unused: list[str]  # The first study's names in the rows that paired nothing.


class StudyMatch(NamedTuple):
    """Where the screened features of one study are in another."""

    numbers: np.ndarray  # For each: its number there, or NO_MATCH if it cannot be tested there.
    is_found: np.ndarray  # For each: whether the other study has it, however rarely.
    tables: list[FeatureMatch]  # How the features of each of the first study's tables were found.
    ambiguous: list[str]  # The features whose namesakes there may be other organisms.
    list_use: ListUse | None


def match_studies(
    study: StoredStudy, other: StoredStudy, listed: pd.DataFrame | None
) -> StudyMatch:
    """Match two runs' features. `listed` has names of the first, and beside them the others'."""
    ours = study.run.features
    is_ambiguous = np.zeros(len(ours), bool)
    matches = []
    list_use = None
    if study.is_group_beside(other):
        rows = np.arange(len(ours))
    else:
        _require_same_rank(study, other)
        rows = np.full(len(ours), NO_MATCH)
        if listed is not None:
            rows, list_use = _match_by_list(study, other, listed)
        theirs = _list_features(other.run.features)
        for positions in ours.groupby("table").indices.values():
            match = match_features(_list_features(ours.iloc[positions]), theirs)
            if match.conflict and not (list_use and list_use.n_pairs):
                raise InputError(
                    f"{describe_conflict(match.conflict, study, other)} Run both with --collapse "
                    "genus, or pair the ids in a file for --match."
                )
            found = np.full(len(ours), NO_MATCH)
            found[positions] = match.rows
            rows = add_matches(rows, found)
            is_ambiguous[positions[list(match.ambiguous)]] = True
            matches.append(match)

    is_screened = ours.screened.to_numpy()
    rows = rows[is_screened]
    is_found = rows != NO_MATCH
    if not is_found.any():
        raise InputError(_explain_no_match(study, other))
    number_of_row = np.full(len(other.run.features), NO_MATCH)
    screened_rows = np.flatnonzero(other.run.features.screened)
    number_of_row[screened_rows[other.is_testable]] = np.flatnonzero(other.is_testable)
    numbers = np.where(is_found, number_of_row[rows], NO_MATCH)
    ambiguous = study.features.display_name[is_ambiguous[is_screened] & ~is_found].tolist()
    return StudyMatch(numbers, is_found, matches, ambiguous, list_use)


def describe_conflict(conflict: IdConflict, study: StoredStudy, other: StoredStudy) -> str:
    return (
        f"Ids such as {conflict.example!r} are other taxa in {other.name} than in {study.name}: "
        f"{conflict.share_agreeing:.0%} of their lineages agree."
    )


def _list_features(features: pd.DataFrame) -> FeatureList:
    lineages = [lineage or None for lineage in features.taxonomy.fillna("")]
    labels = features.get("id_in_table", features.feature)
    return FeatureList(features.feature.tolist(), lineages, labels.tolist())


def _match_by_list(
    study: StoredStudy, other: StoredStudy, listed: pd.DataFrame
) -> tuple[np.ndarray, ListUse]:
    """Pair the features that stand in one row of the list. The first study's should come first."""
    our_names = _FeatureNames(study)
    their_names = _FeatureNames(other)
    pairs = _read_pairs(listed, our_names, their_names)
    if not any(pairs) and listed.shape[1] == 2:
        pairs = _read_pairs(listed.iloc[:, ::-1], our_names, their_names)
    rows = np.full(len(study.run.features), NO_MATCH)
    distinct = pd.DataFrame(list(set(filter(None, pairs))), columns=["ours", "theirs"], dtype=int)
    is_clear = ~(distinct.ours.duplicated(keep=False) | distinct.theirs.duplicated(keep=False))
    rows[distinct.ours[is_clear]] = distinct.theirs[is_clear]
    unused = []
    for line, (name, pair) in enumerate(zip(listed.iloc[:, 0], pairs, strict=True)):
        is_heading = line == 0 and our_names.find(name) is None
        is_used = pair is not None and rows[pair[0]] != NO_MATCH
        if name and not is_heading and not is_used:
            unused.append(name)
    return rows, ListUse(int(is_clear.sum()), unused)


class _FeatureNames:
    """Every name by which a user may call the features of a run."""

    def __init__(self, study: StoredStudy) -> None:
        features = study.run.features
        taxa = _list_features(features).taxa
        self._ids = _index_unique(features.feature.tolist(), features.index)
        shown = study.features.display_name.tolist()
        self._shown = _index_unique(shown, features.index[features.screened])
        self._taxa = _index_unique([taxon.name if taxon else "" for taxon in taxa], features.index)

    def find(self, name: str) -> int | None:
        """Return the row of the one feature with this id, display name or taxon's name."""
        row = self._ids.get(name, self._shown.get(name))
        if row is None and (taxon := FeatureList([name], [None]).taxa[0]):
            return self._taxa.get(taxon.name)
        return row


def _index_unique(names: list[str], rows: pd.Index) -> dict[str, int]:
    by_name = pd.Series(rows, names)
    return dict(by_name[~by_name.index.duplicated(keep=False) & (by_name.index != "")].items())


def _read_pairs(
    listed: pd.DataFrame, ours: _FeatureNames, theirs: _FeatureNames
) -> list[tuple[int, int] | None]:
    """Return the two features that each row names, or None if either study lacks its own."""
    pairs: list[tuple[int, int] | None] = []
    for name, *other_names in listed.itertuples(index=False):
        our_row = ours.find(name)
        their_rows = [row for row in map(theirs.find, other_names) if row is not None]
        pairs.append((our_row, their_rows[-1]) if our_row is not None and their_rows else None)
    return pairs


def _require_same_rank(study: StoredStudy, other: StoredStudy) -> None:
    ranks = [one.run.summary["settings"]["prepare"].get("collapse") for one in (study, other)]
    if all(ranks) and ranks[0] != ranks[1]:
        raise InputError(
            f"{study.name} is collapsed by {ranks[0]}, and {other.name} by {ranks[1]}, so taxa of "
            "the same name are not the same. Run both with the same --collapse."
        )


def _explain_no_match(study: StoredStudy, other: StoredStudy) -> str:
    ours = _list_features(study.features)
    theirs = _list_features(other.features)
    remedy = "Pair the features in a file for --match."
    if ours.read_lengths and theirs.read_lengths:
        cause = (
            f"their reads have {median_low(ours.read_lengths)} and "
            f"{median_low(theirs.read_lengths)} bases, and none start alike"
        )
        remedy = (
            "Trim both to start at the same base, or run both with --taxonomy and --collapse genus."
        )
    else:
        cause = (
            f"their ids are such as {examples(map(name_briefly, ours.ids), 2)} and "
            f"{examples(map(name_briefly, theirs.ids), 2)}"
        )
    is_collapsed = all(k.run.summary["settings"]["prepare"].get("collapse") for k in (study, other))
    if any(ours.lineages) and any(theirs.lineages) and not is_collapsed:
        remedy = "Run both with --collapse genus, or pair the ids in a file for --match."
    return f"{study.name} and {other.name} have no feature in common: {cause}. {remedy}"
