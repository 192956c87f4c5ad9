"""The user's choices about how a table is read."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..errors import InputError, examples
from ..settings.schema import InputSettings, MoreTable


@dataclass
class PartChoice:
    """The user's choice of a part of a file: a sheet, a mothur label, an R object or an assay."""

    value: str | None
    setting: str  # The name of the setting that makes the choice, for messages.
    is_for_annotation: bool = False  # The part holds metadata or taxonomy, so it needs no numbers.
    was_used: bool = False  # Set once it has chosen a part, to warn of a label without effect.


@dataclass
class NameList:
    """The rows and columns that input.ignore or input.keep names, and which of them were found."""

    setting: str
    names: list[str]
    found: set[str] = field(default_factory=set)

    def find(self, labels: Sequence[str]) -> set[int]:
        """Return the positions of the labels that are listed. In a name, * stands for anything."""
        positions: set[int] = set()
        for name in self.names:
            matches = {k for k, label in enumerate(labels) if label == name}
            if not matches and "*" in name:
                pattern = re.compile(".*".join(map(re.escape, name.split("*"))), re.DOTALL)
                matches = {k for k, label in enumerate(labels) if pattern.fullmatch(label)}
            if matches:
                positions |= matches
                self.found.add(name)
        return positions

    def require_all_found(self) -> None:
        if unknown := [name for name in self.names if name not in self.found]:
            raise InputError(
                f"{self.setting} names {examples(unknown)}, but no row or column is called so. "
                "Check the spelling and the case."
            )


@dataclass(frozen=True)
class ReadOptions:
    """The settings for reading one table, and what the files read before it have shown."""

    settings: InputSettings
    ignore: NameList
    keep: NameList
    known_samples: Collection[str] = ()  # The first table's, which a later one should share.
    # Each set of ids that may be this table's samples: the first table's, and metadata columns.
    ids_in_other_files: Sequence[Collection[str]] = ()
    is_second: bool = False  # It is read as input.second_table is: as measurements.
    more: MoreTable | None = None  # Its entry in input.more_tables, if it has one.

    @staticmethod
    def of(settings: InputSettings) -> "ReadOptions":
        if both := set(settings.ignore) & set(settings.keep):
            raise InputError(
                f"{examples(both)} is in both input.ignore and input.keep. Choose one."
            )
        ignore = NameList("input.ignore", settings.ignore)
        keep = NameList("input.keep", settings.keep)
        return ReadOptions(settings, ignore, keep)

    @cached_property
    def label(self) -> PartChoice:
        if self.more:
            return PartChoice(self.more.label, "its `label` in input.more_tables")
        if self.is_second:
            return PartChoice(self.settings.second_label, "input.second_label")
        return PartChoice(self.settings.label, "input.label")

    @property
    def orientation(self) -> str | None:
        """The orientation that is set, or None for a second table, which has no such setting."""
        if self.more:
            return self.more.orientation
        return None if self.is_second else self.settings.orientation

    @property
    def orientation_setting(self) -> str:
        return "in input.more_tables its orientation" if self.more else "input.orientation"

    @property
    def has_measurements(self) -> bool:
        """Whether the table is read as measurements, which may lie beyond a limit such as <LOD."""
        return self.is_second or (self.more is None and self.settings.kind == "measurements")

    @property
    def needs_ids(self) -> bool:
        """Whether another file is to be matched with this table by ids."""
        given = self.settings
        return bool(given.metadata or given.taxonomy or given.second_table or given.more_tables)

    def find_listed_samples(self, labels: Sequence[str]) -> set[int]:
        """Return the positions of the labels that the metadata or the first table has as ids."""
        shared = (set(labels).intersection(ids) for ids in self.ids_in_other_files)
        listed = max(shared, key=len, default=set[str]())
        if len(listed) < 2:  # One name alone may agree by chance.
            return set()
        return {position for position, label in enumerate(labels) if label in listed}

    @property
    def blank(self) -> float:
        """The value of an empty cell."""
        return 0.0 if self.settings.blank == "zero" and not self.is_second else math.nan


def choose_by_label(names: list[str], label: PartChoice, file: str, noun: str) -> str:
    """Return the part of a file that the label names, or else its only part."""
    if label.value is None and len(names) == 1:
        return names[0]
    if label.value in names:
        label.was_used = True
        return label.value
    problem = f"has several {noun}s" if label.value is None else f"has no {noun} {label.value!r}"
    raise InputError(f"{file} {problem}. Set {label.setting} to one of: {', '.join(names)}.")
