"""Declare the shifts in abundance between compared groups."""

from ...pipeline.analysis import Analysis, AnalysisPlan
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.section import OutputFile, Section
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Summary
from .report import make_page
from .statistics import FEWEST_DOF, count_dof
from .testing import find_guild_shifts, label_nodes, list_shifts
from .units import STORED_FILES, score_units
from .words import headline_shifts, list_shift_methods

_N_IN_SUMMARY = 5


def plan_shifts(plan: RunPlan, sources: Sources) -> AnalysisPlan | None:
    if plan.study.groups is None:
        return None
    scores = score_units(sources)
    facts = {
        "unit": scores.unit,
        "n_units": len(scores.design.groups),
        "is_testable": bool(count_dof(scores.design) >= FEWEST_DOF),
    }
    return AnalysisPlan(
        facts={"shifts": facts},
        format_version=5,
        start=lambda job, reporter: scores.write(job.store, list(plan.tiling.panels)),
    )


def count_shifts(run: StoredRun) -> Summary:
    """Count the features that shift, and name the strongest, for run.json."""
    rows = list_shifts(run)
    found = rows[rows.significant]
    counts = found.higher_in.value_counts()
    findings = {
        "n_tested": int(rows.p_value.count()),
        "n_higher": [int(counts.get(label, 0)) for label in run.summary["comparison"]["groups"]],
        "strongest": as_records(found[:_N_IN_SUMMARY]),
    }
    return {"shifts": findings}


SHIFTS = Analysis(
    name="shifts",
    plan=plan_shifts,
    findings=count_shifts,
    stored=STORED_FILES,
    section=Section(
        applies=lambda summary: "shifts" in summary,
        files=[OutputFile("shifts.tsv", list_shifts)],
        node_columns=label_nodes,
        guild_tests=find_guild_shifts,
        headline=headline_shifts,
        outcome=lambda summary: headline_shifts(summary, _N_IN_SUMMARY),
        page=make_page,
        methods=list_shift_methods,
        columns={
            "feature": "The feature's id.",
            "name": "The feature's name.",
            "higher_in": "The compared group in which it has the highest relative abundance. Nodes "
            "and guilds have it only where the shift is significant.",
            "shift_effect": "The correlation of the guild's score with being in its highest group.",
            "shift_p_adjusted": "The adjusted p-value of the guild's shift between the groups.",
            "effect": "The correlation of its score with being in that group.",
        },
    ),
)
