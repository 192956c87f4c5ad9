"""Decide whether a run may use its output folder: afresh, or to carry on."""

from typing import Any

from ..errors import InputError
from ..settings.schema import InputSettings
from ..store.folder import OutputFolder
from ..store.values import STUDY_FILES
from .earlier_runs import IMPLIED_IDENTITY, digest_frames, list_versions
from .job import WORK_FOLDERS
from .plan import PREPARED_KEYS, RunPlan
from .progress import Reporter

_REMEDY = "Use another folder (-o), or add --overwrite to replace that run."
_MOST_COUNTED_PAIRS = 10**6
_FEWEST_SAMPLED_FEATURES = 1000
_HISTOGRAM_STEP = 32


class OtherRun(InputError):
    """The folder holds a scan that differs from the planned one."""


def claim_folder(
    folder: OutputFolder, plan: RunPlan, names: list[str], overwrite: bool, reporter: Reporter
) -> None:
    """Make the locked folder this run's, which is to write the files with these names."""
    config = plan.config
    holds_run = "identity" in folder.state
    _protect_inputs(folder, config.input, [*names, *folder.written_files])
    if holds_run and not overwrite:
        _require_same_scan(folder, plan)
    if holds_run or overwrite:
        for message in folder.set_aside_edits(folder.written_files):
            reporter.warn(message)
    if overwrite:
        stored = [pattern for analysis in plan.analyses for pattern in analysis.stored]
        folder.clear(names, [WORK_FOLDERS, *STUDY_FILES, *stored])
    elif holds_run:
        folder.require_free(names, replaceable=folder.written_files)
        folder.require_removable(folder.written_files)
        return
    folder.require_free(names, replaceable=())
    keeps_all = config.output.keep == "all"
    folder.record(
        identity=plan.identity(),
        started_with=list_versions(),
        composition=config.adjust.composition,
        frames=digest_frames(plan.frames),
        keep_up_to=None if keeps_all else config.correction.alpha,
        histogram_step=1 if keeps_all else _choose_histogram_step(plan),
    )


def _choose_histogram_step(plan: RunPlan) -> int:
    """Sample the histogram of a large run, so that most weak pairs need no exact p-value."""
    has_many_pairs = plan.tiling.n_pairs > _MOST_COUNTED_PAIRS
    has_many_features = plan.study.screen.sizes[0] >= _FEWEST_SAMPLED_FEATURES
    return _HISTOGRAM_STEP if has_many_pairs and has_many_features else 1


def _protect_inputs(folder: OutputFolder, given: InputSettings, names: list[str]) -> None:
    targets = {(folder.path / name).resolve() for name in names}
    more = [path for further in given.more_tables for path in (further.table, further.taxonomy)]
    for path in (given.table, given.second_table, given.metadata, given.taxonomy, *more):
        if path and path.resolve() in targets:
            raise InputError(f"The output would replace the input {path}. Use another folder (-o).")


def _require_same_scan(folder: OutputFolder, plan: RunPlan) -> None:
    state = folder.state
    known = IMPLIED_IDENTITY | state["identity"]
    changes = {
        key: (known.get(key), value)
        for key, value in plan.identity().items()
        if known.get(key) != value and (value or key in known)
    }
    if changes:
        key, (before, now) = next(iter(changes.items()))
        difference = f"{key} was {before}, and is now {now}"
        if key.startswith("the "):  # Its value is a checksum.
            difference = f"{key} {'differ' if key.endswith('s') else 'differs'}"
        upgrade = _blame_upgrade(state) if key in PREPARED_KEYS else ""
        raise OtherRun(f"{folder.path} holds another run: {difference}.{upgrade} {_REMEDY}")
    alpha = plan.config.correction.alpha
    if state["keep_up_to"] is not None and alpha > state["keep_up_to"]:
        raise OtherRun(
            f"The run in {folder.path} kept only p-values up to {state['keep_up_to']:g} "
            f"(output.keep: significant), too few for a higher correction.alpha. {_REMEDY}"
        )


def _blame_upgrade(state: dict[str, Any]) -> str:
    """Name the versions that started a run, if they may be why its input is prepared otherwise."""
    if "started_with" not in state:
        return (
            " If the input is the same, the cause is an upgrade: an earlier fes-pipeline started "
            "that run, perhaps with another NumPy, and only those versions can finish it."
        )
    now = list_versions()
    changed = [
        f"{name} {version} (now {now[name]})"
        for name, version in state["started_with"].items()
        if version != now[name]
    ]
    if not changed:
        return ""
    return (
        f" If the input is the same, the cause is an upgrade: that run was started with "
        f"{' and '.join(changed)}, and can be finished only with what started it."
    )
