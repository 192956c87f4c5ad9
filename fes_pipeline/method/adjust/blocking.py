"""Cut samples into blocks of like samples."""

import math
from collections.abc import Iterator

import numpy as np

from ..blocks import Blocks, centre_in_blocks
from .design import Design
from .posterior import rank_scores

_SMALLEST_SIZE = 5
_MOST_LEFT = 0.1  # Of a gradient's variance.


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


def holds_design(blocks: Blocks, design: Design) -> bool:
    """They must be narrow along every gradient, against the groups that they divide."""
    if design.is_crossed or design.has_series():
        return False
    return bool(np.all(share_left(blocks, design) <= _MOST_LEFT))


def share_left(blocks: Blocks, design: Design) -> np.ndarray:
    """For each gradient, the share of its variance within groups that is also within blocks."""

    def within(some: Blocks) -> np.ndarray:
        places = some.arrange(rank_scores(design.gradients))
        return (centre_in_blocks(places, np.ones(places.shape, bool), some.bounds) ** 2).sum(axis=1)

    if not len(design.gradients):
        return np.empty(0)
    return within(blocks) / np.maximum(within(Blocks.of_numbers(design.cells)), 1e-9)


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
