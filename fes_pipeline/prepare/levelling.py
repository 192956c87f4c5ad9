"""Bring the samples of each block to one size, in place of rarefying the whole table."""

import numpy as np
from scipy.sparse import csr_array

from ..method.adjust.composition import CONTINUOUS, Abundances
from ..method.adjust.size_factors import MOST_COUNT, size_factors
from ..method.blocks import Blocks
from ..tables.table import Table
from .normalize import redraw_samples


def level(table: Table, kind: str, groups: np.ndarray, blocks: Blocks, seed: int) -> csr_array:
    """Thin counts to their block's smallest size factor, or divide other values by their own."""
    features, samples = (
        np.argsort(np.array(ids, object)) for ids in (table.features, table.samples)
    )
    by_id = table.values[features][:, samples]  # So that sums do not follow the order of the file.
    by_id.sort_indices()
    factors = np.empty(len(samples))
    factors[samples] = size_factors(Abundances(kind, by_id), Blocks.of_numbers(groups[samples]))
    if kind == CONTINUOUS:
        divided = table.values.copy()
        if np.fmax.reduce(divided.data, initial=0) > 1e290:
            factors /= factors.min()  # Lest a value overflow.
        divided.data /= factors[divided.indices]
        return divided
    smallest = np.minimum.reduceat(factors[blocks.order], blocks.bounds[:-1])
    shares = smallest[blocks.numbers()] / factors

    def thin(generator: np.random.Generator, counts: np.ndarray, sample: int) -> np.ndarray:
        drawn = generator.binomial(np.minimum(counts, MOST_COUNT).astype(np.int64), shares[sample])
        return np.where(counts > MOST_COUNT, counts * shares[sample], drawn)

    return redraw_samples(table, shares < 1, seed, thin)
