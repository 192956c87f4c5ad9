"""Cut the samples into blocks: sets that share their group and have similar gradient values."""

import math
from collections.abc import Iterator

import numpy as np

from ..blocks import Blocks, centre_in_blocks
from .design import Design
from .posterior import rank_scores

_SMALLEST_SIZE = 5  # Of the blocks that cutting aims at, in samples.
_SIZE_FACTOR = 0.75  # With d gradients, a group of m samples aims at blocks of this × √m / d².
_MOST_SHARE_LEFT = 0.1  # Blocks control a gradient if they leave at most this much of its variance.


def make_blocks(groups: np.ndarray, gradients: np.ndarray) -> Blocks:
    """Cut each group of samples into blocks along the gradients.

    `groups` numbers each sample's group from 0, and `gradients` has a row for each gradient.
    """
    by_group = Blocks.of_numbers(groups)
    if not len(gradients):
        return by_group
    numbers = np.empty(len(groups), np.int64)
    n_blocks = 0
    for members in np.split(by_group.order, by_group.bounds[1:-1]):
        ideal_size = _SIZE_FACTOR * math.sqrt(len(members)) / len(gradients) ** 2
        size = max(_SMALLEST_SIZE, math.floor(ideal_size))
        for block in _cut(members, gradients, size):
            numbers[block] = n_blocks
            n_blocks += 1
    return Blocks.of_numbers(numbers)


def holds_design(blocks: Blocks, design: Design) -> bool:
    """Tell whether comparing samples within these blocks is enough to adjust for the design.

    Blocks cannot adjust for additive effects or time series, and must be narrow along every
    gradient.
    """
    if design.is_crossed or design.has_series():
        return False
    return bool(np.all(share_left(blocks, design) <= _MOST_SHARE_LEFT))


def share_left(blocks: Blocks, design: Design) -> np.ndarray:
    """Return the share of each gradient's within-group variance that remains within blocks."""

    def sum_of_squares_within(partition: Blocks) -> np.ndarray:
        scores = partition.arrange(rank_scores(design.gradients))
        centred = centre_in_blocks(scores, np.ones(scores.shape, bool), partition.bounds)
        return (centred**2).sum(axis=1)

    if not len(design.gradients):
        return np.empty(0)
    return sum_of_squares_within(blocks) / np.maximum(
        sum_of_squares_within(Blocks.of_numbers(design.cells)), 1e-9
    )


def _cut(group: np.ndarray, gradients: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Yield a group's blocks, by cutting it in two along each gradient in turn."""
    waiting = [(group, 0)]
    while waiting:
        members, turn = waiting.pop()
        n_parts = len(members) // size
        in_turn = ((turn + step) % len(gradients) for step in range(len(gradients)))
        varying = (k for k in in_turn if len(np.unique(gradients[k, members])) > 1)
        gradient = next(varying, None) if n_parts >= 2 else None
        if gradient is None:
            yield members
            continue
        members = members[np.argsort(gradients[gradient, members], kind="stable")]
        values = gradients[gradient, members]
        possible_cuts = (
            np.flatnonzero(values[1:] > values[:-1]) + 1
        )  # A cut never separates tied values.
        cut = possible_cuts[
            np.argmin(np.abs(possible_cuts * n_parts - len(members) * (n_parts // 2)))
        ]
        waiting += [(members[cut:], gradient + 1), (members[:cut], gradient + 1)]
