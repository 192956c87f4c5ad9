"""Score each of two compared groups on its own, and find the subjects that tie them together."""

from typing import NamedTuple

import numpy as np

from ..method.adjust.design import Design
from ..method.adjust.scores import Scores, Source, Use, adjust_scores
from ..method.blocks import Blocks
from ..method.network.difference import FEWEST_SAMPLES, Sides
from ..method.trend.statistic import count_uncommon
from ..tables.table import Table
from .covariates import Covariates, number_labels
from .levelling import fit_sizes
from .samples import take_samples


class SideDesigns(NamedTuple):
    members: list[np.ndarray]  # By side.
    designs: list[Design]
    unit: str | None  # The column whose labels are independent, where samples are not.
    sides: Sides
    strata: Blocks


def design_sides(covariates: Covariates, column: str, side_of_sample: np.ndarray) -> SideDesigns:
    covariates = covariates.without_group(column)
    members = [np.flatnonzero(side_of_sample == side) for side in (0, 1)]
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
    numbers[members[0]] = designs[0].strata
    numbers[members[1]] = designs[1].strata + designs[0].strata.max(initial=-1) + 1
    strata = Blocks.of_numbers(numbers)
    return SideDesigns(members, designs, unit, Sides.of(side_of_sample, strata, units), strata)


def score_sides(
    planned: SideDesigns,
    tables: list[Table],
    kinds: list[str | None],
    wanted: list[np.ndarray],
    min_margin: int,
) -> tuple[Sides, Scores]:
    """With a reliability for each side. A feature has no scores where it varies too little."""
    values = np.empty((sum(map(len, wanted)), len(tables[0].samples)), np.int16)
    n_terms, reliability = [], []
    for members, design in zip(planned.members, planned.designs, strict=True):
        own = [take_samples(table, members) for table in tables]
        sources = [
            Source(
                table.values, rows, kind, fit_sizes(table, kind, design.cohorts) if kind else None
            )
            for table, rows, kind in zip(own, wanted, kinds, strict=True)
        ]
        scores = adjust_scores(sources, design, Use.TREND, own[0].samples)
        n_uncommon = [
            count_uncommon(source.values[rows].toarray())
            for source in sources
            for rows in np.array_split(
                source.wanted, 1 + len(source.wanted) * len(members) // 2**20
            )
        ]
        values[:, members] = scores.only_where(np.concatenate(n_uncommon) >= min_margin).values
        n_terms.append(scores.n_terms)
        reliability.append(scores.reliability)
    sides = planned.sides._replace(n_terms=(n_terms[0], n_terms[1]))
    return sides, Scores(values, planned.strata, sum(n_terms), Use.TREND, np.array(reliability).T)
