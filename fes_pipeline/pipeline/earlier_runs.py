"""Recognise the folder of an earlier release, in which that release's command keeps its results."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pandas.util import hash_pandas_object

from ..errors import InputError
from ..readers.formats.input_file import open_input_file
from ..readers.inputs import Frames
from ..render.section import applying
from ..settings.schema import Config, InputSettings
from ..store.folder import read_state
from ..store.stored_run import StoredRun, open_run
from ..summary import Summary
from ..version import __version__
from .analysis import Analysis, list_sections
from .job import digest, digest_arrays
from .plan import RunPlan

_KEEPS = "This folder is from an earlier release, and keeps that release's results."
_REMEDY = "use another folder (-o) or add --overwrite."
KEPT_AS_FORMAT_2 = f"{_KEEPS} For adjusted scores and the probability of each edge, {_REMEDY}"
IMPLIED_IDENTITY = {"scan.scores": "ranks"}  # Other settings that came later are off by default.

_FILE_SETTINGS = ("table", "second_table", "metadata", "taxonomy")
# Paths may change as a folder moves with its inputs, whose checksums are compared instead.
_NOT_COMPARED = (*_FILE_SETTINGS, "dir")
_DECIDING_RESULTS = ("prepare", "adjust", "scan", "correction", "compare")


def settle_preset(config: Config, overwrite: bool, warn: Callable[[str], None]) -> Config:
    """In a folder of format 2 or before, let the preset mean what it meant then."""
    identity = read_state(config.output.dir).get("identity")
    is_earlier = identity is not None and "scan.scores" not in identity
    needs_scores = config.adjust.subject or config.adjust.time or config.adjust.factors
    if overwrite or needs_scores or not is_earlier or not config.is_implied("scan.scores"):
        return config
    warn(KEPT_AS_FORMAT_2)
    return config.model_copy(update={"scan": config.scan.model_copy(update={"scores": "ranks"})})


def find_earlier_run(folder: Path, plan: RunPlan) -> Summary | None:
    """Return the summary of a run in an older format than the plan's, if this was its command."""
    run = _try_to_open(folder, plan.analyses)
    if not run or not 1 < run.summary["format_version"] < plan.format_version:
        return None
    earlier, now = run.summary, plan.describe()
    if earlier["format_version"] == 2:  # Its files can be made anew for other output settings.
        is_same = _agree_in(_DECIDING_RESULTS, earlier, now)
    else:
        is_same = _agree_in((*_DECIDING_RESULTS, "output"), earlier, now)
        is_same = is_same and earlier.get("checksums") == now["checksums"]
    return earlier if is_same else None


def warn_of_kept_results(summary: Summary, plan: RunPlan) -> str:
    """Say that the folder keeps its results, and which faults a newer run would not have."""
    sections = applying(list_sections(plan.analyses), summary)
    faults = [fault for section in sections for fault in section.outdated(summary)]
    return " ".join([_KEEPS, *faults, f"For the newer results, {_REMEDY}"])


def warn_of_upgrade(summary: Summary, refusal: InputError | None) -> str:
    """Say that the folder keeps its results, although its input is now treated otherwise."""
    versions = summary["versions"]
    today = "would be refused" if refusal else "is prepared otherwise"
    return (
        f"This folder keeps its results from fes-pipeline {versions['fes-pipeline']} with NumPy "
        f"{versions['numpy']}. Since an upgrade, the same input {today}. For the newer results, "
        f"{_REMEDY} {refusal or ''}"
    ).strip()


def list_versions() -> dict[str, str]:
    """List the packages whose version can change how the same input is prepared."""
    return {"fes-pipeline": __version__, "NumPy": np.__version__}


def find_run_of_command(
    config: Config, analyses: Sequence[Analysis], frames: Frames | None
) -> StoredRun | None:
    """Find the finished run of these very settings and inputs, without reading the inputs."""
    run = _try_to_open(config.output.dir, analyses)
    if run and _has_same_settings(run, config) and _has_same_inputs(run, config.input, frames):
        return run
    return None


def digest_frames(frames: Frames | None) -> dict[str, str]:
    """Hash the DataFrames that stand in for files, which have no file's checksum."""
    return {
        setting: digest(
            [list(map(str, frame)), digest_arrays(hash_pandas_object(frame).to_numpy())]
        )
        for setting, frame in (frames or {}).items()
    }


def agrees_with_format_2(earlier: Mapping[str, Any], now: Mapping[str, Any], plan: RunPlan) -> bool:
    """Say whether nothing has changed that a summary without a fingerprint can show."""
    of_analyses = [key for planned in plan.planned.values() for key in planned.facts]
    keys = ("settings", "features_digest", "parts", *of_analyses)
    return all(_agrees(earlier.get(key), now.get(key)) for key in keys)


def _try_to_open(folder: Path, analyses: Sequence[Analysis]) -> StoredRun | None:
    try:
        run = open_run(folder)
        for analysis in analyses:
            analysis.check(run)
    except InputError:
        return None
    return run


def _agree_in(sections: tuple[str, ...], earlier: Summary, now: Summary) -> bool:
    """Compare resolved settings. One that the earlier release lacked must be at its default."""
    defaults = Config().model_dump(mode="json")
    return all(
        _agrees(defaults[name] | earlier["settings"].get(name, {}), now["settings"][name])
        for name in sections
    )


def _has_same_inputs(run: StoredRun, given: InputSettings, frames: Frames | None) -> bool:
    if digest_frames(frames) != read_state(run.path).get("frames", {}):
        return False
    paths = {name: getattr(given, name) for name in _FILE_SETTINGS}
    for number, more in enumerate(given.more_tables):
        paths[f"more_tables.{number}.table"] = more.table
        paths[f"more_tables.{number}.taxonomy"] = more.taxonomy
    try:
        checksums = {
            setting: open_input_file(path, True, (frames or {}).get(setting)).sha256
            for setting, path in paths.items()
            if path
        }
    except InputError:
        return False
    # run.json has some checksums by their setting, and those of the other tables in order.
    by_setting = run.summary.get("checksums", {})
    in_order = [checksum for setting, checksum in checksums.items() if setting not in by_setting]
    of_tables = [table["sha256"] for table in run.summary["inputs"]]
    return by_setting.items() <= checksums.items() and in_order == of_tables


def _has_same_settings(run: StoredRun, config: Config) -> bool:
    """Compare settings as they were given. The identity has those that the summary resolves."""
    state = read_state(run.path)
    identity = state.get("identity", {})
    defaults = Config().model_dump(mode="json")
    now = config.model_dump(mode="json")
    for section in ("input", *_DECIDING_RESULTS, "output"):
        resolved = defaults[section] | run.summary["settings"].get(section, {})
        for name, value in now[section].items():
            before = identity.get(f"{section}.{name}", resolved[name])
            if name == "groups" and section == "adjust" and _has_joined_tables(run):
                before = before[:-1] if before != value else before  # Joining added a group.
            if name == "more_tables":
                before, value = _without_paths(before), _without_paths(value)
            if name == "composition":  # Earlier releases stored only what `auto` came to mean.
                before = state.get("composition", "auto" if value == "auto" else resolved[name])
            if before != value and name not in _NOT_COMPARED:
                return False
    return True


def _has_joined_tables(run: StoredRun) -> bool:
    return any(setting.endswith(".table") for setting in run.summary.get("checksums", {}))


def _without_paths(more_tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {name: value for name, value in table.items() if name not in _FILE_SETTINGS}
        for table in more_tables
    ]


def _agrees(earlier: Any, now: Any) -> bool:
    """Compare the keys that both have, but for the output folder's path."""
    if not isinstance(earlier, dict) or not isinstance(now, dict):
        return bool(earlier == now)
    return all(_agrees(earlier[key], now[key]) for key in earlier.keys() & now.keys() - {"dir"})
