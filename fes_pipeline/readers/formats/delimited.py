"""Cut delimited text into rows of cells."""

import csv
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...text.decoding import decode_text
from ..sheets.cells import is_number
from ..sheets.sheet import SEPARATOR, TextRows, has_content
from .input_file import InputFile

_SPACES = " "
_MAX_BYTES_SEARCHED = 2**22  # In larger files, a sample of the lines shows the delimiter.
_CHUNK_BYTES = 2**16


def split_rows(source: InputFile) -> TextRows:
    """Decode a text file, find its delimiter, and cut it into rows of cells."""
    content, warnings = _as_plain_utf8(source)
    is_geo_or_gct = content.startswith((b"!Series", b"#1.2", b"#1.3"))
    if is_geo_or_gct and b"\t" in content[:1000]:
        delimiter = "\t"
    else:
        delimiter = _find_delimiter(list(filter(has_content, _sample_lines(content))))
    rows = TextRows(source.name, "delimited", [], [], delimiter, warnings=warnings)
    every_delimiter_cuts = delimiter != _SPACES and b'"' not in content
    lines = _lines_with_separators(content, delimiter) if every_delimiter_cuts else _lines(content)
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        text = _join_cells(line, delimiter)
        while text is None:  # A quoted cell runs on to the next line.
            _, next_line = next(numbered, (None, None))
            if next_line is None:
                raise InputError(
                    f"{source.name}, line {number}: a quote is never closed. Close it."
                )
            line += "\n" + next_line
            if '"' in next_line:
                text = _join_cells(line, delimiter)
        is_excel_hint = len(line) == 5 and line.startswith("sep=")
        if has_content(text) and not is_excel_hint:
            rows.texts.append(text)
            rows.line_numbers.append(number)
    return rows


def _as_plain_utf8(source: InputFile) -> tuple[bytes, list[str]]:
    """Return the file as UTF-8 with Unix line ends and no SEPARATOR, and any warnings.

    Most large files are so already, and are not copied.
    """
    content = source.content
    if content.isascii() and not any(
        mark in content for mark in (b"\0", b"\r", b"\x1a", SEPARATOR.encode())
    ):
        return content, []
    text, warnings = decode_text(content, source.name)
    return text.replace(SEPARATOR, " ").encode(errors="replace"), warnings


def _lines(text: bytes, start: int = 0) -> Iterator[str]:
    """Yield the lines one at a time, so that a large file is not held twice."""
    while (stop := text.find(b"\n", start)) >= 0:
        yield text[start:stop].decode()
        start = stop + 1
    yield text[start:].decode()


def _lines_with_separators(text: bytes, delimiter: str) -> Iterator[str]:
    """Yield the lines with SEPARATOR for each delimiter, several times faster than `replace`."""
    flipped_bits = np.uint8(ord(delimiter) ^ ord(SEPARATOR))
    start = 0
    while start < len(text):
        stop = text.find(b"\n", start + _CHUNK_BYTES)
        chunk = np.frombuffer(text, np.uint8)[start : stop if stop >= 0 else None]
        is_delimiter = (chunk == ord(delimiter)).view(np.uint8)
        yield from _lines((chunk ^ (is_delimiter * flipped_bits)).tobytes())
        start += len(chunk) + 1


def _sample_lines(text: bytes) -> list[str]:
    if len(text) < _MAX_BYTES_SEARCHED:
        return list(_lines(text))
    starts = {text.rfind(b"\n", 0, offset) + 1 for offset in range(0, len(text), len(text) // 200)}
    return [next(_lines(text, start)) for start in sorted(starts)]


def _join_cells(line: str, delimiter: str) -> str | None:
    """Return the line's cells joined by SEPARATOR, or None if it ends inside quotes."""
    last_quote = line.rfind('"')
    if last_quote < 0 or (line.startswith("#") and line.count('"') % 2):
        return (
            SEPARATOR.join(line.split())
            if delimiter == _SPACES
            else line.replace(delimiter, SEPARATOR)
        )
    if delimiter == _SPACES:
        line = line.strip()
    # Often only the id is quoted; the csv module need not see the rest.
    cut = line.find(delimiter, line.rfind('"'))
    head, rest = (line, "") if cut < 0 else (line[:cut], line[cut + 1 :])
    try:  # The added last cell comes back by itself only if every quote was closed.
        cells = next(
            csv.reader([head + delimiter + SEPARATOR], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        return None
    if cells.pop() != SEPARATOR:
        return None
    return SEPARATOR.join(cells if cut < 0 else [*cells, _join_cells(rest, delimiter) or ""])


def _find_delimiter(lines: list[str]) -> str:
    """Choose tabs if most lines have one, and else the delimiter that yields most numbers."""
    body = [line for line in lines if not line.startswith("#")] or lines
    sample = [line[:20_000] for line in body[:: len(body) // 20 + 1]]
    if 2 * sum("\t" in line.strip() for line in sample) > len(sample):
        return "\t"

    def score(delimiter: str) -> tuple[bool, int, int]:
        split = [(_join_cells(line, delimiter) or "").split(SEPARATOR) for line in sample]
        widths = Counter(len(cells) for cells in split if len(cells) > 1)
        n_numbers = sum(is_number(cell) for cells in split for cell in cells[1:])
        return 2 * widths.total() > len(sample), n_numbers, max(widths.values(), default=0)

    best = max("\t;,|", key=score)
    # Names hold spaces too, so spaces must do much better: as they do beside decimal commas.
    splits_most, n_numbers, _ = score(best)
    return _SPACES if not splits_most or _spaces_win(sample, best, n_numbers) else best


def _spaces_win(sample: list[str], delimiter: str, n_numbers_to_beat: int) -> bool:
    """Tell whether cutting at spaces yields mostly numbers, and more than the best other way."""
    words = [word for line in sample for word in line.split()[1:]]
    n_numbers = sum(is_number(word) and not word.endswith(delimiter) for word in words)
    return 2 * n_numbers > len(words) and n_numbers > n_numbers_to_beat
