"""Declare the two analyses of compared groups: the pairs that differ, and each group's network."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...pipeline.analysis import Analysis, AnalysisPlan
from ...pipeline.job import digest, digest_scores
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.section import OutputFile, PairNotes, Section
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...text.formatting import one_line, shorten
from .design import prepare_groups
from .difference_tasks import DifferenceTasks
from .estimate import estimate_differences, estimate_group_networks
from .files import STORED_FILES, correlate_on_sides, list_differences, read_side_of_samples
from .network_tasks import GROUP_FOLDERS, GroupTasks
from .networks import (
    has_group_networks,
    has_network_tests,
    list_group_edges,
    list_topology_tests,
    open_groups,
)
from .permutation_plan import plan_permutations
from .report import make_differences_page, make_networks_page
from .words import (
    describe_compared,
    describe_differences,
    describe_group_networks,
    list_difference_methods,
    list_faults_of_tests,
    list_group_methods,
)

_N_IN_SUMMARY = 5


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
    foreseen: Any = {"tests": {"permutations": tests.n_permutations}}
    return AnalysisPlan(
        facts={"comparison": {"networks": foreseen}},
        format_version=4,
        start=partial(GroupTasks, plan, comparison, tests),
        estimate=partial(estimate_group_networks, plan, comparison, tests),
    )


def find_strongest_differences(run: StoredRun) -> Summary:
    rows = list_differences(run)
    strongest = rows[rows.significant].filter(regex="^(name|spearman|log10)_")[:_N_IN_SUMMARY]
    return {"comparison": {"strongest": as_records(strongest)}}


def note_groups(run: StoredRun, a: int, b: int) -> PairNotes:
    correlations = correlate_on_sides(run, pd.DataFrame({"a": [a], "b": [b]}))[:, 0]
    labels = [
        f"{one_line(shorten(label, 24))}: " + ("untested" if np.isnan(value) else f"{value:.2f}")
        for label, value in zip(run.summary["comparison"]["groups"], correlations, strict=True)
    ]
    return PairNotes(sample_groups=read_side_of_samples(run.store), group_labels=labels)


def _name_groups(table: Callable[[StoredRun], pd.DataFrame], run: StoredRun) -> pd.DataFrame:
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
                "differences.tsv", list_differences, sheet=partial(_name_groups, list_differences)
            )
        ],
        preparation=describe_compared,
        outcome=describe_differences,
        page=make_differences_page,
        methods=list_difference_methods,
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
            OutputFile(
                "topology_tests.tsv",
                list_topology_tests,
                sheet=partial(_name_groups, list_topology_tests),
                applies=has_network_tests,
            ),
        ],
        outcome=describe_group_networks,
        page=make_networks_page,
        methods=list_group_methods,
        outdated=list_faults_of_tests,
    ),
)
