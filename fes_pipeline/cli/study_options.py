"""Define the arguments that describe a study, which `run`, `init` and `inspect` share."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

StudySettings = Mapping[str, Any]  # The settings that were given, by dotted key.
NO_STUDY: StudySettings = {}


def _option(flag: str, what: str, text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, Option(flag, metavar=what, help=text)]


def _repeatable_option(flag: str, what: str, text: str) -> Any:
    return _option(flag, what, f"{text} Repeatable.", list[str])


_PRESET_HELP = "network: edges by kind, adjusted for composition. scan: the paper's screen."
Preset = Annotated[
    str | None, Option("--preset", metavar="NAME", help=f"{_PRESET_HELP}  [default: scan]")
]
_MORE_TABLES = Argument(
    metavar="[TABLE]...", help="Further tables of one network: fungi, metabolites."
)
_BY_SETTING = {
    "input.more_tables": Annotated[list[str] | None, _MORE_TABLES],
    "preset": Preset,
    "input.metadata": _option("--metadata", "FILE", "Sample metadata, matched by id.", Path),
    "adjust.groups": _repeatable_option(
        "--group", "COLUMN", "Compare only within these labels: site, batch."
    ),
    "adjust.gradients": _repeatable_option(
        "--gradient", "COLUMN", "Compare only at near values of this number: age, pH."
    ),
    "adjust.subject": _option(
        "--subject", "COLUMN", "Whose sample it is, where subjects or plots were sampled again."
    ),
    "adjust.time": _option("--time", "COLUMN", "When it was taken, in a series: numbers or dates."),
    "scan.lags": _option(
        "--lags", "N", "With --time: also seek links with a delay of up to N steps."
    ),
    "adjust.factors": _option(
        "--factors", "auto|N", "Take out causes that nobody measured: all that are found, or N."
    ),
    "compare.column": _option(
        "--compare", "COLUMN", "Compare the groups that it names: treatments."
    ),
    "input.variables": _repeatable_option(
        "--variable", "COLUMN", "Make this a node of the network: pH."
    ),
    "prepare.collapse": _option(
        "--collapse", "RANK", "Sum the features by this rank, such as genus."
    ),
    "prepare.exclude_taxa": _repeatable_option(
        "--exclude-taxon", "NAME", "Leave out this taxon of any rank: chloroplast."
    ),
    "prepare.exclude_samples": _repeatable_option(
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

    shown = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name != "study":
            shown.append(parameter)
            continue
        for name, key in keys.items():
            shown.append(parameter.replace(name=name, annotation=_BY_SETTING[key], default=None))
    call.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return call
