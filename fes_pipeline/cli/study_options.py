"""The arguments that describe a study, which `run`, `init` and `inspect` share."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

StudySettings = Mapping[str, Any]  # The settings that were given, by dotted key.
NO_STUDY: StudySettings = {}


def _one(flag: str, what: str, text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, Option(flag, metavar=what, help=text)]


def _many(flag: str, what: str, text: str) -> Any:
    return _one(flag, what, f"{text} Repeatable.", list[str])


_PRESETS = "network: direct edges, adjusted for composition. scan: the paper's screen."
Preset = Annotated[
    str | None, Option("--preset", metavar="NAME", help=f"{_PRESETS}  [default: scan]")
]
_MORE = Argument(metavar="[TABLE]...", help="Further tables of one network: fungi, metabolites.")
_BY_SETTING = {
    "input.more_tables": Annotated[list[str] | None, _MORE],
    "preset": Preset,
    "input.metadata": _one("--metadata", "FILE", "Sample metadata, matched by id.", Path),
    "adjust.groups": _many("--group", "COLUMN", "Compare only within these labels: site, batch."),
    "adjust.gradients": _many(
        "--gradient", "COLUMN", "Compare only at near values of this number: age, pH."
    ),
    "adjust.subject": _one(
        "--subject", "COLUMN", "Whose sample it is, where subjects or plots were sampled again."
    ),
    "adjust.time": _one("--time", "COLUMN", "When it was taken, in a series: numbers or dates."),
    "scan.lags": _one("--lags", "N", "With --time: also seek links with a delay of up to N steps."),
    "adjust.factors": _one(
        "--factors", "auto|N", "Take out causes that nobody measured: all that are found, or N."
    ),
    "compare.column": _one("--compare", "COLUMN", "Compare the groups that it names: treatments."),
    "input.variables": _many("--variable", "COLUMN", "Make this a node of the network: pH."),
    "prepare.collapse": _one("--collapse", "RANK", "Sum the features by this rank, such as genus."),
    "prepare.exclude_taxa": _many(
        "--exclude-taxon", "NAME", "Leave out this taxon of any rank: chloroplast."
    ),
    "prepare.exclude_samples": _many(
        "--exclude-sample", "ID", "Leave out this sample; * stands for anything."
    ),
}


def with_study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer these arguments in place of the command's `study`, which gets their values."""
    keys = {key.replace(".", "_"): key for key in _BY_SETTING}

    @wraps(command)
    def call(**arguments: Any) -> None:
        given = {key: arguments.pop(name) for name, key in keys.items()}
        command(**arguments, study={key: value for key, value in given.items() if value})

    own = dict(inspect.signature(command).parameters)
    at, study = list(own).index("study"), own.pop("study")
    shown = list(own.values())
    shown[at:at] = (
        study.replace(name=name, annotation=_BY_SETTING[key], default=None)
        for name, key in keys.items()
    )
    call.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return call
