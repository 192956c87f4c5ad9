"""Families of pairs: those within one table, or those between two.

The false discovery rate is controlled in each family. Otherwise the many links within one table
would loosen the cutoff for all others. A family-wise error rate already holds for every subset of
the tests, so those methods correct all families together.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .correction import BY_FAMILY


class Families(NamedTuple):
    """Which features belong to which table, and so which pairs belong to which family."""

    starts: tuple[int, ...] = (0,)  # The first feature of each table.
    # The features that are the labels of one variable. They exclude each other, so are not paired.
    labels: tuple[range, ...] = ()

    @staticmethod
    def of_sizes(sizes: Sequence[int], labels: Sequence[range] = ()) -> "Families":
        return Families(tuple(np.cumsum([0, *sizes[:-1]]).tolist()), tuple(labels))

    @property
    def tables(self) -> list[tuple[int, int]]:
        """List the two tables of each family, counted from 0."""
        return list(combinations_with_replacement(range(len(self.starts)), 2))

    @property
    def size(self) -> int:
        return math.comb(len(self.starts) + 1, 2)

    def are_separate(self, method: str) -> bool:
        """Tell whether this correction method is applied to each family separately."""
        return method in BY_FAMILY and self.size > 1

    def table_of(self, features: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, features, side="right") - 1

    def of_pairs(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return each pair's family. No `a` may be in a later table than its `b`."""
        first, second = self.table_of(a), self.table_of(b)
        return first * (2 * len(self.starts) - first - 1) // 2 + second

    def count_pairs(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Count these pairs in each family."""
        if self.size == 1:
            return np.array([len(a)])
        return np.bincount(self.of_pairs(a, b), minlength=self.size)

    def count_in_grid(self, chosen: np.ndarray, first_a: int, first_b: int) -> np.ndarray:
        """Count the chosen pairs in each family.

        `chosen` has a row for each feature from `first_a` on, and a column for each from `first_b`
        on.
        """
        if self.size == 1:
            return np.array([np.count_nonzero(chosen)])
        return self.count_by_tables(chosen, first_a, first_b)[np.triu_indices(len(self.starts))]

    def count_by_tables(self, chosen: np.ndarray, first_a: int, first_b: int) -> np.ndarray:
        """Count the chosen pairs of such a grid by the row's table and the column's table."""
        rows, columns = (
            [slice(max(start - first, 0), max(stop - first, 0)) for start, stop in self._spans()]
            for first in (first_a, first_b)
        )
        return np.array([[np.count_nonzero(chosen[a, b]) for b in columns] for a in rows])

    def clear_labels(self, chosen: np.ndarray, first_a: int, first_b: int) -> None:
        """Unset, in such a grid, the pairs between two labels of one variable."""
        for variable in self.labels:
            rows, columns = (
                slice(max(variable.start - first, 0), max(variable.stop - first, 0))
                for first in (first_a, first_b)
            )
            chosen[rows, columns] = False

    def among(self, is_kept: np.ndarray) -> "Families":
        """Return the families of the kept features, numbered anew."""
        places = np.append(0, np.cumsum(is_kept)).tolist()
        labels = (range(places[variable.start], places[variable.stop]) for variable in self.labels)
        return Families(tuple(places[start] for start in self.starts), tuple(labels))

    def split(
        self, a: np.ndarray, b: np.ndarray, n_tested: np.ndarray, method: str
    ) -> list[tuple[np.ndarray, int]]:
        """List the sets of rows that are corrected together, each with its number of tests."""
        if not self.are_separate(method):
            return [(np.arange(len(a)), int(n_tested.sum()))]
        family = self.of_pairs(a, b)
        return [(np.flatnonzero(family == k), int(n)) for k, n in enumerate(n_tested) if n]

    def _spans(self) -> list[tuple[int, int]]:
        """List the start and stop of each table's features. The last table has no stop."""
        return list(zip(self.starts, [*self.starts[1:], 2**31], strict=True))


ONE_FAMILY = Families()
