"""Read and write settings as YAML."""

import warnings
from collections.abc import Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError, require_local
from ..text.decoding import decode_text
from .schema import PRESETS, Config, implied_settings
from .validation import SettingError, allowed_values, list_settings, validate
from .value_types import Unquoted

# A real config is far below these limits. They stop YAML's aliases from filling the memory.
_MAX_BYTES = 2**20
_MAX_VALUES = 100_000
_MAX_NESTING = 20
_PATHS = ("input.table", "input.taxonomy", "input.metadata", "input.second_table", "output.dir")


def is_config_file(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def load_config(
    source: Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Config:
    """Load the settings from a YAML file, a table's path or a mapping.

    `overrides` has the command line's settings by their dotted keys, and these win.
    """
    overrides = overrides or {}
    lines: dict[str, int] = {}
    if isinstance(source, Mapping):
        given = source
    elif is_config_file(source):
        given, lines = _read_file(require_local(source))
    else:
        given = {"input": {"table": source}}
    try:
        for key, value in overrides.items():
            given = _with_value(given, key.split("."), value)
        config = validate(Config, given)
    except SettingError as error:
        if error.key in lines and error.key not in overrides:
            raise InputError(f"{source}, line {lines[error.key]}: {error}") from None
        raise
    folder = source.parent if isinstance(source, Path) and is_config_file(source) else Path()
    config = _resolve_paths(config, folder, overrides)
    return config.mark_implied(implied_settings(given or {}))


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """Read the `key=value` of each --set."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--set takes key=value, such as scan.depth=4, not {assignment!r}.")
        if text.startswith(("{", "[", '"', "'")):
            overrides[key] = _YamlReader(f"--set {key}").read(text)
        else:
            overrides[key] = _plain_value(text)
    return overrides


def render_config(values: Mapping[str, Any] | None = None) -> str:
    """Write a commented config, with `values` by their dotted keys and defaults for the rest."""
    values = values or {}
    adjust = {key: values.get(f"adjust.{key}") for key in ("subject", "time")}
    given = validate(Config, {"preset": values.get("preset", "scan"), "adjust": adjust})
    by_preset = {key: attrgetter(key)(given) for key in PRESETS["network"]}
    lines = ["# Settings for `fes run`. Paths are relative to this file.", ""]
    for key, field in list_settings().items():
        section, _, name = key.rpartition(".")
        if section and f"{section}:" not in lines:
            lines += ["", f"{section}:"]
        indent = "  " if section else ""
        assignment = f"{name}: {as_yaml(values.get(key, by_preset.get(key, field.default)))}"
        remark = allowed_values(field)
        if key in PRESETS["network"]:  # It is commented out, or it would overrule --preset.
            assignment = f"# {assignment}"
            remark += "; set by the preset"
        lines += [f"{indent}# {field.description}", f"{indent + assignment:<30}  # {remark}"]
    return "\n".join(lines) + "\n"


def render_short_config(values: Mapping[str, Any]) -> str:
    """Write a config that has only these values, which are given by their dotted keys."""
    validate(Config, {"preset": values.get("preset", "scan")})
    lines = []
    for key in list_settings():
        if values.get(key) is None:
            continue
        section, _, name = key.rpartition(".")
        if section and f"{section}:" not in lines:
            lines.append(f"{section}:")
        lines.append(f"{'  ' if section else ''}{name}: {as_yaml(values[key])}")
    return "".join(f"{line}\n" for line in lines)


def as_yaml(value: Any) -> str:
    """Write a value on one line, as it would stand in a config."""
    # It is written within a list, since YAML ends a lone value with a line of dots.
    listed = [str(value) if isinstance(value, Path) else value]
    text = yaml.safe_dump(listed, default_flow_style=True, width=_MAX_BYTES, allow_unicode=True)
    return text.strip()[1:-1]


def _read_file(path: Path) -> tuple[Any, dict[str, int]]:
    """Return a config's content, and the line of each dotted key."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from error
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES:,} bytes, too large for a config.")
    reader = _YamlReader(str(path))
    decoded = decode_text(content, str(path))
    given = reader.read(decoded.text)
    if not str(given).isascii():  # A doubtful encoding does no harm to the comments.
        for message in decoded.warnings:
            warnings.warn(message, stacklevel=2)
    return given, reader.lines


def _plain_value(text: str) -> Unquoted | None:
    return None if text in ("", "~", "null", "Null", "NULL") else Unquoted(text)


class _YamlReader:
    """A reader of YAML that leaves every value as text, so `0.10` and `no` keep their spelling."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[str, int] = {}
        self.n_values = 0

    def read(self, text: str) -> Any:
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            advice = "Indent with spaces, and put text that has `:` or `\\` in single quotes."
            raise InputError(f"{self.name}, line {line}: {error.problem}. {advice}") from error
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{self.name} is not readable as YAML: {error}") from error
        return {} if root is None else self._value(root, ())

    def _value(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self.n_values += 1
        if self.n_values > _MAX_VALUES or len(path) > _MAX_NESTING:
            raise InputError(
                f"{self.name} expands to over {_MAX_VALUES:,} values or {_MAX_NESTING} levels. "
                "Remove the aliases (*name) that repeat each other."
            )
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_value(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*path, "")) for item in node.value]
        inherited: dict[str, Any] = {}  # From YAML's merge key, `<<: *other`.
        written: dict[str, Any] = {}
        for key, item in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.name}, line {line}: a setting's name must be plain text.")
            name = ".".join((*path, key.value))
            if key.value in written:
                raise InputError(f"{self.name}, line {line}: {name} is set twice. Remove one.")
            self.lines[name] = line
            value = self._value(item, (*path, key.value))
            if key.value == "<<" and isinstance(value, dict):
                inherited |= value
            else:
                written[key.value] = value
        return inherited | written


def _with_value(given: Any, path: list[str], value: Any) -> Any:
    """Return a copy of the nested settings with one value set. `path` has its key's parts."""
    if not path:
        return value
    if given is not None and not isinstance(given, Mapping):
        return given  # Validation explains what is wrong with it.
    given = dict(given or {})
    if len(path) > 2 and path[0] in ("samples", "recode"):  # Their keys may hold dots.
        path = [path[0], ".".join(path[1:])]
    return given | {path[0]: _with_value(given.get(path[0]), path[1:], value)}


def _resolve_paths(config: Config, folder: Path, overrides: Mapping[str, Any]) -> Config:
    """Take a config's paths from its folder, and the command line's from the working folder."""
    settings = config.model_dump(exclude_unset=True)

    def resolve(value: Path | str, key: str) -> Path:
        section = key.split(".")[0]
        path = (Path() if {key, section} & {*overrides} else folder) / Path(value).expanduser()
        if section == "input" and not path.exists() and Path(value).exists():
            raise InputError(
                f"{path} does not exist. Paths in a config are relative to that file, and {value} "
                f"is in the working directory: correct {key}."
            )
        return path

    for key in (*_PATHS, "cluster.address"):
        section, name = key.split(".")
        value = attrgetter(key)(config)
        if value is not None and (key in _PATHS or not _is_address(value)):
            path = resolve(value, key)
            settings.setdefault(section, {})[name] = path if key in _PATHS else str(path)
    for more in settings.get("input", {}).get("more_tables", ()):
        for name in filter(more.get, ("table", "taxonomy")):
            more[name] = resolve(more[name], "input.more_tables")
    return Config.model_validate(settings)


def _is_address(text: str) -> bool:
    """Tell a scheduler's address, such as tcp://host:8786, from the path of a scheduler file."""
    return "://" in text or text.rpartition(":")[2].isdigit()
