"""Find the sequencing libraries, such as 16S and ITS, that were stacked in one table."""

from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import stdtr

from ...method.adjust.composition import as_abundances
from ...tables.lineage import lineage_parts, parse_part
from ...tables.table import Table, count_present, holds_counts, observed_sums, take_features
from ..adjust.depth import fit_size_factors

# One pair of primers reads both bacteria and archaea.
_LIBRARIES = {"bacteria": "Bacteria", "archaea": "Bacteria", "fungi": "Fungi", "viruses": "Viruses"}
_FEWEST_FEATURES = 8  # A kingdom with fewer is no library.
_MOST_JUDGED = 200  # A library's depth is estimated from so many of its commonest features.
_LEAST_SHARE = 0.02  # A kingdom with less of a typical sample's reads was amplified by accident.
# Two depths vary apart if the log of their ratio has this standard deviation, at this p-value.
_LEAST_SPREAD = 0.2
_LARGEST_P = 1e-3


def find_libraries(table: Table) -> dict[str, np.ndarray]:
    """Return the rows of each kingdom if their depths vary apart, and otherwise nothing."""
    kingdoms = np.array(list(map(cache(_library_of), table.taxonomy)), object)
    names = [name for name, size in Counter(kingdoms).items() if name and size >= _FEWEST_FEATURES]
    if len(names) < 2 or np.any(table.values.data < 0):
        return {}
    whole = np.maximum(observed_sums(table.values, axis=0), 1e-300)
    totals = {name: observed_sums(table.values[kingdoms == name], axis=0) for name in names}
    totals = {
        name: reads for name, reads in totals.items() if np.median(reads / whole) >= _LEAST_SHARE
    }
    is_read = np.all([reads > 0 for reads in totals.values()], axis=0)
    if len(totals) < 2 or is_read.sum() < 8:
        return {}
    halves = [_log_sizes(table, np.flatnonzero(kingdoms == name))[:, is_read] for name in totals]
    # Kingdoms whose shares each add up to a whole were normalised apart, and so were read apart.
    are_wholes = not holds_counts(table.values) and all(
        np.allclose(reads[is_read], reads.max(), rtol=0.01) for reads in totals.values()
    )
    # Kingdoms that were rarefied together were read together, whatever their shares do.
    is_even = holds_counts(table.values) and np.ptp(whole) <= 1e-3 * whole.max()
    if not are_wholes and (
        is_even or not any(_vary_apart(*two) for two in combinations(halves, 2))
    ):
        return {}
    others = np.flatnonzero(~np.isin(kingdoms, list(totals)))
    kingdoms[others] = np.array([*totals], object)[_follow_depths(table, others, totals)]
    return {name: np.flatnonzero(kingdoms == name) for name in totals}


def _library_of(lineage: str | None) -> str | None:
    names = [parse_part(part)[1].casefold() for part in lineage_parts(lineage or "")[:5]]
    known = next((_LIBRARIES[name] for name in names if name in _LIBRARIES), None)
    return known or ("Eukaryota" if any(name.startswith("eukary") for name in names) else None)


def _log_sizes(table: Table, rows: np.ndarray) -> np.ndarray:
    """Estimate each sample's log depth twice, from two halves of the commonest of these rows."""
    ids = np.array(table.features, object)[rows]
    rows = rows[np.lexsort((ids, -count_present(table.values[rows])))][:_MOST_JUDGED]
    kind = "counts" if as_abundances(table.values[rows]).kind == "counts" else "continuous"
    one_group = np.zeros(len(table.samples), np.int64)
    return np.log(
        [fit_size_factors(take_features(table, rows[k::2]), kind, one_group) for k in (0, 1)]
    )


def _vary_apart(one: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether the ratio of two libraries' depths varies between samples.

    The estimates from both halves must agree on it, which the bloom of one taxon cannot cause.
    """
    (first_variance, covariance), (_, second_variance) = np.cov(one - other)
    if covariance < _LEAST_SPREAD**2:
        return False
    dof = one.shape[1] - 2
    unexplained = max(first_variance * second_variance - covariance**2, 1e-12)
    return bool(stdtr(dof, -covariance * np.sqrt(dof / unexplained)) < _LARGEST_P)


def _follow_depths(table: Table, rows: np.ndarray, totals: dict[str, np.ndarray]) -> np.ndarray:
    """Find, for features of no known kingdom, the library whose depth each follows best."""
    depths = np.log1p([reads / reads.mean() * 100 for reads in totals.values()])
    depths -= depths.mean(axis=1, keepdims=True)
    depths /= np.maximum(np.linalg.norm(depths, axis=1, keepdims=True), 1e-9)
    roots = table.values[rows]
    roots.data = np.sqrt(np.nan_to_num(roots.data))
    return (roots @ depths.T).argmax(axis=1)
