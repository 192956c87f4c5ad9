"""The samples of groups that are compared with each other."""

from typing import NamedTuple

import numpy as np

from .blocks import Blocks, block_of_places

FEWEST_SAMPLES = 15  # In each group.


class ComparedGroups(NamedTuple):
    """The samples of each compared group, in block order. No block lies in two groups."""

    samples: tuple[np.ndarray, ...]
    bounds: tuple[np.ndarray, ...]  # For each group, where its blocks start.
    subjects: np.ndarray | None  # By sample, if subjects are the units of the test.
    n_terms: tuple[int, ...]  # For each group, the terms regressed out of its scores.

    @staticmethod
    def of(
        group_of_sample: np.ndarray, blocks: Blocks, subjects: np.ndarray | None = None
    ) -> "ComparedGroups":
        """Sort the samples into groups.

        One that is alone in its block adds nothing, and is left out.
        """
        first_samples = blocks.order[blocks.bounds[:-1]]
        numbers = block_of_places(blocks.bounds)
        in_groups = [
            (group_of_sample[first_samples] == group) & (blocks.sizes > 1)
            for group in range(group_of_sample.max() + 1)
        ]
        samples = tuple(blocks.order[in_group[numbers]] for in_group in in_groups)
        bounds = tuple(np.append(0, np.cumsum(blocks.sizes[in_group])) for in_group in in_groups)
        return ComparedGroups(samples, bounds, subjects, (0,) * len(in_groups))

    @property
    def n_paired(self) -> int:
        """Count the subjects of a paired test, or return 0 if the test is not paired."""
        if self.subjects is None:
            return 0
        return count_paired([self.subjects[samples] for samples in self.samples])


def count_paired(subjects: list[np.ndarray]) -> int:
    """Count the subjects in several groups if they have most of the samples, or else return 0."""
    if not subjects or not len(subjects[0]):
        return 0
    is_shared = np.bincount(np.concatenate(list(map(np.unique, subjects)))) > 1
    return int(is_shared.sum()) if is_shared[np.concatenate(subjects)].mean() > 0.5 else 0
