"""Bring the samples of each block to one size, in place of rarefying the whole table."""

import numpy as np
from scipy.sparse import csr_array

from ...method.adjust.composition import CONTINUOUS, MOST_COUNT, Abundances, size_factors
from ...method.blocks import Blocks
from ...tables.table import Table, flag_empty_samples, observed_sums
from .normalize import redraw_samples


def fit_sizes(table: Table, kind: str, groups: np.ndarray) -> np.ndarray:
    """An empty sample counts as far shallower than any other, and an absent one thins no other."""
    features, samples = (
        np.argsort(np.array(ids, object)) for ids in (table.features, table.samples)
    )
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


def level(table: Table, kind: str, factors: np.ndarray, blocks: Blocks, seed: int) -> csr_array:
    """Thin counts to their block's smallest size factor, or divide other values by their own."""
    if kind == CONTINUOUS:
        divided = table.values.copy()
        if np.fmax.reduce(divided.data, initial=0) > 1e290:
            factors = factors / factors.min()  # Lest a value overflow.
        divided.data /= factors[divided.indices]
        return divided
    smallest = np.minimum.reduceat(factors[blocks.order], blocks.bounds[:-1])
    shares = smallest[blocks.numbers()] / factors

    def thin(generator: np.random.Generator, counts: np.ndarray, sample: int) -> np.ndarray:
        drawn = generator.binomial(np.minimum(counts, MOST_COUNT).astype(np.int64), shares[sample])
        return np.where(counts > MOST_COUNT, counts * shares[sample], drawn)

    return redraw_samples(table, shares < 1, seed, thin)
