"""The numbers and labels that a reader finds, before features are told from samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .lineage import lineages_of_columns


@dataclass
class AxisLabels:
    """The ids and annotation of a matrix's rows, or of its columns."""

    ids: list[str]
    annotation: dict[str, list[str]] = field(default_factory=dict)  # Cells, by their heading.
    lineages: list[str | None] | None = None  # By default, taken from the annotation.
    has_ids: bool = True  # If not, they are numbered.

    def __post_init__(self) -> None:
        self.lineages = self.lineages or lineages_of_columns(self.annotation)

    @staticmethod
    def numbered(count: int) -> "AxisLabels":
        return AxisLabels([str(number) for number in range(1, count + 1)], has_ids=False)

    def is_annotated(self) -> np.ndarray:
        """Flag the rows or columns whose annotation says more than their id."""
        cells = np.array(list(self.annotation.values()), object).reshape(-1, len(self.ids))
        return np.asarray(((cells != "") & (cells != np.array(self.ids, object))).any(axis=0))

    def take(self, positions: Sequence[int]) -> "AxisLabels":
        def select(cells: list[Any]) -> list[Any]:
            return [cells[position] for position in positions]

        annotation = {heading: select(cells) for heading, cells in self.annotation.items()}
        lineages = select(self.lineages) if self.lineages else self.lineages
        return AxisLabels(select(self.ids), annotation, lineages, self.has_ids)


@dataclass
class Matrix:
    """A file's numbers with their labels, which later steps turn and trim to a `Table`."""

    values: csr_array
    rows: AxisLabels
    columns: AxisLabels
    format: str
    orientation: str | None = None  # None until the format or the ids settle it.
    corner: str = ""  # The heading of the column of ids.
    is_all_data: bool = True  # The format has no room for totals or numeric metadata.
    # The file's columns are variables of any kind, so one that is called age or total is data too.
    has_variables: bool = False
    was_recoded: bool = False  # It had some text that input.recode lists.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tool: str = ""  # The program that wrote the file, if its conventions matter.

    def transposed(self) -> "Matrix":
        return replace(self, values=self.values.T.tocsr(), rows=self.columns, columns=self.rows)

    def keep_rows(self, positions: Sequence[int]) -> None:
        self.values = self.values[np.asarray(positions, int)]
        self.rows = self.rows.take(positions)

    def keep_columns(self, positions: Sequence[int]) -> None:
        self.values = self.values[:, np.asarray(positions, int)]
        self.columns = self.columns.take(positions)
