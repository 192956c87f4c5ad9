"""The two groups of samples that a run compares."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..method.blocks import Blocks
from ..method.network.difference import FEWEST_SAMPLES, Sides
from ..settings.schema import CompareSettings
from ..settings.yaml_file import as_yaml
from .metadata import as_labels, describe_lookalikes, find_column, find_lookalikes
from .samples import Selection


class Comparison(NamedTuple):
    column: str
    groups: list[str]
    sides: np.ndarray  # For each sample, its place in `groups`.

    def describe(self) -> dict[str, Any]:
        sizes = np.bincount(self.sides, minlength=2).tolist()
        return {"column": self.column, "groups": self.groups, "sizes": sizes}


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


def settle_comparison(labels: pd.Series, groups: list[str], blocks: Blocks) -> Comparison:
    """`labels` are those of the samples that are left."""
    sides = (labels == groups[1]).to_numpy().astype(np.int8)
    for side, (group, usable) in enumerate(
        zip(groups, Sides.of(sides, blocks).samples, strict=True)
    ):
        if len(usable) < FEWEST_SAMPLES:
            n_alone = int(np.count_nonzero(sides == side)) - len(usable)
            raise InputError(
                f"The group {group!r} of {labels.name!r} is too small to compare: it has "
                f"{len(usable)} usable samples after filtering, and needs {FEWEST_SAMPLES}."
                + f" Another {n_alone} are alone in their block: use coarser adjust.groups."
                * (n_alone > 0)
            )
    return Comparison(str(labels.name), groups, sides)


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
