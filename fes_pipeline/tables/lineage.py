"""Taxonomic lineages, as the usual tools write them."""

import re
from collections.abc import Mapping, Sequence

RANKS = ("kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
_LETTER_OF = dict(zip(RANKS, "kpcofgst", strict=True))
_LETTERS = {letter: rank for rank, letter in _LETTER_OF.items()} | {"d": "kingdom", "sk": "kingdom"}
_PREFIX = re.compile(r"(sk|[a-z])(?:__|:)|D_(\d+)__")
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

LINEAGE_COLUMNS = ("taxonomy", "lineage", "consensuslineage", "taxon", "classification")
_OTHER_RANKS = ("domain", "superkingdom", "supergroup", "division", "subdivision", "subspecies")


def plain_name(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return _PUNCTUATION.sub("", name.lower())


def is_rank_name(name: str) -> bool:
    plain = plain_name(name)
    return plain in RANKS + _OTHER_RANKS or bool(re.fullmatch(r"(rank|taxonomy)\d", plain))


def lineage_parts(lineage: str) -> list[str]:
    # R turns the separators in column names into dots.
    lineage = re.sub(r"\.+(?=[a-z]__)", ";", lineage) if not re.search("[;|]", lineage) else lineage
    separator = next((mark for mark in ";|" if mark in lineage), ",")
    return [part.strip() for part in lineage.strip().rstrip(";").split(separator)]


def rank_of(part: str) -> str | None:
    """The rank that a prefix such as `g__` names."""
    prefix = _PREFIX.match(part)
    if prefix and prefix[2]:
        return RANKS[int(prefix[2])] if int(prefix[2]) < len(RANKS) else None
    return _LETTERS.get(prefix[1]) if prefix else None


def split_ranks(lineage: str | None) -> dict[str, str]:
    """Names by rank, which prefixes give, or else position. The domain counts as the kingdom."""
    parts = [part for part in lineage_parts(lineage or "") if part.lower() != "root"]
    has_prefixes = any(map(rank_of, parts))
    ranks = [rank_of(part) for part in parts] if has_prefixes else RANKS
    names: dict[str, str] = {}
    for rank, part in zip(ranks, parts, strict=False):
        name = _CONFIDENCE.sub("", _PREFIX.sub("", part, count=1) if has_prefixes else part)
        if rank and name.lower() not in _ABSENT:
            names.setdefault(rank, name.strip())
    return names


def join_parts(parts: Sequence[str]) -> str | None:
    # A lineage that was split with its quotes on leaves one at each end.
    bare = [part.strip().strip('"' * (part.count('"') % 2)) for part in parts]
    names = ["" if part.lower() in _ABSENT else part for part in bare]
    return "; ".join(names).rstrip("; ") or None


def lineages_of_columns(columns: Mapping[str, Sequence[str]]) -> list[str | None] | None:
    """Lineages from one column of them, or from a column for each rank; None without either."""
    for name, cells in columns.items():
        if plain_name(name) in LINEAGE_COLUMNS:
            return [join_parts([cell]) for cell in cells]
    ranked = {plain_name(name): cells for name, cells in columns.items() if is_rank_name(name)}
    if not ranked:
        return None
    ranks = ["kingdom" if name in ("domain", "superkingdom") else name for name in ranked]
    is_positional = ranks == list(RANKS[: len(ranks)]) or not set(ranks) & set(RANKS)

    def marked(rank: str, cell: str) -> str:
        if is_positional or rank not in _LETTER_OF or rank_of(cell) or cell.lower() in _ABSENT:
            return cell
        return f"{_LETTER_OF[rank]}__{cell}"

    rows = _fill_outline(list(zip(*ranked.values(), strict=True)))
    return [join_parts(list(map(marked, ranks, row))) for row in rows]


def _fill_outline(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Merged cells and pivot tables name a parent only beside its first child."""
    tops = [row[0] for row in rows if row[0]]
    if not rows or not rows[0][0] or len(set(tops)) < len(tops):
        return rows
    filled = rows[:1]
    for row in rows[1:]:
        first = next((k for k, cell in enumerate(row) if cell), 0)
        filled.append(filled[-1][:first] + row[first:])
    return filled


def named_ranks(lineage: str | None) -> dict[str, str]:
    """`split_ranks` in order of rank, less the words that stand in for a name."""
    names = split_ranks(lineage)
    return {rank: names[rank] for rank in RANKS if not _NO_NAME.search(names.get(rank, ""))}


def join_ranks(names: Mapping[str, str]) -> str:
    return "; ".join(f"{_LETTER_OF[rank]}__{name}" for rank, name in names.items())


def is_lineage(label: str) -> bool:
    """Whether an id spells out ranks, with prefixes or without."""
    if "__" in label and rank_of(lineage_parts(label)[0]):
        return True
    return bool(_BARE_LINEAGE.fullmatch(label))
