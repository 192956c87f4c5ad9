"""The scan figure of one pair of a finished run."""

import difflib

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError, examples
from ...method.pair_scan import scan_samples
from ...store.run_features import feature_scores, feature_values, sample_blocks, scan_rules
from ...store.stored_run import StoredRun
from ..network.build import describe_ids
from .scan import draw_scan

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
    return draw_scan(scan_samples(x, y, scan_rules(run), sample_blocks(run), scores), names, alpha)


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
