"""Cut samples into blocks of like samples."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_SMALLEST_SIZE = 5


class Blocks(NamedTuple):
    order: np.ndarray  # The samples, block by block.
    bounds: np.ndarray  # Where each block starts in `order`, and one past the last.

    @staticmethod
    def of_numbers(numbers: np.ndarray) -> "Blocks":
        """From each sample's block, counted from 0 without gaps."""
        sizes = np.bincount(numbers, minlength=1)
        return Blocks(np.argsort(numbers, kind="stable"), np.append(0, np.cumsum(sizes)))

    @staticmethod
    def single(n_samples: int) -> "Blocks":
        return Blocks(np.arange(n_samples), np.array([0, n_samples]))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.bounds)

    def numbers(self) -> np.ndarray:
        """Each sample's block."""
        numbers = np.empty(len(self.order), np.int64)
        numbers[self.order] = block_of_places(self.bounds)
        return numbers

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """Put the last axis in block order."""
        return values if len(self.bounds) == 2 else values.take(self.order, axis=-1)


def block_of_places(bounds: np.ndarray) -> np.ndarray:
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def make_blocks(groups: np.ndarray, gradients: np.ndarray) -> Blocks:
    """`groups` numbers each sample's group from 0, and `gradients` has a row for each gradient."""
    by_group = Blocks.of_numbers(groups)
    if not len(gradients):
        return by_group
    numbers, n_blocks = np.empty(len(groups), np.int64), 0
    for members in np.split(by_group.order, by_group.bounds[1:-1]):
        size = max(_SMALLEST_SIZE, math.floor(0.75 * math.sqrt(len(members)) / len(gradients) ** 2))
        for block in _cut(members, gradients, size):
            numbers[block], n_blocks = n_blocks, n_blocks + 1
    return Blocks.of_numbers(numbers)


def _cut(group: np.ndarray, gradients: np.ndarray, size: int) -> Iterator[np.ndarray]:
    waiting = [(group, 0)]
    while waiting:
        members, turn = waiting.pop()
        n_parts = len(members) // size
        in_turn = ((turn + step) % len(gradients) for step in range(len(gradients)))
        varying = (k for k in in_turn if len(np.unique(gradients[k, members])) > 1)
        along = next(varying, None) if n_parts >= 2 else None
        if along is None:
            yield members
            continue
        members = members[np.argsort(gradients[along, members], kind="stable")]
        values = gradients[along, members]
        gaps = np.flatnonzero(values[1:] > values[:-1]) + 1
        at = gaps[np.argmin(np.abs(gaps * n_parts - len(members) * (n_parts // 2)))]
        waiting += [(members[at:], along + 1), (members[:at], along + 1)]


def centre_in_blocks(rows: np.ndarray, observed: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Missing values are 0 before and after."""
    counts = np.add.reduceat(observed, bounds[:-1], axis=1, dtype=rows.dtype)
    means = np.add.reduceat(rows, bounds[:-1], axis=1) / np.maximum(counts, 1)
    return (rows - np.repeat(means, np.diff(bounds), axis=1)) * observed
