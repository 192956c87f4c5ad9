"""Turn the bytes of a text file into text, however it was saved."""

import codecs
import re
from typing import NamedTuple

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


class Decoded(NamedTuple):
    text: str  # Lines end in "\n".
    warnings: list[str]


def decode_text(content: bytes, name: str) -> Decoded:
    declared, warnings = _declared_encoding(content), []
    try:
        text = content.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            raise InputError(
                f"{name} starts as {declared} text but breaks off at byte {error.start:,}. "
                "Save or copy it again."
            ) from error
        text = _decode_as_windows(content)
        warnings.append(
            f"{name} is not valid UTF-8, so Windows-1252 was assumed. "
            "If names with accents or in other scripts look wrong, save it as UTF-8."
        )
    if "\0" in text:
        raise InputError(f"{name} is neither text nor in a known format, or is damaged.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text.lstrip("\ufeff").rstrip("\x1a"), warnings)


def _decode_as_windows(content: bytes) -> str:
    """Where most is UTF-8, as after pasting between files, only the stray bytes are not."""
    mixed = content.decode("utf-8", "surrogateescape")
    n_stray = len(re.findall("[\udc80-\udcff]", mixed))
    if len(re.findall("[^\0-\x7f]", mixed)) <= 2 * n_stray:
        mixed = content.decode("ascii", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: _WINDOWS[ord(stray[0]) & 0xFF], mixed)


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
