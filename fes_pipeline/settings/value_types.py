"""The kinds of value that settings take, and how YAML's text becomes them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat

from ..errors import require_local

MAX_DEPTH = 20


class Unquoted(str):
    """A YAML scalar written without quotes. The setting decides whether it is a number."""


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("not a number")
    if isinstance(value, str) and re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d+", value):
        return float(value)
    return value


def _count_or_share(value: Any) -> int | float:
    """A whole number counts samples, so 1 is one sample and 1.0 is all of them."""
    number = float(_number(value)) if not isinstance(value, list | dict | None) else -1.0
    if 0 < number <= 1 and not str(value).strip().isdigit():
        return number
    if number >= 0 and number.is_integer():
        return int(number)
    raise ValueError("out of range")


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, str | int | float | Path) else value


def _texts(value: Any) -> Any:
    return [_text(item) for item in (value if isinstance(value, list | tuple) else [value])]


def as_list(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Any:
    if isinstance(value, dict):
        return value  # Validation explains it.
    return [] if value is None else list(dict.fromkeys(map(str, _texts(value))))


def _typed(value: Any) -> Any:
    """Give options for another library their types, but leave `01:00:00` and `007` as text."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [str(item) if isinstance(item, str) else _typed(item) for item in value]
    if not isinstance(value, Unquoted):
        return value
    if re.fullmatch(r"-?(0|[1-9]\d*)", value):
        return int(value)
    return {"true": True, "false": False}.get(value.lower(), str(value))


def _numbers_by_text(value: Any) -> Any:
    """Prepare input.recode, in which a text may also stand for NA."""
    if not isinstance(value, Mapping):
        return {} if value is None else value
    # A mapping from another YAML reader has True, False and None where the file had these words.
    spellings = {"True": ("Yes", "True"), "False": ("No", "False"), "None": ("null", "None")}
    numbers = {}
    for key, number in value.items():
        if number is None and ":" in str(key):
            raise ValueError("`{Never:0}` lacks the space after its colon")
        texts = spellings[str(key)] if isinstance(key, bool | None) else (str(key).strip(),)
        numbers |= dict.fromkeys(texts, None if number == "NA" else number)
    return numbers


def choices_of(annotation: Any) -> tuple[str, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for member in get_args(annotation) for choice in choices_of(member))


Count = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_number)]
Positive = Annotated[int, Field(ge=1, lt=2**63), BeforeValidator(_number)]
Depth = Annotated[int, Field(ge=1, le=MAX_DEPTH), BeforeValidator(_number)]
Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[list[str], BeforeValidator(_texts)]
Names = Annotated[list[str], BeforeValidator(_names)]
CountOrShare = Annotated[int | float, BeforeValidator(_count_or_share)]
NumbersByText = Annotated[dict[str, FiniteFloat | None], BeforeValidator(_numbers_by_text)]
LocalPath = Annotated[Path, AfterValidator(require_local)]
Options = Annotated[dict[str, Any], BeforeValidator(_typed)]
