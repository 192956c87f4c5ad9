"""Declare the shifts in abundance between compared groups, with their words."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...pipeline.analysis import Analysis, AnalysisPlan
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...readers.more_tables import ABUNDANCES
from ...render.names import short_name
from ...render.section import Lines, OutputFile, Section, labelled
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Record, Summary
from ...text.formatting import count_of, join_names, shorten
from .statistics import FEWEST_DOF, count_dof
from .testing import find_guild_shifts, label_nodes, list_shifts
from .units import STORED_FILES, score_units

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


def headline_shifts(summary: Summary, n_named: int = 1) -> Lines:
    shifts = summary["shifts"]
    if not shifts["is_testable"]:
        why = "the rest of the design leaves too little of the groups to compare"
        if shifts["unit"] and shifts["n_units"] < 3 * FEWEST_DOF:
            why = f"the groups have only {shifts['n_units']} independent units ({shifts['unit']})"
        return [("Shifts", f"abundances were not compared, because {why}")]
    n_shifts = sum(shifts["n_higher"])
    tables: Sequence[Mapping[str, Any]] = summary.get("tables") or summary["inputs"]
    is_abundance = all(table.get("kind") == ABUNDANCES for table in tables)
    how = "in relative abundance" if is_abundance else "between the groups"
    if not n_shifts:
        return [("Shifts", f"no feature differs {how}")]
    by_group = [
        f"{count:,} higher in {shorten(label, 20)}"
        for label, count in zip(summary["comparison"]["groups"], shifts["n_higher"], strict=True)
        if count
    ]
    verb = "differs" if n_shifts == 1 else "differ"
    counted = f"{count_of(n_shifts, 'feature')} {verb} {how}: {join_names(by_group)}"
    named = list(map(_describe_shift, shifts["strongest"][:n_named]))
    return labelled("Shifts", [counted, f"most of all, {named[0]}", *named[1:]])


def _describe_shift(row: Record) -> str:
    return f"{short_name(row['name'])} is higher in {shorten(row['higher_in'], 20)}"


def list_shift_methods(summary: Summary) -> list[str]:
    shifts = summary["shifts"]
    if not shifts["is_testable"]:
        return []
    averaged = f", and averaged for each {shifts['unit']} in each group" if shifts["unit"] else ""
    combined = ""
    if len(summary["comparison"]["groups"]) > 2:
        combined = ", and the groups' p-values were combined by Simes's rule"
    return [
        "For shifts between the groups, scores were adjusted for all of the design but "
        f"{summary['comparison']['column']}{averaged}.",
        "Each group was tested against the rest by the trend test, allowing for unequal "
        f"variances{combined}.",
        f"Of {count_of(shifts['n_tested'], 'tested feature')}, {sum(shifts['n_higher']):,} shifted "
        "after the same correction, and guilds' mean scores were tested as a further family.",
    ]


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
        title="Shifts in abundance",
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
