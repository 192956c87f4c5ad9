"""Blocks: the sets of similar samples within which features are compared."""

from typing import NamedTuple

import numpy as np


class Blocks(NamedTuple):
    """A partition of the samples. An array is in *block order* once it is indexed by `order`."""

    order: np.ndarray  # The samples, block by block.
    bounds: np.ndarray  # Where each block starts in `order`, and one past the last.

    @staticmethod
    def of_numbers(numbers: np.ndarray) -> "Blocks":
        """Make blocks from each sample's block number. The numbers count from 0, and skip none."""
        sizes = np.bincount(numbers, minlength=1)
        return Blocks(np.argsort(numbers, kind="stable"), np.append(0, np.cumsum(sizes)))

    @staticmethod
    def single(n_samples: int) -> "Blocks":
        return Blocks(np.arange(n_samples), np.array([0, n_samples]))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.bounds)

    def numbers(self) -> np.ndarray:
        """Return each sample's block number."""
        numbers = np.empty(len(self.order), np.int64)
        numbers[self.order] = block_of_places(self.bounds)
        return numbers

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """Put the last axis in block order."""
        return values if len(self.bounds) == 2 else values.take(self.order, axis=-1)


def block_of_places(bounds: np.ndarray) -> np.ndarray:
    """Return the block number of each position in block order."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
