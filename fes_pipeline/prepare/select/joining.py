"""The tables of a network that has several: what each is, and what to say of it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...readers.inputs import Inputs
from ...readers.more_tables import ABUNDANCES, name_tables
from ...summary import TablePart
from ...tables.table import Table, list_samples, take_features
from ...text.formatting import join_names, number_repeats
from .libraries import find_libraries

VARIABLES = "variables"


@dataclass
class Part:
    """One table of a run: a file, a library of a file, or the variables."""

    name: str
    kind: str  # ABUNDANCES, MEASUREMENTS or VARIABLES.
    source: int | None  # Its place among the files.
    notes: list[str] = field(default_factory=list)
    lacking: dict[str, list[str]] = field(default_factory=dict)  # Samples, by reason.

    def describe(self, samples: list[str], n_screened: int) -> TablePart:
        kept = set(samples)
        lacking = ((why, [k for k in ids if k in kept]) for why, ids in self.lacking.items())
        return {
            "name": self.name,
            "kind": self.kind,
            "input": self.source,
            "n_features": n_screened,
            "notes": self.notes,
            "missing": [
                {"reason": why, "count": len(ids), "ids": ids} for why, ids in lacking if ids
            ],
        }


def list_parts(
    inputs: Inputs, tables: list[Table], may_split: bool
) -> tuple[list[Table], list[Part], list[str]]:
    """`tables` are the files' chosen taxa. With `may_split`, stacked libraries are taken apart."""
    parts, split, warnings = list[Part](), list[Table](), []
    names, kinds = name_tables(inputs.settings, tables), [inputs.first_kind, *inputs.kinds]
    for source, (table, name, kind) in enumerate(zip(tables, names, kinds, strict=True)):
        libraries = find_libraries(table) if kind == ABUNDANCES else {}
        sign = f"{inputs.paths[source]} stacks {join_names([*libraries])}, whose depths vary apart"
        if libraries and may_split:
            split += [take_features(table, rows) for rows in libraries.values()]
            own = [Part(f"{name} {k}" if tables[1:] else k, kind, source) for k in libraries]
            own[0].notes.append(f"{sign}, so each is a table of its own")
            parts += own
            continue
        if libraries:
            warnings.append(
                f"{sign}, so features of one kingdom will look linked. Use --preset network in "
                "another folder, which takes them apart, or give each as a table of its own."
            )
        split.append(table)
        parts.append(Part(name, kind, source))
    _require_shared_samples(inputs)
    return split, parts, warnings


def _require_shared_samples(inputs: Inputs) -> None:
    for place, table in enumerate(inputs.tables[1:], 1):
        if set(table.samples).isdisjoint(list_samples(inputs.tables[:place])):
            raise InputError(
                f"{inputs.paths[place]} shares no sample id with {inputs.paths[0]}. It has "
                f"{examples(table.samples)}, against {examples(inputs.table.samples)}. Make the "
                "ids agree, or give --metadata with a column of each table's ids."
            )


def tell_apart(features: pd.DataFrame, parts: list[Part]) -> pd.DataFrame:
    """An id that an earlier table has too gets its own table's name, so that pairs are unique."""
    names = np.array([part.name for part in parts], object)[features.table - 1]
    ids = features.feature.mask(
        features.feature.duplicated(), features.feature + " (" + names + ")"
    )
    unique = number_repeats(ids.tolist(), "{} {}")
    return features.assign(feature=unique, table_name=names, id_in_table=features.feature)


def warn_of_idle_parts(
    features: pd.DataFrame, parts: list[Part], is_varied: np.ndarray
) -> list[str]:
    """`is_varied` is by screened feature: whether adjusting has left anything of it."""
    why = features.reason.copy()
    why[features.index[features.screened][~is_varied]] = "it does not vary within the groups"
    warnings = []
    for number, part in enumerate(parts, 1):
        own = why[features.table == number]
        if part.kind == VARIABLES:
            warnings += [
                f"The variable {features.id_in_table[row]!r} cannot be tested: {reason}."
                for row, reason in own.dropna().items()
            ]
        elif own.notna().all():
            warnings.append(f"No feature of {part.name} can be tested: {own.mode()[0]}.")
    return warnings
