"""The scan figure of one pair of a finished run."""

import difflib

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError, examples
from ...method.adjust.composition import CONTINUOUS
from ...method.adjust.scores import Use
from ...method.pair_scan import scan_samples
from ...store.folder import OutputFolder
from ...store.run_features import feature_scores, feature_values, sample_blocks, scan_rules
from ...store.stored_run import StoredRun
from ...store.values import read_moments, read_side_of_samples
from ...text.formatting import one_line, shorten
from ..comparison.files import correlate_on_sides
from ..factors.words import count_removed
from ..lags.words import describe_lags_between
from ..network.build import describe_ids
from .scan_figure import Along, Context, draw_scan

_LONG_ID = 24  # Nobody types these whole.


def draw_pair(run: StoredRun, a: str, b: str) -> Figure:
    features = describe_ids(run)
    # A name that both tables have is taken from the table that the other feature is not in.
    first, second = find_feature(run, features, a), find_feature(run, features, b)
    numbers = next(
        ((i, j) for i in first for j in second if features.table[i] != features.table[j]),
        (first[0], second[0]),
    )
    x, y = feature_values(run, np.array(numbers))
    names = features.display_name[numbers[0]], features.display_name[numbers[1]]
    alpha = run.summary["settings"]["correction"]["alpha"]
    scores = feature_scores(run, np.array(numbers))
    scanned = scan_samples(x, y, scan_rules(run), sample_blocks(run), scores)
    units = _name_unit(run, features.table[numbers[0]]), _name_unit(run, features.table[numbers[1]])
    along = _list_along(run, np.array([x, y]), dict(zip(numbers, names, strict=True)))
    context = _add_groups(Context(units, along=along), run, numbers)
    return draw_scan(scanned, names, alpha, context)


def _name_unit(run: StoredRun, table: int) -> str:
    """What the stored values of this table are."""
    summary, adjustment = run.summary, run.summary.get("adjustment", {})
    chosen = summary["normalization"][table - 1]
    kind = adjustment.get("composition", [None] * table)[table - 1]
    if chosen["method"] == "rarefy":
        return f" (reads of {chosen['rarefy_depth']:,})"
    if chosen["method"] == "relative":
        return " (share of the sample)"
    if chosen["method"] != "level":
        return " (as given)"
    what = "amount" if kind == CONTINUOUS else "reads"
    is_levelled = (adjustment.get("scores") or {}).get("use") != Use.SCAN or count_removed(summary)
    return f" ({what}{', evened for depth' * bool(is_levelled)})"


def _list_along(run: StoredRun, values: np.ndarray, names: dict[int, str]) -> Along | None:
    if not (time := run.summary.get("time")):
        return None
    series, times = read_moments(OutputFolder(run.path))
    column = one_line(shorten(time["column"], 60))
    if time["first"].split()[0] != f"{times.min():g}":  # Dates.
        column, times = f"Days since {time['first']}", times - times.min()
    return Along(column, series, times, values, describe_lags_between(run, names))


def _add_groups(context: Context, run: StoredRun, numbers: tuple[int, int]) -> Context:
    if not (comparison := run.summary.get("comparison")):
        return context
    sided = correlate_on_sides(run, pd.DataFrame([numbers], columns=["a", "b"]))[:, 0]
    groups = (
        f"{one_line(shorten(label, 24))}: " + ("untested" if np.isnan(own) else f"{own:.2f}")
        for label, own in zip(comparison["groups"], sided, strict=True)
    )
    sides = sample_blocks(run).arrange(read_side_of_samples(OutputFolder(run.path)))
    return context._replace(sides=sides, groups=tuple(groups))


def find_feature(run: StoredRun, features: pd.DataFrame, name: str) -> list[int]:
    """The features with this id or display name, or else the one whose long id contains it."""
    for column in (features.feature, features.display_name, features.id):
        if numbers := list(features.index[column == name]):
            return numbers
    reasons = run.features.reason[run.features.feature == name]
    if len(reasons):
        raise InputError(f"{name!r} was not screened: {reasons.iloc[0]}.")
    names, part = features.feature.tolist(), name.strip("…")
    close = [known for known in names if part in known]
    if len(close) == 1 and len(close[0]) > _LONG_ID:
        return [names.index(close[0])]
    shown = features.display_name.tolist()
    close = [known for known in shown if part.lower() in known.lower()] or close
    close = close or difflib.get_close_matches(name, list(dict.fromkeys(shown + names)))
    hint = f"Did you mean {examples(close)}?" if close else f"Its names start {examples(shown)}."
    raise InputError(f"This run has no feature {name!r}. {hint}")
