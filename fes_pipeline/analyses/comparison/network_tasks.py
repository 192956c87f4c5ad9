"""The tasks that permute the groups' labels, and measure each group's network."""

import math
import shutil
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...method.graph.measures import MEASURES, QUICK, measure_graph
from ...pipeline.builder import Builder, Result
from ...pipeline.job import Job, digest, digest_arrays
from ...pipeline.plan import Plan
from ...pipeline.progress import Bar, Reporter
from ...pipeline.summary import count_pairs
from ...pipeline.work_files import find_finished, retrying, tidy_up, write_inputs
from ...prepare.screens import Screen
from ...store.atomic_files import remove_temporary_files
from ...store.folder import GROUP_FOLDERS, PAIRS, OutputFolder
from ...store.sealed import Facts, map_arrays, write_arrays
from ...store.values import read_side_scores
from ...summary import GroupNetworks, NetworkTests, Summary
from . import network_tasks as permutation_tasks
from .permutation import PooledScores, Relabeller, compare_measures
from .permutation_plan import PermutationPlan
from .trend_network import EdgeRule, find_trend_network

PERMUTATIONS_IN_BATCH = 10


def pool(job: Job, order: np.ndarray, relabeller: Relabeller, rule: EdgeRule) -> PooledScores:
    folder, features = OutputFolder(job.folder), range(job.n_features)
    scores = read_side_scores(folder, features, job.n_samples, job.rules.min_margin)
    return PooledScores.of(scores, order, relabeller, rule.families.starts)


def permute(
    job: Job, file: Path, batch: int, relabeller: Relabeller, rule: EdgeRule, pooled: PooledScores
) -> Facts:
    numbers = range(batch * PERMUTATIONS_IN_BATCH, (batch + 1) * PERMUTATIONS_IN_BATCH)
    values = _measure_batch(numbers, relabeller, rule, pooled)
    return write_arrays(file, job.receipts, {"values": values}, {})


def _measure_batch(
    numbers: range, relabeller: Relabeller, rule: EdgeRule, pooled: PooledScores
) -> np.ndarray:
    return np.ravel([measure_permutation(number, relabeller, rule, pooled) for number in numbers])


def measure_permutation(
    number: int, relabeller: Relabeller, rule: EdgeRule, pooled: PooledScores
) -> np.ndarray:
    """The measures of each group's network, by group and measure."""
    generator = np.random.default_rng([relabeller.seed, number, 1])
    graphs = (
        find_trend_network(pooled.of_samples(own), rule) for own in relabeller.permute(number)
    )
    return np.array([measure_graph(graph, generator, QUICK).values for graph in graphs])


"""A network for each group, and the tests of whole networks.

Each group is a small run of its own, in a folder of the store, and keeps its significant pairs.
"""


class Groups:
    def __init__(self, plan: Plan, tests: PermutationPlan, job: Job) -> None:
        assert plan.prepared.comparison
        self._plan, self._tests, self._job = plan, tests, job
        self._comparison, self._screens = plan.prepared.comparison, plan.prepared.comparison.screens
        # A folder of its own for each content, so that a finished run's stays until it is replaced.
        contents = [*map(_digest_of, self._screens), digest_arrays(*tests.relabeller.digested())]
        name = GROUP_FOLDERS.replace(
            "*", digest([job.scan_id, job.correction_id, contents, "evened"])
        )
        self._folder = OutputFolder(job.folder).store / name
        self._jobs = [self._describe_job(*own) for own in enumerate(self._screens, 1)]
        n_batches = tests.n_permutations // PERMUTATIONS_IN_BATCH + 1 if tests.n_permutations else 0
        self._files = [self._folder / f"permutations-{k:05d}.arrow" for k in range(n_batches)]

    @cached_property
    def unfinished(self) -> dict[int, Job]:
        """The groups that still need their network, by their numbers from 1."""
        return {k: job for k, job in enumerate(self._jobs, 1) if not self._find_parts(job)}

    def is_finished(self) -> bool:
        n_permuted = len(find_finished(self._job, self._files))
        return not self.unfinished and n_permuted == len(self._files)

    def write_inputs(self, reporter: Reporter) -> None:
        for number, job in self.unfinished.items():
            reporter.say(f"Group {number} is {self._comparison.groups[number - 1]}.")
            given = self._plan.tiling, self._screens[number - 1], self._plan.prepared.names
            retrying(write_inputs, job, *given)
        remove_temporary_files(self._folder)

    def permute(self, builder: Builder) -> list[Result]:
        tests, files = self._tests, self._files
        pooled = builder.add(permutation_tasks.pool, tests.order, tests.relabeller, tests.rule)
        given = tests.relabeller, tests.rule, pooled
        bar = Bar(
            "Permuting", [PERMUTATIONS_IN_BATCH * len(self._jobs) * tests.n_pairs] * len(files)
        )
        return builder.add_missing(
            files, lambda batch: (permutation_tasks.permute, files[batch], batch, *given), bar=bar
        )

    def publish(self) -> None:
        for job in self.unfinished.values():
            remove_temporary_files(job.staged_pairs)
            shutil.rmtree(job.folder / PAIRS, ignore_errors=True)
            job.staged_pairs.rename(job.folder / PAIRS)
            tidy_up(replace(job, keep_up_to=None))  # No group's tiles are used again.

    def summarise(self) -> GroupNetworks:
        groups: list[Summary] = [
            {
                "n_samples": job.n_samples,
                "n_features": int(is_varied.sum()),
                "tree_depth": job.rules.depth_a,
                "adjustment": {
                    "n_blocks": job.n_blocks,
                    "scores": job.scores and job.scores._asdict(),
                },
                **count_pairs(self._plan, self._find_parts(job)),
            }
            for job, is_varied in zip(self._jobs, self._comparison.is_varied, strict=True)
        ]
        return {"folder": self._folder.name, "groups": groups, "tests": self._summarise_tests()}

    def _summarise_tests(self) -> NetworkTests:
        tests, rows = self._tests, []
        if tests.n_permutations:
            values = np.concatenate([map_arrays(file)["values"] for file in self._files])
            values = values.reshape(-1, len(self._jobs), len(MEASURES))[: tests.n_permutations + 1]
            numbers = np.vstack([*compare_measures(values, self._job.method), values[0]]).T
            known = [[None if math.isnan(x) else x for x in row] for row in numbers.tolist()]
            rows = [
                {"measure": name, "p_value": p, "p_adjusted": adjusted, "values": own}
                for name, (p, adjusted, *own) in zip(MEASURES, known, strict=True)
            ]
        return {
            "permutations": tests.n_permutations,
            "why_none": tests.why_none,
            "n_features": tests.n_features,
            "n_each": len(tests.relabeller.permute(0)[0]),
            "is_within_subjects": bool((tests.relabeller.strata < 0).any()),
            "are_contrasts": tests.relabeller.contrasts is not None,
            "moves_subjects": len(tests.relabeller.sides) < len(tests.relabeller.units),
            "measures": rows,
        }

    def _describe_job(self, number: int, screen: Screen) -> Job:
        return replace(
            self._job,
            folder=self._folder / str(number),
            rules=screen.rules,
            n_samples=len(screen.blocks.order),
            n_blocks=len(screen.blocks.sizes),
            keep_up_to=self._job.alpha,
            histogram_step=self._job.n_features,  # Nobody reads a group's histogram.
            scores=screen.scores and screen.scores.layout(),
            is_comparing=False,
            n_factor_terms=screen.n_factor_terms,
        )

    def _find_parts(self, job: Job) -> list[Facts]:
        """The facts of a group's parts, or an empty list unless all are whole."""
        n_strips = len(self._plan.tiling.strips())
        parts = find_finished(job, map(job.published_part, range(n_strips)))
        return list(parts.values()) if len(parts) == n_strips else []


def remove_unused_groups(store: Path, summary: Summary) -> None:
    used = summary.get("comparison", {}).get("networks", {}).get("folder")
    for folder in store.glob(GROUP_FOLDERS):
        if folder.name != used:
            shutil.rmtree(folder, ignore_errors=True)


def _digest_of(screen: Screen) -> str:
    scores = [screen.scores.values] if screen.scores else []
    return digest_arrays(screen.values.data, screen.values.indices, *screen.blocks, *scores)
