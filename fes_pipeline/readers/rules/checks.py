"""Find the features and samples that are not data, such as totals and sample metadata.

Each check looks along one axis of a matrix, and returns a `Finding`. Most are proofs: a format's
convention, a whole name, or exact arithmetic. The last three are only signs, and lead to a warning.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...tables.lineage import is_lineage, plain_name
from ...tables.matrix import AxisLabels, Matrix
from ...tables.names import (
    is_feature_id,
    is_feature_measure,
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
from .sums import find_scattered_sums, find_subtotals, has_enough_values, tolerance_for

_MIN_IN_SERIES = 3
_MAX_ODD_SHARE = 0.2  # If more of the features or samples are odd, they are another kind of data.
_MAX_CODES = 10
_HUMANN_STRATUM = re.compile(r"(.+)\|(g__[^|]*\.s__[^|]*|unclassified)")
_HUMANN_LEFTOVERS = ("UNMAPPED", "UNINTEGRATED", "UNGROUPED", "READS_UNMAPPED")
_LEFTOVERS = {"coverm": ("unmapped",), "emu": ("unassigned", "unmapped", "mapped_unclassified")}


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
    def is_in_series(self) -> np.ndarray:
        """Whether each id is one of a numbered series, such as gene1, gene2 and gene3."""
        patterns = list(map(series_pattern, self.ids))
        counts = Counter(patterns)
        return np.array([counts[pattern] >= _MIN_IN_SERIES for pattern in patterns])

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


def leftover_reads(features: MatrixAxis) -> Finding:
    """Find the row in which CoverM or Emu counts the reads that it could not assign."""
    names = _LEFTOVERS.get(features.matrix.tool, ())
    return Finding(features.find_ids(lambda label: label.lower() in names), "are no taxa")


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
    return Finding(named, "describe features, by their names")


def named_totals(axis: MatrixAxis) -> Finding:
    """Find names such as Total or Mean. The sum is not checked: it may predate a filter."""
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


def _is_not_count(values: np.ndarray) -> np.ndarray:
    return (values < 0) | (np.floor(values) < values)


def codes_among_measurements(features: MatrixAxis) -> Finding | None:
    """Find features with a few repeated whole numbers, where nearly all others have fractions."""
    whole = np.flatnonzero((features.count_cells(_is_not_count) == 0) & (features.totals > 0))
    if not 0 < len(whole) <= max(_MAX_ODD_SHARE * len(features.ids), 1):
        return None
    coded = []
    for position in whole[:1000]:
        _, n_repeats = np.unique(features.values_at(position), return_counts=True)
        has_codes = 1 < len(n_repeats) <= _MAX_CODES and n_repeats.min() > 2
        if has_codes and not features.is_in_series[position]:
            coded.append(position)
    return Finding(coded, "look like labels")


def yes_or_no(samples: MatrixAxis) -> Finding | None:
    """Find a few samples, outside any series, that hold only ones and zeros, unlike the others."""
    n_other_values = samples.count_cells(lambda values: (values != 1) & ~np.isnan(values))
    binary = np.flatnonzero((n_other_values == 0) & (samples.totals > 0)).tolist()
    if not 0 < len(binary) <= _MAX_ODD_SHARE * len(samples.ids):
        return None
    odd = [k for k in binary if not samples.is_in_series[k]]
    return Finding(odd, "hold only ones and zeros, as a yes or no does")


def some_sums(features: MatrixAxis) -> Finding | None:
    """Find features that equal a sum of others. Counts of real genes sometimes do too."""
    if all(map(is_numbered_feature, features.ids)):
        return None
    sums = {*find_subtotals(features.values).sums, *find_scattered_sums(features.values)}
    return Finding(sums, "are exact sums of others")
