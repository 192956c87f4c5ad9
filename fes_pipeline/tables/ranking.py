"""Check ranks that only their position gives against the names, which end as their rank does."""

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
_BETWEEN = re.compile(
    r"[A-Z][a-z]+(ineae|oideae|[^c]eae|idae|otina)|.*/.* group"
)  # Suborders, say.
_ORDER = RANKS.index("order")
_AGREEING = 0.9  # Of the lineages, for their layout to count as the table's.


def rank_by_ending(name: str) -> str | None:
    return next((rank for rank, ending in _PATTERNS.items() if ending.fullmatch(name)), None)


def settle_ranks(lineages: Sequence[str | None]) -> list[str | None]:
    """Lineages whose ranks are not in their usual places get prefixes. Others stay as they are."""
    parsed = {line: list(map(parse_part, lineage_parts(line))) for line in set(lineages) if line}
    bare = {
        line: [name for _, name in parts if name.lower() not in _ROOTS]
        for line, parts in parsed.items()
        if not any(rank for rank, _ in parts)
    }
    shifts = {line: _find_shift(names) for line, names in bare.items()}
    counts = Counter(shift for shift in shifts.values() if shift is not None)
    usual, n_agreeing = counts.most_common(1)[0] if counts else (0, 0)
    is_regular = n_agreeing >= _AGREEING * counts.total()
    settled = {}
    for line, names in bare.items():
        shift, is_short = shifts[line], len(names) <= len(RANKS) - 1 + usual
        is_plain = not any("/" in name and name.endswith(" group") for name in names[:-1])
        if is_regular and is_plain and (shift is None or is_short):
            places = _shifted(names, usual)
        else:
            places = _anchored(names, shift)
        has_root = parsed[line][0][1].lower() in _ROOTS[1:]
        if has_root or any(RANKS.index(rank) != at for at, rank in places.items()):
            marked = (join_ranks({places[k]: n}) if k in places else n for k, n in enumerate(names))
            settled[line] = "; ".join(marked) or None
    return [settled.get(line, line) if line else None for line in lineages]


def _find_shift(names: list[str]) -> int | None:
    """By how many places the order and the family come late."""
    ranks = list(map(rank_by_ending, names))
    if ranks[_ORDER : _ORDER + 1] == ["order"] and "family" not in ranks[_ORDER + 2 :]:
        return 0
    for rank in ("family", "order"):
        if rank in ranks:
            return ranks.index(rank) - RANKS.index(rank)
    return None


def _shifted(names: list[str], shift: int) -> dict[int, str]:
    """The first name stays the kingdom, unless the lineage starts below that."""
    places = {at + shift: rank for at, rank in enumerate(RANKS) if at or shift < 0}
    if shift >= 0 or (names and names[0].lower() in ("bacteria", "archaea", "eukaryota", "fungi")):
        places[0] = "kingdom"
    places = {at: rank for at, rank in places.items() if 0 <= at < len(names)}
    return _with_endings(names, places) if shift else places


def _anchored(names: list[str], shift: int | None) -> dict[int, str]:
    """For lineages of any depth, as NCBI's. Names between the main ranks are passed over."""
    main = [at for at, name in enumerate(names) if not _BETWEEN.fullmatch(name)]
    own = [names[at] for at in main]
    if shift is None or (shift == 0 and len(own) == len(names)):
        phyla = [at for at, name in enumerate(names) if rank_by_ending(name) == "phylum"]
        return _shifted(names, phyla[0] - 1 if phyla and shift is None else 0)
    return {main[at]: rank for at, rank in _shifted(own, _find_shift(own) or 0).items()}


def _with_endings(names: list[str], places: dict[int, str]) -> dict[int, str]:
    """The first name with a rank's ending has that rank, wherever it stands."""
    for rank in _PATTERNS:
        at = next((at for at, name in enumerate(names) if rank_by_ending(name) == rank), None)
        if at is not None:
            places = {k: own for k, own in places.items() if own != rank} | {at: rank}
    return places
