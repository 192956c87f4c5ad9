"""Find the features of one table in another, for joining cohorts and for replication.

Features are matched one to one: by their ids, then as reads that were cut to different lengths,
and then as taxa of the same name. Where several could be meant, none is matched.
"""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

import numpy as np

from .lineage import is_lineage, lineage_parts, named_ranks, parse_part, plain_name, share_agreeing
from .names import SEQUENCE, is_numbered_feature, mostly, names_taxon, series_pattern

NO_MATCH = -1
_FROM_CONTENT = re.compile(rf"{SEQUENCE.pattern}|[0-9a-f]{{32,64}}")  # A sequence, or its hash.
_ACCESSION = re.compile(r"\d+|.*\d{5}.*")
_LATIN_START = re.compile(r"\[?[A-Z][a-z]{3}")
_NAMED_REST = re.compile(r"[A-Z][a-z]+[ _]unclassified")
_PROKARYOTES = {"bacteria", "archaea"}
_EUKARYOTES = {"eukaryota", "eukarya", "fungi", "metazoa", "viridiplantae", "animalia", "plantae"}
# Equal ids are the same features if this share of their lineages agree. A reference database
# keeps its accessions while it renames their taxa, so less is asked of those.
_MIN_SHARE_AGREEING = 0.8
_MIN_SHARE_OF_ACCESSIONS = 0.5
_MIN_SHARE_OF_ONE_DATABASE = 0.9  # Of the taxa of the same name, with the same lineage too.


class Taxon(NamedTuple):
    """What a feature's id says, if it is read as the name of a taxon."""

    name: str  # As `spell_name` gives it, with any placeholders that follow, such as "uncultured".
    rank: str | None  # None for a plain name.
    parents: tuple[str, ...]  # The nearest first.
    is_latin: bool  # If not, it is a code such as UCG-002, which many families have.


class FeatureList:
    """The ids of a table's features, and their lineages."""

    def __init__(
        self,
        ids: Sequence[str],
        lineages: Sequence[str | None],
        labels: Sequence[str] | None = None,
    ) -> None:
        """`labels` are the ids as their file had them, where a run has changed them."""
        self.ids = list(ids)
        self.lineages = list(lineages)
        self.labels = self.ids if labels is None else list(labels)

    @cached_property
    def taxa(self) -> list[Taxon | None]:
        """Each feature as a taxon. An ASV is none, since it is only one member of its taxon."""
        return list(map(_as_taxon, self.labels, self.lineages))

    @cached_property
    def parents(self) -> set[str]:
        """The names of the taxa that these belong to."""
        return {parent for taxon in self.taxa if taxon for parent in taxon.parents}

    @cached_property
    def homonyms(self) -> set[str]:
        """The names that several of these taxa have."""
        counts = Counter(taxon.name for taxon in self.taxa if taxon)
        return {name for name, count in counts.items() if count > 1}

    @cached_property
    def are_codes(self) -> list[bool]:
        """Whether each id was given by convention, so that it may mean another taxon elsewhere."""
        return [not (_FROM_CONTENT.fullmatch(label) or is_lineage(label)) for label in self.labels]

    @cached_property
    def read_lengths(self) -> list[int]:
        """The lengths of the ids that are sequences."""
        return [len(label) for label in self.labels if SEQUENCE.fullmatch(label)]


class IdConflict(NamedTuple):
    """Equal ids that stand for other taxa in each table."""

    example: str
    share_agreeing: float


class FeatureMatch(NamedTuple):
    """Where each of our features is in the other table, and how it was found."""

    rows: np.ndarray  # For each of ours, its row there or NO_MATCH.
    n_by_id: int = 0
    n_by_name: int = 0
    shared_bases: int | None = None  # The length at which reads were compared, if they were cut.
    conflict: IdConflict | None = None  # If so, those ids were not matched.
    unconfirmed_id: str | None = None  # A matched id such as ASV1, if no lineages confirm those.
    ambiguous: Sequence[int] = ()  # Our rows whose namesakes there may be other features.


def match_features(
    ours: FeatureList, theirs: FeatureList, homonyms: Collection[str] = ()
) -> FeatureMatch:
    """Match two tables' features. `homonyms` are those of further tables of the same study."""
    rows = match_keys(ours.ids, theirs.ids)
    codes = [row for row in np.flatnonzero(rows != NO_MATCH) if ours.are_codes[row]]
    code_ids = [ours.labels[row] for row in codes]
    share = share_agreeing(
        (ours.lineages[row] for row in codes), (theirs.lineages[rows[row]] for row in codes)
    )
    conflict = None
    if share is not None and share < _required_agreement(code_ids):
        conflict = IdConflict(code_ids[0], share)
        rows[codes] = NO_MATCH
    unconfirmed_id = _find_serial_number(code_ids) if share is None else None
    n_by_id = int(np.count_nonzero(rows != NO_MATCH))

    shared_bases = _find_shared_bases(ours, theirs)
    our_starts = _cut_reads(ours, shared_bases)
    their_starts = _cut_reads(theirs, shared_bases)
    rows = add_matches(rows, match_keys(our_starts, their_starts))

    n_before = np.count_nonzero(rows != NO_MATCH)
    rows = _add_taxa(rows, ours, theirs, {*homonyms, *ours.homonyms, *theirs.homonyms})
    n_by_name = int(np.count_nonzero(rows != NO_MATCH) - n_before)

    is_free = ~np.isin(np.arange(len(theirs.ids)), rows)
    free_rows = np.flatnonzero(is_free).tolist()
    free_keys = {_loosest_key(theirs, their_starts, row) for row in free_rows}
    free_keys.discard(None)
    unmatched = np.flatnonzero(rows == NO_MATCH).tolist()
    ambiguous = [row for row in unmatched if _loosest_key(ours, our_starts, row) in free_keys]
    return FeatureMatch(rows, n_by_id, n_by_name, shared_bases, conflict, unconfirmed_id, ambiguous)


def match_keys(ours: Sequence[Hashable], theirs: Sequence[Hashable]) -> np.ndarray:
    """Return the row in `theirs` of each of our keys. None and repeated keys match nothing."""
    our_counts = Counter(ours)
    their_counts = Counter(theirs)
    row_of = {
        key: row
        for row, key in enumerate(theirs)
        if key is not None and their_counts[key] == our_counts[key] == 1
    }
    return np.array([row_of.get(key, NO_MATCH) for key in ours], np.int64)


def add_matches(rows: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Fill the gaps of a match from another, without using any of their features twice."""
    return np.where((rows == NO_MATCH) & ~np.isin(more, rows), more, rows)


def spell_name(name: str) -> str:
    """Spell a taxon's name without the case, underscores and punctuation that tools differ in."""
    spelled = " ".join(re.findall(r"[^\W_]+", name.casefold()))
    # [Prevotella] is another genus than Prevotella, but [Eubacterium] rectale is one species.
    return f"[{spelled}]" if name.startswith("[") and name.endswith("]") else spelled


def _required_agreement(ids: list[str]) -> float:
    is_accession = mostly(_ACCESSION.fullmatch, ids) and not mostly(is_numbered_feature, ids)
    return _MIN_SHARE_OF_ACCESSIONS if is_accession else _MIN_SHARE_AGREEING


def _find_serial_number(ids: list[str]) -> str | None:
    """Return an id such as ASV7 or bin.7, which was counted off within one study."""
    series: dict[str, list[str]] = {}
    for label in ids:
        if is_numbered_feature(label):
            return label
        if re.fullmatch(r"\D+\d{1,9}", label):
            series.setdefault(series_pattern(label), []).append(label)
    for labels in series.values():
        highest = max(int(re.sub(r"\D", "", label)) for label in labels)
        if 2 * len(labels) > max(highest, len(ids)):
            return labels[0]
    return None


def _find_shared_bases(ours: FeatureList, theirs: FeatureList) -> int | None:
    """Return the length of the shorter reads, if one table's were cut shorter than the other's."""
    if not ours.read_lengths or not theirs.read_lengths:
        return None
    shorter, longer = sorted((ours.read_lengths, theirs.read_lengths), key=max)
    return median_low(shorter) if max(shorter) < median_low(longer) else None


def _cut_reads(features: FeatureList, n_bases: int | None) -> list[str | None]:
    return [
        label[:n_bases] if n_bases and SEQUENCE.fullmatch(label) else None
        for label in features.labels
    ]


def _loosest_key(features: FeatureList, starts: list[str | None], row: int) -> str | None:
    taxon = features.taxa[row]
    return taxon.name if taxon else starts[row]


def _as_taxon(label: str, lineage: str | None) -> Taxon | None:
    is_plain = not is_lineage(label)
    if is_plain and (is_numbered_feature(label) or label.isdecimal()):
        return None
    ranks = named_ranks(lineage or (None if is_plain else label))
    names = list(ranks.values())
    if is_plain:
        name = label
    elif names:
        name = _full_name(ranks, label)
    else:  # A rest such as s__Bilophila_unclassified has no named rank, but says whose it is.
        name = parse_part(lineage_parts(label)[-1])[1]
        return Taxon(spell_name(name), None, (), True) if _NAMED_REST.fullmatch(name) else None
    is_latin = names_taxon(name) if is_plain else bool(_LATIN_START.match(name))
    if is_plain and not (names and plain_name(label).endswith(plain_name(names[-1]))):
        return Taxon(spell_name(name), None, (), is_latin)
    parents = tuple(spell_name(parent) for parent in reversed(names[:-1]))
    return Taxon(spell_name(name), list(ranks)[-1], parents, is_latin)


def _full_name(ranks: dict[str, str], lineage: str) -> str:
    """Name a taxon by its finest rank, with the genus before an epithet and a strain's species."""
    finest = list(ranks.values())[-1]
    name = ranks.get("species", finest)
    if "species" in ranks and "genus" in ranks and name[0].islower():
        name = f"{ranks['genus']} {name}"
    if "species" in ranks and "strain" in ranks:
        name = f"{name} {finest}"
    # A family's "uncultured" members are not the family, nor its "unclassified" ones.
    parts = [parse_part(part)[1] for part in lineage_parts(lineage)]
    placeholders = parts[len(parts) - parts[::-1].index(finest) :] if finest in parts else []
    placeholders = [placeholder.removeprefix(finest) for placeholder in placeholders]
    return " ".join([name, *filter(plain_name, placeholders)])


def _add_taxa(
    rows: np.ndarray, ours: FeatureList, theirs: FeatureList, homonyms: set[str]
) -> np.ndarray:
    """Match taxa by name, since databases differ in the ranks above. Homonyms need those too."""
    names = [[taxon and taxon.name for taxon in table.taxa] for table in (ours, theirs)]
    by_name = match_keys(*names)
    pairs = {
        row: (one, other)
        for row, one in enumerate(ours.taxa)
        if one and by_name[row] != NO_MATCH and (other := theirs.taxa[by_name[row]])
    }
    n_identical = sum(one == other for one, other in pairs.values())
    is_one_database = n_identical >= _MIN_SHARE_OF_ONE_DATABASE * len(pairs)
    real_parents = ours.parents & theirs.parents if is_one_database else set()
    for row, (one, other) in pairs.items():
        if one.name in homonyms or not _may_be_same(one, other, real_parents):
            by_name[row] = NO_MATCH
    rows = add_matches(rows, by_name)

    namesakes = [taxon for taxon in ours.taxa if taxon and taxon.name in homonyms]
    for depth in range(max((len(taxon.parents) for taxon in namesakes), default=0)):
        keys = [
            [_with_parents(taxon, depth + 1, homonyms) for taxon in table.taxa]
            for table in (ours, theirs)
        ]
        rows = add_matches(rows, match_keys(*keys))
    return rows


def _with_parents(taxon: Taxon | None, n_parents: int, homonyms: set[str]) -> Taxon | None:
    if taxon is None or taxon.rank is None or taxon.name not in homonyms:
        return None
    return taxon._replace(parents=taxon.parents[:n_parents])


def _may_be_same(one: Taxon, other: Taxon, real_parents: set[str]) -> bool:
    """Tell whether nothing speaks against two taxa of the same name being the same.

    `real_parents` are in both tables, so none of them is a new name for another.
    """
    if one.rank is None and other.rank is None:
        # The punctuation of other names matters, as in (+)-catechin and (-)-catechin.
        return one.is_latin and other.is_latin
    if one.rank is None or other.rank is None:
        return True
    kingdoms = {*one.parents[-1:], *other.parents[-1:]}
    if one.rank != other.rank or (kingdoms & _PROKARYOTES and kingdoms & _EUKARYOTES):
        return False
    parents = {*one.parents[:1], *other.parents[:1]}
    return len(parents) < 2 or (one.is_latin and not parents <= real_parents)
