"""Decide whether a run may use its output folder: afresh, or to carry on."""

from typing import Any

from ..errors import InputError
from ..settings.schema import Config, InputSettings
from ..store.earlier_releases import IMPLIED_IDENTITY
from ..store.edits import set_aside_edits
from ..store.folder import (
    ACROSS,
    DIFFERENCES,
    FACTOR_SCORES,
    FACTORS,
    FEATURES,
    FORMAT_FILES,
    LAGS,
    PAIRS,
    REPORT,
    SUMMARY,
    TOPOLOGY_TESTS,
    WINDOWS,
    OutputFolder,
    has_network_tests,
    list_network_tables,
    lists_across,
)
from ..summary import Summary
from .plan import Plan
from .progress import Reporter

_REMEDY = "Use another folder (-o), or add --overwrite to replace that run."
_MOST_COUNTED_PAIRS, _FEWEST_SAMPLED_FEATURES, _HISTOGRAM_STEP = 10**6, 1000, 32


def files_to_write(config: Config, summary: Summary) -> list[str]:
    views = [*list_network_tables(summary), FORMAT_FILES["graphml"]] * config.output.network
    views += [ACROSS] * lists_across(summary)
    views += [LAGS] * ("lags" in summary)
    views += [FACTORS, FACTOR_SCORES] * ("factors" in summary)
    views += [DIFFERENCES] * bool(config.compare.column)
    views += [TOPOLOGY_TESTS] * has_network_tests(summary) + [REPORT] * config.output.report
    return [PAIRS, FEATURES, WINDOWS, *views, SUMMARY]


def claim_folder(
    folder: OutputFolder, plan: Plan, overwrite: bool, reporter: Reporter, earlier: Summary | None
) -> dict[str, Any]:
    """Make the locked folder this run's, and return its state. It may keep an `earlier` run."""
    config, identity, foreseen = plan.config, plan.identity(), plan.describe()
    if plan.permutations:
        networks: Any = {"tests": {"permutations": plan.permutations.n_permutations}}
        foreseen["comparison"]["networks"] = networks
    names = files_to_write(config, earlier or foreseen)
    _protect_inputs(folder, config.input, [*names, *folder.own_files])
    if "identity" in folder.state and not overwrite:
        _require_same_scan(folder, config.correction.alpha, identity)
    if "identity" in folder.state or overwrite:
        for message in set_aside_edits(folder):
            reporter.warn(message)
    if overwrite:
        folder.clear(also=names)
    if "identity" in folder.state:
        folder.require_free(names, own=folder.own_files)
        folder.require_removable(folder.own_files)
    else:
        folder.require_free(names, own=())
        keep_up_to = config.correction.alpha if config.output.keep == "significant" else None
        is_sampled = keep_up_to is not None and plan.tiling.n_pairs > _MOST_COUNTED_PAIRS
        step = (
            _HISTOGRAM_STEP
            if is_sampled and plan.prepared.screen.sizes[0] >= _FEWEST_SAMPLED_FEATURES
            else 1
        )
        folder.record((), identity=identity, keep_up_to=keep_up_to, histogram_step=step)
    return folder.state


def _protect_inputs(folder: OutputFolder, given: InputSettings, names: list[str]) -> None:
    targets = {(folder.path / name).resolve() for name in names}
    more = [path for own in given.more_tables for path in (own.table, own.taxonomy)]
    for path in (given.table, given.second_table, given.metadata, given.taxonomy, *more):
        if path and path.resolve() in targets:
            raise InputError(f"The output would replace the input {path}. Use another folder (-o).")


def _require_same_scan(folder: OutputFolder, alpha: float, identity: dict[str, Any]) -> None:
    state = folder.state
    known = IMPLIED_IDENTITY | state["identity"]
    for key, value in identity.items():
        before = known.get(key)
        if before != value and (value or key in known):
            verb = "differ" if key.endswith("s") else "differs"
            difference = verb if key.startswith("the ") else f"was {before}, and is now {value}"
            raise InputError(f"{folder.path} holds another run: {key} {difference}. {_REMEDY}")
    if state["keep_up_to"] is not None and alpha > state["keep_up_to"]:
        raise InputError(
            f"The run in {folder.path} kept only p-values up to {state['keep_up_to']:g} "
            f"(output.keep: significant), too few for a higher correction.alpha. {_REMEDY}"
        )
