"""Cut delimited text into rows of cells."""

import csv
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...text.decoding import decode_text
from ..sheets.cells import is_number
from ..sheets.rows import GAP, Rows, has_content
from .source import Source

_SPACES = " "
_SAMPLED_FROM = 2**22  # Bytes.
_PIECE = 2**16


def split_rows(source: Source) -> Rows:
    whole, warnings = _as_plain_utf8(source)
    is_framed = whole.startswith((b"!Series", b"#1.2", b"#1.3")) and b"\t" in whole[:1000]
    delimiter = (
        "\t" if is_framed else _find_delimiter(list(filter(has_content, _sample_lines(whole))))
    )
    rows = Rows(source.name, "delimited", [], [], delimiter, warnings=warnings)
    always_cuts = delimiter != _SPACES and b'"' not in whole
    lines = _lines_with_gaps(whole, delimiter) if always_cuts else _lines(whole)
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        text = _join_cells(line, delimiter)
        while text is None:  # A quoted cell runs on to the next line.
            following = next(numbered, None)
            if following is None:
                raise InputError(
                    f"{source.name}, line {number}: a quote is never closed. Close it."
                )
            line += "\n" + following[1]
            text = _join_cells(line, delimiter) if '"' in following[1] else None
        if has_content(text) and not (len(line) == 5 and line.startswith("sep=")):
            rows.texts.append(text)
            rows.lines.append(number)
    return rows


def _as_plain_utf8(source: Source) -> tuple[bytes, list[str]]:
    """With Unix line ends, and without GAP. Most large files are so already."""
    content = source.content
    if content.isascii() and not any(
        mark in content for mark in (b"\0", b"\r", b"\x1a", GAP.encode())
    ):
        return content, []
    text, warnings = decode_text(content, source.name)
    return text.replace(GAP, " ").encode(errors="replace"), warnings


def _lines(text: bytes, start: int = 0) -> Iterator[str]:
    """One at a time, so that a large file is not held once more."""
    while (stop := text.find(b"\n", start)) >= 0:
        yield text[start:stop].decode()
        start = stop + 1
    yield text[start:].decode()


def _lines_with_gaps(text: bytes, delimiter: str) -> Iterator[str]:
    """With GAP for every delimiter, which `str.replace` takes several times as long to put in."""
    start, change = 0, np.uint8(ord(delimiter) ^ ord(GAP))
    while start < len(text):
        stop = text.find(b"\n", start + _PIECE)
        piece = np.frombuffer(text, np.uint8)[start : stop if stop >= 0 else None]
        yield from _lines((piece ^ (piece == ord(delimiter)).view(np.uint8) * change).tobytes())
        start += len(piece) + 1


def _sample_lines(text: bytes) -> list[str]:
    if len(text) < _SAMPLED_FROM:
        return list(_lines(text))
    starts = {text.rfind(b"\n", 0, at) + 1 for at in range(0, len(text), len(text) // 200)}
    return [next(_lines(text, start)) for start in sorted(starts)]


def _join_cells(line: str, delimiter: str) -> str | None:
    """The line's cells joined by GAP, or None if it ends inside quotes."""
    last_quote = line.rfind('"')
    if last_quote < 0 or (line.startswith("#") and line.count('"') % 2):
        return GAP.join(line.split()) if delimiter == _SPACES else line.replace(delimiter, GAP)
    if delimiter == _SPACES:
        line = line.strip()
    # Often only the id is quoted; the csv module need not see the rest.
    cut = line.find(delimiter, line.rfind('"'))
    head, rest = (line, "") if cut < 0 else (line[:cut], line[cut + 1 :])
    try:
        cells = next(
            csv.reader([head + delimiter + GAP], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        return None
    if cells.pop() != GAP:
        return None
    return GAP.join(cells if cut < 0 else [*cells, _join_cells(rest, delimiter) or ""])


def _find_delimiter(lines: list[str]) -> str:
    """Tabs if most lines have one; otherwise whichever mark yields the most numbers."""
    body = [line for line in lines if not line.startswith("#")] or lines
    sample = [line[:20_000] for line in body[:: len(body) // 20 + 1]]
    if 2 * sum("\t" in line.strip() for line in sample) > len(sample):
        return "\t"

    def merit(delimiter: str) -> tuple[bool, int, int]:
        split = [(_join_cells(line, delimiter) or "").split(GAP) for line in sample]
        widths = Counter(len(cells) for cells in split if len(cells) > 1)
        n_numbers = sum(is_number(cell) for cells in split for cell in cells[1:])
        return 2 * widths.total() > len(sample), n_numbers, max(widths.values(), default=0)

    best = max("\t;,|", key=merit)
    # Names hold spaces too, so spaces must do much better: as they do beside decimal commas.
    splits_most, n_numbers, _ = merit(best)
    return _SPACES if not splits_most or _spaces_win(sample, best, n_numbers) else best


def _spaces_win(sample: list[str], rival: str, n_numbers_of_rival: int) -> bool:
    words = [word for line in sample for word in line.split()[1:]]
    n_numbers = sum(is_number(word) and not word.endswith(rival) for word in words)
    return 2 * n_numbers > len(words) and n_numbers > n_numbers_of_rival
