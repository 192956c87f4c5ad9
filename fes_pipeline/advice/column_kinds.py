"""Tell what a metadata column is: a subject, a time, other labels, or a measurement."""

import re
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..method.adjust.confounding import Following, Probe
from ..method.adjust.design import curve_terms
from ..method.adjust.posterior import rank_scores
from ..prepare.design.metadata import as_gradient, as_labels
from ..prepare.design.times import Times, read_times
from ..readers.sheets.cells import is_number, is_text

_TIME_WORDS = {
    *("time", "timepoint", "date", "hour", "day", "week", "month", "year", "visit", "dpi", "dol")
}
_SUBJECT_WORDS = {
    *("subject", "patient", "participant", "individual", "person", "donor", "host", "infant"),
    *("animal", "mouse", "plant", "plot"),
}
_LABEL_WORDS = {"batch", "run", "plate", "lane", "site", "group", "treatment", "cage", "block"}
# Many labels with few samples each look like subjects.
_FEWEST_SUBJECTS = 8
_MOST_VISITS = 12
_MOST_WORDS = 0.1  # A measurement or time may have text in this share of its cells.


class ColumnKind(Enum):
    """What a column is. Each value is the setting that adjusts for such a column."""

    SUBJECT = "adjust.subject"
    TIME = "adjust.time"
    LABELS = "adjust.groups"
    MEASUREMENT = "adjust.gradients"


class Column(NamedTuple):
    kind: ColumnKind
    values: pd.Series  # Labels or numbers, with NaN for missing.
    stray_word: str | None = None  # A cell that keeps a measurement or time from being read.

    @property
    def name(self) -> str:
        return str(self.values.name)

    @property
    def is_labels(self) -> bool:
        return self.kind in (ColumnKind.SUBJECT, ColumnKind.LABELS)

    def followed_by(self, probe: Probe) -> Following:
        """Measure how far the probe's features follow this column."""
        if self.is_labels:
            return probe.follows_labels(pd.factorize(self.values)[0])
        return probe.follows_terms(*self._terms())

    def taken_from(self, probe: Probe) -> Probe:
        """Return the probe with this column's effect taken out."""
        if self.is_labels:
            return probe.without_labels(pd.factorize(self.values)[0])
        return probe.without_terms(*self._terms())

    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        return curve_terms(self.values.dropna().to_numpy(float)), self.values.notna().to_numpy()


def classify(cells: pd.Series, is_categorical: bool, probe: Probe) -> Column | None:
    """Classify a column, unless it is constant. `is_categorical` is what its file declares."""
    labels = as_labels(cells)
    if labels.nunique() < 2:
        return None
    if times := _read_if_times(cells, is_categorical):
        return Column(ColumnKind.TIME, times.values, times.odd_cell)
    words = [cell for cell in labels.dropna().unique() if is_text(cell)]
    if not is_categorical and labels.isin(words).sum() <= _MOST_WORDS * labels.count():
        with suppress(InputError):
            numbers = as_gradient(cells.mask(cells.isin(words)))
            if numbers.nunique() > 2 and not _are_ids(numbers, probe):
                return Column(ColumnKind.MEASUREMENT, numbers, words[0] if words else None)
    return Column(ColumnKind.SUBJECT if _are_subjects(labels) else ColumnKind.LABELS, labels)


def _words_of(name: object) -> list[str]:
    """Split a name into singular words: hostSubject_IDs gives host, subject and id."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))
    return [word.lower().removesuffix("s") for word in words]


def _read_if_times(cells: pd.Series, is_categorical: bool) -> Times | None:
    """Read a column of dates, or one whose name says that it is a time (`age_years` does not)."""
    words = _words_of(cells.name)
    is_named = bool(_TIME_WORDS & {*words}) and not {"age", "per"} & {*words}
    known = as_labels(cells).dropna()
    examples = known.iloc[:: len(known) // 20 + 1]
    if not is_named and examples.str.match(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2}").mean() < 0.5:
        return None
    try:
        times = read_times(cells)
    except InputError:
        return None
    n_unread = len(known) - times.values.count()
    is_declared_labels = (
        is_categorical and all(map(is_number, examples)) and not times.values.is_unique
    )
    is_time = times.values.nunique() > 2 and n_unread <= max(_MOST_WORDS * len(known), 1)
    return times if is_time and not is_declared_labels else None


def _are_ids(numbers: pd.Series, probe: Probe) -> bool:
    """Tell whether these are labels: whole numbers that repeat, and whose order means nothing."""
    known = numbers.dropna()
    counts = known.value_counts().sort_index()
    if (known % 1).any() or len(counts) == len(known):
        return False
    name = _words_of(numbers.name)
    last_word = [word for word in name if word not in ("no", "nr", "num", "number")][-1:]
    if {*last_word} & {"id", *_SUBJECT_WORDS, *_LABEL_WORDS}:
        return True
    if counts.nunique() > 1 and np.median(np.diff(counts.index)) > 1:
        return False
    ranks = rank_scores(known.to_numpy()[None])[0]
    parabola = np.array([ranks, ranks**2])[: len(counts) - 2]
    as_curve = probe.follows_terms(parabola, numbers.notna().to_numpy())
    as_ids = probe.follows_labels(pd.factorize(numbers)[0])
    return as_ids.share > 0 and as_ids.explained > 1.5 * as_curve.explained


def _are_subjects(labels: pd.Series) -> bool:
    """Tell subjects from other labels, by the column's name or else by the groups' sizes."""
    name = [word for word in _words_of(labels.name) if word != "id"]
    n_labels = labels.nunique()
    if {*name[-1:]} & (_SUBJECT_WORDS | _LABEL_WORDS):
        return name[-1] in _SUBJECT_WORDS
    return bool(n_labels >= _FEWEST_SUBJECTS and labels.count() <= _MOST_VISITS * n_labels)
