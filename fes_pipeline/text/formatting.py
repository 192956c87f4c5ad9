"""Write numbers and names as people read them."""

import math
from collections import Counter
from collections.abc import Sequence


def format_p(log10_p: float) -> str:
    """Write a p-value from its logarithm, even if it is too small for a float."""
    if log10_p >= -3:
        return f"{10**log10_p:.3g}"
    mantissa, carry = f"{10 ** (log10_p % 1):.2e}".split("e")
    return f"{mantissa}e{math.floor(log10_p) + int(carry)}"


def shorten(name: str, most: int) -> str:
    """Cut a name to `most` characters: keep the end of a lineage, and the start of others."""
    if len(name) <= most:
        return name
    return f"…{name[1 - most :]}" if "|" in name or ";" in name else f"{name[: most - 1]}…"


def format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def names_unit(unit: str) -> bool:
    """Tell whether a time's unit is a word such as "day", and not the T of T0."""
    return len(unit) > 2


def choose_unit(unit: str, column: str) -> str:
    """Name the unit of times: that of their cells, or their column's name, or "" for neither."""
    if names_unit(unit):
        return unit
    name = column.lower().removesuffix("s")
    return name if name in ("minute", "hour", "day", "week", "month", "year", "visit") else ""


def format_gap(gap: float, unit: str) -> str:
    """Write a time gap, with its unit if that is a word."""
    if not names_unit(unit):
        return f"{gap:.4g}"
    return f"{gap:.4g} {_inflect(unit, gap)}"


def format_bytes(n_bytes: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= size:
            return f"{n_bytes / size:.1f} {unit}"
    return "under 1 MB"


def number_repeats(names: Sequence[str], pattern: str) -> list[str]:
    """Make names unique by numbering each repeat with a `pattern` such as "{} ({})"."""
    taken = set(names)
    seen = Counter[str]()
    unique = []
    for name in names:
        label = name
        seen[name] += 1
        if seen[name] > 1:
            while (label := pattern.format(name, seen[name])) in taken:
                seen[name] += 1
            taken.add(label)
        unique.append(label)
    return unique


def one_line(name: str) -> str:
    """Replace line ends and tabs by spaces, and spell out other invisible characters."""
    return name if name.isprintable() else "".join(map(_make_visible, name))


def _make_visible(character: str) -> str:
    if character.isprintable():
        return character
    return " " if character.isspace() else ascii(character)[1:-1]


def count_of(number: int, noun: str) -> str:
    """Write a count with its noun, as in "1 sample" and "1,200 samples"."""
    return f"{number:,} {_inflect(noun, number)}"


def _inflect(noun: str, number: float) -> str:
    return noun if number == 1 else f"{noun}s"


def join_names(names: Sequence[str]) -> str:
    """List names as in "a, b and c"."""
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"
