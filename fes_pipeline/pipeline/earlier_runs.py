"""Recognise the folder of an earlier release, in which that release's command keeps its results."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..readers.formats.input_file import open_input_file
from ..render.section import applying
from ..settings.schema import Config
from ..store.folder import read_state
from ..store.stored_run import StoredRun, open_run
from ..summary import Summary
from .analysis import Analysis, list_sections
from .plan import RunPlan

_KEEPS = "This folder is from an earlier release, and keeps that release's results."
_REMEDY = "use another folder (-o) or add --overwrite."
KEPT_AS_FORMAT_2 = f"{_KEEPS} For adjusted scores and the probability of each edge, {_REMEDY}"
READ_OTHERWISE = (
    f"{_KEEPS} This one reads or prepares the same input otherwise, to correct a fault. For the "
    f"newer results, {_REMEDY}"
)
IMPLIED_IDENTITY = {"scan.scores": "ranks"}  # Other settings that came later are off by default.

# Paths may change as a folder moves with its inputs, whose checksums are compared instead.
# Composition is stored as what `auto` turned out to mean.
_NOT_COMPARED = (
    "table",
    "second_table",
    "more_tables",
    "metadata",
    "taxonomy",
    "dir",
    "composition",
)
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


def find_run_of_command(config: Config, analyses: Sequence[Analysis]) -> StoredRun | None:
    """Find an earlier release's run of these settings and files, which this one reads otherwise."""
    run = _try_to_open(config.output.dir, analyses)
    # This release is the first to record input.recode, so a run without it is an earlier one's.
    if not run or "recode" in run.summary["settings"]["input"]:
        return None
    if not _has_same_settings(run, config):
        return None
    given = config.input
    tables = [given.table, given.second_table, *(more.table for more in given.more_tables)]
    others = [given.metadata, given.taxonomy, *(more.taxonomy for more in given.more_tables)]
    try:
        of_tables = [open_input_file(path, True).sha256 for path in tables if path]
        of_others = [open_input_file(path, True).sha256 for path in others if path]
    except InputError:
        return None
    has_same_tables = of_tables == [table["sha256"] for table in run.summary["inputs"]]
    has_same_others = sorted(of_others) == sorted(run.summary.get("checksums", {}).values())
    return run if has_same_tables and has_same_others else None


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


def _has_same_settings(run: StoredRun, config: Config) -> bool:
    """Compare settings as they were given. The identity has those that the summary resolves."""
    identity = read_state(run.path).get("identity", {})
    defaults = Config().model_dump(mode="json")
    now = config.model_dump(mode="json")
    for section in ("input", *_DECIDING_RESULTS, "output"):
        resolved = defaults[section] | run.summary["settings"].get(section, {})
        for name, value in now[section].items():
            before = identity.get(f"{section}.{name}", resolved[name])
            if before != value and name not in _NOT_COMPARED:
                return False
    return True


def _agrees(earlier: Any, now: Any) -> bool:
    """Compare the keys that both have, but for the output folder's path."""
    if not isinstance(earlier, dict) or not isinstance(now, dict):
        return bool(earlier == now)
    return all(_agrees(earlier[key], now[key]) for key in earlier.keys() & now.keys() - {"dir"})
