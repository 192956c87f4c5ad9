"""Even out sequencing depth."""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from ...errors import InputError
from ...tables.table import Table, describe_entry, holds_counts, observed_sums

_UNEVEN = 1.1
_FEW_FEATURES = 20
_MOST_READS = 10**9 - 1  # NumPy's limit for hypergeometric draws.


@dataclass
class Normalized:
    values: csr_array  # Still with every sample.
    method: str
    rarefy_depth: int | None = None
    unusable: dict[str, np.ndarray] = field(default_factory=dict)  # Samples, by reason.
    warnings: list[str] = field(default_factory=list)


def normalize(
    table: Table, method: str, depth: int | str, seed: int, setting: str, is_scored: bool
) -> Normalized:
    """Normalise by each sample's total over all features.

    `setting` is the key that chose how, and `is_scored` says that composition is adjusted for.
    """
    totals = observed_sums(table.values, axis=0)
    positive = totals[totals > 0]
    is_counts = holds_counts(table.values)
    is_uneven = is_counts and positive.size > 0 and positive.max() > _UNEVEN * positive.min()
    if method == "auto":
        method = "rarefy" if is_uneven else "none"
    result = Normalized(table.values, method)
    if method != "rarefy" and is_uneven and table.values.nnz < np.prod(table.values.shape):
        remedy = f"Set {setting}: auto" + " and adjust.composition: true" * (not is_scored)
        result.warnings.append(
            f"Sample totals run from {positive.min():,.0f} to {positive.max():,.0f}. Deeper "
            f"samples detect more rare taxa, so as {setting} is {method}, independent taxa can "
            f"look dependent. {remedy} to prevent that."
        )
    if method == "none":
        return result

    _require_abundances(table, method, setting)
    result.unusable["their total is zero"] = totals == 0
    if len(table.features) < _FEW_FEATURES:
        result.warnings.append(
            f"With only {len(table.features)} features, a fixed total by itself makes them "
            f"dependent. Give the whole table, and narrow it with prepare.top_features. "
            f"Measurements that are no shares of a whole need no normalising ({setting})."
        )
    if method == "relative":
        if totals.max() == sys.float_info.max:
            raise InputError(
                f"A sample's total is too large for a number, so {setting}: relative cannot "
                "apply. Divide the table by a constant."
            )
        result.values = table.values.copy()
        with np.errstate(invalid="ignore"):
            result.values.data /= totals[result.values.indices]
    elif positive.size:
        if positive.max() > _MOST_READS:
            raise InputError(
                f"A sample's total is {positive.max():,.0f}, and rarefying takes at most "
                f"{_MOST_READS:,}. Set adjust.composition: true, which levels samples instead."
            )
        reads = _automatic_depth(positive) if depth == "auto" else int(depth)
        result.values, result.rarefy_depth = _rarefy(table, totals >= reads, reads, seed), reads
        result.unusable[f"fewer than {reads:,} reads (prepare.rarefy_depth)"] = totals < reads
    return result


def _require_abundances(table: Table, method: str, setting: str) -> None:
    data = table.values.data
    wrong = np.flatnonzero((data < 0) | ((np.floor(data) < data) & (method == "rarefy")))
    if wrong.size:
        value = float(data[wrong[0]])
        problem = "negative" if value < 0 else "not a whole count"
        remedy = f"leave {setting} at auto" + " and set adjust.composition: true" * (value > 0)
        place = describe_entry(table.values, table.features, table.samples, wrong[0])
        raise InputError(
            f"Cannot apply {setting}: {method}. The value {value:g} of {place} "
            f"is {problem}. Give raw counts, or {remedy}."
        )


def _automatic_depth(totals: np.ndarray) -> int:
    """The largest depth that keeps 90% of the samples with at least a tenth of the median."""
    usable = np.sort(totals[10 * totals >= np.median(totals)])
    return int(usable[len(usable) // 10])


def _rarefy(table: Table, is_deep: np.ndarray, reads: int, seed: int) -> csr_array:
    def draw(generator: np.random.Generator, counts: np.ndarray, sample: int) -> np.ndarray:
        return generator.multivariate_hypergeometric(counts.astype(np.int64), reads)

    return redraw_samples(table, is_deep, seed, draw)


def redraw_samples(
    table: Table,
    chosen: np.ndarray,
    seed: int,
    draw: Callable[[np.random.Generator, np.ndarray, int], np.ndarray],
) -> csr_array:
    """Draws follow ids, not positions, so the order of a file's rows and columns is immaterial."""
    by_id = np.argsort(np.array(table.features, dtype=object))
    columns = table.values[by_id].tocsc()
    columns.sort_indices()
    for sample in np.flatnonzero(chosen).tolist():
        counts = columns.data[columns.indptr[sample] : columns.indptr[sample + 1]]
        observed = ~np.isnan(counts)
        name = hashlib.sha256(table.samples[sample].encode()).digest()
        generator = np.random.default_rng([seed, int.from_bytes(name[:16])])
        counts[observed] = draw(generator, counts[observed], sample)
    columns.eliminate_zeros()
    return columns.tocsr()[np.argsort(by_id)]
