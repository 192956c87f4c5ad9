"""The scan figure of one pair of a finished run."""

import difflib
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..method.pair_scan import scan_samples
from ..store.atomic_files import replacing
from ..store.run_features import feature_values, sample_blocks, scan_rules, screened_features
from ..store.stored_run import StoredRun
from .scan_figure import draw_scan

FORMATS = ("png", "svg", "pdf")
_LONG_ID = 24  # Nobody types these whole.


def plot_pair(run: StoredRun, a: str, b: str, path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot write {path}. End the name with .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")
    features = screened_features(run)
    # A name that both tables have is taken from the table that the other feature is not in.
    first, second = _find(run, features, a), _find(run, features, b)
    numbers = next(
        ((i, j) for i in first for j in second if features.table[i] != features.table[j]),
        (first[0], second[0]),
    )
    x, y = feature_values(run, np.array(numbers))
    names = features.feature[numbers[0]], features.feature[numbers[1]]
    alpha = run.summary["settings"]["correction"]["alpha"]
    figure = draw_scan(scan_samples(x, y, scan_rules(run), sample_blocks(run)), names, alpha)
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=200)


def _find(run: StoredRun, features: pd.DataFrame, name: str) -> list[int]:
    """The features with this id, or else the one whose long id contains it."""
    if numbers := list(features.index[features.feature == name]):
        return numbers
    reasons = run.features.reason[run.features.feature == name]
    if len(reasons):
        raise InputError(f"{name!r} was not screened: {reasons.iloc[0]}.")
    names, part = features.feature.tolist(), name.strip("…")
    close = [known for known in names if part in known]
    if len(close) == 1 and len(close[0]) > _LONG_ID:
        return [names.index(close[0])]
    close = close or difflib.get_close_matches(name, names)
    hint = f"Did you mean {examples(close)}?" if close else f"Its ids start {examples(names)}."
    raise InputError(f"This run has no feature {name!r}. {hint}")
