"""A network for each group, and the tests of whole networks.

Each group is a small run of its own, in a folder of the store, and keeps its significant pairs.
"""

import math
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..method.graph.measures import MEASURES
from ..method.network.whole import compare_measures
from ..prepare.screens import Screen
from ..store.atomic_files import remove_temporary_files
from ..store.folder import GROUP_FOLDERS, PAIRS, OutputFolder
from ..store.sealed import Facts, map_arrays
from . import permutation_tasks, stages
from .job import Job, digest, digest_arrays
from .permutation_plan import PermutationPlan
from .permutation_tasks import DEALS_IN_BATCH
from .plan import Plan
from .progress import Reporter
from .retries import retrying
from .summary import count_pairs
from .workers import Pending, Workers


class GroupWork:
    def __init__(self, plan: Plan, tests: PermutationPlan, job: Job) -> None:
        assert plan.prepared.comparison
        self._plan, self._tests, self._job = plan, tests, job
        self._names, self._screens = (
            plan.prepared.comparison.groups,
            plan.prepared.comparison.screens,
        )
        # A folder of its own for each content, so that a finished run's stays until it is replaced.
        contents = [*map(_digest_of, self._screens), digest_arrays(*tests.dealer[:-1])]
        name = GROUP_FOLDERS.replace("*", digest([job.scan_id, job.correction_id, contents]))
        self._folder = OutputFolder(job.folder).store / name
        self._jobs = [self._describe_job(*own) for own in enumerate(self._screens, 1)]
        n_batches = tests.n_permutations // DEALS_IN_BATCH + 1 if tests.n_permutations else 0
        self._files = [self._folder / f"permutations-{k:05d}.arrow" for k in range(n_batches)]

    def is_finished(self) -> bool:
        n_whole = len(stages.find_finished(self._job, self._files))
        return n_whole == len(self._files) and all(map(self._find_parts, self._jobs))

    def make_networks(self, workers: Workers, reporter: Reporter) -> None:
        tiling = self._plan.tiling
        for name, job, screen in zip(self._names, self._jobs, self._screens, strict=True):
            if self._find_parts(job):
                continue
            reporter.say(f"Building the network of {name}.")
            given = screen.values, screen.blocks, screen.scores, self._plan.prepared.names
            retrying(stages.write_inputs, job, tiling, *given)
            stages.screen_pairs(job, tiling, set(), workers, Reporter(), {})
            remove_temporary_files(job.staged_pairs)
            shutil.rmtree(job.folder / PAIRS, ignore_errors=True)
            job.staged_pairs.rename(job.folder / PAIRS)
            stages.tidy_up(replace(job, keep_up_to=None))

    def permute(self, workers: Workers, reporter: Reporter) -> None:
        job, tests = self._job, self._tests
        remove_temporary_files(self._folder)

        @cache
        def pooled() -> Pending:
            return workers.submit(permutation_tasks.pool, job, tests.order, tests.dealer)

        def submit(batch: int) -> Pending:
            given = self._files[batch], batch, tests.dealer, tests.rule, pooled()
            return workers.submit(permutation_tasks.permute, job, *given)

        n_pairs = DEALS_IN_BATCH * len(self._jobs) * tests.n_pairs
        bar = stages.Bar(reporter, "Permuting", [n_pairs] * len(self._files))
        stages.complete(job, self._files, submit, workers, bar)

    def summarise(self) -> dict[str, Any]:
        """For run.json. A group's entry has the keys in which it differs from the whole run."""
        groups = [
            {
                "n_samples": job.n_samples,
                "n_features": int(screen.is_varied.sum()),
                "tree_depth": job.rules.depth_a,
                "adjustment": {
                    "n_blocks": job.n_blocks,
                    "scores": job.scores and job.scores._asdict(),
                },
                **count_pairs(self._plan, self._find_parts(job)),
            }
            for job, screen in zip(self._jobs, self._screens, strict=True)
        ]
        return {"folder": self._folder.name, "groups": groups, "tests": self._summarise_tests()}

    def _summarise_tests(self) -> dict[str, Any]:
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
            "n_each": len(tests.dealer.deal(0)[0]),
            "is_within_subjects": bool((tests.dealer.pools < 0).any()),
            "moves_subjects": len(tests.dealer.sides) < len(tests.dealer.hands),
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
            histogram_step=self._job.n_features,  # Nobody reads a group's.
            scores=screen.scores and screen.scores.layout(),
            is_comparing=False,
        )

    def _find_parts(self, job: Job) -> list[Facts]:
        """None unless all are whole."""
        n_strips = len(self._plan.tiling.strips())
        parts = stages.find_finished(job, map(job.published_part, range(n_strips)))
        return list(parts.values()) if len(parts) == n_strips else []


def remove_unused_groups(store: Path, summary: dict[str, Any]) -> None:
    used = summary.get("comparison", {}).get("networks", {}).get("folder")
    for folder in store.glob(GROUP_FOLDERS):
        if folder.name != used:
            shutil.rmtree(folder, ignore_errors=True)


def _digest_of(screen: Screen) -> str:
    scores = [screen.scores.values] if screen.scores else []
    return digest_arrays(screen.values.data, screen.values.indices, *screen.blocks, *scores)
