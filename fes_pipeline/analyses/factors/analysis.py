"""Declare the factors: causes that nobody measured, which preparing a study has found."""

from collections.abc import Callable

import pandas as pd

from ...pipeline.analysis import Analysis, AnalysisPlan
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.names import name_features
from ...render.section import OutputFile, Section, labelled
from ...store.stored_run import StoredRun
from ...summary import Summary
from .findings import FACTOR_SCORES, add_names, describe_found, name_factors, read_factor_scores
from .report import make_page
from .words import (
    advise_taking_out,
    describe_apart,
    describe_factors,
    describe_keystones,
    list_factor_methods,
)

_COLUMNS = ["factor", "variance_share", "n_following", "highest", "lowest", "follows", "removed"]


def plan_factors(plan: RunPlan, sources: Sources) -> AnalysisPlan | None:
    """Record the factors that preparing has found. They need no task."""
    if not sources.factoring:
        return None
    found = describe_found(sources.factoring, sources, plan.study.samples)
    facts: Summary = {"factors": found.factors}
    if found.keystones:
        facts["keystones"] = [{"number": number} for number in found.keystones]
    return AnalysisPlan(facts, format_version=4, start=found.write)


def find_names(run: StoredRun) -> Summary:
    """Name the features of the factors and the keystones, for run.json."""
    features = name_features(run)
    findings: Summary = {"factors": name_factors(run, features)}
    if "keystones" in run.summary:
        findings["keystones"] = add_names(run.summary["keystones"], features)
    return findings


def list_factors(run: StoredRun) -> pd.DataFrame:
    """List the rows of factors.tsv."""
    rows = [
        {
            **factor,
            "highest": ", ".join(feature["name"] for feature in factor["highest"]),
            "lowest": ", ".join(feature["name"] for feature in factor["lowest"]),
            "follows": ", ".join(trait["column"] for trait in factor["follows"]),
            "note": describe_apart(factor, run.summary["n_samples"]),
        }
        for factor in run.summary["factors"]
    ]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "note"])


def list_factor_scores(run: StoredRun) -> pd.DataFrame:
    """List the rows of factor_scores.tsv."""
    by_factor = read_factor_scores(run)
    columns = {f"factor_{number}": scores for number, scores in enumerate(by_factor, 1)}
    return pd.DataFrame({"sample": run.summary["samples"], **columns})


def _as_file(name: str, table: Callable[[StoredRun], pd.DataFrame]) -> OutputFile:
    """Declare a table that has a sheet in the workbook only if a factor was found."""
    return OutputFile(name, table, sheet=lambda run: table(run) if run.summary["factors"] else None)


FACTORS = Analysis(
    name="factors",
    plan=plan_factors,
    findings=find_names,
    stored=[FACTOR_SCORES],
    section=Section(
        applies=lambda summary: "factors" in summary,
        files=[
            _as_file("factors.tsv", list_factors),
            _as_file("factor_scores.tsv", list_factor_scores),
        ],
        headline=lambda summary: labelled("Keystone", filter(None, [describe_keystones(summary)])),
        next_steps=advise_taking_out,
        outcome=lambda summary: labelled("Factors", describe_factors(summary)),
        page=make_page,
        methods=list_factor_methods,
        columns={
            "factor": "The number of a factor, which is a cause that nobody measured.",
            "variance_share": "The share of the common features' variance that it explains.",
            "n_following": "The number of features that follow it.",
            "highest": "The features that rise most closely with it.",
            "lowest": "The features that fall most closely with it.",
            "follows": "The columns of the metadata that it follows.",
            "removed": "Whether the run took it out.",
            "note": "The samples that it sets apart, if it does.",
            "factor_*": "That factor's score, in standard deviations.",
        },
        figures={"factors": f"{__package__}.figure:draw_factors"},
    ),
)
