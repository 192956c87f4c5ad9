"""Declare the search for links with a delay."""

import time
from functools import partial
from typing import BinaryIO

from ...pipeline.analysis import Analysis, AnalysisPlan, Cost
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.names import name_features
from ...render.section import OutputFile, Section, labelled
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...text.formatting import count_of
from ..network.files import list_graph_nodes
from ..network.formats import write_graphml
from .plan import LagPlan, prepare_lags, warn_of_uneven_gaps
from .report import make_page
from .statistics import find_follower_residuals, find_lagged_links, find_leader_values
from .stored import STORED_FILES
from .tasks import LagTasks, compile_trends
from .words import (
    describe_lag_tests,
    describe_lags,
    list_lag_methods,
    list_lags,
    note_lags_between,
    offer_lags,
    read_lags,
)

_N_IN_SUMMARY = 5
_MOST_TIMED_FEATURES = 768


def plan_lags(plan: RunPlan, sources: Sources) -> AnalysisPlan | None:
    if not plan.config.scan.lags:
        return None
    lag_plan = prepare_lags(plan.study, sources, plan.config.scan.lags)
    assert plan.study.time
    unit = plan.study.time["unit"]
    return AnalysisPlan(
        facts={"lags": lag_plan.describe(unit)},
        warnings=warn_of_uneven_gaps(lag_plan.gaps, lag_plan.step, unit),
        format_version=4,
        start=partial(LagTasks, plan, lag_plan),
        estimate=partial(estimate_lags, plan, lag_plan),
    )


def estimate_lags(plan: RunPlan, lag_plan: LagPlan) -> Cost:
    """Time some features at the first lag, and scale that up."""
    scores = lag_plan.scores.select(slice(_MOST_TIMED_FEATURES)).with_nan()
    pairing = lag_plan.leaders[0].pairings[0]
    leaders = find_leader_values(scores, pairing)
    residuals = find_follower_residuals(scores, pairing, lag_plan.factors)
    compile_trends()
    started = time.perf_counter()
    find_lagged_links(leaders, residuals, pairing, 0)
    n_tests = 2 * plan.tiling.n_pairs * plan.config.scan.lags  # Each pair both ways, at each lag.
    seconds = (time.perf_counter() - started) * n_tests / len(scores) ** 2
    return Cost(seconds, count_of(n_tests, "lagged test"), most_cores=len(plan.tiling.tiles))


def find_strongest_lags(run: StoredRun) -> Summary:
    strongest = list_lags(run).assign(log10_p=read_lags(run).log10_p)[:_N_IN_SUMMARY]
    return {"lags": {"strongest": as_records(strongest)}}


def write_graph(run: StoredRun, file: BinaryIO) -> None:
    """Write the links as GraphML, with an arrow from leader to follower for each lag."""
    links = read_lags(run)
    numbers = list_lags(run)[["lag", "n_samples", "spearman", "p_value", "p_adjusted"]]
    edges = numbers.assign(a=links.leader, b=links.follower, weight=-links.log10_p)
    nodes = list_graph_nodes(name_features(run), edges)
    write_graphml(nodes, edges, file, is_directed=True)


LAGS = Analysis(
    name="lags",
    plan=plan_lags,
    findings=find_strongest_lags,
    stored=STORED_FILES,
    section=Section(
        applies=lambda summary: "lags" in summary,
        files=[
            OutputFile("lags.tsv", list_lags),
            OutputFile("lags.graphml", write=write_graph, follows_edges=True, format="graphml"),
        ],
        headline=lambda summary: labelled("Lags", describe_lags(summary, n_named=1)),
        outcome=lambda summary: labelled(
            "Lags", describe_lags(summary) + describe_lag_tests(summary)
        ),
        offer=offer_lags,
        page=make_page,
        methods=list_lag_methods,
        columns={
            "leader": "The id of the feature that comes first.",
            "follower": "The id of the feature that follows it.",
            "leader_name": "The leader's name.",
            "follower_name": "The follower's name.",
            "lag": "The delay, in typical gaps between samples.",
            "n_samples": "The number of pairs of samples that lie so far apart.",
            "spearman": "The leader's correlation with the follower, given the follower's past.",
        },
        figures={"lags": f"{__package__}.figure:draw_lags"},
        pair_notes=note_lags_between,
    ),
)
