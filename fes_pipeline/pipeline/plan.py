"""Everything that is settled before any work starts."""

import hashlib
import time
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from ..analyses.comparison.permutation_plan import PermutationPlan, plan_permutations
from ..errors import InputError
from ..kernel.tiling import Tiling, plan_tiles
from ..method.adjust.scores import Scores
from ..prepare.adjust.adjustment import LEVEL
from ..prepare.steps import Prepared, prepare
from ..readers.inputs import Frames, Inputs, describe_table, read_inputs
from ..settings.idle import warn_of_idle_settings
from ..settings.schema import ClusterSettings, Config
from ..store.earlier_releases import MOST_TILED_DEPTH
from ..summary import Summary
from ..threads import allowing_threads
from .cluster.local import count_local_cores
from .job import digest
from .progress import Reporter

_SAME_ROWS_SINCE = "0.1.0"  # Raise it with a release that changes any row for the same settings.


@dataclass(frozen=True)
class Plan:
    config: Config
    inputs: list[dict[str, Any]]  # How each table was read.
    prepared: Prepared
    tiling: Tiling
    warnings: list[str]
    seconds: dict[str, float]
    checksums: dict[str, str]  # Of the metadata and taxonomy files.

    @property
    def format_version(self) -> int:
        prepared = self.prepared
        n_groups = len(prepared.comparison.groups) if prepared.comparison else 0
        if prepared.findings or prepared.lagging or self.permutations or self.is_by_family:
            return 4
        if prepared.screen.scores or n_groups > 2 or prepared.parts:
            return 3
        is_plain = len(prepared.screen.blocks.sizes) == 1 and not any(
            prepared.adjustment.normalised.kinds
        )
        return 1 if is_plain and not prepared.screen.rules.trend else 2

    @property
    def n_lagged(self) -> int:
        """Each pair both ways, at each lag."""
        return 2 * self.tiling.n_pairs * self.config.scan.lags

    @property
    def is_by_family(self) -> bool:
        return self.prepared.families.are_separate(self.config.correction.method)

    @cached_property
    def shared_samples(self) -> np.ndarray:
        """By two tables, the samples that a typical pair of their features has."""
        screen = self.prepared.screen
        starts = (0, screen.sizes[0]) if screen.n_second else self.prepared.families.starts
        shares = []
        for start, stop in pairwise([*starts, screen.values.shape[0]]):
            own = slice(*screen.values.indptr[[start, stop]])
            lacking = screen.values.indices[own][np.isnan(screen.values.data[own])]
            counts = np.bincount(lacking, minlength=screen.values.shape[1])
            shares.append(1 - counts / max(stop - start, 1))
        return np.rint(np.inner(shares, shares)).astype(int)

    @cached_property
    def scores_digest(self) -> str | None:
        scores = self.prepared.screen.scores
        return _digest_of(scores) if scores else None

    @cached_property
    def permutations(self) -> PermutationPlan | None:
        return plan_permutations(self.config, self.prepared)

    def describe(self) -> Summary:
        """The part of run.json that is known before the scan."""
        prepared, screen, advice = self.prepared, self.prepared.screen, self.prepared.advice
        keystones = prepared.findings.keystones if prepared.findings else []
        known = {
            "settings": self._resolve_settings(),
            "inputs": self.inputs,
            "tables": prepared.parts or None,
            "checksums": self.checksums,
            "n_traits": len(advice.traits.columns) or None,
            "collapsed": prepared.collapsed,
            "commonest_taxa": [own[:3] for own in prepared.taxa] if any(prepared.taxa) else None,
            "merged": prepared.merged,
            "time": prepared.time,
            "lags": prepared.time
            and prepared.lagging
            and prepared.lagging.describe(prepared.time["unit"]),
            "normalization": prepared.adjustment.normalised.methods,
            "adjustment": prepared.adjustment.describe(screen, prepared.samples),
            "unadjusted": advice.followed,
            "factors": prepared.findings.factors if prepared.findings else None,
            "keystones": [{"number": k} for k in keystones] or None,
            "comparison": prepared.comparison and prepared.comparison.describe(),
            "dropped": prepared.dropped,
            "warnings": self.warnings,
            "n_samples": len(prepared.samples),
            "n_features": screen.values.shape[0],
            "tree_depth": screen.rules.depth_a,
            "n_pairs": self.tiling.n_pairs,
            "n_pair_samples": int(self.shared_samples[0, -1 if screen.n_second else 0]),
            "by_family": self.is_by_family if prepared.parts or screen.n_second else None,
        }
        return cast(Summary, {key: value for key, value in known.items() if value is not None})

    def _resolve_settings(self) -> dict[str, Any]:
        """With what `auto` turned out to mean."""
        settings, prepared = self.config.model_dump(mode="json"), self.prepared
        methods, kinds, _ = prepared.adjustment.normalised
        settings["scan"] |= {
            "depth": _depth_as_set(self.config, prepared),
            "max_resolution": prepared.screen.rules.max_resolution,
        }
        keys = ["normalize"] if prepared.parts else ["normalize", "normalize_second"]
        for key, chosen in zip(keys, methods, strict=False):
            settings["prepare"][key] = "auto" if chosen["method"] == LEVEL else chosen["method"]
        settings["adjust"]["composition"] = any(kinds)
        settings["prepare"]["rarefy_depth"] = methods[0]["rarefy_depth"] or "auto"
        return settings

    def identity(self) -> dict[str, Any]:
        """What decides the scan's rows. Work may be reused only where all of it is equal."""
        settings, values = self.config.model_dump(mode="json"), self.prepared.screen.values
        settings["adjust"]["composition"] = self.prepared.adjustment.normalised.kinds[0] is not None
        blocks, comparison = self.prepared.screen.blocks, self.prepared.comparison
        scores = self.prepared.screen.scores
        content = hashlib.sha256(digest(self.prepared.names).encode())
        for array in (values.indptr.astype(np.int64), values.indices.astype(np.int64), values.data):
            content.update(array.data)
        return {
            "the input file": [table["sha256"] for table in self.inputs],
            **{
                f"{name}.{key}": value
                for name in ("prepare", "adjust", "scan", "compare")
                for key, value in settings[name].items()
                if key not in ("networks", "permutations", "lags")  # These only add to a run.
            },
            "the variables": self.config.input.variables,
            "output.keep": self.config.output.keep,
            "the version of fes-pipeline": _SAME_ROWS_SINCE,
            "the prepared values": [content.hexdigest(), list(values.shape)],
            "the blocks of samples": digest(blocks.numbers().tolist())
            if len(blocks.sizes) > 1
            else None,
            "the adjusted scores": self.scores_digest if scores and scores.are_tested else None,
            "the compared groups": comparison and digest(comparison.sides.tolist()),
            "the compared scores": comparison
            and comparison.scores
            and _digest_of(comparison.scores),
            "the tiling": digest([(tile.name, tile.n_pairs) for tile in self.tiling.tiles]),
        }


def _digest_of(scores: Scores) -> str:
    content = hashlib.sha256(scores.values.data).hexdigest()
    return digest([content, scores.strata.numbers().tolist(), scores.n_terms])


def make_plan(config: Config, reporter: Reporter, frames: Frames | None = None) -> Plan:
    _check_cluster_settings(config.cluster)
    started = time.perf_counter()
    inputs = read_inputs(config.input, frames)
    return plan_from_inputs(config, inputs, reporter, time.perf_counter() - started)


def plan_from_inputs(
    config: Config, inputs: Inputs, reporter: Reporter, read_seconds: float = 0
) -> Plan:
    described = list(map(describe_table, inputs.tables, inputs.paths))
    for warning in inputs.warnings:
        reporter.warn(warning)
    started = time.perf_counter()
    if (column := inputs.cohort_column) and column not in config.adjust.groups:
        adjust = config.adjust.model_copy(update={"groups": [*config.adjust.groups, column]})
        config = config.model_copy(update={"adjust": adjust})
    may_split = config.preset == "network" and config.scan.scores == "adjusted"
    sections = config.prepare, config.adjust, config.scan, config.compare
    with allowing_threads(count_local_cores(config.cluster)), threadpool_limits(1):
        prepared = prepare(inputs, *sections, config.correction.direct, may_split)
    is_rarefied = prepared.adjustment.normalised.methods[0]["method"] == "rarefy"
    later = prepared.warnings + warn_of_idle_settings(config, is_rarefied)
    for warning in later:
        reporter.warn(warning)
    depth = _depth_as_set(config, prepared)
    depth = depth if depth <= MOST_TILED_DEPTH else prepared.screen.rules.depth_a
    tiling = plan_tiles(*prepared.screen.sizes, len(prepared.samples), depth)
    seconds = {"read": read_seconds, "prepare": time.perf_counter() - started}
    return Plan(
        config, described, prepared, tiling, inputs.warnings + later, seconds, inputs.checksums
    )


def _depth_as_set(config: Config, prepared: Prepared) -> int:
    return prepared.screen.rules.depth_a if config.scan.depth == "auto" else config.scan.depth


def _check_cluster_settings(settings: ClusterSettings) -> None:
    if settings.kind == "scheduler" and not settings.address:
        raise InputError(
            "cluster.kind: scheduler needs cluster.address, or a scheduler file there."
        )
    if settings.kind != "scheduler" and settings.address:
        raise InputError("cluster.address is only used with cluster.kind: scheduler. Set that too.")
    if settings.kind not in ("local", "scheduler"):
        from .cluster.batch_options import batch_options  # Dask is slow to import.

        batch_options(settings)
