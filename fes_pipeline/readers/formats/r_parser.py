"""rdata's parser, within our size limit, and taught to step over the kinds of object it lacks.

None of them holds a table, but they come with one: DNA sequences are raw vectors, and a saved
workspace has compiled functions. rdata has no public hook for this, so its version is pinned.
"""

import re
import sys
import warnings
from collections.abc import Callable
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser
from rdata.parser._xdr import ParserXDR

from ..limits import check_size
from .source import Source

_HEAD = re.compile(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n")
_OBJECT_MARKS = (b"\x00\x04\x00\x09", b"\x00\x00\x00\x09\xff", b"\x00\x00\x00\xfe")
_OBJECT_BYTES = 300  # What the parser holds for each string.
_COPIES = 4  # Of a file's bytes. Reading takes about 12 times them, so 6 GiB at the limit.
_MOST_FRAMES = 20_000  # The parser recurses for each object of a workspace.

# R's codes for kinds of object, and for the parts of byte code.
_BYTE_CODE, _WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 21, 23, 24, 248, 250, 252
_SHARED_AGAIN, _SHARED_FIRST = 243, 244
_CELLS_WITH_ATTRIBUTES = (239, 240)
_CELLS = (2, 6, *_CELLS_WITH_ATTRIBUTES)
# A kind that rdata knows, laid out like what is left once the contents are skipped.
_STAND_INS = {
    _BYTE_CODE: RObjectType.S4,
    _WEAK_REFERENCE: RObjectType.S4,
    _RAW: RObjectType.S4,
    _PACKAGE: RObjectType.NAMESPACE,
    _BASE_NAMESPACE: RObjectType.GLOBALENV,
    _UNBOUND: RObjectType.GLOBALENV,
}


class _Stepping(Parser):
    _flags: int | None = None  # Read here first, and handed to rdata as its next integer.

    def parse_int(self) -> int:
        flags, self._flags = self._flags, None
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
        """Objects inside code are still parsed, because later ones refer to them by number."""
        if kind == _SHARED_FIRST:
            _, kind = self.parse_int(), self.parse_int()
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


class _Portable(_Stepping, ParserXDR):
    pass


class _Native(_Stepping, ParserBinary):
    pass


class _Text(_Stepping, ParserASCII):
    def _skip_bytes(self, count: int) -> None:
        for _ in range(count):
            int(self._readline(), 16)  # Raises at the end of a cut file.


def parse(source: Source) -> RObject:
    """The file's top object. Nothing in the file is run."""
    head = _HEAD.match(source.content)
    if not head:
        raise ValueError("its first bytes name no encoding")
    kinds: dict[bytes, Any] = {b"X": _Portable, b"B": _Native, b"A": _Text}
    parser = kinds[head[1]](
        memoryview(source.content)[head.end() :],
        expand_altrep=True,
        altrep_constructor_dict=_limited_expansions(source),
    )
    usual_frames = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual_frames, _MOST_FRAMES))
    try:
        with warnings.catch_warnings(action="ignore"):
            top: RObject = parser.parse_all().object
    finally:
        sys.setrecursionlimit(usual_frames)
    parser.check_complete()
    return top


def _limited_expansions(source: Source) -> dict[bytes, Callable[[Any], Any]]:
    check_size(_COPIES * len(source.content), source.name, source.n_stored)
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
