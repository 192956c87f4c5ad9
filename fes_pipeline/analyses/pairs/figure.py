"""Draw the scan of one pair of a finished run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...method.pair_scan import scan_samples
from ...render.abundances import mark_absences, name_unit, read_abundances
from ...render.names import find_feature, name_features
from ...render.section import Section, applying
from ...store.stored_run import (
    StoredRun,
    feature_scores,
    feature_values,
    sample_blocks,
    scan_rules,
    standard_scores,
)
from ...store.values import read_time_points
from ...text.formatting import one_line, shorten
from .scan_figure import Context, TimeCourse, draw_scan


def draw_pair(run: StoredRun, sections: Sequence[Section], a: str, b: str) -> Figure:
    """Draw the scan of the two features with these names, with what other analyses know of them."""
    features = name_features(run)
    # A name that both tables have is taken from the table that the other feature is not in.
    first, second = find_feature(run, a), find_feature(run, b)
    across = ((i, j) for i in first for j in second if features.table[i] != features.table[j])
    numbers = np.array(next(across, (first[0], second[0])))
    values = feature_values(run, numbers)
    blocks = sample_blocks(run)
    scanned = scan_samples(
        values[0], values[1], scan_rules(run), blocks, feature_scores(run, numbers)
    )

    name_a, name_b = features.display_name[numbers]
    notes = [
        section.pair_notes(run, *numbers.tolist())
        for section in applying(sections, run.summary)
        if section.pair_notes
    ]
    unit_a, unit_b = (f" ({name_unit(run, table)})" for table in features.table[numbers])
    abundances = read_abundances(run, numbers)
    time_course = _read_time_course(
        run, abundances, [line for note in notes for line in note.along_time]
    )
    context = Context(
        (unit_a, unit_b),
        abundances=blocks.arrange(abundances),
        is_absent=blocks.arrange(mark_absences(run, numbers, abundances)),
        scores=blocks.arrange(standard_scores(run, numbers)) if scanned.adjusted else None,
        time_course=time_course,
        panels=[panel for note in notes for panel in note.panels],
    )
    for note in notes:
        if note.sample_groups is not None:
            groups = blocks.arrange(note.sample_groups)
            context = context._replace(sample_groups=groups, group_labels=tuple(note.group_labels))
    alpha = run.summary["settings"]["correction"]["alpha"]
    return draw_scan(scanned, (name_a, name_b), alpha, context)


def _read_time_course(run: StoredRun, values: np.ndarray, notes: list[str]) -> TimeCourse | None:
    """Return the two features' values along time, if the run has a time."""
    if not (time := run.summary.get("time")):
        return None
    series, times = read_time_points(run.store)
    column = one_line(shorten(time["column"], 60))
    if time["first"].split()[0] != f"{times.min():g}":  # Dates.
        column = f"Days since {time['first']}"
        times = times - times.min()
    return TimeCourse(column, series, times, values, notes)
