"""The groups of samples that a run compares."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..method.adjust.scores import Scores, Use
from ..method.network.difference import FEWEST_SAMPLES, Sides
from ..method.network.relabelling import Dealer
from ..settings.schema import CompareSettings
from ..settings.yaml_file import as_yaml
from .blocking import Blocking
from .covariates import USE_ADJUSTED, Covariates
from .metadata import as_labels, describe_lookalikes, find_column, find_lookalikes
from .samples import Selection
from .screens import Recipe, Screen
from .sides import SideDesigns, design_sides, join_scores, make_dealer


class Comparison(NamedTuple):
    column: str
    groups: list[str]
    sides: np.ndarray  # For each sample, its place in `groups`.
    usable: Sides
    planned: SideDesigns | None  # With adjusted scores.
    scores: Scores | None = None  # Adjusted within each side.
    screens: Sequence[Screen] = ()  # By side, if each gets a network.
    dealer: Dealer | None = None  # Likewise.
    shared: np.ndarray | None = None  # Likewise: whether each feature varies on every side.

    def describe(self) -> dict[str, Any]:
        sizes = np.bincount(self.sides).tolist()
        described: dict[str, Any] = {"column": self.column, "groups": self.groups, "sizes": sizes}
        if self.planned and self.planned.unit is not None:
            described |= {"subject": self.planned.unit, "n_paired": self.usable.n_paired}
        return described

    def completed(self, recipe: Recipe, covariates: Covariates, has_networks: bool) -> "Comparison":
        """With each side prepared on its own, as far as that is needed."""
        if not self.planned and not has_networks:
            return self
        others = covariates.without_group(self.column)
        members = [np.flatnonzero(self.sides == side) for side in range(len(self.groups))]
        designs = (
            self.planned.designs if self.planned else [others.take(k).design() for k in members]
        )
        screens = [recipe.screen(*own, has_networks) for own in zip(members, designs, strict=True)]
        done = self
        if self.planned:
            usable, scores = join_scores(self.planned, screens)
            done = self._replace(usable=usable, scores=scores)
        if not has_networks:
            return done
        unit = others.subject or (self.planned.unit if self.planned else None)
        dealer = make_dealer(self.usable, others, unit, recipe.seed)
        shared = np.all([screen.is_varied for screen in screens], axis=0)
        return done._replace(screens=screens, dealer=dealer, shared=shared)


def select_groups(
    selection: Selection, metadata: pd.DataFrame | None, settings: CompareSettings
) -> tuple[pd.Series, list[str]]:
    """Drop the samples of other groups. Returns each sample's label, and the groups' labels."""
    column = settings.column
    if column is None:
        raise InputError("compare.groups needs compare.column, the metadata column that has them.")
    labels = as_labels(find_column(metadata, column, "compare.column").reindex(selection.samples))
    found = sorted(labels.dropna().unique())
    held = f"{column!r} holds {examples(found, 12) or 'no label'}"
    if alike := find_lookalikes(found):
        selection.warnings.append(describe_lookalikes(column, alike, "They are separate groups."))
    if len(found) < 2:
        raise InputError(f"compare.column needs two groups, but among these samples {held}.")
    groups = [_spelling(name, found, held) for name in settings.groups or found]
    if len(groups) < 2 or len(set(groups)) < len(groups) or settings.groups == []:
        raise InputError(
            f"compare.groups takes two or more different labels, as in {as_yaml(found[:2])}."
        )
    selection.drop(labels.isna().to_numpy(), f"no {column} (compare.column)")
    is_other = ~labels[selection.samples].isin(groups).to_numpy()
    selection.drop(is_other, f"{column} is not {' or '.join(groups)} (compare.groups)")
    return labels.rename(column), groups


def plan_comparison(
    sides: pd.Series, groups: list[str], covariates: Covariates, blocking: Blocking
) -> Comparison:
    """`sides` has each sample's place in `groups`, and is named after their column."""
    column, numbers = str(sides.name), sides.to_numpy()
    if absent := [group for side, group in enumerate(groups) if side not in numbers]:
        raise InputError(f"No sample of the group {absent[0]!r} of {column!r} is left to compare.")
    planned, remedy = None, f"Use coarser adjust.groups. Or, if they are paired: {USE_ADJUSTED}."
    if blocking.use in (Use.TREND, Use.SCAN):
        planned, remedy = design_sides(covariates, column, numbers), "Use coarser adjust.groups."
    usable = planned.sides if planned else Sides.of(numbers, blocking.blocks)
    large = [k for k, own in zip(groups, usable.samples, strict=True) if len(own) >= FEWEST_SAMPLES]
    for side, (group, samples) in enumerate(zip(groups, usable.samples, strict=True)):
        if group not in large:
            n_own = int(np.count_nonzero(numbers == side))
            n_usable = n_own if n_own < FEWEST_SAMPLES else len(samples)
            text = (
                f"The group {group!r} of {column!r} is too small to compare: it has "
                f"{n_usable} usable samples after filtering, and needs {FEWEST_SAMPLES}."
            )
            if n_own >= FEWEST_SAMPLES:
                text += f" Another {n_own - len(samples)} are alone in their block. {remedy}"
            elif large[1:]:
                text += f" To compare the others, set compare.groups: {as_yaml(large)}."
            raise InputError(text)
    return Comparison(column, groups, numbers, usable, planned)


def _spelling(name: str, found: list[str], held: str) -> str:
    """As in prepare.samples, a label that nobody has may match in another case, or as a number."""
    number = pd.to_numeric(name, errors="coerce")
    alike = [
        label
        for label in found
        if label.lower() == name.lower() or pd.to_numeric(label, errors="coerce") == number
    ]
    if name not in found and len(alike) != 1:
        raise InputError(f"No sample is in the group {name!r} (compare.groups): {held}.")
    return name if name in found else alike[0]
