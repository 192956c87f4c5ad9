"""Describe the shifts between compared groups in words."""

from ...render.abundances import has_abundances
from ...render.names import short_name
from ...render.section import Lines, labelled
from ...summary import Record, Summary
from ...text.formatting import count_of, join_names, shorten
from .statistics import FEWEST_DOF


def describe_how(summary: Summary) -> str:
    """Say in what the features differ."""
    tables = range(1, len(summary["normalization"]) + 1)
    are_abundances = all(has_abundances(summary, table) for table in tables)
    return "in relative abundance" if are_abundances else "between the groups"


def headline_shifts(summary: Summary, n_named: int = 1) -> Lines:
    shifts = summary["shifts"]
    if not shifts["is_testable"]:
        why = "the rest of the design leaves too little of the groups to compare"
        if shifts["unit"] and shifts["n_units"] < 3 * FEWEST_DOF:
            why = f"the groups have only {shifts['n_units']} independent units ({shifts['unit']})"
        return [("Shifts", f"abundances were not compared, because {why}")]
    n_shifts = sum(shifts["n_higher"])
    how = describe_how(summary)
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
