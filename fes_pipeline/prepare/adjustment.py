"""Normalise a run's tables. With composition, that waits for the blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..errors import InputError
from ..method.adjust.composition import RESTORED, as_abundances, why_not_composition
from ..method.adjust.scores import Scores
from ..method.blocks import Blocks
from ..readers.more_tables import ABUNDANCES
from ..settings.schema import PrepareSettings
from ..tables.table import holds_counts, observed_sums
from .joining import Part
from .normalize import normalize
from .samples import Selection

LEVEL = "level"


class Composition(NamedTuple):
    scored: tuple[bool, ...]  # By table.
    why_off: str | None  # Where `auto` left it off.


def choose_composition(
    wanted: bool | str, tables: list[csr_array], setting: str, parts: Sequence[Part] = ()
) -> Composition:
    """The first table is scored whatever its values, and a second only if it holds counts.

    The `parts` of one network are scored if they hold abundances.
    """
    problem = why_not_composition(tables[0]) if wanted else None
    if problem and wanted is True:
        raise InputError(
            f"{setting} needs abundances of many features, but the table {problem}. "
            "Give the whole table of counts, or turn it off."
        )
    if wanted and parts:
        scored = (
            part.kind == ABUNDANCES and not why_not_composition(table)
            for table, part in zip(tables, parts, strict=True)
        )
        return Composition(tuple(scored), problem and f"{parts[0].name} {problem}")
    if problem or not wanted:
        return Composition((False,) * len(tables), problem and f"the table {problem}")
    others = (holds_counts(table) and not why_not_composition(table) for table in tables[1:])
    return Composition((True, *others), None)


@dataclass(frozen=True)
class Adjustment:
    normalization: list[dict[str, Any]]  # For each table.
    kinds: list[str | None]  # For each table: how its composition was scored.
    why_off: str | None
    blocks: Blocks
    scores: Scores | None
    idle: list[str]  # Columns whose adjustment has little or no effect.
    has_series: bool

    def describe(self, samples: list[str]) -> dict[str, Any]:
        sizes, scores = self.blocks.sizes, self.scores
        described: dict[str, Any] = {
            "composition": self.kinds,
            "composition_off": self.why_off,
            "n_blocks": len(sizes),
            "smallest_block": int(sizes.min()),
            "largest_block": int(sizes.max()),
            "alone": [samples[k] for k in np.flatnonzero(sizes[self.blocks.numbers()] == 1)],
        }
        if self.has_series:
            described["has_series"] = True
        if self.idle:
            described["idle"] = self.idle
        if scores:
            described["scores"] = scores.layout()._asdict()
        return described


def normalize_tables(
    selection: Selection, settings: PrepareSettings, composition: Composition
) -> tuple[list[dict[str, Any]], list[str | None]]:
    """All that can drop a sample. Levelling has to wait for the blocks."""
    chosen: list[dict[str, Any]] = []
    kinds: list[str | None] = []
    for number, is_scored in enumerate(composition.scored):
        method = settings.normalize_second if number and not selection.parts else settings.normalize
        if is_scored and method == "auto":
            chosen.append({"method": LEVEL, "rarefy_depth": None})
        elif selection.parts and selection.parts[number].kind != ABUNDANCES:
            chosen.append({"method": "none", "rarefy_depth": None})
        else:
            chosen.append(_normalize(selection, number, settings, is_scored))
        kinds.append(None)
        if is_scored:
            kinds[-1], values = as_abundances(selection.tables[number].values)
            selection.tables[number] = replace(selection.tables[number], values=values)
        if chosen[-1]["method"] == LEVEL:
            _drop_shallow(selection, number, kinds[-1])
    return chosen, kinds


def _normalize(
    selection: Selection, number: int, settings: PrepareSettings, is_scored: bool
) -> dict[str, Any]:
    table = selection.tables[number]
    if number == 0:
        how = settings.normalize, settings.rarefy_depth, settings.seed, "prepare.normalize"
    elif selection.parts:
        how = settings.normalize, "auto", settings.seed + number, "prepare.normalize"
    else:
        how = settings.normalize_second, "auto", settings.seed + 1, "prepare.normalize_second"
    result = normalize(table, *how, is_scored)
    selection.tables[number] = replace(table, values=result.values)
    name = f"{selection.parts[number].name}: " if selection.parts else ""
    selection.warnings += [name + warning for warning in result.warnings]
    for reason, unusable in result.unusable.items():
        selection.lose(
            number, pd.Series(unusable, table.samples)[selection.samples].to_numpy(), reason
        )
    return {"method": result.method, "rarefy_depth": result.rarefy_depth}


def _drop_shallow(selection: Selection, number: int, kind: str | None) -> None:
    def totals() -> np.ndarray:
        return observed_sums(selection.tables[number].values, axis=0)

    selection.lose(number, totals() == 0, "their total is zero")
    why = "under a tenth of the median total"
    if kind == RESTORED:
        why = "under a tenth of the median depth, going by their smallest share"
    selection.lose(number, find_shallow(totals()), why)


def find_shallow(totals: np.ndarray) -> np.ndarray:
    positive = totals[totals > 0]
    return 10 * totals < (np.median(positive) if positive.size else 1)
