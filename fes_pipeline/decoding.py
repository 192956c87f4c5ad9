"""Turn the bytes of a text file into text, however it was saved."""

import codecs
from typing import NamedTuple

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Decoded(NamedTuple):
    text: str  # Lines end in "\n".
    is_guess: bool  # The file does not say which code page it uses.


def decode_text(content: bytes, name: str) -> Decoded:
    declared, is_guess = _declared_encoding(content), False
    try:
        text = content.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            raise InputError(
                f"{name} starts as {declared} text but breaks off at byte {error.start:,}. "
                "Save or copy it again."
            ) from error
        is_guess = True
        try:
            text = content.decode("cp1252")
        except UnicodeDecodeError:
            text = content.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{name} is neither text nor in a known format, or is damaged.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text.lstrip("\ufeff").rstrip("\x1a"), is_guess)


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
