"""Cut a run's samples into blocks, level them, and settle how their features are scored."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...method.adjust.composition import Abundances, composition_score
from ...method.adjust.design import Design, blocks_suffice, make_blocks, share_left
from ...method.adjust.scores import Scores, ScoreUse, TableToScore, adjust_scores
from ...method.blocks import Blocks
from ...tables.table import Table
from ..design.covariates import Covariates
from .levelling import fit_sizes, level

LEAST_DOF = 5
_MOST_LEFT = 0.5  # Of a gradient's variance, if blocks are said to adjust for it.


@dataclass(frozen=True)
class Blocking:
    design: Design
    kinds: list[str | None]  # For each table: how its composition is scored.
    sizes: list[np.ndarray | None]  # For each table: the size factors of its adjusted scores.
    blocks: Blocks
    levelled: list[Table]
    use: ScoreUse | None  # Of adjusted scores.

    def score(
        self, tables: list[Table], wanted: list[np.ndarray], keeps_composition: bool = False
    ) -> Scores | None:
        """`tables` are not levelled, and `wanted` has the rows to score of each."""
        if not self.use:
            return None
        given = zip(tables, wanted, self.kinds, self.sizes, strict=True)
        sources = [
            TableToScore(own.values, rows, kind, size, keeps_composition)
            for own, rows, kind, size in given
        ]
        return adjust_scores(sources, self.design, self.use, tables[0].samples)


def require_dof(scores: Scores | None) -> None:
    if not scores or not scores.are_tested:
        return
    n_samples = scores.values.shape[1]
    if scores.dof < min(LEAST_DOF, n_samples - 2):
        raise InputError(
            f"The {n_samples} samples are too few for so many adjustments: "
            f"they leave {max(scores.dof, 0)} degrees of freedom. Adjust for less."
        )


def form_blocks(
    tables: list[Table],
    design: Design,
    kinds: list[str | None],
    are_levelled: list[bool],
    seed: int,
    use: ScoreUse | None,
) -> Blocking:
    scored = [(number, kind) for number, kind in enumerate(kinds) if kind]
    composition = [composition_score(Abundances(kind, tables[k].values)) for k, kind in scored]
    blocks = make_blocks(design.cells, np.vstack([*composition, design.gradients]))
    if use == ScoreUse.TREND and not blocks_suffice(blocks, design):
        use = ScoreUse.SCAN
        blocks = make_blocks(design.strata, np.reshape(composition, (-1, len(design.strata))))

    sizes: list[np.ndarray | None] = [None] * len(tables)
    levelled = list(tables)
    groups = design.cohorts if use in (ScoreUse.TREND, ScoreUse.SCAN) else design.cells
    for number, kind in scored:
        own = fit_sizes(tables[number], kind, design.cohorts) if use else None
        sizes[number] = own
        if are_levelled[number] and use != ScoreUse.SCAN:
            if own is None or not np.array_equal(groups, design.cohorts):
                own = fit_sizes(tables[number], kind, groups)
            values = level(tables[number], kind, own, blocks, seed + number)
            levelled[number] = replace(tables[number], values=values)
    return Blocking(design, kinds, sizes, blocks, levelled, use)


def choose_use(scores: str, direct: bool) -> ScoreUse | None:
    if scores == "adjusted":
        return ScoreUse.TREND
    return ScoreUse.DIRECT if direct else None


def list_idle(covariates: Covariates, blocking: Blocking, is_levelled: bool) -> list[str]:
    """What is named for adjusting, to little or no effect."""
    idle = [*covariates.constant(), *list_uncut(covariates, blocking)]
    if not blocking.design.has_series():
        idle += list(covariates.time)
    is_cut = len(blocking.blocks.sizes) > blocking.design.cells.max() + 1
    if any(blocking.kinds) and not (
        is_cut or is_levelled or blocking.use in (ScoreUse.TREND, ScoreUse.SCAN)
    ):
        idle.append("composition")
    return list(dict.fromkeys(idle))


def list_uncut(covariates: Covariates, blocking: Blocking) -> list[str]:
    if blocking.use in (ScoreUse.TREND, ScoreUse.SCAN):
        return []
    return list(
        covariates.gradients.columns[share_left(blocking.blocks, blocking.design) > _MOST_LEFT]
    )
