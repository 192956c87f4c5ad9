"""Prepare each compared group, and find the subjects that tie the groups together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...method.adjust.scores import Scores, ScoreUse
from ...method.groups import ComparedGroups
from ...prepare.design.covariates import Covariates, number_labels
from ...prepare.design.groups import GroupDesigns, design_groups, number_groups
from ...prepare.screens import Screen
from ...prepare.study import Sources
from ...summary import Compared
from ...threads import remembered
from .permutation import Contrasts, Relabeller


class Comparison(NamedTuple):
    """The compared groups of a study, each prepared on its own as far as that is needed."""

    column: str
    labels: list[str]
    numbers: np.ndarray  # For each sample, its place in `labels`.
    usable: ComparedGroups  # Each group's samples and blocks that add to a comparison.
    designs: GroupDesigns | None  # Only with adjusted scores.
    scores: Scores | None = None  # Adjusted within each group.
    # The rest is only there if each group gets a network.
    screens: Sequence[Screen] = ()
    is_varied: Sequence[np.ndarray] = ()  # By group and feature: whether it can be tested.
    relabeller: Relabeller | None = None

    @property
    def shared(self) -> np.ndarray:
        """Mark the features that vary in every group."""
        return np.all(self.is_varied, axis=0)

    def describe(self) -> Compared:
        sizes = np.bincount(self.numbers).tolist()
        described: Compared = {"column": self.column, "groups": self.labels, "sizes": sizes}
        if self.designs and self.designs.unit is not None:
            described |= {"subject": self.designs.unit, "n_paired": self.usable.n_paired}
        return described


@remembered
def prepare_groups(sources: Sources) -> Comparison | None:
    """Prepare the compared groups, or return None if the run compares none."""
    study = sources.study
    if study.groups is None:
        return None
    has_networks = sources.has_group_networks
    column = str(study.groups.name)
    labels = list(study.groups.cat.categories)
    numbers = number_groups(study.groups).to_numpy()
    usable, designs = design_groups(study.groups, study.covariates, sources.blocked.blocking)
    comparison = Comparison(column, labels, numbers, usable, designs)
    if not designs and not has_networks:
        return comparison

    others = study.covariates.without_group(column)
    screens = []
    is_varied = []
    for group in range(len(labels)):
        members = np.flatnonzero(numbers == group)
        design = designs.designs[group] if designs else others.take(members).design()
        screen, varies = sources.recipe.screen_group(members, design, sources.kept, has_networks)
        screens.append(screen)
        is_varied.append(varies)
    if designs:
        usable_with_terms, scores = join_scores(designs, screens)
        comparison = comparison._replace(usable=usable_with_terms, scores=scores)
    if not has_networks:
        return comparison
    unit = others.subject or (designs.unit if designs else None)
    seed = sources.recipe.settings.seed
    relabeller = make_relabeller(usable, others, unit, seed, are_adjusted=bool(designs))
    return comparison._replace(screens=screens, is_varied=is_varied, relabeller=relabeller)


def join_scores(designs: GroupDesigns, screens: Sequence[Screen]) -> tuple[ComparedGroups, Scores]:
    """Join the groups' scores into one table, with each feature's reliability in each group."""
    scored = [screen.scores for screen in screens if screen.scores]
    values = np.empty((len(scored[0].values), len(designs.strata.order)), np.int16)
    for members, scores in zip(designs.members, scored, strict=True):
        values[:, members] = scores.values
    n_terms = [scores.n_terms for scores in scored]
    reliability = [scores.reliability for scores in scored]
    groups = designs.groups._replace(n_terms=tuple(n_terms))
    return groups, Scores(
        values, designs.strata, sum(n_terms), ScoreUse.TREND, np.array(reliability).T
    )


def make_relabeller(
    groups: ComparedGroups, others: Covariates, unit: str | None, seed: int, are_adjusted: bool
) -> Relabeller:
    """Plan how the group labels are permuted.

    `others` are the covariates without the compared column. `unit` names the column, such as the
    subject, within whose labels samples are not independent.
    """
    samples = np.concatenate(groups.samples)
    ranks = number_labels(others.groups.index.to_series())
    units = ranks if unit is None else number_labels(others.groups[unit])
    strata = (others if unit is None else others.without_group(unit)).design().cells
    group_numbers = np.repeat(np.arange(len(groups.samples)), list(map(len, groups.samples)))
    contrasts = Contrasts.if_uneven(groups, ranks[samples]) if are_adjusted else None
    used = contrasts.samples if contrasts else np.arange(len(samples))
    kept = samples[used]
    relabeller = Relabeller.of(group_numbers[used], units[kept], strata[kept], ranks[kept], seed)
    return relabeller._replace(places=used[relabeller.places], contrasts=contrasts)
