"""The types of the settings' values, and how the text of a config is converted to them.

Each function here runs before Pydantic's own check. It passes on a value that it cannot convert,
or raises ValueError, and `validation.py` then tells the user what the setting takes.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat

from ..errors import require_local

MAX_DEPTH = 20


class Unquoted(str):
    """A value that a config has without quotes. The setting's type decides if it is a number."""


def _as_number(value: Any) -> Any:
    """Accept 1e4 for a whole number, and refuse true and false, which Python counts as numbers."""
    if isinstance(value, bool):
        raise ValueError("not a number")
    if isinstance(value, str) and re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d+", value):
        return float(value)
    return value


def _as_count_or_share(value: Any) -> int | float:
    """Return a count as an int and a share as a float, so 1 is one sample and 1.0 is all."""
    if isinstance(value, list | dict | None):
        raise ValueError("not a number")
    number = float(_as_number(value))
    if 0 < number <= 1 and not str(value).strip().isdigit():
        return number
    if number >= 0 and number.is_integer():
        return int(number)
    raise ValueError("out of range")


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, str | int | float | Path) else value


def _as_texts(value: Any) -> Any:
    return [_as_text(item) for item in (value if isinstance(value, list | tuple) else [value])]


def as_list(value: Any) -> Any:
    """Accept one item, or none, where a list is expected."""
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]


def _as_names(value: Any) -> Any:
    """Return a list of texts without repeats."""
    if isinstance(value, dict):
        return value
    return [] if value is None else list(dict.fromkeys(map(str, _as_texts(value))))


def _as_options(value: Any) -> Any:
    """Convert numbers and booleans in cluster.options, but leave `01:00:00` and `007` as text."""
    if isinstance(value, dict):
        return {key: _as_options(item) for key, item in value.items()}
    if isinstance(value, list):
        return [str(item) if isinstance(item, str) else _as_options(item) for item in value]
    if not isinstance(value, Unquoted):
        return value
    if re.fullmatch(r"-?(0|[1-9]\d*)", value):
        return int(value)
    return {"true": True, "false": False}.get(value.lower(), str(value))


def _as_numbers_by_text(value: Any) -> Any:
    """Return the mapping of input.recode, with None for a text that is to be missing."""
    if not isinstance(value, Mapping):
        return {} if value is None else value
    # A mapping from another YAML reader has True, False and None where the file had these words.
    spellings = {"True": ("Yes", "True"), "False": ("No", "False"), "None": ("null", "None")}
    numbers: dict[str, Any] = {}
    for key, number in value.items():
        if number is None and ":" in str(key):
            raise ValueError("`{Never:0}` lacks the space after its colon")
        texts = spellings[str(key)] if isinstance(key, bool | None) else (str(key).strip(),)
        numbers |= dict.fromkeys(texts, None if number == "NA" else number)
    return numbers


def choices_of(annotation: Any) -> tuple[str, ...]:
    """List the words that a setting of this type accepts, such as auto."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for member in get_args(annotation) for choice in choices_of(member))


Count = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_as_number)]
Positive = Annotated[int, Field(ge=1, lt=2**63), BeforeValidator(_as_number)]
Depth = Annotated[int, Field(ge=1, le=MAX_DEPTH), BeforeValidator(_as_number)]
Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[str], BeforeValidator(_as_texts)]
Names = Annotated[list[str], BeforeValidator(_as_names)]
CountOrShare = Annotated[int | float, BeforeValidator(_as_count_or_share)]
NumbersByText = Annotated[dict[str, FiniteFloat | None], BeforeValidator(_as_numbers_by_text)]
LocalPath = Annotated[Path, AfterValidator(require_local)]
Options = Annotated[dict[str, Any], BeforeValidator(_as_options)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_as_number)]
