"""All that a scan takes, for a run, for one of its compared groups, or for `screen`."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..kernel.tile import Panel, split_panel
from ..method.adjust.scores import Scores
from ..method.blocks import Blocks
from ..method.factors.model import Factors
from ..method.scan.rules import Rules


class Screen(NamedTuple):
    values: Any  # Features by samples, sparse or dense, with the first table first.
    rules: Rules
    blocks: Blocks
    scores: Scores | None
    n_second: int | None = None  # The last features, if they are only paired with the others.
    factors: Factors | None = None  # Those that are left in the scores.

    @property
    def sizes(self) -> tuple[int, int | None]:
        return self.values.shape[0] - (self.n_second or 0), self.n_second

    @property
    def n_factor_terms(self) -> int:
        return len(self.factors.terms) if self.factors else 0

    def as_tables(self, values: Any) -> list[Any]:
        """Cut these rows in two, if only the pairs across two tables are tested."""
        return [values[: -self.n_second], values[-self.n_second :]] if self.n_second else [values]

    def select(self, features: np.ndarray | slice) -> "Screen":
        """A few features, with dense values."""
        values, scores = self.values[features], self.scores and self.scores.select(features)
        dense = values.toarray() if isinstance(values, csr_array) else values
        return Screen(dense, self.rules, self.blocks, scores)

    def split(self, start: int = 0) -> Panel:
        """Of dense values. `start` is the number of the first feature."""
        return split_panel(self.values, start, self.rules, self.blocks, self.scores)
