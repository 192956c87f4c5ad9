"""What a rule looks at, and what it returns."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...tables.matrix import Lines, Matrix
from ...tables.names import is_feature_id, stem_of
from ...tables.table import observed_sums
from ...tables.vocabulary import names_taxon

_FEWEST_IN_SERIES = 3


class Evidence(NamedTuple):
    lines: Iterable[int]
    why: str  # It follows "which", in the plural.


@dataclass
class Axis:
    """The features or the samples of a matrix that has features as rows."""

    matrix: Matrix
    is_samples: bool

    @property
    def lines(self) -> Lines:
        return self.matrix.columns if self.is_samples else self.matrix.rows

    @property
    def ids(self) -> list[str]:
        return self.lines.ids

    @cached_property
    def values(self) -> csr_array:
        """A row for each line."""
        return self.matrix.values.T.tocsr() if self.is_samples else self.matrix.values

    @cached_property
    def totals(self) -> np.ndarray:
        return observed_sums(self.matrix.values, axis=0 if self.is_samples else 1)

    @cached_property
    def is_taxon(self) -> np.ndarray:
        """By its lineage, an id such as OTU12, or a Latin name."""
        lineages = self.lines.lineages or [None] * len(self.ids)
        named = zip(self.ids, lineages, strict=True)
        return np.array([bool(own) or is_feature_id(k) or names_taxon(k) for k, own in named])

    @cached_property
    def is_in_series(self) -> np.ndarray:
        """As gene1, gene2 and gene3 are."""
        stems = list(map(stem_of, self.ids))
        counts = Counter(stems)
        return np.array([counts[stem] >= _FEWEST_IN_SERIES for stem in stems])

    def named(self, test: Callable[[str], object]) -> list[int]:
        return [at for at, label in enumerate(self.ids) if test(label)]

    def count_cells(self, test: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """For each line, its non-zero cells that pass the test."""
        values = self.matrix.values
        places = np.flatnonzero(test(values.data))
        if self.is_samples:
            return np.bincount(values.indices[places], minlength=values.shape[1])
        return np.diff(np.searchsorted(places, values.indptr))

    def line(self, at: int) -> np.ndarray:
        values = self.matrix.values
        return (values[:, [at]] if self.is_samples else values[[at]]).toarray().ravel()
