"""Find the ranks in lineages without prefixes, from endings such as -ales and -aceae.

Position alone misleads where a lineage starts at "cellular organisms" or has extra ranks. Its shift
is the number of positions by which its order and family come later than usual.
"""

import re
from collections import Counter
from collections.abc import Sequence

from .lineage import RANKS, join_ranks, lineage_parts, parse_part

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
