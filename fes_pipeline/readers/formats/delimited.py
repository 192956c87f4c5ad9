"""Cut delimited text into rows of cells."""

import csv
from collections import Counter

from ...errors import InputError
from ...text.decoding import decode_text
from ..sheets.cells import is_number
from ..sheets.rows import GAP, Rows, has_content
from .source import Source

_SPACES = " "


def split_rows(source: Source) -> Rows:
    decoded = decode_text(source.content, source.name)
    lines = decoded.text.replace(GAP, " ").split("\n")
    is_framed = lines[0].startswith(("!Series", "#1.2", "#1.3")) and any(
        "\t" in line for line in lines[:3]
    )
    delimiter = (
        "\t" if is_framed else _find_delimiter([line for line in lines if has_content(line)])
    )
    rows = Rows(source.name, "delimited", [], [], delimiter, warnings=decoded.warnings)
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
        if has_content(text) and line[:-1] != "sep=":
            rows.texts.append(text)
            rows.lines.append(number)
    return rows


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
