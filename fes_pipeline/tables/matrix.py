"""What a format's reader finds, before rows and columns are told apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .lineage import lineages_of_columns


@dataclass
class Lines:
    """The rows or the columns of a matrix."""

    ids: list[str]
    annotation: dict[str, list[str]] = field(default_factory=dict)  # By heading.
    lineages: list[str | None] | None = None  # Found in the annotation, unless given.
    has_ids: bool = True  # If not, they are numbered.

    def __post_init__(self) -> None:
        self.lineages = self.lineages or lineages_of_columns(self.annotation)

    @staticmethod
    def numbered(count: int) -> "Lines":
        return Lines([str(number) for number in range(1, count + 1)], has_ids=False)

    def is_annotated(self) -> np.ndarray:
        """Whether each line has a word beside its id."""
        cells = np.array(list(self.annotation.values()), object).reshape(-1, len(self.ids))
        return np.asarray(((cells != "") & (cells != np.array(self.ids, object))).any(axis=0))

    def take(self, places: Sequence[int]) -> "Lines":
        def some(cells: list[Any]) -> list[Any]:
            return [cells[at] for at in places]

        annotation = {name: some(cells) for name, cells in self.annotation.items()}
        return Lines(
            some(self.ids), annotation, self.lineages and some(self.lineages), self.has_ids
        )


@dataclass
class Matrix:
    values: csr_array
    rows: Lines
    columns: Lines
    format: str
    orientation: str | None = None  # Where the format fixes it.
    corner: str = ""  # The heading of the ids.
    is_all_data: bool = True  # Whether the format has no room for other numbers.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tool: str = ""  # That wrote it, where its conventions matter.

    def transposed(self) -> "Matrix":
        return replace(self, values=self.values.T.tocsr(), rows=self.columns, columns=self.rows)

    def keep_rows(self, places: Sequence[int]) -> None:
        self.values, self.rows = self.values[np.asarray(places, int)], self.rows.take(places)

    def keep_columns(self, places: Sequence[int]) -> None:
        self.values, self.columns = (
            self.values[:, np.asarray(places, int)],
            self.columns.take(places),
        )
