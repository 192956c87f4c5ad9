"""Even out one table's sequencing depth: by rarefying, by shares, or by thinning within blocks."""

import hashlib
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...errors import InputError
from ...method.adjust.composition import CONTINUOUS, MOST_COUNT, Abundances, size_factors
from ...method.blocks import Blocks
from ...summary import Normalization
from ...tables.table import Table, describe_entry, flag_empty_samples, holds_counts, observed_sums

_UNEVEN = 1.1  # Depths are uneven if the largest total is over this multiple of the smallest.
_FEW_FEATURES = 20
_MOST_READS = 10**9 - 1  # NumPy's limit for hypergeometric draws.


class EvenTable(NamedTuple):
    """A table's values once their depth is evened out, still with every sample."""

    values: csr_array
    method: Normalization
    totals: np.ndarray  # Of each sample, as they were before.
    warnings: list[str]


def are_uneven(totals: np.ndarray) -> bool:
    """Tell whether the samples' depths differ enough to be evened out."""
    positive = totals[totals > 0]
    return bool(positive.size and positive.max() > _UNEVEN * positive.min())


def normalize(
    table: Table, method: str, depth: int | str, seed: int, setting: str, adjusts_composition: bool
) -> EvenTable:
    """Normalise by each sample's total over all features. `setting` is the one that chose how."""
    totals = observed_sums(table.values, axis=0)
    positive = totals[totals > 0]
    is_uneven = holds_counts(table.values) and are_uneven(totals)
    if method == "auto":
        method = "rarefy" if is_uneven else "none"
    warnings = []
    has_zeros = table.values.nnz < np.prod(table.values.shape)
    if method != "rarefy" and is_uneven and has_zeros:
        remedy = f"Set {setting}: auto"
        if not adjusts_composition:
            remedy += " and adjust.composition: true"
        warnings.append(
            f"Sample totals run from {positive.min():,.0f} to {positive.max():,.0f}. Deeper "
            f"samples detect more rare taxa, so as {setting} is {method}, independent taxa can "
            f"look dependent. {remedy} to prevent that."
        )
    if method != "none":
        _require_abundances(table, method, setting)
        if len(table.features) < _FEW_FEATURES:
            warnings.append(
                f"With only {len(table.features)} features, a fixed total by itself makes them "
                f"dependent. Give the whole table, and narrow it with prepare.top_features. "
                f"Measurements that are no shares of a whole need no normalising ({setting})."
            )

    values = table.values
    reads = None
    if method == "relative":
        values = _divide_by_totals(values, totals, setting)
    elif method == "rarefy" and positive.size:
        reads = _automatic_depth(positive) if depth == "auto" else int(depth)
        values = _rarefy(table, totals, reads, seed)
    return EvenTable(values, {"method": method, "rarefy_depth": reads}, totals, warnings)


def _divide_by_totals(values: csr_array, totals: np.ndarray, setting: str) -> csr_array:
    if totals.max() == sys.float_info.max:
        raise InputError(
            f"A sample's total is too large for a number, so {setting}: relative cannot "
            "apply. Divide the table by a constant."
        )
    shares = values.copy()
    with np.errstate(invalid="ignore"):
        shares.data /= totals[shares.indices]
    return shares


def _require_abundances(table: Table, method: str, setting: str) -> None:
    data = table.values.data
    wrong = np.flatnonzero((data < 0) | ((np.floor(data) < data) & (method == "rarefy")))
    if wrong.size:
        value = float(data[wrong[0]])
        problem = "negative" if value < 0 else "not a whole count"
        remedy = f"leave {setting} at auto"
        if value > 0:
            remedy += " and set adjust.composition: true"
        place = describe_entry(table.values, table.features, table.samples, wrong[0])
        raise InputError(
            f"Cannot apply {setting}: {method}. The value {value:g} of {place} "
            f"is {problem}. Give raw counts, or {remedy}."
        )


def _automatic_depth(totals: np.ndarray) -> int:
    """Choose the largest depth that keeps 90% of the samples with a tenth of the median or more."""
    usable = np.sort(totals[10 * totals >= np.median(totals)])
    return int(usable[len(usable) // 10])


def _rarefy(table: Table, totals: np.ndarray, reads: int, seed: int) -> csr_array:
    """Draw so many reads without replacement, from each sample that has them."""
    if totals.max() > _MOST_READS:
        raise InputError(
            f"A sample's total is {totals.max():,.0f}, and rarefying takes at most "
            f"{_MOST_READS:,}. Set adjust.composition: true, which levels samples instead."
        )

    def draw(generator: np.random.Generator, counts: np.ndarray, sample: int) -> np.ndarray:
        return generator.multivariate_hypergeometric(counts.astype(np.int64), reads)

    return _redraw_samples(table, totals >= reads, seed, draw)


def _redraw_samples(
    table: Table,
    is_chosen: np.ndarray,
    seed: int,
    draw: Callable[[np.random.Generator, np.ndarray, int], np.ndarray],
) -> csr_array:
    """Replace the chosen samples' counts by random draws.

    Each draw is seeded by its sample's id, so the order of the file changes nothing.
    """
    by_id = np.argsort(np.array(table.features, dtype=object))
    columns = table.values[by_id].tocsc()
    columns.sort_indices()
    has_missing = np.isnan(columns.data).any()
    for sample in np.flatnonzero(is_chosen).tolist():
        counts = columns.data[columns.indptr[sample] : columns.indptr[sample + 1]]
        observed = ~np.isnan(counts) if has_missing else slice(None)
        name = hashlib.sha256(table.samples[sample].encode()).digest()
        generator = np.random.default_rng([seed, int.from_bytes(name[:16])])
        counts[observed] = draw(generator, counts[observed], sample)
    columns.eliminate_zeros()
    return columns.tocsr()[np.argsort(by_id)]


def fit_size_factors(table: Table, kind: str, groups: np.ndarray) -> np.ndarray:
    """Estimate each sample's size factor, which is its depth relative to others of its group.

    A sample without reads counts as far shallower than any other. One whose values are all missing
    counts as the deepest, so that no other is thinned on its account.
    """
    features = np.argsort(np.array(table.features, object))
    samples = np.argsort(np.array(table.samples, object))
    samples = samples[observed_sums(table.values, axis=0)[samples] > 0]
    if not len(samples):
        return np.ones(len(groups))
    by_id = table.values[features][:, samples]  # So that sums do not follow the order of the file.
    by_id.sort_indices()
    fitted = size_factors(Abundances(kind, by_id), Blocks.of_numbers(groups[samples]))
    factors = np.full(len(groups), fitted.min() / 100)
    factors[flag_empty_samples(table.values)] = fitted.max()
    factors[samples] = fitted
    return factors


def level_blocks(
    table: Table, kind: str, factors: np.ndarray, blocks: Blocks, seed: int
) -> csr_array:
    """Thin counts to their block's smallest size factor. Divide other values by their factor."""
    if kind == CONTINUOUS:
        divided = table.values.copy()
        if np.fmax.reduce(divided.data, initial=0) > 1e290:
            factors = factors / factors.min()  # So that no value overflows.
        divided.data /= factors[divided.indices]
        return divided
    smallest = np.minimum.reduceat(factors[blocks.order], blocks.bounds[:-1])
    shares = smallest[blocks.numbers()] / factors
    has_huge_counts = (table.values.data > MOST_COUNT).any()

    def thin(generator: np.random.Generator, counts: np.ndarray, sample: int) -> np.ndarray:
        if not has_huge_counts:
            return generator.binomial(counts.astype(np.int64), shares[sample])
        drawn = generator.binomial(np.minimum(counts, MOST_COUNT).astype(np.int64), shares[sample])
        return np.where(counts > MOST_COUNT, counts * shares[sample], drawn)

    return _redraw_samples(table, shares < 1, seed, thin)
