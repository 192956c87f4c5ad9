"""The groups of samples that a run compares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analyses.comparison.design import SideDesigns, design_sides, join_scores, make_relabeller
from ...analyses.comparison.permutation import Relabeller
from ...analyses.comparison.statistics import FEWEST_SAMPLES, Sides
from ...errors import InputError, examples
from ...method.adjust.scores import Scores, Use
from ...settings.schema import CompareSettings
from ...settings.yaml_file import as_yaml
from ...summary import Compared
from ..adjust.blocking import Blocking
from ..adjust.recipe import Recipe
from ..screens import Screen
from ..select.samples import Selection
from .covariates import USE_ADJUSTED, Covariates
from .metadata import as_labels, describe_lookalikes, find_column, find_lookalikes


class Comparison(NamedTuple):
    column: str
    groups: list[str]
    sides: np.ndarray  # For each sample, its place in `groups`.
    usable: Sides
    planned: SideDesigns | None  # Only with adjusted scores.
    scores: Scores | None = None  # Adjusted within each group.
    # The rest is only there if each group gets a network.
    screens: Sequence[Screen] = ()
    is_varied: Sequence[np.ndarray] = ()  # By group and feature: enough to be tested.
    relabeller: Relabeller | None = None

    @property
    def shared(self) -> np.ndarray:
        """Whether each feature varies in every group."""
        return np.all(self.is_varied, axis=0)

    def describe(self) -> Compared:
        sizes = np.bincount(self.sides).tolist()
        described: Compared = {"column": self.column, "groups": self.groups, "sizes": sizes}
        if self.planned and self.planned.unit is not None:
            described |= {"subject": self.planned.unit, "n_paired": self.usable.n_paired}
        return described

    def completed(
        self, recipe: Recipe, kept: list[np.ndarray], covariates: Covariates, has_networks: bool
    ) -> "Comparison":
        """With each side prepared on its own, as far as that is needed."""
        if not self.planned and not has_networks:
            return self
        others = covariates.without_group(self.column)
        members = [np.flatnonzero(self.sides == side) for side in range(len(self.groups))]
        designs = (
            self.planned.designs if self.planned else [others.take(k).design() for k in members]
        )
        groups = zip(members, designs, strict=True)
        screens, is_varied = zip(
            *(recipe.screen_group(*own, kept, has_networks) for own in groups), strict=True
        )
        done = self
        if self.planned:
            usable, scores = join_scores(self.planned, screens)
            done = self._replace(usable=usable, scores=scores)
        if not has_networks:
            return done
        unit = others.subject or (self.planned.unit if self.planned else None)
        relabeller = make_relabeller(
            self.usable, others, unit, recipe.settings.seed, bool(self.planned)
        )
        return done._replace(screens=screens, is_varied=is_varied, relabeller=relabeller)


def select_groups(
    selection: Selection, metadata: pd.DataFrame | None, settings: CompareSettings | None
) -> pd.Series | None:
    """Drop the samples of other groups, and give the rest their group, as a categorical."""
    if not settings or not (settings.column or settings.groups):
        return None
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
    return labels[selection.samples].rename(column).astype(pd.CategoricalDtype(groups))


def number_sides(labels: pd.Series) -> pd.Series:
    """Each sample's place among the compared groups, which the statistics call its *side*."""
    return labels.cat.codes.astype(np.int16).rename(labels.name)


def plan_comparison(
    labels: pd.Series | None, covariates: Covariates, blocking: Blocking
) -> Comparison | None:
    if labels is None:
        return None
    column, groups = str(labels.name), list(labels.cat.categories)
    numbers = number_sides(labels).to_numpy()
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
