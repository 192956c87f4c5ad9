"""Proofs that lines are not data: a format's convention, a whole name, or exact arithmetic."""

import re

import numpy as np

from ...tables import vocabulary
from ...tables.lineage import is_lineage, plain_name
from ...tables.names import heads_samples, is_numbered_feature
from ...tables.sums import find_subtotals, is_telling, tolerance_for
from ...tables.table import SAMPLES_AS_ROWS, observed_sums
from .evidence import Axis, Evidence

_HUMANN_STRATUM = re.compile(r"(.+)\|(g__[^|]*\.s__[^|]*|unclassified)")
_HUMANN_RESIDUES = ("UNMAPPED", "UNINTEGRATED", "UNGROUPED", "READS_UNMAPPED")
_RESIDUES = {"coverm": ("unmapped",), "emu": ("unassigned", "unmapped", "mapped_unclassified")}


def is_humann(ids: list[str]) -> bool:
    known = set(ids)
    strata = (_HUMANN_STRATUM.fullmatch(label) for label in ids if "|" in label)
    has_strata = any(own and own[1] in known and own[2] != "unclassified" for own in strata)
    return has_strata or not known.isdisjoint(_HUMANN_RESIDUES)


def humann_strata(features: Axis) -> Evidence | None:
    """HUMAnN repeats each function for each taxon, after a bar, and counts what it left over."""
    if features.matrix.tool != "humann":
        return None

    def is_extra(label: str) -> bool:
        return label.split(":")[0] in _HUMANN_RESIDUES or ("|" in label and not is_lineage(label))

    return Evidence(features.named(is_extra), "are HUMAnN's strata and leftovers")


def leftover_reads(features: Axis) -> Evidence:
    """CoverM and Emu give the reads that they could not place a row of their own."""
    names = _RESIDUES.get(features.matrix.tool, ())
    return Evidence(features.named(lambda label: label.lower() in names), "are no taxa")


def metadata_by_convention(features: Axis) -> Evidence | None:
    """QIIME 2's bar plots, headed `index`, put metadata after their lineages.

    PCL files, whose corner heads the sample ids, put it before. A name that a taxon may have stays.
    """
    matrix, ids = features.matrix, features.ids
    is_turned = matrix.orientation == SAMPLES_AS_ROWS
    is_bar_plot = is_turned and matrix.corner == "index"
    is_pcl = not is_turned and heads_samples(matrix.corner)
    if not (is_bar_plot or is_pcl) or len(lineages := features.named(is_lineage)) < 2:
        return None
    beside = range(lineages[-1] + 1, len(ids)) if is_bar_plot else range(lineages[0])
    others = [at for at in beside if not vocabulary.may_name_taxon(ids[at])]
    return Evidence(others, "are sample metadata in this format")


def sample_measures(features: Axis) -> Evidence | None:
    """The whole name is one such as pH or age, and most of the rest are taxa or numbered."""
    named = features.named(vocabulary.is_sample_measure)
    if not named or len(features.ids) - len(named) < 2:
        return None
    if np.delete(features.is_taxon, named).mean() <= 0.5:
        # Beside numbered compounds or genes, nitrate and lon may be one more.
        is_numbered = np.delete(features.is_in_series, named).all()
        named = [at for at in named if is_numbered and vocabulary.is_no_molecule(features.ids[at])]
    return Evidence(named, "are sample metadata by their names")


def feature_measures(samples: Axis) -> Evidence:
    """The whole name is one such as Length, or such as Start with Strand beside it."""
    present = set(map(plain_name, [*samples.ids, *samples.matrix.rows.annotation]))
    named = samples.named(lambda label: vocabulary.is_feature_measure(label, present))
    return Evidence(named, "describe features, by their names")


def named_totals(axis: Axis) -> Evidence:
    """The whole name is one such as Total or Mean. It may be from before some filter."""
    return Evidence(axis.named(vocabulary.is_summary), "sum up the others, by their names")


def row_numbers(samples: Axis) -> Evidence:
    """A line named ID that counts up from one feature to the next."""
    named = samples.named(lambda label: plain_name(label) == "id")
    rising = [at for at in named if np.all(np.diff(samples.line(at)) > 0)]
    return Evidence(rising, "number the features")


def empty_lines(axis: Axis) -> Evidence:
    """A line with only a name, and that in no numbered series, such as a section's heading."""
    width = axis.matrix.values.shape[0 if axis.is_samples else 1]
    empty = np.flatnonzero(axis.count_cells(np.isnan) == width).tolist()
    is_named = axis.lines.is_annotated() | axis.is_in_series if empty else np.empty(0)
    return Evidence([at for at in empty if not is_named[at]], "have no values")


def sum_of_all_others(axis: Axis) -> Evidence | None:
    """The line equals the sum of all the others, of which two or more differ."""
    at = int(axis.totals.argmax())
    others = np.delete(axis.totals, at)
    has_parts = len(np.unique(others[others > 0])) > 1
    if not has_parts or not np.isclose(others.sum(), axis.totals[at], 1e-4, 0):
        return None
    line, sums = axis.line(at), observed_sums(axis.values, axis=0)
    is_sum = np.allclose(2 * line, sums, tolerance_for(axis.values), 0)
    if not is_sum or is_numbered_feature(axis.ids[at]):
        return None
    return Evidence([at] if is_telling(axis.values[[at]])[0] else [], "sum up all the others")


def subtotals(features: Axis) -> Evidence | None:
    """Rows equal the sum of two or more different neighbours, and such sums cover most rows."""
    if all(map(is_numbered_feature, features.ids)):
        return None
    sums, n_covered, _ = find_subtotals(features.values)
    if len(sums) < 2 or 2 * n_covered <= np.count_nonzero(features.totals):
        return None
    named = [at for at in sums if not is_numbered_feature(features.ids[at])]
    return Evidence(named, "sum up their neighbours")


def copies_as_shares(samples: Axis) -> Evidence | None:
    """Each sample comes once more, divided by its total: in a second half, or after itself."""
    count, totals = len(samples.ids), samples.totals
    if count % 2 or count < 6 or not ((totals > 0) & (totals < 1e100)).all():
        return None
    values, places = samples.matrix.values, np.arange(count)
    profiles = np.random.default_rng(0).normal(size=values.shape[0]) @ values / totals
    for halves in (places.reshape(2, -1), places.reshape(-1, 2).T):
        shares, counts = sorted(halves, key=lambda half: np.std(np.log(totals[half])))
        is_copy = np.abs(profiles[shares] - profiles[counts]) < 0.05 * profiles[counts].std()
        if is_copy.all() and any(np.allclose(totals[shares], whole, 0.01) for whole in (1, 100)):
            return Evidence(shares.tolist(), "repeat the others as shares")
    return None
