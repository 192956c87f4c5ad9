"""The objects in an R data file, as plain values. The file is parsed, and nothing in it is run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..sheets.cells import number_as_text
from .source import Source

_NULL_SLOT = "\x01NULL\x01"


class RValue:
    """One object. Whatever it lacks is R's NULL, which is false."""

    def __init__(self, parsed: Any = None) -> None:
        while parsed is not None and parsed.referenced_object is not None:
            parsed = parsed.referenced_object
        self._parsed = parsed
        self.type: str = "NILVALUE" if parsed is None else parsed.info.type.name

    def __bool__(self) -> bool:
        return self.type != "NILVALUE" and not (self.type == "SYM" and self.text() == _NULL_SLOT)

    def __getitem__(self, path: str) -> "RValue":
        """An attribute or slot, or several joined by @."""
        name, _, rest = path.partition("@")
        found = RValue(self._parsed and self._parsed.attributes).items().get(name, RValue())
        return found[rest] if rest else found

    def is_a(self, *classes: str) -> bool:
        return not set(classes).isdisjoint(self["class"].texts())

    def items(self) -> dict[str, "RValue"]:
        """The members of a list or an environment, by name or else by number."""
        if self.type == "ENV":
            buckets = RValue(self._parsed.value.hash_table).elements()
            chains = (RValue(self._parsed.value.frame), *buckets)
            return {name: item for chain in chains for name, item in chain.items().items()}
        if self.type == "VEC":
            names = self["names"].texts() or [""] * len(self._parsed.value)
            return {
                name or str(k): item
                for k, (name, item) in enumerate(zip(names, self.elements(), strict=True), 1)
            }
        return dict(self._pairs())

    def elements(self) -> list["RValue"]:
        return list(map(RValue, self._parsed.value)) if self.type == "VEC" else []

    def text(self) -> str:
        return _decode(self._parsed.value)

    def texts(self) -> list[str]:
        """With "" for NA."""
        if self.type == "STR":
            return list(map(_decode, self._parsed.value))
        if not self.is_numeric():
            return []
        if self["levels"]:
            labels = ["", *self["levels"].texts()]
            return [labels[code] for code in np.nan_to_num(self.numbers()).astype(int)]
        if self.type == "LGL":
            return [{0: "FALSE", 1: "TRUE"}.get(flag, "") for flag in self.numbers().tolist()]
        return list(map(number_as_text, self.numbers().tolist()))

    def is_numeric(self) -> bool:
        return self.type in ("INT", "REAL", "LGL")

    def numbers(self) -> np.ndarray:
        """With NaN for NA."""
        if self.type == "REAL" and self.is_a("integer64"):  # bit64 keeps its bits in doubles.
            whole = np.array(np.ma.getdata(self._parsed.value), np.float64).view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        numbers = np.ma.filled(np.ma.asarray(self._parsed.value, np.float64), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a signalling NaN.

    def _pairs(self) -> Iterator[tuple[str, "RValue"]]:
        link = self
        while link.type == "LIST":
            head, tail = link._parsed.value
            if tag := RValue(link._parsed.tag):
                yield tag.text(), RValue(head)
            link = RValue(tail)


def parse_r_data(source: Source) -> dict[str, RValue]:
    """The objects of an .RData file by name, or the one of an .rds file without a name."""
    from .r_parser import parse  # rdata is slow to import, and seldom needed.

    top = RValue(parse(source))
    return top.items() if source.content.startswith(b"RD") else {"": top}


def _decode(string: Any) -> str:
    try:
        return "" if string.value is None else string.value.decode()
    except UnicodeDecodeError:  # R marks it as Latin-1, or wrote it on Windows.
        return string.value.decode("cp1252", "replace")
