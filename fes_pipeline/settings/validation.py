"""Check the settings that a user gave, and explain the first that is wrong."""

import difflib
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ..errors import InputError
from .schema import Config, SettingsGroup
from .value_types import choices_of

SomeSection = TypeVar("SomeSection", bound=SettingsGroup)
# What other tools call prepare.collapse, and users may therefore try.
_WORDS_FOR_COLLAPSE = ("rank", "level", "taxrank", "tax_glom", "glom", "agglomerate", "aggregate")


class SettingError(InputError):
    """A wrong setting. Its `key` lets the caller add the line of the config."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key

    def __reduce__(self) -> tuple[Any, ...]:
        """Let pickle rebuild the error, which takes two arguments."""
        return SettingError, (self.key, str(self))


def validate(model: type[SomeSection], given: Any) -> SomeSection:
    """Build settings, or explain the first that is wrong."""
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        error = failure.errors()[0]
    fields = list_settings(model)
    path = [str(part) for part in error["loc"]]
    # The error may lie deep within a setting's value, as in input.long.feature.
    key = next((key for key in (".".join(path[:2]), *path[:1]) if key in fields), "")
    if not key:
        key = ".".join(path)
        if error["type"] in ("extra_forbidden", "invalid_key"):
            raise SettingError(key, f"Unknown setting {key}. {_suggest(key, model)}")
        raise SettingError(key, f"{key or 'A config'} must hold settings written as `name: value`.")
    if error["type"] in ("missing", "extra_forbidden"):
        problem = "lacks" if error["type"] == "missing" else "has no"
        raise SettingError(
            key, f"{key} {problem} {path[-1]}. It takes {allowed_values(fields[key])}."
        )
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        raise SettingError(key, f"{key}: {cause}")
    value = "empty" if error["input"] is None else repr(str(error["input"])[:80])
    raise SettingError(key, f"{key} cannot be {value}. It takes {allowed_values(fields[key])}.")


def list_settings(model: type[SettingsGroup] = Config) -> dict[str, FieldInfo]:
    """Return every setting by its dotted key, such as scan.depth."""
    found: dict[str, FieldInfo] = {}
    for name, field in model.model_fields.items():
        if isinstance(field.default, SettingsGroup):
            inner = list_settings(type(field.default))
            found |= {f"{name}.{key}": setting for key, setting in inner.items()}
        else:
            found[name] = field
    return found


def allowed_values(field: FieldInfo) -> str:
    """Say in words what a setting takes, for errors, `fes init` and the docs."""
    assert isinstance(field.json_schema_extra, dict)
    if field.json_schema_extra["takes"]:
        return str(field.json_schema_extra["takes"])
    *others, last = choices_of(field.annotation)
    return f"{', '.join(others)} or {last}"


def _suggest(key: str, model: type[SettingsGroup]) -> str:
    """Name the setting that is most like an unknown one, or else all those of its section."""
    wanted = key.lower().replace("sheet", "label")
    if model is Config and wanted.split(".")[-1] in _WORDS_FOR_COLLAPSE:
        return "Did you mean prepare.collapse, which sums features by rank?"

    def likeness(known: str) -> float:
        whole = difflib.SequenceMatcher(None, wanted, known).ratio()
        without_section = difflib.SequenceMatcher(None, wanted.split(".")[-1], known.split(".")[-1])
        return without_section.ratio() + whole / 2

    names = [*model.model_fields, *list_settings(model)]
    best = max(names, key=likeness)
    if likeness(best) >= 0.9:
        return f"Did you mean {best}?"
    section = key.rpartition(".")[0]
    known = dict.fromkeys(name for name in names if name.rpartition(".")[0] == section)
    return f"The names here are {', '.join(known or model.model_fields)}."
