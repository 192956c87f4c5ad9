"""Find a study's features in another: by id, as taxa by name and rank, or by the user's list."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...render.names import taxon_name
from ...tables.lineage import is_lineage, named_ranks, share_agreeing
from .other_study import OtherStudy

# Numbered within one study. Bare numbers may also be a reference database's, whose names change.
_NUMBERED = re.compile(r"(z?otu|asv|esv|denovo|seq|feature|taxon)[ _.-]?\d+", re.IGNORECASE)
_LEAST_AGREEING, _LEAST_OF_BARE = 0.8, 0.5


class Matched(NamedTuple):
    numbers: np.ndarray  # For each screened feature: its number in the other study, or -1.
    n_found: int  # With those that the other has, but too rarely to test.
    warnings: list[str]


def match_features(study: OtherStudy, other: OtherStudy, listed: pd.DataFrame | None) -> Matched:
    """`listed` has ids of the first study in its first column, and of others in the rest."""
    ours, theirs = study.features, other.run.features
    ids = pd.Series(theirs.index, theirs.feature.to_numpy(object))
    rows, warnings = _look_up(ids, ours.feature), list[str]()
    if study.run.features is not theirs:
        _require_same_rank(study, other)
        rows, warnings = _check_numbered(study, other, rows, listed is not None)
        taxa = pd.Series(theirs.index, _name_taxa(theirs))
        rows = _fill(rows, _look_up(taxa, _name_taxa(ours)))
    if listed is not None:
        for name in listed.columns[1:]:
            rows = _fill(_by_list(study, ids, listed.iloc[:, 0], listed[name]), rows)
    if not (n_found := int(np.count_nonzero(rows >= 0))):
        raise InputError(
            f"{study.name} and {other.name} have no feature in common. Their ids start "
            f"{examples(ours.feature)} and {examples(theirs.feature)}. Run both with --collapse "
            "genus, or pair the ids in a file for --match."
        )
    numbers = np.where(theirs.screened, theirs.screened.cumsum() - 1, -1)
    return Matched(np.where(rows >= 0, numbers[rows], -1), n_found, warnings)


def _look_up(rows: pd.Series, keys: pd.Series | list) -> np.ndarray:
    """-1 for a key that is absent or empty, or that several have."""
    own = pd.Index(list(keys), object)
    rows = rows[~rows.index.duplicated(keep=False) & (rows.index != "")]
    return np.where(own.duplicated(keep=False), -1, rows.reindex(own).fillna(-1).to_numpy(int))


def _fill(rows: np.ndarray, more: np.ndarray) -> np.ndarray:
    """No feature of the other study is taken twice."""
    return np.where((rows < 0) & ~np.isin(more, rows), more, rows)


def _by_list(study: OtherStudy, ids: pd.Series, ours: pd.Series, theirs: pd.Series) -> np.ndarray:
    found = pd.Series(_look_up(ids, theirs), ours.to_numpy(object))
    features = study.features
    return _fill(*(_look_up(found[found >= 0], features[k]) for k in ("feature", "display_name")))


def _name_taxa(features: pd.DataFrame) -> list[str]:
    """The finest name and its rank, for features that are taxa. Higher ranks differ by database."""
    keys = []
    for name, lineage in zip(
        features.get("id_in_table", features.feature), features.taxonomy.fillna(""), strict=True
    ):
        ranks = named_ranks(lineage) if is_lineage(name) else {}
        spelled = re.sub(r"[\W_]+", " ", taxon_name(ranks).casefold()).strip()
        keys.append(f"{next(reversed(ranks))}: {spelled}" if ranks else "")
    return keys


def _require_same_rank(study: OtherStudy, other: OtherStudy) -> None:
    ranks = [own.run.summary["settings"]["prepare"].get("collapse") for own in (study, other)]
    if all(ranks) and ranks[0] != ranks[1]:
        raise InputError(
            f"{study.name} is collapsed by {ranks[0]}, and {other.name} by {ranks[1]}, so taxa of "
            "the same name are not the same. Run both with the same --collapse."
        )


def _check_numbered(
    study: OtherStudy, other: OtherStudy, rows: np.ndarray, has_list: bool
) -> tuple[np.ndarray, list[str]]:
    """Ids such as ASV1 mean nothing across studies, unless they were numbered together."""
    ours, warnings = study.features, []
    for pattern, least in ((_NUMBERED, _LEAST_AGREEING), (re.compile(r"\d+"), _LEAST_OF_BARE)):
        chosen = (rows >= 0) & np.array([bool(pattern.fullmatch(k)) for k in ours.feature])
        if not chosen.any():
            continue
        lineages = ours.taxonomy[chosen], other.run.features.taxonomy.iloc[rows[chosen]]
        share, example = (
            share_agreeing(*(own.fillna("") for own in lineages)),
            ours.feature[chosen].iloc[0],
        )
        if share is None and pattern is _NUMBERED:
            warnings.append(
                f"Features were matched by ids such as {example!r}, and no lineages confirm that "
                "those "
                f"mean the same in {other.name}. Check that both tables were numbered together."
            )
        elif share is not None and share < least:
            text = (
                f"Ids such as {example!r} are other taxa in {other.name} than in {study.name}: "
                f"only {share:.0%} of their lineages agree."
            )
            if not has_list:
                raise InputError(
                    f"{text} Run both with --collapse genus, or pair the ids in a file for --match."
                )
            rows, warnings = (
                np.where(chosen, -1, rows),
                [*warnings, f"{text} Only the list pairs them."],
            )
    return rows, warnings
