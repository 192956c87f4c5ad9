"""Describe the tables of a network that has several, and check that they belong together."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...method.adjust.composition import FEWEST_FEATURES
from ...readers.inputs import Inputs
from ...readers.joined_tables import COUNTS, FRACTIONS, SIGNED, CohortScale
from ...readers.more_tables import ABUNDANCES, name_tables
from ...summary import TablePart
from ...tables.table import Table, list_samples, take_features
from ...text.formatting import join_names, number_repeats
from ..adjust.depth import are_uneven
from .libraries import find_libraries

VARIABLES = "variables"
_SCALES = {
    COUNTS: "read counts",
    FRACTIONS: "shares or other fractional values",
    SIGNED: "log ratios or other values that can be negative",
}


@dataclass
class Part:
    """One table of a run: a file, a library of a file, or the variables."""

    name: str
    kind: str  # ABUNDANCES, MEASUREMENTS or VARIABLES.
    source: int | None  # The number of its file, from 0. The variables have none.
    notes: list[str] = field(default_factory=list)
    lacking: dict[str, list[str]] = field(default_factory=dict)  # Absent samples, by reason.

    def describe(self, samples: list[str], n_screened: int) -> TablePart:
        """Return this table's entry in run.json, for a run that kept these samples."""
        kept = set(samples)
        lacking = {
            reason: [sample for sample in ids if sample in kept]
            for reason, ids in self.lacking.items()
        }
        return {
            "name": self.name,
            "kind": self.kind,
            "input": self.source,
            "n_features": n_screened,
            "notes": self.notes,
            "missing": [
                {"reason": reason, "count": len(ids), "ids": ids}
                for reason, ids in lacking.items()
                if ids
            ],
        }


def list_parts(
    inputs: Inputs, tables: list[Table], may_split: bool
) -> tuple[list[Table], list[Part], list[str]]:
    """Return the run's tables, what each is, and warnings. `tables` has one for each file.

    With `may_split`, a file that stacks libraries, such as 16S and ITS, gives a table for each.
    """
    split: list[Table] = []
    parts: list[Part] = []
    warnings = []
    names = name_tables(inputs.settings, tables)
    kinds = [inputs.first_kind, *inputs.kinds]
    for source, (table, name, kind) in enumerate(zip(tables, names, kinds, strict=True)):
        libraries = find_libraries(table) if kind == ABUNDANCES else {}
        stacked = (
            f"{inputs.paths[source]} stacks {join_names([*libraries])}, whose depths vary apart"
        )
        if libraries and may_split:
            split += [take_features(table, rows) for rows in libraries.values()]
            prefix = f"{name} " if len(tables) > 1 else ""
            library_parts = [Part(prefix + library, kind, source) for library in libraries]
            library_parts[0].notes.append(f"{stacked}, so each is a table of its own")
            parts += library_parts
            continue
        if libraries:
            warnings.append(
                f"{stacked}, so features of one kingdom will look linked. Use --preset network in "
                "another folder, which takes them apart, or give each as a table of its own."
            )
        split.append(table)
        parts.append(Part(name, kind, source))
    _require_shared_samples(inputs)
    return split, parts, warnings


def _require_shared_samples(inputs: Inputs) -> None:
    """Refuse a table that is no cohort of another, and shares no sample with an earlier one."""
    for number, table in enumerate(inputs.tables[1:], 1):
        if set(table.samples).isdisjoint(list_samples(inputs.tables[:number])):
            raise InputError(
                f"{inputs.paths[number]} shares no sample id with {inputs.paths[0]} "
                f"({examples(table.samples, 2)} against {examples(inputs.table.samples, 2)}), and "
                "too few features to be another cohort. Make the ids agree, or give --metadata "
                "with a column of each table's sample ids."
            )


def require_one_scale(cohorts: list[CohortScale], normalize: str, wants_composition: bool) -> None:
    """Refuse cohorts of which one, by being joined, would lose the preparation that it needs.

    Samples are only compared within their cohort, so different scales do no other harm.
    """
    scales = {cohort.scale for cohort in cohorts}
    is_composition_off = SIGNED in scales
    for cohort in cohorts:
        if len(scales) == 1 or not cohort.is_abundances:
            continue
        needs_composition = wants_composition and cohort.n_features >= FEWEST_FEATURES
        needs_rarefying = (
            not needs_composition
            and normalize == "auto"
            and cohort.scale == COUNTS
            and are_uneven(cohort.depths)
        )
        if not (needs_rarefying or (needs_composition and is_composition_off)):
            continue
        odd_scale = SIGNED if SIGNED in scales else FRACTIONS
        other = next(other for other in cohorts if other.scale == odd_scale)
        remedy = "or run each alone and compare them with `fes replicate`"
        if odd_scale == FRACTIONS:
            remedy = "or add `--set prepare.normalize=relative` to turn both into shares"
        raise InputError(
            f"{cohort.name} holds {_SCALES[cohort.scale]} and {other.name} holds "
            f"{_SCALES[odd_scale]}, so as one table they cannot be corrected for sequencing "
            f"depth. Give all cohorts on one scale, {remedy}."
        )


def tell_apart(features: pd.DataFrame, parts: list[Part]) -> pd.DataFrame:
    """Make the features' ids unique. One that an earlier table has too gets its table's name."""
    names = np.array([part.name for part in parts], object)[features.table - 1]
    ids = features.feature.mask(
        features.feature.duplicated(), features.feature + " (" + names + ")"
    )
    unique = number_repeats(ids.tolist(), "{} {}")
    return features.assign(feature=unique, table_name=names, id_in_table=features.feature)


def warn_of_idle_parts(
    features: pd.DataFrame, parts: list[Part], is_varied: np.ndarray
) -> list[str]:
    """Warn of each variable, and each whole table, that cannot be tested.

    `is_varied` says of each screened feature whether it still varies after adjustment.
    """
    reasons = features.reason.copy()
    reasons[features.index[features.screened][~is_varied]] = "it does not vary within the groups"
    warnings = []
    for number, part in enumerate(parts, 1):
        part_reasons = reasons[features.table == number]
        if part.kind == VARIABLES:
            warnings += [
                f"The variable {features.id_in_table[row]!r} cannot be tested: {reason}."
                for row, reason in part_reasons.dropna().items()
            ]
        elif part_reasons.notna().all():
            warnings.append(f"No feature of {part.name} can be tested: {part_reasons.mode()[0]}.")
    return warnings
