"""Cut samples into blocks of like samples."""

import math
from collections.abc import Iterator

import numpy as np

from ..blocks import Blocks

_SMALLEST_SIZE = 5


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
