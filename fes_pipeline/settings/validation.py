"""Build settings from what a user gave, and explain what is wrong."""

import difflib
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ..errors import InputError
from .schema import Config, SettingsGroup
from .value_types import choices_of

SomeSection = TypeVar("SomeSection", bound=SettingsGroup)
_WORDS_FOR_COLLAPSE = ("rank", "level", "taxrank", "tax_glom", "glom", "agglomerate", "aggregate")


class SettingError(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key

    def __reduce__(self) -> tuple[Any, ...]:
        return SettingError, (self.key, str(self))


def validate(model: type[SomeSection], given: Any) -> SomeSection:
    """Build settings, or explain the first that is wrong."""
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        error = failure.errors()[0]
    fields, path = list_settings(model), [str(part) for part in error["loc"]]
    inside = next((key for key in (".".join(path[:2]), *path[:1]) if key in fields), "")
    if error["type"] in ("extra_forbidden", "invalid_key") and not inside:
        key = ".".join(path)
        raise SettingError(key, f"Unknown setting {key}. {_suggest(key, model)}")
    key = inside
    if not key:
        key = ".".join(path)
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
    """Every setting by its dotted name."""
    found: dict[str, FieldInfo] = {}
    for name, field in model.model_fields.items():
        if isinstance(field.default, SettingsGroup):
            inner = list_settings(type(field.default))
            found |= {f"{name}.{key}": setting for key, setting in inner.items()}
        else:
            found[name] = field
    return found


def allowed_values(field: FieldInfo) -> str:
    assert isinstance(field.json_schema_extra, dict)
    if field.json_schema_extra["takes"]:
        return str(field.json_schema_extra["takes"])
    *others, last = choices_of(field.annotation)
    return f"{', '.join(others)} or {last}"


def _suggest(key: str, model: type[SettingsGroup]) -> str:
    wanted = key.lower().replace("sheet", "label")
    if model is Config and wanted.split(".")[-1] in _WORDS_FOR_COLLAPSE:
        return "Did you mean prepare.collapse, which sums features by rank?"

    def likeness(known: str) -> float:
        whole = difflib.SequenceMatcher(None, wanted, known).ratio()
        tail = difflib.SequenceMatcher(None, wanted.split(".")[-1], known.split(".")[-1])
        return tail.ratio() + whole / 2

    names = [*model.model_fields, *list_settings(model)]
    best = max(names, key=likeness)
    if likeness(best) >= 0.9:
        return f"Did you mean {best}?"
    section = key.rpartition(".")[0]
    known = dict.fromkeys(name for name in names if name.rpartition(".")[0] == section)
    return f"The names here are {', '.join(known or model.model_fields)}."
