"""How a run tests its groups' whole networks, or why it does not."""

import math
from typing import NamedTuple

import numpy as np

from ...prepare.study import Study
from ...settings.schema import Config
from .design import Comparison
from .permutation import Relabeller
from .trend_network import EdgeRule

_FEWEST_PERMUTATIONS = 20  # With fewer, no p-value can reach 0.05.
_FEWEST_SAMPLES = 12  # To which the other groups could be cut.
_NETWORK_COST = 300_000  # Measuring a network takes as long as testing this many pairs.
# Permutations, and the most pairs that they may cost: a few minutes on one core, or an hour.
_AUTOMATIC = ((499, 10**9), (199, 3 * 10**9), (99, 3 * 10**10))


class PermutationPlan(NamedTuple):
    n_permutations: int
    why_none: str | None  # Why there are no permutations, unless the user asked for none.
    relabeller: Relabeller
    rule: EdgeRule
    order: np.ndarray  # The features sorted by id, so that no draw follows the file's order.
    n_features: int  # Those that vary in every group.
    n_pairs: int  # Among those features.


def plan_permutations(config: Config, study: Study, comparison: Comparison) -> PermutationPlan:
    assert comparison.relabeller
    correction = config.correction
    n_first, n_second = study.screen.sizes
    n_shared, n_own = int(comparison.shared.sum()), int(comparison.shared[:n_first].sum())
    n_pairs = n_own * (n_shared - n_own) if n_second else math.comb(n_shared, 2)
    count, why_none = _choose_count(
        config.compare.permutations, comparison.relabeller, n_pairs, len(comparison.labels)
    )
    families = study.families.among(comparison.shared)
    rule = EdgeRule(
        correction.method,
        correction.alpha,
        correction.direct,
        n_own if n_second else None,
        families,
    )
    screened = study.features[study.features.screened].reset_index()
    order = screened.sort_values(["table", "feature"]).index.to_numpy().copy()
    if study.families.labels:  # They must stay where they are, beside each other.
        order[study.families.starts[-1] :].sort()
    return PermutationPlan(count, why_none, comparison.relabeller, rule, order, n_shared, n_pairs)


def _choose_count(
    wanted: int | str, relabeller: Relabeller, n_pairs: int, n_groups: int
) -> tuple[int, str | None]:
    if wanted == 0:
        return 0, None
    if not n_pairs:
        return 0, "no pair of features varies in every group"
    if (n_each := len(relabeller.permute(0)[0])) < _FEWEST_SAMPLES:
        return 0, f"one group holds only as much as {n_each} independent samples do"
    if relabeller.log_n_permutations() < math.log(_FEWEST_PERMUTATIONS):
        return 0, "the subjects are too few to be dealt out to the groups in enough ways"
    if isinstance(wanted, int):
        return wanted, None
    for count, most in _AUTOMATIC:
        if count * n_groups * (n_pairs + _NETWORK_COST) <= most:
            return count, None
    return 0, "that would take hours; set compare.permutations: 99, or keep fewer features"
