"""How a run tests its groups' whole networks, or why it does not."""

import math
from typing import NamedTuple

import numpy as np

from ..kernel.trend_network import EdgeRule
from ..method.network.relabelling import Dealer
from ..prepare.steps import Prepared
from ..settings.schema import Config

_FEWEST_DEALS = 20  # With fewer, no p-value can reach 0.05.
_NETWORK_COST = 300_000  # Of measuring a network, in pairs.
# Permutations, and the most pairs that they may cost: a few minutes on one core, or an hour.
_AUTOMATIC = ((499, 10**9), (199, 3 * 10**9), (99, 3 * 10**10))


class PermutationPlan(NamedTuple):
    n_permutations: int
    why_none: str | None  # Unless the user asked for none.
    dealer: Dealer
    rule: EdgeRule
    order: np.ndarray  # Of the features, by id.
    n_features: int  # That vary in every group.
    n_pairs: int  # Of those.


def plan_permutations(config: Config, prepared: Prepared) -> PermutationPlan | None:
    """None unless the groups get networks."""
    comparison, correction = prepared.comparison, config.correction
    if not comparison or not comparison.dealer or comparison.shared is None:
        return None
    n_first, n_second = prepared.sizes
    n_shared, n_own = int(comparison.shared.sum()), int(comparison.shared[:n_first].sum())
    n_pairs = n_own * (n_shared - n_own) if n_second else math.comb(n_shared, 2)
    count, why_none = _choose_count(
        config.compare.permutations, comparison.dealer, n_pairs, len(comparison.groups)
    )
    rule = EdgeRule(
        correction.method, correction.alpha, correction.direct, n_own if n_second else None
    )
    screened = prepared.features[prepared.features.screened].reset_index()
    order = screened.sort_values(["table", "feature"]).index.to_numpy()
    return PermutationPlan(count, why_none, comparison.dealer, rule, order, n_shared, n_pairs)


def _choose_count(
    wanted: int | str, dealer: Dealer, n_pairs: int, n_groups: int
) -> tuple[int, str | None]:
    if wanted == 0:
        return 0, None
    if not n_pairs:
        return 0, "no pair of features varies in every group"
    if dealer.log_n_deals() < math.log(_FEWEST_DEALS):
        return 0, "the subjects are too few to be dealt out to the groups in enough ways"
    if isinstance(wanted, int):
        return wanted, None
    for count, most in _AUTOMATIC:
        if count * n_groups * (n_pairs + _NETWORK_COST) <= most:
            return count, None
    return 0, "that would take hours; set compare.permutations: 99, or keep fewer features"
