"""Prepare some of a run's samples as the run itself was prepared, on the same features."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ..method.adjust.design import Design
from ..method.adjust.scores import Scores, Use
from ..method.blocks import Blocks
from ..method.scan.partition import fit_depth
from ..method.scan.rules import Rules, resolve_rules
from ..method.trend.statistic import count_uncommon
from ..settings.schema import ScanSettings
from ..tables.table import Table
from .blocking import form_blocks
from .samples import take_samples

_BATCH_VALUES = 2**20


class Screen(NamedTuple):
    """All that a scan takes."""

    values: csr_array
    rules: Rules
    blocks: Blocks
    scores: Scores | None
    is_varied: np.ndarray  # By feature: enough to be tested. The others' scores are 0.


@dataclass(frozen=True)
class Recipe:
    tables: list[Table]  # Normalised, but not levelled.
    kinds: list[str | None]
    are_levelled: list[bool]
    collapse: Callable[[list[Table]], list[Table]]
    kept: list[np.ndarray]  # The rows to screen of each collapsed table.
    scan: ScanSettings
    use: Use | None
    seed: int

    def screen(self, members: np.ndarray, design: Design, is_scanned: bool) -> Screen:
        tables = [take_samples(table, members) for table in self.tables]
        are_levelled = [is_scanned and is_levelled for is_levelled in self.are_levelled]
        blocking = form_blocks(tables, design, self.kinds, are_levelled, self.seed, self.use)
        whole, values = self.collapse(tables), self._stack(self.collapse(blocking.levelled))
        judged = self._stack(whole) if self.scan.scores == "adjusted" else values
        step = max(_BATCH_VALUES // len(members), 1)
        batches = (judged[at : at + step].toarray() for at in range(0, judged.shape[0], step))
        is_varied = np.concatenate(list(map(count_uncommon, batches))) >= self.scan.min_margin
        scores = blocking.score(whole, self.kept)
        if scores and scores.are_tested:
            scores = scores.only_where(is_varied)
        rules = resolve_rules(len(members), **self.scan.model_dump())
        rows = (values[[row]].toarray()[0] for row in np.flatnonzero(is_varied))
        rules = fit_depth(rules, rows, blocking.blocks)
        return Screen(values, rules, blocking.blocks, scores, is_varied)

    def _stack(self, tables: list[Table]) -> csr_array:
        rows = [table.values[own] for table, own in zip(tables, self.kept, strict=True)]
        return vstack(rows, format="csr")
