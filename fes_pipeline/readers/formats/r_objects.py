"""Parse an R data file into plain values, without running anything in it.

rdata's parser is extended here to skip the kinds of object that it lacks. None of them holds a
table, but they come with one: DNA sequences are raw vectors, and a saved workspace has compiled
functions. rdata has no public hook for this, so its version is pinned.
"""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser
from rdata.parser._xdr import ParserXDR

from ..limits import check_size
from ..sheets.cells import number_as_text
from .input_file import InputFile

_NULL_SLOT = "\x01NULL\x01"
_HEAD = re.compile(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n")
_OBJECT_MARKS = (b"\x00\x04\x00\x09", b"\x00\x00\x00\x09\xff", b"\x00\x00\x00\xfe")
_OBJECT_BYTES = 300  # What the parser holds for each string.
_SIZE_FACTOR = (
    4  # A file counts this many times against the limit. Reading takes about 12 times it.
)
_RECURSION_LIMIT = 20_000  # The parser recurses for each object of a workspace.

# R's codes for kinds of object, and for the parts of byte code.
_BYTE_CODE = 21
_WEAK_REFERENCE = 23
_RAW = 24
_PACKAGE = 248
_BASE_NAMESPACE = 250
_UNBOUND = 252
_SHARED_AGAIN = 243
_SHARED_FIRST = 244
_CELLS_WITH_ATTRIBUTES = (239, 240)
_CELLS = (2, 6, *_CELLS_WITH_ATTRIBUTES)
# For each kind that rdata lacks, one that it knows and that is stored alike, contents aside.
_STAND_INS = {
    _BYTE_CODE: RObjectType.S4,
    _WEAK_REFERENCE: RObjectType.S4,
    _RAW: RObjectType.S4,
    _PACKAGE: RObjectType.NAMESPACE,
    _BASE_NAMESPACE: RObjectType.GLOBALENV,
    _UNBOUND: RObjectType.GLOBALENV,
}


class RValue:
    """One R object. An attribute that it lacks is R's NULL, which counts as false."""

    def __init__(self, parsed: Any = None) -> None:
        while parsed is not None and parsed.referenced_object is not None:
            parsed = parsed.referenced_object
        self._parsed = parsed
        self.type: str = "NILVALUE" if parsed is None else parsed.info.type.name

    def __bool__(self) -> bool:
        return self.type != "NILVALUE" and not (self.type == "SYM" and self.text() == _NULL_SLOT)

    def __getitem__(self, path: str) -> "RValue":
        """Return an attribute or slot. A path such as "assays@data" reaches nested ones."""
        name, _, rest = path.partition("@")
        found = RValue(self._parsed and self._parsed.attributes).items().get(name, RValue())
        return found[rest] if rest else found

    def is_a(self, *classes: str) -> bool:
        return not set(classes).isdisjoint(self["class"].texts())

    def items(self) -> dict[str, "RValue"]:
        """Return the members of a list or an environment, by name or else by number."""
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
        """Return a vector's elements as text, with "" for NA."""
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
        """Return a vector's elements as floats, with NaN for NA."""
        if self.type == "REAL" and self.is_a("integer64"):  # bit64 keeps its bits in doubles.
            whole = np.array(np.ma.getdata(self._parsed.value), np.float64).view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        numbers = np.ma.filled(np.ma.asarray(self._parsed.value, np.float64), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a signalling NaN.

    def _pairs(self) -> Iterator[tuple[str, "RValue"]]:
        """Yield the named members of a pairlist, which is R's linked list."""
        link = self
        while link.type == "LIST":
            head, tail = link._parsed.value
            if tag := RValue(link._parsed.tag):
                yield tag.text(), RValue(head)
            link = RValue(tail)


def parse_r_data(source: InputFile) -> dict[str, RValue]:
    """Return the objects of an .RData file by name, or that of an .rds file under the name ""."""
    top = RValue(_parse(source))
    return top.items() if source.content.startswith(b"RD") else {"": top}


def _decode(string: Any) -> str:
    try:
        return "" if string.value is None else string.value.decode()
    except UnicodeDecodeError:  # R marks it as Latin-1, or wrote it on Windows.
        return string.value.decode("cp1252", "replace")


class _SkippingParser(Parser):
    """A parser that skips the contents of the objects that rdata cannot read."""

    _flags: int | None = None  # Read here first, and handed to rdata as its next integer.

    def parse_int(self) -> int:
        flags = self._flags
        self._flags = None
        return super().parse_int() if flags is None else flags

    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind == _RAW:
            self._skip_bytes(self.parse_int())
        elif kind == _BYTE_CODE:
            self.parse_int()  # The number of shared expressions.
            self._skip_code(kind, references)
        elif kind == _WEAK_REFERENCE:
            references.append(None)
        self._flags = flags - kind + _STAND_INS[kind].value if kind in _STAND_INS else flags
        return super().parse_R_object(references)

    def _skip_code(self, kind: int, references: list[Any]) -> None:
        """Skip byte code. Its objects are still parsed, since later ones refer to them."""
        if kind == _SHARED_FIRST:
            self.parse_int()  # The number by which later code refers to this expression.
            kind = self.parse_int()
        if kind == _SHARED_AGAIN:
            self.parse_int()
        elif kind == _BYTE_CODE:
            self.parse_R_object(references)  # The instructions, and then their constants.
            for _ in range(self.parse_int()):
                self._skip_code(self.parse_int(), references)
        elif kind in _CELLS:
            if kind in _CELLS_WITH_ATTRIBUTES:
                self.parse_R_object(references)
            self.parse_R_object(references)  # The tag, and then the head and the tail.
            self._skip_code(self.parse_int(), references)
            self._skip_code(self.parse_int(), references)
        else:
            self.parse_R_object(references)

    def _skip_bytes(self, count: int) -> None:
        self.parse_string(count)


class _XdrParser(_SkippingParser, ParserXDR):
    pass


class _BinaryParser(_SkippingParser, ParserBinary):
    pass


class _AsciiParser(_SkippingParser, ParserASCII):
    def _skip_bytes(self, count: int) -> None:
        for _ in range(count):
            int(self._readline(), 16)  # Raises at the end of a cut file.


def _parse(source: InputFile) -> RObject:
    """Return the file's top object."""
    head = _HEAD.match(source.content)
    if not head:
        raise ValueError("its first bytes name no encoding")
    kinds: dict[bytes, Any] = {b"X": _XdrParser, b"B": _BinaryParser, b"A": _AsciiParser}
    parser = kinds[head[1]](
        memoryview(source.content)[head.end() :],
        expand_altrep=True,
        altrep_constructor_dict=_limited_expansions(source),
    )
    usual_limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual_limit, _RECURSION_LIMIT))
    try:
        with warnings.catch_warnings(action="ignore"):
            top: RObject = parser.parse_all().object
    finally:
        sys.setrecursionlimit(usual_limit)
    parser.check_complete()
    return top


def _limited_expansions(source: InputFile) -> dict[bytes, Callable[[Any], Any]]:
    """Check the file's size, and return rdata's expanders of compact vectors, with checks."""
    check_size(_SIZE_FACTOR * len(source.content), source.name, source.n_stored)
    size = _OBJECT_BYTES * sum(map(source.content.count, _OBJECT_MARKS))
    check_size(size, source.name)

    def within_limit(name: bytes, expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:  # A few bytes can stand for 1:2000000000.
            nonlocal size
            if name.startswith(b"compact"):
                size += 64 * int(state.value[0])
            elif name == b"deferred_string":
                size += _OBJECT_BYTES * len(state.value[0].value)
            check_size(size, source.name)
            return expand(state)

        return checked

    known = {b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"], **DEFAULT_ALTREP_MAP}
    return {name: within_limit(name, expand) for name, expand in known.items()}
