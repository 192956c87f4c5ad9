"""Find the features and samples that are not data, such as totals and sample metadata.

Each check looks along one axis of a matrix, and returns a `Finding`. These are proofs: a format's
convention, a whole name, or exact arithmetic. Mere signs are in `signs.py`.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...tables.lineage import LINEAGE_COLUMNS, is_lineage, plain_name
from ...tables.matrix import AxisLabels, Matrix
from ...tables.names import (
    are_row_numbers,
    is_feature_id,
    is_feature_measure,
    is_id_heading,
    is_numbered_feature,
    is_only_sample_measure,
    is_sample_heading,
    is_sample_measure,
    is_summary,
    may_name_taxon,
    names_taxon,
    series_pattern,
)
from ...tables.table import SAMPLES_AS_ROWS, observed_sums
from ..sheets.cells import is_missing
from .sums import find_subtotals, has_enough_values, tolerance_for

_MIN_IN_SERIES = 3
_MIN_IN_LONG_SERIES = 5  # N50, N75 and N90 are no series of samples yet.
_HUMANN_STRATUM = re.compile(r"(.+)\|(g__[^|]*\.s__[^|]*|unclassified)")
_HUMANN_LEFTOVERS = ("UNMAPPED", "UNINTEGRATED", "UNGROUPED", "READS_UNMAPPED")
# Whole names for the reads that fit no feature. mOTUs, like other programs, numbers them -1.
UNASSIGNED = re.compile(
    r"(?i)-1|(n|mapped)?_*(un|not[ _])(assigned|mapped|classified|aligned|binned)([ _]reads)?"
)


class Finding(NamedTuple):
    """The features or samples that a check found, and why they are not data."""

    positions: Iterable[int]
    reason: str  # It completes "the rows a and b, which ...".


@dataclass
class MatrixAxis:
    """The features or the samples of a matrix that has features as rows."""

    matrix: Matrix
    is_samples: bool

    @property
    def labels(self) -> AxisLabels:
        return self.matrix.columns if self.is_samples else self.matrix.rows

    @property
    def ids(self) -> list[str]:
        return self.labels.ids

    @cached_property
    def values(self) -> csr_array:
        """The values, with a row for each id."""
        return self.matrix.values.T.tocsr() if self.is_samples else self.matrix.values

    @cached_property
    def totals(self) -> np.ndarray:
        return observed_sums(self.matrix.values, axis=0 if self.is_samples else 1)

    @cached_property
    def is_taxon(self) -> np.ndarray:
        """Whether each has a lineage, an id such as OTU12, or a Latin name."""
        lineages = self.labels.lineages or [None] * len(self.ids)
        return np.array(
            [
                bool(lineage) or is_feature_id(label) or names_taxon(label)
                for label, lineage in zip(self.ids, lineages, strict=True)
            ]
        )

    @cached_property
    def series_sizes(self) -> np.ndarray:
        """For each id, the size of its numbered series, such as gene1, gene2 and gene3."""
        patterns = list(map(series_pattern, self.ids))
        counts = Counter(patterns)
        return np.array([counts[pattern] for pattern in patterns])

    @property
    def is_in_series(self) -> np.ndarray:
        return self.series_sizes >= _MIN_IN_SERIES

    def find_ids(self, test: Callable[[str], object]) -> list[int]:
        """Return the positions of the ids that pass a test."""
        return [position for position, label in enumerate(self.ids) if test(label)]

    def count_cells(self, test: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Count, for each id, the non-zero values that pass a test."""
        values = self.matrix.values
        entries = np.flatnonzero(test(values.data))
        if self.is_samples:
            return np.bincount(values.indices[entries], minlength=values.shape[1])
        return np.diff(np.searchsorted(entries, values.indptr))

    def values_at(self, position: int) -> np.ndarray:
        """Return the values of one feature or sample as a dense vector."""
        values = self.matrix.values
        return (values[:, [position]] if self.is_samples else values[[position]]).toarray().ravel()


def is_humann(ids: list[str]) -> bool:
    """Tell whether ids are HUMAnN's: functions repeated for each taxon, or rows like UNMAPPED."""
    known = set(ids)
    matches = (_HUMANN_STRATUM.fullmatch(label) for label in ids if "|" in label)
    has_strata = any(
        match and match[1] in known and match[2] != "unclassified" for match in matches
    )
    return has_strata or not known.isdisjoint(_HUMANN_LEFTOVERS)


def humann_strata(features: MatrixAxis) -> Finding | None:
    """Find HUMAnN's rows for each taxon within a function, and its unmapped reads."""
    if features.matrix.tool != "humann":
        return None

    def is_extra(label: str) -> bool:
        return label.split(":")[0] in _HUMANN_LEFTOVERS or ("|" in label and not is_lineage(label))

    return Finding(features.find_ids(is_extra), "are HUMAnN's strata and leftovers")


def unassigned_reads(features: MatrixAxis) -> Finding | None:
    """Find the row in which a profiler counts the reads that fit no feature.

    It has a word such as `unassigned` where the features have their ids, and lacks the number or
    the lineage that they have. An OTU whose lineage is `Unassigned` has an id, and so stays.
    """
    named = set(features.find_ids(UNASSIGNED.fullmatch))
    if not features.matrix.corner or are_row_numbers(features.ids):  # The real ids may be beside.
        for heading, cells in features.labels.annotation.items():
            if is_id_heading(heading) and plain_name(heading) not in LINEAGE_COLUMNS:
                rows = (k for k, cell in enumerate(cells) if UNASSIGNED.fullmatch(cell))
                named |= {k for k in rows if _has_only_number(features, k)}
    if not named:
        return None
    others = [k for k in range(len(features.ids)) if k not in named]
    lineages = features.labels.lineages
    have_numbers = all(re.search(r"\d", features.ids[k]) for k in others)
    have_lineages = lineages is not None and all(lineages[k] for k in others)
    if not (have_numbers or have_lineages or features.matrix.tool in ("coverm", "emu")):
        named = {k for k in named if features.ids[k] == "-1"}
    return Finding(named, "count the reads that were assigned to no feature")


def _has_only_number(features: MatrixAxis, position: int) -> bool:
    """Tell whether a row has a row number for its id, and no annotation but `unassigned`."""
    cells = [column[position] for column in features.labels.annotation.values()]
    words = [cell for cell in cells if not is_missing(cell)]
    return features.ids[position].isdecimal() and len(words) == 1


def metadata_by_convention(features: MatrixAxis) -> Finding | None:
    """Find the sample metadata in a QIIME 2 bar plot or a PCL file.

    A bar plot has the corner `index`, and metadata after its lineages. A PCL file has a corner
    such as `sample`, and metadata before its lineages. A name that a taxon may have stays.
    """
    matrix = features.matrix
    has_samples_in_rows = matrix.orientation == SAMPLES_AS_ROWS
    is_bar_plot = has_samples_in_rows and matrix.corner == "index"
    is_pcl = not has_samples_in_rows and is_sample_heading(matrix.corner)
    if not (is_bar_plot or is_pcl):
        return None
    lineages = features.find_ids(is_lineage)
    if len(lineages) < 2:
        return None
    beside = range(lineages[-1] + 1, len(features.ids)) if is_bar_plot else range(lineages[0])
    metadata = [k for k in beside if not may_name_taxon(features.ids[k])]
    return Finding(metadata, "are sample metadata in this format")


def sample_measures(features: MatrixAxis) -> Finding | None:
    """Find features named such as pH or age, where the rest are taxa or numbered."""
    named = features.find_ids(is_sample_measure)
    if not named or len(features.ids) - len(named) < 2:
        return None
    if np.delete(features.is_taxon, named).mean() <= 0.5:
        # Among numbered compounds or genes, "nitrate" and "lon" may be a compound and a gene.
        is_numbered = np.delete(features.is_in_series, named).all()
        named = [k for k in named if is_numbered and is_only_sample_measure(features.ids[k])]
    return Finding(named, "are sample metadata by their names")


def feature_measures(samples: MatrixAxis) -> Finding:
    """Find samples named such as Length, or such as Start if Strand is there too."""
    headings = set(map(plain_name, [*samples.ids, *samples.matrix.rows.annotation]))
    named = samples.find_ids(lambda label: is_feature_measure(label, headings))
    # Among samples N01 to N60, N50 is no statistic of an assembly.
    alone = [k for k in named if samples.series_sizes[k] < _MIN_IN_LONG_SERIES]
    return Finding(alone, "describe features, by their names")


def named_totals(axis: MatrixAxis) -> Finding | None:
    """Find names such as Total or Mean. The sum is not checked: it may predate a filter."""
    if axis.matrix.has_variables and not axis.is_samples:
        return None
    return Finding(axis.find_ids(is_summary), "sum up the others, by their names")


def row_numbers(samples: MatrixAxis) -> Finding:
    """Find a sample named ID whose values rise from each feature to the next."""
    named = samples.find_ids(lambda label: plain_name(label) == "id")
    rising = [k for k in named if np.all(np.diff(samples.values_at(k)) > 0)]
    return Finding(rising, "number the features")


def without_values(axis: MatrixAxis) -> Finding | None:
    """Find ids with no value and no annotation, such as section headings, outside any series."""
    n_cells = axis.matrix.values.shape[0 if axis.is_samples else 1]
    empty = np.flatnonzero(axis.count_cells(np.isnan) == n_cells).tolist()
    if not empty:
        return None
    is_real = axis.labels.is_annotated() | axis.is_in_series
    return Finding([k for k in empty if not is_real[k]], "have no values")


def sum_of_all_others(axis: MatrixAxis) -> Finding | None:
    """Find a feature or sample that equals the sum of all others, of which two or more differ."""
    largest = int(axis.totals.argmax())
    other_totals = np.delete(axis.totals, largest)
    has_parts = len(np.unique(other_totals[other_totals > 0])) > 1
    if not has_parts or not np.isclose(other_totals.sum(), axis.totals[largest], rtol=1e-4, atol=0):
        return None
    sums = observed_sums(axis.values, axis=0)  # These include the total, so they are twice it.
    is_sum = np.allclose(2 * axis.values_at(largest), sums, rtol=tolerance_for(axis.values), atol=0)
    if not is_sum or is_numbered_feature(axis.ids[largest]):
        return None
    if not has_enough_values(axis.values[[largest]])[0]:
        return None
    return Finding([largest], "sum up all the others")


def subtotals(features: MatrixAxis) -> Finding | None:
    """Find features that are sums of their neighbours, if such sums cover most features."""
    if all(map(is_numbered_feature, features.ids)):
        return None
    sums, n_covered = find_subtotals(features.values)
    if len(sums) < 2 or 2 * n_covered <= np.count_nonzero(features.totals):
        return None
    named = [k for k in sums if not is_numbered_feature(features.ids[k])]
    return Finding(named, "sum up their neighbours")


def copies_as_shares(samples: MatrixAxis) -> Finding | None:
    """Find a copy of each sample as shares, either in a second half or next to the sample."""
    n_samples = len(samples.ids)
    totals = samples.totals
    if n_samples % 2 or n_samples < 6 or not ((totals > 0) & (totals < 1e100)).all():
        return None
    values = samples.matrix.values
    # One random projection of a sample's shares stands for all of them.
    profiles = np.random.default_rng(0).normal(size=values.shape[0]) @ values / totals
    positions = np.arange(n_samples)
    for halves in (positions.reshape(2, -1), positions.reshape(-1, 2).T):
        shares, counts = sorted(halves, key=lambda half: np.std(np.log(totals[half])))
        is_copy = np.abs(profiles[shares] - profiles[counts]) < 0.05 * profiles[counts].std()
        if is_copy.all() and any(np.allclose(totals[shares], whole, 0.01) for whole in (1, 100)):
            return Finding(shares.tolist(), "repeat the others as shares")
    return None
