"""The two groups of samples that a run compares."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..method.adjust.scores import Scores, Use
from ..method.network.difference import FEWEST_SAMPLES, Sides
from ..settings.schema import CompareSettings
from ..settings.yaml_file import as_yaml
from ..tables.table import Table
from .blocking import Blocking
from .covariates import USE_ADJUSTED, Covariates
from .metadata import as_labels, describe_lookalikes, find_column, find_lookalikes
from .samples import Selection
from .sides import SideDesigns, design_sides, score_sides


class Comparison(NamedTuple):
    column: str
    groups: list[str]
    sides: np.ndarray  # For each sample, its place in `groups`.
    usable: Sides
    planned: SideDesigns | None  # With adjusted scores.
    scores: Scores | None = None  # Adjusted within each side.

    def describe(self) -> dict[str, Any]:
        sizes = np.bincount(self.sides, minlength=2).tolist()
        described: dict[str, Any] = {"column": self.column, "groups": self.groups, "sizes": sizes}
        if self.planned and self.planned.unit is not None:
            described |= {"subject": self.planned.unit, "n_paired": self.usable.n_paired}
        return described

    def scored(
        self,
        tables: list[Table],
        kinds: list[str | None],
        wanted: list[np.ndarray],
        min_margin: int,
    ) -> "Comparison":
        if not self.planned:
            return self
        usable, scores = score_sides(self.planned, tables, kinds, wanted, min_margin)
        return self._replace(usable=usable, scores=scores)


def select_groups(
    selection: Selection, metadata: pd.DataFrame | None, settings: CompareSettings
) -> tuple[pd.Series, list[str]]:
    """Drop the samples of other groups. Returns each sample's label, and the two labels."""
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
    if settings.groups is None and len(found) > 2:
        raise InputError(
            f"compare.column has {len(found)} groups: {held}. Choose two, as in "
            f"compare.groups: {as_yaml(found[:2])}."
        )
    groups = [_spelling(name, found, held) for name in settings.groups or found]
    if len(groups) != 2 or groups[0] == groups[1] or settings.groups == []:
        raise InputError(f"compare.groups takes two different labels, as in {as_yaml(found[:2])}.")
    selection.drop(labels.isna().to_numpy(), f"no {column} (compare.column)")
    is_other = ~labels[selection.samples].isin(groups).to_numpy()
    selection.drop(is_other, f"{column} is not {' or '.join(groups)} (compare.groups)")
    return labels.rename(column), groups


def plan_comparison(
    sides: pd.Series, groups: list[str], covariates: Covariates, blocking: Blocking
) -> Comparison:
    """`sides` has each sample's place in `groups`, and is named after their column."""
    column, numbers = str(sides.name), sides.to_numpy()
    planned, remedy = None, f"Use coarser adjust.groups. Or, if they are paired: {USE_ADJUSTED}."
    if blocking.use in (Use.TREND, Use.SCAN):
        planned, remedy = design_sides(covariates, column, numbers), "Use coarser adjust.groups."
    usable = planned.sides if planned else Sides.of(numbers, blocking.blocks)
    for side, (group, samples) in enumerate(zip(groups, usable.samples, strict=True)):
        if len(samples) < FEWEST_SAMPLES:
            n_own = int(np.count_nonzero(numbers == side))
            n_usable = n_own if n_own < FEWEST_SAMPLES else len(samples)
            raise InputError(
                f"The group {group!r} of {column!r} is too small to compare: it has "
                f"{n_usable} usable samples after filtering, and needs {FEWEST_SAMPLES}."
                + f" Another {n_own - len(samples)} are alone in their block. {remedy}"
                * (n_own >= FEWEST_SAMPLES)
            )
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
