"""Choose features by their lineages, before any depth is worked out."""

import difflib
import re
import shlex
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...errors import InputError, examples
from ...settings.schema import PrepareSettings
from ...tables.lineage import lineage_parts, parse_part
from ...tables.table import Table, observed_sums, take_features
from ...text.formatting import count_of, join_names

_ORGANELLES = ("chloroplast", "mitochondria")


class ChosenTaxa(NamedTuple):
    tables: list[Table]
    reasons: list[np.ndarray]  # For each table and each of its features, why it is left out, or "".
    warnings: list[str]


def choose_taxa(tables: list[Table], settings: PrepareSettings) -> ChosenTaxa:
    """Apply prepare.only_taxa and prepare.exclude_taxa to the tables that have lineages."""
    reasons = [np.full(len(table.features), "", object) for table in tables]
    warnings = []
    for key, is_wanted in (("only_taxa", True), ("exclude_taxa", False)):
        if not (names := getattr(settings, key)):
            continue
        warnings += _check_names(tables, names, f"prepare.{key}", must_match=is_wanted)
        why = f"{'not ' if is_wanted else ''}{' or '.join(names)} (prepare.{key})"
        for table, reason in zip(tables, reasons, strict=True):
            if any(table.taxonomy):
                reason[(_find_taxa(table, names) != is_wanted) & (reason == "")] = why
    kept = []
    for table, reason in zip(tables, reasons, strict=True):
        if reason.all():
            raise InputError(
                f"No feature is left of the table that starts {examples(table.features)}: they are "
                f"{reason[0]}. Name its taxa too, or leave that table out."
            )
        kept.append(take_features(table, np.flatnonzero(reason == "")) if reason.any() else table)
    return ChosenTaxa(kept, reasons, warnings)


def _plain(name: str) -> str:
    """Spell a name without case, brackets or underscores."""
    return " ".join(re.sub(r"[\[\]]", "", name).replace("_", " ").casefold().split())


@cache
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, _plain(parse_part(name)[1]).split("*"))))


def _names_in(lineage: str) -> list[str]:
    """List the names in a lineage, with the species also under its binomial."""
    names = [_plain(parse_part(part)[1]) for part in lineage_parts(lineage)]
    return (
        [*filter(None, names), " ".join(names[-2:])]
        if len(names) > 1 and all(names[-2:])
        else names
    )


def _find_taxa(table: Table, names: Sequence[str]) -> np.ndarray:
    """Flag the features that have one of these names at any rank."""
    patterns = list(map(_pattern, names))
    # Parsing is slow, so it is skipped for a lineage that lacks the longest word of every name.
    hints = [max(re.split(r"[* ]", _plain(parse_part(name)[1])), key=len) for name in names]
    matches = {
        lineage: any(hint in lineage.casefold() for hint in hints)
        and any(pattern.fullmatch(taxon) for taxon in _names_in(lineage) for pattern in patterns)
        for lineage in filter(None, set(table.taxonomy))
    }
    return np.array([matches.get(lineage or "", False) for lineage in table.taxonomy])


def _check_names(
    tables: list[Table], names: list[str], setting: str, must_match: bool
) -> list[str]:
    """Warn of names that no lineage has. With `must_match`, at least one has to be found."""
    lineages = {lineage for table in tables for lineage in table.taxonomy if lineage}
    if not lineages:
        raise InputError(f"{setting} needs lineages, and no table has any. Give input.taxonomy.")
    unmatched = [
        name for name in names if not any(_find_taxa(table, [name]).any() for table in tables)
    ]
    if not unmatched:
        return []
    known = sorted({taxon for lineage in lineages for taxon in _names_in(lineage)})
    near = [
        match
        for name in unmatched
        for match in difflib.get_close_matches(_plain(name), known, 1, cutoff=0.75)
    ]
    text = f"No lineage has {examples(unmatched)} ({setting})."
    text += f" Did you mean {near[0]!r}?" if near else ""
    if must_match and unmatched == names:
        raise InputError(text)
    # A name that is merely absent leaves nothing out, and so cannot make a result wrong.
    return [text] if near or must_match else []


def warn_of_organelles(
    tables: list[Table], kept: list[np.ndarray], settings: PrepareSettings
) -> list[str]:
    """Warn of chloroplasts and mitochondria among the `kept` rows of these tables."""
    asked_for = {_plain(name) for name in settings.only_taxa}
    found: list[str] = []
    n_features = 0
    share = 0.0
    for table, tested in zip(tables, kept, strict=True):
        totals = np.abs(observed_sums(table.values, axis=1))
        is_tested = np.isin(np.arange(len(totals)), tested)
        rows = {name: _find_taxa(table, [name]) & is_tested for name in _ORGANELLES}
        rows = {
            name: flags for name, flags in rows.items() if flags.any() and name not in asked_for
        }
        if rows:
            is_organelle = np.any(list(rows.values()), axis=0)
            found.extend(rows)
            n_features += int(is_organelle.sum())
            share = max(share, totals[is_organelle].sum() / totals.sum())
    if not (found := sorted(set(found))):
        return []
    flags = (f"--exclude-taxon {shlex.quote(name)}" for name in (*settings.exclude_taxa, *found))
    reads = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
    return [
        f"The run tested {count_of(n_features, 'feature')} of {join_names(found)} ({reads} of the "
        "reads), which come from plants, food or the host and readily look linked. To leave them "
        f"out, add `{' '.join(flags)}`."
    ]
