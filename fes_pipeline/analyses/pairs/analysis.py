"""Declare the screen of all pairs, on which the other analyses build."""

from functools import partial
from pathlib import Path

from ...pipeline.analysis import Analysis, AnalysisPlan
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.section import OutputFile, PagePart, Section
from ...store.stored_run import StoredRun, count_blocks
from ...summary import Summary
from .estimate import estimate_screen
from .highlights import (
    find_highlighted_windows,
    sample_evidence,
    summarise_strongest,
    write_windows,
)
from .job import FACTORS_LEFT_IN
from .tasks import PairTasks
from .words import (
    describe_families,
    describe_pairs,
    describe_scan,
    explain_empty_network,
    list_faults_of_format_3,
    list_pair_methods,
)

WINDOWS = "windows.parquet"
_HERE = Path(__file__).parent


def plan_screen(plan: RunPlan, sources: Sources) -> AnalysisPlan:
    study = plan.study
    is_by_family = study.families.are_separate(plan.config.correction.method)
    facts: Summary = {"n_pairs": plan.tiling.n_pairs}
    if study.parts or study.screen.n_second:
        facts["by_family"] = is_by_family
    return AnalysisPlan(
        facts=facts,
        format_version=4 if is_by_family else 1,
        start=partial(PairTasks, plan),
        estimate=partial(estimate_screen, plan),
    )


def find_strongest(run: StoredRun) -> Summary:
    find_highlighted_windows(run)  # This takes long, and can share the time with other findings.
    return {"strongest": summarise_strongest(run)}


def make_page(run: StoredRun, share: float) -> PagePart:
    return PagePart(
        template=_HERE / "report.html",
        values={
            "families": describe_families(run.summary),
            "why_empty": explain_empty_network(run.summary),
        },
        scripts=[_HERE / "charts.js"],
        data={
            "nBlocks": count_blocks(run),
            "background": sample_evidence(run)[:: round(1 / share)],
            "histogram": run.summary["p_histogram"],
        },
    )


SCREEN = Analysis(
    name="pairs",
    plan=plan_screen,
    findings=find_strongest,
    stored=[FACTORS_LEFT_IN],
    section=Section(
        files=[OutputFile(WINDOWS, write=write_windows)],
        preparation=describe_scan,
        outcome=describe_pairs,
        page=make_page,
        methods=list_pair_methods,
        outdated=list_faults_of_format_3,
    ),
)
