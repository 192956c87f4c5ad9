"""Settle all that can be settled before any work starts."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..advice.review import review
from ..advice.unadjusted import Advice
from ..errors import InputError
from ..kernel.tiling import Tiling, plan_tiles
from ..prepare.adjust.normalization import LEVEL
from ..prepare.steps import explaining_circumstances, prepare
from ..prepare.study import Study
from ..readers.inputs import Frames, Inputs, describe_table, read_inputs
from ..readers.more_tables import ABUNDANCES
from ..settings.idle import warn_of_idle_settings
from ..settings.schema import ClusterSettings, Config
from ..summary import Summary, merge
from ..threads import using_threads
from .analysis import Analysis, AnalysisPlan
from .cluster.scheduler import count_local_cores
from .job import digest, digest_scores
from .progress import Reporter

_SAME_ROWS_SINCE = "0.1.0"  # Raise it with a release that changes any row for the same settings.
_MOST_TILED_DEPTH = 14  # Up to here the setting decides the tiles, as in folders of format 1.
# The parts of a run's identity that are worked out from its input, and not given.
PREPARED_KEYS = ("the prepared values", "the blocks of samples", "the adjusted scores")


@dataclass(frozen=True)
class RunPlan:
    config: Config
    inputs: list[dict[str, Any]]  # How each table was read.
    checksums: dict[str, str]  # Of the metadata and taxonomy files.
    study: Study
    tiling: Tiling
    advice: Advice
    warnings: list[str]
    analyses: Sequence[Analysis]  # All that there are.
    planned: Mapping[str, AnalysisPlan] = field(default_factory=dict)  # Those asked for, by name.
    seconds: Mapping[str, float] = field(default_factory=dict)
    frames: Frames | None = None  # The DataFrames that stand in for files.

    @property
    def format_version(self) -> int:
        """The lowest version of the folder's format that can hold this run."""
        study = self.study
        versions = [1, *(planned.format_version for planned in self.planned.values())]
        is_adjusted = len(study.screen.blocks.sizes) > 1 or any(study.normalised.kinds)
        if is_adjusted or study.screen.rules.trend:
            versions.append(2)
        if study.screen.scores or study.parts:
            versions.append(3)
        return max(versions)

    def describe(self) -> Summary:
        """Return the part of run.json that is known before the scan."""
        summary: Summary = {
            "settings": self._resolve_settings(),
            "inputs": self.inputs,
            "checksums": self.checksums,
            **self.study.describe(),
            "unadjusted": self.advice.followed,
            "warnings": self.warnings,
        }
        if n_traits := len(self.advice.traits.columns):
            summary["n_traits"] = n_traits
        for planned in self.planned.values():
            summary = merge(summary, planned.facts)
        return summary

    def identity(self) -> dict[str, Any]:
        """Return what decides the scan's rows. Work is reused only where all of it is equal."""
        values, _, blocks, scores, *_ = self.study.screen
        content = hashlib.sha256(digest(self.study.names).encode())
        for array in (values.indptr.astype(np.int64), values.indices.astype(np.int64), values.data):
            content.update(array.data)
        has_blocks = len(blocks.sizes) > 1
        identity = {
            "the input file": [table["sha256"] for table in self.inputs],
            **self.config.deciding_rows(),
            "the variables": self.config.input.variables,
            "output.keep": self.config.output.keep,
            "the version of fes-pipeline": _SAME_ROWS_SINCE,
            "the prepared values": [content.hexdigest(), list(values.shape)],
            "the blocks of samples": digest(blocks.numbers().tolist()) if has_blocks else None,
            "the adjusted scores": digest_scores(scores) if scores and scores.are_tested else None,
            "the tiling": digest([(tile.name, tile.n_pairs) for tile in self.tiling.tiles]),
        }
        identity["adjust.composition"] = self.study.normalised.kinds[0] is not None
        for planned in self.planned.values():
            identity |= planned.identity
        return identity

    def _resolve_settings(self) -> dict[str, Any]:
        """Return the settings, with what `auto` turned out to mean."""
        settings = self.config.model_dump(mode="json")
        methods = self.study.normalised.methods
        settings["scan"]["depth"] = _depth_as_set(self.config, self.study)
        settings["scan"]["max_resolution"] = self.study.screen.rules.max_resolution
        keys = ["normalize"] if self.study.parts else ["normalize", "normalize_second"]
        for key, chosen in zip(keys, methods, strict=False):
            settings["prepare"][key] = "auto" if chosen["method"] == LEVEL else chosen["method"]
        settings["adjust"]["composition"] = any(self.study.normalised.kinds)
        settings["prepare"]["rarefy_depth"] = methods[0]["rarefy_depth"] or "auto"
        return settings


def make_plan(
    config: Config, analyses: Sequence[Analysis], reporter: Reporter, frames: Frames | None = None
) -> RunPlan:
    started = time.perf_counter()
    inputs = read_inputs(config.input, frames, collapse=config.prepare.collapse)
    read = time.perf_counter()
    plan = plan_from_inputs(config, analyses, reporter, inputs)
    seconds = {"read": read - started, "prepare": time.perf_counter() - read}
    return replace(plan, seconds=seconds, frames=frames)


def plan_from_inputs(
    config: Config, analyses: Sequence[Analysis], reporter: Reporter, inputs: Inputs
) -> RunPlan:
    inputs = _settle_kind(config, inputs)
    described = list(map(describe_table, inputs.tables, inputs.paths))
    described[0]["kind"] = inputs.first_kind
    for warning in inputs.warnings:
        reporter.warn(warning)
    config = _with_cohorts_as_groups(config, inputs.cohort_column)
    may_split = config.preset == "network" and config.scan.scores == "adjusted"
    sections = config.prepare, config.adjust, config.scan, config.compare
    with using_threads(count_local_cores(config.cluster)):
        sources = prepare(inputs, *sections, config.correction.direct, may_split)
        study = sources.study
        advice = review(study, sources, config.prepare.exclude_samples)
        is_rarefied = study.normalised.methods[0]["method"] == "rarefy"
        warnings = advice.warnings + warn_of_idle_settings(config, is_rarefied)
        plan = RunPlan(
            config=config,
            inputs=described,
            checksums=inputs.checksums,
            study=study,
            tiling=_plan_tiling(config, study),
            advice=advice,
            warnings=inputs.warnings + warnings,
            analyses=analyses,
        )
        planned = {}
        with explaining_circumstances(config.adjust, config.compare, study.dropped):
            for analysis in analyses:
                if analysis.plan and (analysis_plan := analysis.plan(plan, sources)):
                    planned[analysis.name] = analysis_plan
                    warnings += analysis_plan.warnings
    for warning in warnings:
        reporter.warn(warning)
    return replace(plan, planned=planned, warnings=inputs.warnings + warnings)


def _settle_kind(config: Config, inputs: Inputs) -> Inputs:
    """Let `input.kind: auto` decide only with the preset, and note what it decided."""
    if config.input.kind != "auto":
        return inputs
    asks_for_abundances = (
        config.adjust.composition is True
        or config.prepare.normalize in ("rarefy", "relative")
        or config.prepare.rarefy_depth != "auto"
    )
    if config.preset != "network" or asks_for_abundances:
        return replace(inputs, first_kind=ABUNDANCES)
    if inputs.first_kind == ABUNDANCES:
        return inputs
    note = "the values are taken for measurements; for reads or shares, set input.kind: abundances"
    first = replace(inputs.table, notes=(*inputs.table.notes, note))
    return replace(inputs, tables=[first, *inputs.tables[1:]])


def _with_cohorts_as_groups(config: Config, column: str | None) -> Config:
    """Adjust for the cohorts, where the tables of several were joined."""
    if not column or column in config.adjust.groups:
        return config
    adjust = config.adjust.model_copy(update={"groups": [*config.adjust.groups, column]})
    return config.model_copy(update={"adjust": adjust})


def _plan_tiling(config: Config, study: Study) -> Tiling:
    depth = _depth_as_set(config, study)
    if depth > _MOST_TILED_DEPTH:
        depth = study.screen.rules.depth_a
    return plan_tiles(*study.screen.sizes, len(study.samples), depth)


def _depth_as_set(config: Config, study: Study) -> int:
    return study.screen.rules.depth_a if config.scan.depth == "auto" else config.scan.depth


def check_cluster_settings(settings: ClusterSettings) -> None:
    if settings.kind == "scheduler" and not settings.address:
        raise InputError(
            "cluster.kind: scheduler needs cluster.address, or a scheduler file there."
        )
    if settings.kind != "scheduler" and settings.address:
        raise InputError("cluster.address is only used with cluster.kind: scheduler. Set that too.")
    if settings.kind not in ("local", "scheduler"):
        from .cluster.batch_options import batch_options  # Dask is slow to import.

        batch_options(settings)
