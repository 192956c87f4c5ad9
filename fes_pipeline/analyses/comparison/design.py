"""The design within each compared group, and the subjects that tie the groups together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...method.adjust.design import Design
from ...method.adjust.scores import Scores, Use
from ...method.blocks import Blocks
from ...prepare.design.covariates import Covariates, number_labels
from ...prepare.screens import Screen
from .permutation import Contrasts, Relabeller
from .statistics import FEWEST_SAMPLES, Sides


class SideDesigns(NamedTuple):
    members: list[np.ndarray]  # By side.
    designs: list[Design]
    unit: str | None  # The column whose labels are independent, where samples are not.
    sides: Sides
    strata: Blocks


def design_sides(covariates: Covariates, column: str, side_of_sample: np.ndarray) -> SideDesigns:
    covariates = covariates.without_group(column)
    members = [np.flatnonzero(side_of_sample == side) for side in range(side_of_sample.max() + 1)]
    n_labels = covariates.groups.nunique()
    unit = covariates.subject or (n_labels.idxmax() if len(n_labels) else None)
    units = None if unit is None else number_labels(covariates.groups[unit])
    if unit is not None and units is not None:
        n_units = [len(np.unique(units[own])) for own in members]
        if min(n_units) < FEWEST_SAMPLES:
            unit = units = None
        elif any(2 * n > len(own) for n, own in zip(n_units, members, strict=True)):
            # Nothing would be left of a subject's only sample on a side.
            time = covariates.time
            covariates = Covariates(
                covariates.groups.drop(columns=unit),
                covariates.gradients.assign(**{str(name): own for name, own in time.items()}),
                time.iloc[:, :0],
            )
    designs = [covariates.take(own).design() for own in members]
    numbers = np.empty(len(side_of_sample), np.int64)
    first = 0
    for own, design in zip(members, designs, strict=True):
        numbers[own] = first + design.strata
        first += design.strata.max(initial=-1) + 1
    strata = Blocks.of_numbers(numbers)
    return SideDesigns(members, designs, unit, Sides.of(side_of_sample, strata, units), strata)


def join_scores(planned: SideDesigns, screens: Sequence[Screen]) -> tuple[Sides, Scores]:
    """With a reliability for each side."""
    scored = [screen.scores for screen in screens if screen.scores]
    values = np.empty((len(scored[0].values), len(planned.strata.order)), np.int16)
    for members, own in zip(planned.members, scored, strict=True):
        values[:, members] = own.values
    n_terms, reliability = [own.n_terms for own in scored], [own.reliability for own in scored]
    sides = planned.sides._replace(n_terms=tuple(n_terms))
    return sides, Scores(values, planned.strata, sum(n_terms), Use.TREND, np.array(reliability).T)


def make_relabeller(
    sides: Sides, others: Covariates, unit: str | None, seed: int, are_adjusted: bool
) -> Relabeller:
    """`others` lack the compared column. `unit` is the group whose samples are not independent."""
    samples = np.concatenate(sides.samples)
    ranks = number_labels(others.groups.index.to_series())
    units = ranks if unit is None else number_labels(others.groups[unit])
    strata = (others if unit is None else others.without_group(unit)).design().cells
    own = np.repeat(np.arange(len(sides.samples)), list(map(len, sides.samples)))
    contrasts = Contrasts.if_uneven(sides, ranks[samples]) if are_adjusted else None
    used = contrasts.samples if contrasts else np.arange(len(samples))
    kept = samples[used]
    relabeller = Relabeller.of(own[used], units[kept], strata[kept], ranks[kept], seed)
    return relabeller._replace(places=used[relabeller.places], contrasts=contrasts)
