"""Give each group its network, and test whole networks by permuting the labels.

Each group is a small run of its own, in a folder of the store, and keeps its significant pairs.
"""

import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...method.adjust.scores import Scores, ScoreUse
from ...method.blocks import Blocks
from ...method.families import ONE_FAMILY
from ...method.graph.measures import MEASURES, QUICK, measure_graph
from ...method.graph.network import UndirectedGraph
from ...pipeline.graph import Builder, Result
from ...pipeline.job import Job, digest, digest_arrays, find_finished, find_whole_parts, retrying
from ...pipeline.plan import RunPlan
from ...pipeline.progress import Bar, Reporter
from ...prepare.screens import Screen
from ...prepare.study import Study
from ...settings.schema import Config
from ...store.atomic_files import remove_temporary_files
from ...store.folder import PAIRS, OutputFolder
from ...store.sealed import Facts, map_arrays, write_arrays
from ...summary import GroupNetworks, NetworkTests, Summary
from ..pairs.job import PairJob
from ..pairs.tasks import Stages, count_pairs, get_ready, remove_scratch
from .design import Comparison
from .files import read_group_scores
from .permutation import PooledScores, Relabeller, compare_measures, count_needed
from .trend_network import EdgeRule, find_trend_network

GROUP_FOLDERS = "groups-*"
PERMUTATIONS_IN_BATCH = 10
_FEWEST_PERMUTATIONS = 20  # With fewer, no p-value can reach 0.05.
_FEWEST_REACHED = 10  # With fewer, a p-value would be too rough to report.
_FEWEST_IN_ROUND = 4  # Batches, after which it is checked whether more are needed.
_ROUND_GROWTH = 0.2  # A round adds at least this share to the batches before it.
_FEWEST_SAMPLES = 12  # In the smallest group, since all others are cut to its size.
_NETWORK_COST = 300_000  # Measuring a network takes as long as testing this many pairs.
# Permutations, and the most pairs that they may cost: a few minutes on one core, or an hour.
AUTOMATIC = ((499, 10**9), (199, 3 * 10**9), (99, 3 * 10**10))


class PermutationPlan(NamedTuple):
    n_permutations: int  # At most.
    # If given, permuting stops once each measure has been reached so many times.
    enough: int | None
    why_none: str | None  # Why there are no permutations, unless the user asked for none.
    relabeller: Relabeller
    rule: EdgeRule
    order: np.ndarray  # The features sorted by id, so that no draw follows the file's order.
    n_features: int  # Those that vary in every group.
    n_pairs: int  # Among those features.


def plan_permutations(config: Config, study: Study, comparison: Comparison) -> PermutationPlan:
    assert comparison.relabeller
    correction = config.correction
    n_first, n_second = study.screen.sizes
    n_shared = int(comparison.shared.sum())
    n_shared_in_first = int(comparison.shared[:n_first].sum())
    n_pairs = (
        n_shared_in_first * (n_shared - n_shared_in_first) if n_second else math.comb(n_shared, 2)
    )
    count, why_none = _choose_count(
        config.compare.permutations, comparison.relabeller, n_pairs, len(comparison.labels)
    )
    families = study.families.among(comparison.shared)
    rule = EdgeRule(
        correction.method,
        correction.alpha,
        correction.direct,
        n_shared_in_first if n_second else None,
        families,
    )
    screened = study.features[study.features.screened].reset_index()
    order = screened.sort_values(["table", "feature"]).index.to_numpy().copy()
    # The features made from the labels of one variable must stay beside each other.
    if study.families.labels:
        order[study.families.starts[-1] :].sort()
    enough = None
    if config.compare.permutations == "auto":
        # A measure that is reached so often could not be significant after all permutations either.
        enough = max(math.floor(correction.alpha * count) + 1, _FEWEST_REACHED)
    return PermutationPlan(
        count, enough, why_none, comparison.relabeller, rule, order, n_shared, n_pairs
    )


def _choose_count(
    wanted: int | str, relabeller: Relabeller, n_pairs: int, n_groups: int
) -> tuple[int, str | None]:
    """Return the number of permutations, and the reason if there can be none."""
    if wanted == 0:
        return 0, None
    if not n_pairs:
        return 0, "no pair of features varies in every group"
    if (n_each := len(relabeller.permute(0)[0])) < _FEWEST_SAMPLES:
        return 0, f"one group holds only as much as {n_each} independent samples do"
    if relabeller.log_n_permutations() < math.log(_FEWEST_PERMUTATIONS):
        return 0, "the subjects are too few to be dealt out to the groups in enough ways"
    if isinstance(wanted, int):
        return wanted, None
    for count, most in AUTOMATIC:
        if count * n_groups * (n_pairs + _NETWORK_COST) <= most:
            return count, None
    return 0, "that would take hours; set compare.permutations: 99, or keep fewer features"


def pool(job: Job, order: np.ndarray, relabeller: Relabeller, rule: EdgeRule) -> PooledScores:
    """Read all features' scores, and pool the groups for permuting."""
    scores = read_group_scores(
        job.store, range(job.n_features), job.n_samples, job.rules.min_margin
    )
    return PooledScores.of(scores, order, relabeller, rule.families.starts)


def permute(
    job: Job,
    file: Path,
    batch: int,
    relabeller: Relabeller,
    rule: EdgeRule,
    pooled: PooledScores,
    is_needed: bool,
) -> Facts:
    """Store the measures of a batch of permutations, or none if earlier ones have sufficed."""
    first = batch * PERMUTATIONS_IN_BATCH
    numbers = range(first, first + PERMUTATIONS_IN_BATCH if is_needed else first)
    values = np.ravel([measure_permutation(number, relabeller, rule, pooled) for number in numbers])
    return write_arrays(file, job.receipts, {"values": values}, {})


def read_measures(files: Sequence[Path], n_groups: int) -> np.ndarray:
    """Read the measures by permutation, group and measure."""
    values = np.concatenate([map_arrays(file)["values"] for file in files])
    return values.reshape(-1, n_groups, len(MEASURES))


def needs_more(job: Job, files: Sequence[Path], n_groups: int, enough: int) -> bool:
    return count_needed(read_measures(files, n_groups), enough) is None


def _cut_into_rounds(n_batches: int) -> list[range]:
    """Cut the batches into rounds, in a way that does not depend on the workers."""
    starts = [0]
    while starts[-1] < n_batches:
        size = max(2 * math.ceil(_ROUND_GROWTH * starts[-1] / 2), _FEWEST_IN_ROUND)
        starts.append(min(starts[-1] + size, n_batches))
    return [range(start, stop) for start, stop in pairwise(starts)]


def measure_permutation(
    number: int, relabeller: Relabeller, rule: EdgeRule, pooled: PooledScores
) -> np.ndarray:
    """Measure each group's network under one permutation, with a row for each group."""
    generator = np.random.default_rng([relabeller.seed, number, 1])
    graphs = (
        find_trend_network(pooled.of_samples(samples), rule)
        for samples in relabeller.permute(number)
    )
    return np.array([measure_graph(graph, generator, QUICK).values for graph in graphs])


class GroupTasks:
    """The part of a run's graph that screens each group, and permutes the groups' labels."""

    def __init__(
        self,
        plan: RunPlan,
        comparison: Comparison,
        tests: PermutationPlan,
        job: Job,
        reporter: Reporter,
    ) -> None:
        self._plan = plan
        self._comparison = comparison
        self._tests = tests
        self._reporter = reporter
        self._job = PairJob.of(job, plan)
        # Each content has its own folder, so that a finished run's stays until it is replaced.
        contents = [
            *map(_digest_of, comparison.screens),
            digest_arrays(*tests.relabeller.digested()),
        ]
        name = digest([job.scan_id, self._job.correction_id, contents, "evened"])
        self._folder = job.store / GROUP_FOLDERS.replace("*", name)
        self._jobs = [
            self._describe_job(*numbered) for numbered in enumerate(comparison.screens, 1)
        ]
        # Permutation 0 has the study's own labels, so there is one more than was asked for.
        n_batches = tests.n_permutations // PERMUTATIONS_IN_BATCH + 1 if tests.n_permutations else 0
        # Batches that were skipped must not pass for those of a given number of permutations.
        stem = f"until-{tests.enough}" if tests.enough else "permutations"
        self._files = [self._folder / f"{stem}-{k:05d}.arrow" for k in range(n_batches)]

    @cached_property
    def _unfinished(self) -> list[int]:
        """List the groups that still need their network, counted from 0."""
        return [group for group, job in enumerate(self._jobs) if not self._find_parts(job)]

    def is_finished(self) -> bool:
        n_permuted = len(find_finished(self._job, self._files))
        return not self._unfinished and n_permuted == len(self._files)

    def add_to(self, builder: Builder, earlier: Mapping[str, Result]) -> Result:
        tiling = self._plan.tiling
        screens = []
        for group in self._unfinished:
            self._reporter.mention(f"Group {group + 1} is {self._comparison.labels[group]}.")
            job = self._jobs[group]
            retrying(self._write_inputs, job, self._comparison.screens[group])
            stages = Stages(replace(builder, stage="groups"), job, tiling, f"Group {group + 1}")
            screens.append(stages.screen_pairs(published=()))
        remove_temporary_files(self._folder)
        return builder.gather(
            [*screens, *self._add_permutations(replace(builder, stage="permute"))]
        )

    def _write_inputs(self, job: PairJob, screen: Screen) -> None:
        job.write_screen(screen, self._plan.tiling)
        job.write_names(self._plan.study.names)
        get_ready(job, screen)

    def _add_permutations(self, builder: Builder) -> list[Result]:
        tests = self._tests
        files = self._files
        if files:
            compile_permutations(tests.rule.only_direct)
        pooled = builder.add(pool, tests.order, tests.relabeller, tests.rule)
        n_groups = len(self._jobs)
        bar = Bar("Permuting", [PERMUTATIONS_IN_BATCH * n_groups * tests.n_pairs] * len(files))
        results: list[Result] = []
        for batches in _cut_into_rounds(len(files)) if tests.enough else [range(len(files))]:
            is_needed: bool | Result = True
            if results:
                arguments = files[: batches.start], n_groups, tests.enough
                is_needed = builder.add(needs_more, *arguments, after=builder.gather(results))
            shared = tests.relabeller, tests.rule, pooled, is_needed
            calls = [(permute, files[batch], batch, *shared) for batch in batches]
            results += builder.add_missing(
                files[batches.start : batches.stop], calls.__getitem__, bar=bar
            )
        return results

    def publish(self, result: object, folder: OutputFolder) -> None:
        for job in (self._jobs[group] for group in self._unfinished):
            remove_temporary_files(job.staged_pairs)
            shutil.rmtree(job.folder / PAIRS, ignore_errors=True)
            job.staged_pairs.rename(job.folder / PAIRS)
            remove_scratch(replace(job, keep_up_to=None))  # No group's tiles are used again.

    def tidy_up(self) -> None:
        for unused in set(self._job.store.glob(GROUP_FOLDERS)) - {self._folder}:
            shutil.rmtree(unused, ignore_errors=True)

    def summarise(self) -> Summary:
        groups: list[Summary] = [
            {
                "n_samples": job.n_samples,
                "n_features": int(is_varied.sum()),
                "tree_depth": job.rules.depth_a,
                "adjustment": {
                    "n_blocks": job.n_blocks,
                    "scores": job.scores and job.scores._asdict(),
                },
                **count_pairs(job, self._plan.tiling, self._find_parts(job)),
            }
            for job, is_varied in zip(self._jobs, self._comparison.is_varied, strict=True)
        ]
        networks = GroupNetworks(
            folder=self._folder.name, groups=groups, tests=self._summarise_tests()
        )
        return {"comparison": {"networks": networks}}

    def _summarise_tests(self) -> NetworkTests:
        tests = self._tests
        rows = []
        n_permutations = tests.n_permutations
        stopping: Any = {}
        if n_permutations:
            values = read_measures(self._files, len(self._jobs))[: n_permutations + 1]
            if tests.enough:
                stopping = {"most_permutations": n_permutations, "enough": tests.enough}
                n_permutations = count_needed(values, tests.enough) or n_permutations
            p_values = compare_measures(
                values[: n_permutations + 1], self._job.method, tests.enough
            )
            numbers = np.vstack([*p_values, values[0]]).T
            known = [[None if math.isnan(x) else x for x in row] for row in numbers.tolist()]
            rows = [
                {"measure": name, "p_value": p, "p_adjusted": adjusted, "values": by_group}
                for name, (p, adjusted, *by_group) in zip(MEASURES, known, strict=True)
            ]
        return {
            "permutations": n_permutations,
            **stopping,
            "why_none": tests.why_none,
            "n_features": tests.n_features,
            "n_each": len(tests.relabeller.permute(0)[0]),
            "is_within_subjects": bool((tests.relabeller.strata < 0).any()),
            "are_contrasts": tests.relabeller.contrasts is not None,
            "moves_subjects": len(tests.relabeller.unit_groups) < len(tests.relabeller.units),
            "measures": rows,
        }

    def _describe_job(self, number: int, screen: Screen) -> PairJob:
        return replace(
            self._job,
            folder=self._folder / str(number),
            rules=screen.rules,
            n_samples=len(screen.blocks.order),
            n_blocks=len(screen.blocks.sizes),
            keep_up_to=self._job.alpha,
            histogram_step=self._job.n_features,  # Nobody reads a group's histogram.
            scores=screen.scores and screen.scores.layout(),
            n_factor_terms=screen.n_factor_terms,
        )

    def _find_parts(self, job: Job) -> list[Facts]:
        return find_whole_parts(job, self._plan.tiling)


def _digest_of(screen: Screen) -> str:
    scores = [screen.scores.values] if screen.scores else []
    return digest_arrays(screen.values.data, screen.values.indices, *screen.blocks, *scores)


def compile_permutations(only_direct: bool) -> None:
    """Compile now, on a tiny network, so that workers find the code in the cache."""
    scores = Scores(np.array([range(-4, 5)] * 2, np.int16), Blocks.single(9), 0, ScoreUse.TREND)
    find_trend_network(scores, EdgeRule("bh", 0.5, only_direct, None, ONE_FAMILY))
    edge = UndirectedGraph.of(np.array([0]), np.array([1]), np.ones(1), np.ones(1, int))
    measure_graph(edge, np.random.default_rng(0), QUICK)
