"""Declare the two analyses of compared groups: the pairs that differ, and each group's network."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...pipeline.analysis import Analysis, AnalysisPlan, Cost
from ...pipeline.job import digest, digest_scores
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.section import OutputFile, Section
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...text.formatting import count_of
from ..direct.analysis import estimate_search
from ..pairs.analysis import estimate_screen, time_sample
from .design import Comparison, prepare_groups
from .difference_tasks import DifferenceTasks, compile_comparison
from .files import STORED_FILES, list_differences
from .graph_files import list_graph_files
from .network_tasks import (
    GROUP_FOLDERS,
    GroupTasks,
    PermutationPlan,
    compile_permutations,
    measure_permutation,
    plan_permutations,
)
from .networks import (
    has_group_networks,
    has_network_tests,
    list_group_edges,
    list_topology_tests,
    open_groups,
)
from .pair_data import note_groups
from .permutation import PooledScores
from .report import make_differences_page, make_networks_page
from .statistics import compare_pairs, score_panel
from .words import (
    describe_compared,
    describe_differences,
    describe_group_networks,
    headline_differences,
    list_difference_methods,
    list_faults_of_tests,
    list_group_methods,
)

_N_IN_SUMMARY = 5
_MOST_PERMUTED_FEATURES = 1500
_N_TIMED = 3


def plan_differences(plan: RunPlan, sources: Sources) -> AnalysisPlan | None:
    if not (comparison := prepare_groups(sources)):
        return None
    return AnalysisPlan(
        facts={"comparison": comparison.describe()},
        format_version=3 if len(comparison.labels) > 2 else 2,
        identity={
            "the compared groups": digest(comparison.numbers.tolist()),
            "the compared scores": comparison.scores and digest_scores(comparison.scores),
        },
        start=partial(DifferenceTasks, plan, comparison),
        estimate=partial(estimate_differences, plan, comparison),
    )


def plan_group_networks(plan: RunPlan, sources: Sources) -> AnalysisPlan | None:
    comparison = prepare_groups(sources)
    if not comparison or not comparison.screens:
        return None
    tests = plan_permutations(plan.config, plan.study, comparison)
    networks: Any = {"tests": {"permutations": tests.n_permutations}}
    return AnalysisPlan(
        facts={"comparison": {"networks": networks}},
        format_version=4,
        start=partial(GroupTasks, plan, comparison, tests),
        estimate=partial(estimate_group_networks, plan, comparison, tests),
    )


def find_strongest_differences(run: StoredRun) -> Summary:
    rows = list_differences(run)
    strongest = rows[rows.significant].filter(regex="^(name|spearman|log10)_")[:_N_IN_SUMMARY]
    return {"comparison": {"strongest": as_records(strongest)}}


def _with_group_labels(table: Callable[[StoredRun], pd.DataFrame], run: StoredRun) -> pd.DataFrame:
    """Put the groups' labels in place of their numbers, in the headings of a sheet."""
    headings = {
        f"{name}_{number}": f"{name} in {label}"
        for name in ("spearman", "value")
        for number, label in enumerate(run.summary["comparison"]["groups"], 1)
    }
    return table(run).rename(columns=headings)


DIFFERENCES = Analysis(
    name="differences",
    plan=plan_differences,
    findings=find_strongest_differences,
    stored=STORED_FILES,
    section=Section(
        applies=lambda summary: "comparison" in summary,
        files=[
            OutputFile(
                "differences.tsv",
                list_differences,
                sheet=partial(_with_group_labels, list_differences),
            )
        ],
        headline=headline_differences,
        preparation=describe_compared,
        outcome=describe_differences,
        page=make_differences_page,
        methods=list_difference_methods,
        columns={
            "feature_?": "The id of a feature of the pair.",
            "name_?": "The name of a feature of the pair.",
            "spearman in *": "The pair's rank correlation in that group.",
            "is_edge": "Whether the pair is an edge of the network of all groups together.",
        },
        figures={"groups": f"{__package__}.figure:draw_comparison"},
        pair_notes=note_groups,
    ),
)

GROUP_NETWORKS = Analysis(
    name="group networks",
    plan=plan_group_networks,
    stored=[GROUP_FOLDERS],
    check=open_groups,
    section=Section(
        applies=has_group_networks,
        files=[
            OutputFile("group_edges.tsv", list_group_edges, follows_edges=True),
            OutputFile("group_[0-9]*.graphml", expand=list_graph_files),
            OutputFile(
                "topology_tests.tsv",
                list_topology_tests,
                sheet=partial(_with_group_labels, list_topology_tests),
                applies=has_network_tests,
            ),
        ],
        headline=lambda summary: [],  # That of the differences has the verdict.
        outcome=describe_group_networks,
        page=make_networks_page,
        methods=list_group_methods,
        columns={
            "group": "The group whose own network has this edge.",
            "value in *": "The measure in that group, on equal numbers of samples and features.",
        },
        outdated=list_faults_of_tests,
    ),
)


def estimate_differences(plan: RunPlan, comparison: Comparison) -> Cost:
    sample = time_sample(plan)
    pairs = sample.pairs
    compile_comparison(plan.study.screen, comparison)
    started = time.perf_counter()
    scores = score_panel(sample.screen.values, 0, comparison.usable, sample.screen.rules.min_margin)
    tested = pairs.select(scores.is_testable[pairs.a] & scores.is_testable[pairs.b])
    compare_pairs(scores, tested.a, scores, tested.b)
    return Cost((time.perf_counter() - started) * sample.scale, most_cores=len(plan.tiling.tiles))


def estimate_group_networks(plan: RunPlan, comparison: Comparison, tests: PermutationPlan) -> Cost:
    # The groups together have the samples of one more screen.
    seconds = estimate_screen(plan).seconds
    if plan.config.correction.direct:
        seconds += estimate_search(plan).seconds
    if tests.why_none:
        return Cost(seconds, remark=f"whole networks would not be tested, because {tests.why_none}")
    if not tests.n_permutations:
        return Cost(seconds)
    permutations = count_of(tests.n_permutations, "permutation")
    if tests.enough:
        permutations = f"up to {permutations}"
    what = f"the groups' networks and {permutations} (compare.permutations)"
    return Cost(seconds + _time_permutations(plan, comparison, tests), what)


def _time_permutations(plan: RunPlan, comparison: Comparison, tests: PermutationPlan) -> float:
    """Time a few permutations of some features, and scale that up."""
    shared = np.flatnonzero(comparison.shared)
    some = np.sort(np.random.default_rng(0).permutation(shared)[:_MOST_PERMUTED_FEATURES])
    values: Any = plan.study.screen.select(some).values
    if comparison.scores and comparison.scores.reliability is not None:
        values = comparison.scores.select(some)._replace(
            reliability=comparison.scores.reliability[some]
        )
    scores = score_panel(values, 0, comparison.usable, 0)
    rule = tests.rule._replace(families=tests.rule.families.among(np.isin(shared, some)))
    pooled = PooledScores.of(scores, np.arange(len(some)), tests.relabeller, rule.families.starts)
    if rule.n_first:
        rule = rule._replace(n_first=max(int(np.count_nonzero(some < shared[rule.n_first])), 1))
    compile_permutations(rule.only_direct)
    started = time.perf_counter()
    for number in range(_N_TIMED):
        measure_permutation(number + 1, tests.relabeller, rule, pooled)
    seconds = (time.perf_counter() - started) / _N_TIMED * (tests.n_permutations + 1)
    return float(seconds * (len(shared) / len(some)) ** 1.75)
