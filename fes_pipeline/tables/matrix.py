"""What a format's reader finds, before rows and columns are told apart."""

from dataclasses import dataclass, field

from scipy.sparse import csr_array


@dataclass
class Matrix:
    values: csr_array
    rows: list[str]
    columns: list[str]
    format: str
    orientation: str | None = None  # Where the format fixes it.
    corner: str = ""  # The heading of the ids.
    has_row_ids: bool = True
    row_lineages: list[str | None] | None = None
    column_lineages: list[str | None] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
