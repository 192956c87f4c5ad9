"""How the user wants a table to be read."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError, examples
from ..settings.schema import InputSettings, MoreTable


class Label(NamedTuple):
    """A choice about a file, such as which sheet, mothur label or R object to read."""

    value: str | None
    setting: str  # The name of the setting that chooses it, for messages.


@dataclass
class NamedLines:
    """The rows and columns that one setting names. It remembers which names were met."""

    setting: str
    names: list[str]
    met: set[str] = field(default_factory=set)

    def find(self, labels: Sequence[str]) -> set[int]:
        found: set[int] = set()
        for name in self.names:
            places = {at for at, label in enumerate(labels) if label == name}
            if not places and "*" in name:
                pattern = re.compile(".*".join(map(re.escape, name.split("*"))), re.DOTALL)
                places = {at for at, label in enumerate(labels) if pattern.fullmatch(label)}
            found |= places
            self.met |= {name} if places else set()
        return found

    def require_met(self) -> None:
        if unmet := [name for name in self.names if name not in self.met]:
            raise InputError(
                f"{self.setting} names {examples(unmet)}, but no row or column is called so. "
                "Check the spelling and the case."
            )


@dataclass(frozen=True)
class Reading:
    settings: InputSettings
    ignore: NamedLines
    keep: NamedLines
    known_samples: Collection[str] = ()  # From elsewhere; the table is expected to share them.
    is_second: bool = False
    ids_elsewhere: Sequence[Collection[str]] = ()  # Those, and each other column that may be ids.
    more: MoreTable | None = None  # If it is one of input.more_tables.

    @staticmethod
    def of(settings: InputSettings) -> "Reading":
        if both := set(settings.ignore) & set(settings.keep):
            raise InputError(
                f"{examples(both)} is in both input.ignore and input.keep. Choose one."
            )
        ignore, keep = (
            NamedLines("input.ignore", settings.ignore),
            NamedLines("input.keep", settings.keep),
        )
        return Reading(settings, ignore, keep)

    @property
    def label(self) -> Label:
        if self.more:
            return Label(self.more.label, "its `label` in input.more_tables")
        if self.is_second:
            return Label(self.settings.second_label, "input.second_label")
        return Label(self.settings.label, "input.label")

    @property
    def orientation(self) -> Label:
        if self.more:
            return Label(self.more.orientation, "in input.more_tables its orientation")
        return Label(None if self.is_second else self.settings.orientation, "input.orientation")

    @property
    def blank(self) -> float:
        return 0.0 if self.settings.blank == "zero" and not self.is_second else math.nan


def choose_by_label(names: list[str], label: Label, file: str, kind: str) -> str:
    """The one that the label names, or else the only one."""
    if label.value in names or (label.value is None and len(names) == 1):
        return names[0] if label.value is None else label.value
    problem = f"has several {kind}s" if label.value is None else f"has no {kind} {label.value!r}"
    raise InputError(f"{file} {problem}. Set {label.setting} to one of: {', '.join(names)}.")
