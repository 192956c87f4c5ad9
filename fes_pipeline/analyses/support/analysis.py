"""Declare the support of edges across cohorts, with its table and its words."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...method.trend.statistic import as_interval
from ...pipeline.analysis import Analysis, AnalysisPlan
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.names import name_features
from ...render.report.encoding import encode_columns
from ...render.section import Lines, OutputFile, PagePart, PairNotes, Section, labelled
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...text.formatting import join_names, shorten
from ..network.build import has_network, network_of
from .cohorts import (
    FEWEST_SAMPLES,
    MOST_DRAWN_COHORTS,
    STORED_COHORTS,
    choose_cohorts,
    find_testable,
)
from .testing import correlate_in_cohorts, look_up_support

_HERE = Path(__file__).parent
_MOST_ROWS_ON_PAGE = 100_000
_MOST_ROWS = 250_000  # Of support.tsv, which in a larger network has the strongest edges.
_MOST_LEVELS = 8  # Of support, in the whole summary.


def plan_support(plan: RunPlan, sources: Sources) -> AnalysisPlan | None:
    labels = choose_cohorts(sources)
    if labels is None:
        if plan.config.output.min_support is not None:
            raise InputError(
                f"output.min_support needs two cohorts of {FEWEST_SAMPLES} samples that share no "
                "subject. Name their column in the first --group, or give a table for each."
            )
        return None
    of_sample, names = pd.factorize(labels.astype(str), sort=True)
    cohorts = find_testable(sources, of_sample)
    sizes = np.bincount(of_sample).tolist()
    return AnalysisPlan(
        facts={"support": {"column": str(labels.name), "cohorts": list(names), "sizes": sizes}},
        format_version=5,
        start=lambda job, reporter: cohorts.write(job.store),
    )


def count_by_support(run: StoredRun) -> Summary:
    """Count the edges that hold in at least 1, 2, 3 and more cohorts, for run.json."""
    if not has_network(run.summary):
        return {}
    support = network_of(run).analysed.support
    levels = range(1, len(run.summary["support"]["cohorts"]) + 1)
    return {"support": {"n_at_least": [int((support >= level).sum()) for level in levels]}}


def list_support(run: StoredRun) -> pd.DataFrame:
    """List the rows of support.tsv, with the strongest edges first."""
    cohorts = run.summary["support"]["cohorts"]
    edges = network_of(run).analysed[: _MOST_ROWS // len(cohorts)]
    a = edges.a.to_numpy()
    b = edges.b.to_numpy()
    trends = correlate_in_cohorts(run, a, b)
    low, high = as_interval(trends.fisher_z, trends.error)
    ids = name_features(run).id.array
    return pd.DataFrame(
        {
            "source": ids.take(a.repeat(len(cohorts))),
            "target": ids.take(b.repeat(len(cohorts))),
            "cohort": pd.array(cohorts * len(edges), "str"),
            "n_samples": np.nan_to_num(trends.n_samples.T.ravel()).astype(int),
            "spearman": trends.spearman.T.ravel().round(6),
            "spearman_low": low.T.ravel(),
            "spearman_high": high.T.ravel(),
        }
    )


def headline_support(summary: Summary) -> Lines:
    support = summary["support"]
    counts = support.get("n_at_least")
    if not counts or not counts[0]:
        return []
    held = {0: "no edge can be shown to hold", 1: "1 edge holds"}.get(
        counts[1], f"{counts[1]:,} edges hold"
    )
    cohorts = f"{len(support['cohorts']):,} cohorts ({shorten(support['column'], 30)})"
    return [("Support", f"{held} in at least 2 of the {cohorts}")]


def describe_support(summary: Summary) -> Lines:
    counts = summary["support"].get("n_at_least", [])[2:_MOST_LEVELS]
    levels = [f"{count:,} in at least {level}" for level, count in enumerate(counts, 3) if count]
    return headline_support(summary) + labelled("", [join_names(levels)] if levels else [])


def list_support_methods(summary: Summary) -> list[str]:
    support = summary["support"]
    least = summary["settings"]["output"].get("min_support")
    return [
        f"Each significant trend was also tested, one-sided, in each of the "
        f"{len(support['cohorts']):,} cohorts ({support['column']}) in which both features varied "
        "enough.",
        "Its support was the largest number of cohorts for which a partial conjunction test "
        "(Benjamini and Heller 2008) with Fisher's method passed the same correction, over all "
        "tested pairs.",
        "Disagreement between the cohorts was tested by Cochran's Q.",
        *([f"Only edges with a support of at least {least} were kept."] if least else []),
    ]


def make_page(run: StoredRun, share: float) -> PagePart:
    """Give the report the correlations in each cohort, of as many edges as fit."""
    cohorts = run.summary["support"]["cohorts"]
    n_drawn = min(len(cohorts), MOST_DRAWN_COHORTS)
    edges = network_of(run).analysed[: int(share * _MOST_ROWS_ON_PAGE) // len(cohorts)]
    trends = correlate_in_cohorts(run, edges.a.to_numpy(), edges.b.to_numpy())
    low, high = as_interval(trends.fisher_z, trends.error)
    columns = {
        name: ("int8", np.nan_to_num((100 * values[:n_drawn].T.ravel()).round(), nan=-128))
        for name, values in {"spearman": trends.spearman, "low": low, "high": high}.items()
    }
    support = {
        "cohorts": [cohort[:100] for cohort in cohorts[:n_drawn]],
        "nCohorts": len(cohorts),
        "edges": encode_columns(a=("int32", edges.a), b=("int32", edges.b)),
        "trends": encode_columns(**columns),
    }
    return PagePart(_HERE / "report.html", scripts=[_HERE / "report.js"], data={"support": support})


def note_cohorts(run: StoredRun, a: int, b: int) -> PairNotes:
    from .figure import draw_forest  # Matplotlib is slow to import.

    n_rows = min(len(run.summary["support"]["cohorts"]), MOST_DRAWN_COHORTS)
    return PairNotes(panels=[(1.0 + 0.22 * n_rows, partial(draw_forest, run, a, b))])


SUPPORT = Analysis(
    name="support",
    plan=plan_support,
    findings=count_by_support,
    stored=[STORED_COHORTS],
    section=Section(
        applies=lambda summary: "support" in summary,
        files=[OutputFile("support.tsv", list_support, follows_edges=True)],
        edge_columns=look_up_support,
        headline=headline_support,
        outcome=describe_support,
        page=make_page,
        methods=list_support_methods,
        pair_notes=note_cohorts,
        columns={
            "support": "The number of cohorts in which the link can be shown to hold. A link that "
            "is no trend has none.",
            "p_disagree": "The p-value of the test that the cohorts have different correlations.",
            "cohort": "The cohort's label.",
        },
    ),
)
