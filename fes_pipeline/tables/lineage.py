"""Parse and write taxonomic lineages, in the notations of the usual tools.

A lineage such as `k__Bacteria; p__Firmicutes` has a part for each rank. A part may be marked with
its rank, by a prefix such as `p__` or a word such as `{phylum}`. If not, its position gives the
rank.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import islice

RANKS = ("kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
_LETTER_OF = dict(zip(RANKS, "kpcofgst", strict=True))
_RANK_OF_PREFIX = {letter: rank for rank, letter in _LETTER_OF.items()} | {
    "d": "kingdom",
    "sk": "kingdom",
}
_PREFIX = re.compile(r"(sk|[a-z])(?:__|:)|D_(\d+)__")
_RANK_WORD = rf"((?:sub|super|infra)?(?:{'|'.join(RANKS)}|domain)|clade|tribe|no ?rank|rootrank)"
_WORD = re.compile(rf"(?i)^{_RANK_WORD}(?:__|[:=] ?)|[{{(\[]{_RANK_WORD}(?:, ?[\d.]+%?)?[}})\]]$")
_PUNCTUATION = re.compile(r"[\W_]")
_CONFIDENCE = re.compile(r"\(\d+(\.\d+)?\)$")
_ABSENT = ("", "na", "nan", "none", "null", "__")
_BARE_LINEAGE = re.compile(
    r"(?i:root|bacteria|archaea|eukary[a-z]*|fungi|virus(es)?|cellular organisms) ?[;|].*"
    r"|([A-Z][a-z]{3,} ?[;|] ?){2}.+"
)
_NO_NAME = re.compile(
    r"^(|other|sp\.?|bacterium|ambiguous.taxa|incertae.sedis|no.blast.hit)$"
    r"|^un(cultured|identified|known|assigned)|unclassified|metagenome",
    re.IGNORECASE,
)
_CACHE_SIZE = 2**15  # Lineages share their parts, and a run parses each many times.

LINEAGE_COLUMNS = ("taxonomy", "lineage", "consensuslineage", "taxon", "classification")
_OTHER_RANKS = ("domain", "superkingdom", "supergroup", "division", "subdivision", "subspecies")
_ENDINGS = {
    "phylum": "(?!Eukaryota|Prokaryota)[A-Z][A-Za-z]+(ota|phyta)",
    "class": "[A-Z][A-Za-z]+(phyceae|opsida)",
    "order": "[A-Z][A-Za-z]+ales",
    "family": "[A-Z][A-Za-z]+aceae",
}
_PATTERNS = {rank: re.compile(ending) for rank, ending in _ENDINGS.items()}
_ROOTS = ("root", "cellular organisms", "cellular_organisms", "biota")
# Names of intermediate ranks, such as suborders and subfamilies.
_INTERMEDIATE = re.compile(r"[A-Z][a-z]+(ineae|oideae|[^c]eae|idae|otina)|.*/.* group")
_ORDER = RANKS.index("order")
_MIN_SHARE_AGREEING = 0.9  # A shift that this share of lineages has holds for the whole table.


def plain_name(name: str) -> str:
    """Return a name in lower case, without spaces or punctuation."""
    return _PUNCTUATION.sub("", name.lower())


def is_rank_name(name: str) -> bool:
    plain = plain_name(name)
    return plain in RANKS + _OTHER_RANKS or bool(re.fullmatch(r"(rank|taxonomy)\d", plain))


def lineage_parts(lineage: str) -> list[str]:
    """Split a lineage at its semicolons, bars or commas."""
    if not re.search("[;|]", lineage):  # R turns the separators in column names into dots.
        lineage = re.sub(r"\.+(?=[a-z]__)", ";", lineage)
    separator = next((mark for mark in ";|" if mark in lineage), ",")
    return [part.strip() for part in lineage.strip().rstrip(";").split(separator)]


def rank_of(part: str) -> str | None:
    """Return the rank that a mark such as `g__` or `{genus}` names."""
    return parse_part(part)[0]


@lru_cache(_CACHE_SIZE)
def parse_part(part: str) -> tuple[str | None, str]:
    """Return the rank of a lineage's part, if it is marked with one of RANKS, and its name."""
    part = _CONFIDENCE.sub("", part)
    if prefix := _PREFIX.match(part):
        by_number = dict(enumerate(RANKS)).get(int(prefix[2] or -1))
        return by_number or _RANK_OF_PREFIX.get(prefix[1]), part[prefix.end() :].strip()
    if word := _WORD.search(part):
        rank = (word[1] or word[2]).lower()
        rank = "kingdom" if rank in ("domain", "superkingdom") else rank
        return rank if rank in RANKS else None, _WORD.sub("", part).strip()
    return None, part.strip()


def has_marks(parts: Sequence[str]) -> bool:
    """Tell whether marks give the ranks. A lone remark, as in "Bacilli (class)", does not."""
    marked = [part for part in parts if rank_of(part)]
    are_remarks = all(_CONFIDENCE.sub("", part).endswith((")", "]", "}")) for part in marked)
    n_bare = sum(bool(part) and not _WORD.search(_CONFIDENCE.sub("", part)) for part in parts)
    return bool(marked) and not (are_remarks and n_bare)


def split_ranks(lineage: str | None) -> dict[str, str]:
    """Return a lineage's names by rank. The domain counts as the kingdom."""
    texts = [part for part in lineage_parts(lineage or "") if part.lower() != "root"]
    parts = list(map(parse_part, texts))
    if not has_marks(texts):
        parts = [(rank, name) for rank, (_, name) in zip(RANKS, parts, strict=False)]
    names: dict[str, str] = {}
    for rank, name in parts:
        if rank and name.lower() not in _ABSENT:
            names.setdefault(rank, name)
    return names


def join_parts(parts: Sequence[str]) -> str | None:
    """Join names to a lineage, with placeholders such as NA left empty. Return None if all are."""
    # A lineage that was split with its quotes on leaves one at each end.
    bare = [part.strip().strip('"') if part.count('"') % 2 else part.strip() for part in parts]
    names = ["" if part.lower() in _ABSENT else part for part in bare]
    return "; ".join(names).rstrip("; ") or None


def lineages_of_columns(columns: Mapping[str, Sequence[str]]) -> list[str | None] | None:
    """Make lineages from one column of them, or from a column for each rank.

    Return None if no heading names a lineage or a rank.
    """
    for name, cells in columns.items():
        if plain_name(name) in LINEAGE_COLUMNS:
            return [join_parts([cell]) for cell in cells]
    ranked = {plain_name(name): cells for name, cells in columns.items() if is_rank_name(name)}
    if not ranked:
        return None
    if list(ranked)[-1] in ("domain", "superkingdom", "kingdom", "phylum") and "genus" in ranked:
        ranked = dict(reversed(ranked.items()))  # Emu lists the finest first.
    ranks = ["kingdom" if name in ("domain", "superkingdom") else name for name in ranked]
    is_positional = ranks == list(RANKS[: len(ranks)]) or not set(ranks) & set(RANKS)

    def add_prefix(rank: str, cell: str) -> str:
        if is_positional or rank not in _LETTER_OF or rank_of(cell) or cell.lower() in _ABSENT:
            return cell
        return f"{_LETTER_OF[rank]}__{cell}"

    rows = _fill_merged_parents(list(zip(*ranked.values(), strict=True)))
    return [join_parts(list(map(add_prefix, ranks, row))) for row in rows]


def _fill_merged_parents(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Fill in the parents that merged cells and pivot tables name only beside their first child."""
    top_names = [row[0] for row in rows if row[0]]
    if not rows or not rows[0][0] or len(set(top_names)) < len(top_names):
        return rows
    filled = rows[:1]
    for row in rows[1:]:
        first_named = next((column for column, cell in enumerate(row) if cell), 0)
        filled.append(filled[-1][:first_named] + row[first_named:])
    return filled


def named_ranks(lineage: str | None) -> dict[str, str]:
    """Return a lineage's names in order of rank, without placeholders such as "uncultured"."""
    return dict(_name_ranks(lineage))


@lru_cache(_CACHE_SIZE)
def _name_ranks(lineage: str | None) -> dict[str, str]:
    names = split_ranks(lineage)
    return {rank: names[rank] for rank in RANKS if _is_name(names.get(rank, ""))}


@lru_cache(_CACHE_SIZE)
def _is_name(text: str) -> bool:
    return not _NO_NAME.search(text)


def share_agreeing(ours: Iterable[str | None], theirs: Iterable[str | None]) -> float | None:
    """Return the share of pairs of lineages that agree, or None if no pair can be compared.

    Each of the first 1,000 pairs is compared at the finest rank above species that both name.
    """
    agreements = []
    pairs = zip(map(named_ranks, ours), map(named_ranks, theirs), strict=True)
    for one, other in islice(pairs, 1000):
        ranks = [rank for rank in one if rank in other and rank not in ("species", "strain")]
        if ranks:
            agreements.append(one[ranks[-1]].casefold() == other[ranks[-1]].casefold())
    return sum(agreements) / len(agreements) if agreements else None


def join_ranks(names: Mapping[str, str]) -> str:
    """Write names by rank as a lineage with prefixes, such as `f__Bacillaceae; g__Bacillus`."""
    return "; ".join(f"{_LETTER_OF[rank]}__{name}" for rank, name in names.items())


def cut_lineage(lineage: str | None, rank: str) -> str:
    """Write a lineage down to a rank, without placeholders. It is empty if no name is left."""
    kept = RANKS[: RANKS.index("kingdom" if rank == "domain" else rank) + 1]
    return join_ranks({k: name for k, name in named_ranks(lineage).items() if k in kept})


def is_lineage(label: str) -> bool:
    """Tell whether an id spells out ranks, with prefixes or without."""
    if "__" in label and rank_of(lineage_parts(label)[0]):
        return True
    return bool(_BARE_LINEAGE.fullmatch(label))


def rank_by_ending(name: str) -> str | None:
    return next((rank for rank, ending in _PATTERNS.items() if ending.fullmatch(name)), None)


def settle_ranks(lineages: Sequence[str | None]) -> list[str | None]:
    """Add prefixes to the lineages whose ranks are not in their usual positions."""
    parsed = {
        lineage: list(map(parse_part, lineage_parts(lineage)))
        for lineage in set(lineages)
        if lineage
    }
    unmarked = {
        lineage: [name for _, name in parts if name.lower() not in _ROOTS]
        for lineage, parts in parsed.items()
        if not any(rank for rank, _ in parts)
    }
    shifts = {lineage: _find_shift(names) for lineage, names in unmarked.items()}
    counts = Counter(shift for shift in shifts.values() if shift is not None)
    usual_shift, n_agreeing = counts.most_common(1)[0] if counts else (0, 0)
    is_regular = n_agreeing >= _MIN_SHARE_AGREEING * counts.total()
    settled = {}
    for lineage, names in unmarked.items():
        shift = shifts[lineage]
        is_short = len(names) <= len(RANKS) - 1 + usual_shift
        has_ncbi_group = any("/" in name and name.endswith(" group") for name in names[:-1])
        if is_regular and not has_ncbi_group and (shift is None or is_short):
            ranks = _rank_by_shift(names, usual_shift)
        else:
            ranks = _rank_irregular(names, shift)
        has_root = parsed[lineage][0][1].lower() in _ROOTS[1:]
        if has_root or any(RANKS.index(rank) != position for position, rank in ranks.items()):
            marked = (
                join_ranks({ranks[position]: name}) if position in ranks else name
                for position, name in enumerate(names)
            )
            settled[lineage] = "; ".join(marked) or None
    return [settled.get(lineage, lineage) if lineage else None for lineage in lineages]


def _find_shift(names: list[str]) -> int | None:
    """Return by how many positions the order and the family come late, if either is there."""
    ranks = list(map(rank_by_ending, names))
    if ranks[_ORDER : _ORDER + 1] == ["order"] and "family" not in ranks[_ORDER + 2 :]:
        return 0
    for rank in ("family", "order"):
        if rank in ranks:
            return ranks.index(rank) - RANKS.index(rank)
    return None


def _rank_by_shift(names: list[str], shift: int) -> dict[int, str]:
    """Return ranks by position. The first name is the kingdom, unless the lineage starts lower."""
    ranks = {position + shift: rank for position, rank in enumerate(RANKS) if position or shift < 0}
    if shift >= 0 or (names and names[0].lower() in ("bacteria", "archaea", "eukaryota", "fungi")):
        ranks[0] = "kingdom"
    ranks = {position: rank for position, rank in ranks.items() if 0 <= position < len(names)}
    return _with_endings(names, ranks) if shift else ranks


def _rank_irregular(names: list[str], shift: int | None) -> dict[int, str]:
    """Return ranks by position for a lineage like NCBI's, skipping intermediate ranks."""
    main_positions = [k for k, name in enumerate(names) if not _INTERMEDIATE.fullmatch(name)]
    main_names = [names[position] for position in main_positions]
    if shift is None:
        phyla = [k for k, name in enumerate(names) if rank_by_ending(name) == "phylum"]
        return _rank_by_shift(names, phyla[0] - 1 if phyla else 0)
    if shift == 0 and len(main_names) == len(names):
        return _rank_by_shift(names, 0)
    ranks = _rank_by_shift(main_names, _find_shift(main_names) or 0)
    return {main_positions[position]: rank for position, rank in ranks.items()}


def _with_endings(names: list[str], ranks: dict[int, str]) -> dict[int, str]:
    """Give each rank to the first name that has its ending, wherever that name stands."""
    by_ending = list(map(rank_by_ending, names))
    for rank in _PATTERNS:
        if rank in by_ending:
            ranks = {position: other for position, other in ranks.items() if other != rank}
            ranks[by_ending.index(rank)] = rank
    return ranks
