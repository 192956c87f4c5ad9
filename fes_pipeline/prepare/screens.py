"""What a scan of many pairs needs: for a run, for one of its compared groups, or for `screen`."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..kernel.tile import Panel, split_panel
from ..method.adjust.scores import Scores
from ..method.blocks import Blocks
from ..method.factors.model import Factors
from ..method.scan.rules import Rules


class Screen(NamedTuple):
    """The features whose pairs are tested, with the rules and blocks to test them by."""

    values: Any  # Features by samples, sparse or dense, with the first table first.
    rules: Rules
    blocks: Blocks
    scores: Scores | None
    n_second: int | None = None  # The size of a second table, if only pairs across are tested.
    factors: Factors | None = None  # Those that were found, and not taken out of the scores.

    @property
    def sizes(self) -> tuple[int, int | None]:
        """The numbers of features in the first table and in the second."""
        return self.values.shape[0] - (self.n_second or 0), self.n_second

    @property
    def n_factor_terms(self) -> int:
        return len(self.factors.terms) if self.factors else 0

    def as_tables(self, values: Any) -> list[Any]:
        """Cut these rows in two, if only the pairs across two tables are tested."""
        return [values[: -self.n_second], values[-self.n_second :]] if self.n_second else [values]

    def select(self, features: np.ndarray | slice) -> "Screen":
        """Return a screen of a few features, with dense values."""
        values = self.values[features]
        scores = self.scores.select(features) if self.scores else None
        dense = values.toarray() if isinstance(values, csr_array) else values
        return Screen(dense, self.rules, self.blocks, scores)

    def split(self, start: int = 0) -> Panel:
        """Halve the features, which must be dense. `start` is the number of the first."""
        return split_panel(self.values, start, self.rules, self.blocks, self.scores)
