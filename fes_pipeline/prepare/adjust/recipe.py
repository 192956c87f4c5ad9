"""From normalised tables to scanned values, for all of a run's samples or for some of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ...method.adjust.design import Design
from ...method.adjust.scores import ScoreUse
from ...method.scan.partition import fit_depth
from ...method.scan.rules import resolve_rules
from ...method.trend.statistic import count_uncommon
from ...settings.schema import PrepareSettings, ScanSettings
from ...tables.table import Table
from ..screens import Screen
from ..select.collapse import collapse_tables
from ..select.samples import take_samples
from .adjustment import Normalised
from .blocking import Blocking, form_blocks
from .factoring import Factoring

_BATCH_VALUES = 2**20


class Blocked(NamedTuple):
    """The tables once their samples are in blocks, and their features are collapsed."""

    blocking: Blocking
    scanned: list[Table]  # Thinned to one depth within each block.
    whole: list[Table]  # With every read, for the adjusted scores.
    tested: list[Table]  # One of those two, which decides whether a feature is common enough.


@dataclass(frozen=True)
class Recipe:
    tables: list[Table]
    normalised: Normalised
    settings: PrepareSettings
    scan: ScanSettings
    use: ScoreUse | None
    factoring: Factoring | None = None  # Of all the samples, once it is known.

    def block(self, design: Design, is_scanned: bool = True) -> Blocked:
        kinds, rank = self.normalised.kinds, self.settings.collapse
        are_levelled = [is_scanned and own for own in self.normalised.are_levelled]
        blocking = form_blocks(
            self.tables, design, kinds, are_levelled, self.settings.seed, self.use
        )
        are_fine = [kind is not None for kind in kinds]  # The others are collapsed already.
        scanned = collapse_tables(blocking.levelled, rank, are_fine)
        whole = collapse_tables(self.tables, rank, are_fine) if self.use else scanned
        return Blocked(
            blocking, scanned, whole, whole if self.scan.scores == "adjusted" else scanned
        )

    def screen_group(
        self, members: np.ndarray, design: Design, kept: list[np.ndarray], is_scanned: bool
    ) -> tuple[Screen, np.ndarray]:
        """Some samples on the run's `kept` features, and whether each varies enough in them."""
        own = replace(self, tables=[take_samples(table, members) for table in self.tables])
        blocking, scanned, whole, tested = own.block(design, is_scanned)
        values, judged = stack_rows(scanned, kept), stack_rows(tested, kept)
        step = max(_BATCH_VALUES // len(members), 1)
        batches = (judged[at : at + step].toarray() for at in range(0, judged.shape[0], step))
        is_varied = np.concatenate(list(map(count_uncommon, batches))) >= self.scan.min_margin
        scores = blocking.score(whole, kept)
        if scores and scores.are_tested:
            scores = scores.only_where(is_varied)
        rules = resolve_rules(len(members), **self.scan.model_dump())
        rows = (values[[row]].toarray()[0] for row in np.flatnonzero(is_varied))
        rules = fit_depth(rules, rows, blocking.blocks)
        screen = Screen(values, rules, blocking.blocks, scores)
        return self.factoring.applied_to(screen) if self.factoring else screen, is_varied


def stack_rows(tables: list[Table], kept: list[np.ndarray]) -> csr_array:
    return vstack([own.values[rows] for own, rows in zip(tables, kept, strict=True)], format="csr")
