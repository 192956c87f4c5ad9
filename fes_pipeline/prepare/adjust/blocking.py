"""Cut the samples into blocks, level their depths, and score their features."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ...errors import InputError
from ...method.adjust.composition import Abundances, composition_score
from ...method.adjust.design import Design, blocks_suffice, make_blocks, share_left
from ...method.adjust.scores import RawScores, Scores, ScoreUse, TableToScore, adjust_scores
from ...method.blocks import Blocks
from ...method.scan.partition import fit_depth
from ...method.scan.rules import Rules, resolve_rules
from ...method.trend.statistic import count_uncommon
from ...settings.schema import PrepareSettings, ScanSettings
from ...tables.table import Table, count_present, observed_sums
from ..design.covariates import Covariates
from ..screens import Screen
from ..select.collapse import collapse_tables
from ..select.samples import take_samples
from .depth import fit_size_factors, level_blocks
from .factoring import Factoring
from .normalization import Normalised

LEAST_DOF = 5
_MOST_SHARE_LEFT = 0.5  # Blocks that leave more of a gradient's variance hardly adjust for it.
_BATCH_VALUES = 2**20  # So many values are made dense at a time.


@dataclass(frozen=True)
class Blocking:
    """The blocks of a design, and what is needed to score features under it."""

    design: Design
    blocks: Blocks
    use: ScoreUse | None  # What adjusted scores are used for, if there are any.
    kinds: list[str | None]  # For each table, as in `Normalised`.
    size_factors: list[np.ndarray | None]  # For each table whose scores allow for depth.
    # By table. Later steps, such as describing the factors, score the same tables again.
    memos: dict[int, dict[bytes, RawScores]] = field(default_factory=dict, repr=False)

    @property
    def tests_scores(self) -> bool:
        """Whether p-values come from adjusted scores, so that blocks need not do all adjusting."""
        return self.use in (ScoreUse.TREND, ScoreUse.SCAN)

    def score(
        self, tables: list[Table], wanted: list[np.ndarray], keeps_composition: bool = False
    ) -> Scores | None:
        """Compute the adjusted scores of the `wanted` rows of tables that were not levelled."""
        if not self.use:
            return None
        by_table = zip(tables, wanted, self.kinds, self.size_factors, strict=True)
        sources = [
            TableToScore(
                table.values,
                rows,
                kind,
                sizes,
                keeps_composition,
                self.memos.setdefault(number, {}),
            )
            for number, (table, rows, kind, sizes) in enumerate(by_table)
        ]
        return adjust_scores(sources, self.design, self.use, tables[0].samples)


class Blocked(NamedTuple):
    """The tables once their samples are in blocks, and their features are summed by rank."""

    blocking: Blocking
    scanned: list[Table]  # Thinned to one depth within each block.
    whole: list[Table]  # With every read, for the adjusted scores.
    tested: list[Table]  # One of those two, which decides whether a feature is common enough.

    def screen(self, kept: list[np.ndarray], rules: Rules) -> Screen:
        """Return the values and scores of these rows of each table."""
        scores = self.blocking.score(self.whole, kept)
        return Screen(stack_rows(self.scanned, kept), rules, self.blocking.blocks, scores)

    def screen_unfiltered(self, kept: list[np.ndarray], rules: Rules) -> tuple[Screen, np.ndarray]:
        """Do the same for rows that may be nearly constant, and flag those that vary enough.

        The others keep their place, but get no test.
        """
        screen = self.screen(kept, rules)
        tested = stack_rows(self.tested, kept)
        step = max(_BATCH_VALUES // max(tested.shape[1], 1), 1)
        batches = (tested[at : at + step].toarray() for at in range(0, tested.shape[0], step))
        is_varied = np.concatenate(list(map(count_uncommon, batches))) >= rules.min_margin
        if screen.scores and screen.scores.are_tested:
            screen = screen._replace(scores=screen.scores.only_where(is_varied))
        return screen, is_varied

    def as_percentages(self, kept: list[np.ndarray], are_levelled: list[bool]) -> csr_array | None:
        """Return these rows unthinned, with each levelled table as percentages of its samples."""
        if not any(are_levelled):
            return None
        tables = []
        for table, rows, is_levelled in zip(self.whole, kept, are_levelled, strict=True):
            values = table.values[rows]
            if is_levelled:
                totals = observed_sums(table.values, axis=0)
                shares = values.data / np.where(totals > 0, totals, 1)[values.indices]
                values.data = (100 * shares).astype(np.float32)
            tables.append(values)
        return vstack(tables, format="csr") if tables[1:] else tables[0]

    def fit_rules(self, kept: list[np.ndarray], rules: Rules) -> Rules:
        """Return the rules with no more levels of halving than these rows can use."""
        values = (
            table.values[[row]].toarray()[0]
            for table, rows in zip(self.scanned, kept, strict=True)
            for row in rows[count_present(table.values)[rows] >= rules.min_margin]
        )
        return fit_depth(rules, values, self.blocking.blocks)


@dataclass(frozen=True)
class Recipe:
    """Normalised tables with their settings, ready to be blocked for all samples or for some."""

    tables: list[Table]
    normalised: Normalised
    settings: PrepareSettings
    scan: ScanSettings
    direct: bool  # Whether direct edges are sought, which takes adjusted scores.
    factoring: Factoring | None = None  # The factors of all the samples, once they are known.

    def block(self, design: Design, is_scanned: bool = True) -> Blocked:
        """Form the blocks. Tables that are only scored, and not scanned, need no levelling."""
        blocking = self._form_blocks(design)
        levelled = self.tables
        if is_scanned and blocking.use != ScoreUse.SCAN:
            levelled = [self._level(number, blocking) for number in range(len(self.tables))]
        scanned = self.sum_by_rank(levelled)
        whole = self.sum_by_rank() if blocking.use else scanned
        return Blocked(blocking, scanned, whole, whole if blocking.tests_scores else scanned)

    def sum_by_rank(self, tables: list[Table] | None = None) -> list[Table]:
        """Sum the recipe's tables by rank, or these that were made of them."""
        # A table whose composition is not adjusted for is summed already.
        need_summing = [kind is not None for kind in self.normalised.kinds]
        return collapse_tables(tables or self.tables, self.settings.collapse, need_summing)

    def screen_group(
        self, members: np.ndarray, design: Design, kept: list[np.ndarray], is_scanned: bool
    ) -> tuple[Screen, np.ndarray]:
        """Prepare some samples on the run's `kept` features, and flag those that vary in them."""
        recipe = replace(self, tables=[take_samples(table, members) for table in self.tables])
        blocked = recipe.block(design, is_scanned)
        rules = resolve_rules(len(members), **self.scan.model_dump())
        screen, is_varied = blocked.screen_unfiltered(kept, rules)
        values = (screen.values[[row]].toarray()[0] for row in np.flatnonzero(is_varied))
        screen = screen._replace(rules=fit_depth(rules, values, screen.blocks))
        return self.factoring.applied_to(screen) if self.factoring else screen, is_varied

    def _form_blocks(self, design: Design) -> Blocking:
        kinds = self.normalised.kinds
        compositions = [
            composition_score(Abundances(kind, table.values))
            for table, kind in zip(self.tables, kinds, strict=True)
            if kind
        ]
        blocks = make_blocks(design.cells, np.vstack([*compositions, design.gradients]))
        use = ScoreUse.DIRECT if self.direct else None
        if self.scan.scores == "adjusted":
            use = ScoreUse.TREND if blocks_suffice(blocks, design) else ScoreUse.SCAN
        if use == ScoreUse.SCAN:  # The scores take the gradients out, so blocks need not.
            blocks = make_blocks(design.strata, np.reshape(compositions, (-1, len(design.strata))))
        size_factors = [
            fit_size_factors(table, kind, design.cohorts) if kind and use else None
            for table, kind in zip(self.tables, kinds, strict=True)
        ]
        return Blocking(design, blocks, use, kinds, size_factors)

    def _level(self, number: int, blocking: Blocking) -> Table:
        table = self.tables[number]
        kind = blocking.kinds[number]
        if not kind or not self.normalised.are_levelled[number]:
            return table
        design = blocking.design
        groups = design.cohorts if blocking.tests_scores else design.cells
        size_factors = blocking.size_factors[number]
        if size_factors is None or not np.array_equal(groups, design.cohorts):
            size_factors = fit_size_factors(table, kind, groups)
        seed = self.settings.seed + number
        return replace(table, values=level_blocks(table, kind, size_factors, blocking.blocks, seed))


def stack_rows(tables: list[Table], kept: list[np.ndarray]) -> csr_array:
    chosen = [table.values[rows] for table, rows in zip(tables, kept, strict=True)]
    return vstack(chosen, format="csr")


def require_dof(scores: Scores | None) -> None:
    """Refuse adjustments that leave the scores too few degrees of freedom."""
    if not scores or not scores.are_tested:
        return
    n_samples = scores.values.shape[1]
    if scores.dof < min(LEAST_DOF, n_samples - 2):
        raise InputError(
            f"The {n_samples} samples are too few for so many adjustments: "
            f"they leave {max(scores.dof, 0)} degrees of freedom. Adjust for less."
        )


def list_idle(covariates: Covariates, blocking: Blocking, is_levelled: bool) -> list[str]:
    """List what was to be adjusted for, but to little or no effect."""
    idle = [*covariates.constant(), *list_uncut_gradients(covariates, blocking)]
    if not blocking.design.has_series():
        idle += list(covariates.time)
    are_groups_cut = len(blocking.blocks.sizes) > blocking.design.cells.max() + 1
    if any(blocking.kinds) and not (are_groups_cut or is_levelled or blocking.tests_scores):
        idle.append("composition")
    return list(dict.fromkeys(idle))


def list_uncut_gradients(covariates: Covariates, blocking: Blocking) -> list[str]:
    """List the gradients that only blocks adjust for, and along which those are too wide."""
    if blocking.tests_scores:
        return []
    is_uncut = share_left(blocking.blocks, blocking.design) > _MOST_SHARE_LEFT
    return list(covariates.gradients.columns[is_uncut])
