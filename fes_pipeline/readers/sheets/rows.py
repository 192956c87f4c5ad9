"""Rows of cells, before a header is found among them."""

from dataclasses import dataclass, field

# Joins the cells of a row, so that a large table is not one Python object for each cell.
GAP = "\x1f"


@dataclass
class Rows:
    """The rows that are not empty."""

    name: str
    format: str
    texts: list[str]
    lines: list[int]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    above: list[list[str]] | None = None  # Rows of annotation, if the format marks the header.
    beside: set[int] = field(default_factory=set)  # Columns of it.

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.texts[row].split(GAP)]


def has_content(text: str) -> bool:
    return bool(text) and not text.isspace()  # GAP counts as white space.
