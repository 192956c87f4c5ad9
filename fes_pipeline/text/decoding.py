"""Turn the bytes of a text file into text, however it was saved."""

import codecs
import math
import re
from typing import NamedTuple

from charset_normalizer import from_bytes

from ..errors import InputError

_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
# Python's "surrogateescape" puts these characters in the place of bytes that it cannot decode.
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile("[^\0-\x7f]")
# Every table or config has these side by side. Other bytes that are read as UTF-16 hardly do.
_TWO_ASCII_CHARACTERS = re.compile("[\t\n\r -~]{2}")
# The five bytes that Windows-1252 leaves undefined are read as Latin-1.
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


class DecodedText(NamedTuple):
    """The text of a file, with Unix line ends, and any warning about its encoding."""

    text: str
    warnings: list[str]


def decode_text(content: bytes, name: str) -> DecodedText:
    """Decode UTF-8, UTF-16 or UTF-32, and anything else as Windows-1252 with a warning.

    charset-normalizer chooses only among the wide encodings. Given the choice of all, it takes
    some short Windows-1252 files for UTF-16, and refuses files that mix two encodings.
    """
    warnings = []
    if b"\0" in content:  # Only UTF-16 and UTF-32 write text with zero bytes.
        text = _decode_wide(content, name)
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = _decode_as_windows(content.removeprefix(codecs.BOM_UTF8))
            warnings.append(
                f"{name} is not valid UTF-8, so Windows-1252 was assumed. "
                "If names with accents or in other scripts look wrong, save it as UTF-8."
            )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Drop the byte order mark, and the end-of-file mark of DOS.
    return DecodedText(text.lstrip("\ufeff").rstrip("\x1a"), warnings)


def _decode_wide(content: bytes, name: str) -> str:
    """Decode UTF-16 or UTF-32, and refuse a binary file, which has zero bytes too."""
    # The usual threshold is meant for prose, and rejects small tables with units such as °C.
    for candidate in from_bytes(content, cp_isolation=_WIDE_ENCODINGS, threshold=math.inf):
        text = str(candidate)
        if _TWO_ASCII_CHARACTERS.search(text) and "\0" not in text:
            return text
    raise InputError(f"{name} is neither text nor in a known format, or is damaged.")


def _decode_as_windows(content: bytes) -> str:
    """Decode as Windows-1252, but keep UTF-8 where most is so, as after pasting between files."""
    text = content.decode("utf-8", "surrogateescape")
    is_mostly_utf8 = len(_NOT_ASCII.findall(text)) > 2 * len(_UNDECODED_BYTE.findall(text))
    if not is_mostly_utf8:
        text = content.decode("ascii", "surrogateescape")
    return _UNDECODED_BYTE.sub(lambda byte: _WINDOWS_1252[ord(byte[0]) & 0xFF], text)
