"""Sample a table's features to see what moves them, and warn if depth or composition does."""

import numpy as np
from scipy.sparse import csr_array

from ..method.adjust.composition import FEWEST_FEATURES
from ..method.adjust.confounding import Probe, find_common_factor, unit_ranks
from ..method.adjust.scores import Scores
from ..method.blocks import Blocks
from ..method.scan.rules import Rules
from ..tables.table import Table, count_present

_MOST_PROBED = 300
_MOST_PROBED_VALUES = 2**21
_FEWEST_EDGES = 5  # With fewer expected false edges there is no warning.
_SCAN_EFFICIENCY = 0.85  # How well the scan alone detects a trend, relative to the trend test.


def thin_out_rows(candidates: np.ndarray, n_samples: int) -> np.ndarray:
    """Choose enough of these rows to judge a table by, evenly spread."""
    most = int(np.clip(_MOST_PROBED_VALUES // n_samples, FEWEST_FEATURES, _MOST_PROBED))
    return candidates[np.linspace(0, len(candidates) - 1, min(most, len(candidates))).astype(int)]


def warn_of_composition(
    values: np.ndarray, partners: np.ndarray | None, blocks: Blocks, n_pairs: int, trend: bool
) -> str | None:
    """Word the evidence, if one factor moves most rows of `values` enough to make edges.

    `partners` are the rows of a second table, if only pairs across the two are tested.
    """
    dof = max(values.shape[1] - len(blocks.sizes), 1)
    others = None if partners is None else unit_ranks(partners, blocks)
    # Signs are tried too: among shares, depth shows in which taxa are present, not in their values.
    factor = max(
        (
            find_common_factor(
                unit_ranks(view, blocks),
                others,
                dof,
                n_pairs,
                1 if trend else _SCAN_EFFICIENCY,
            )
            for view in (values, np.sign(values))
        ),
        key=lambda factor: factor.edges,
    )
    if factor.edges < _FEWEST_EDGES:
        return None
    return (
        "Depth or composition is likely to be making edges. Most features rise and fall with "
        f"the rest of their sample (median correlation {factor.correlation:.2f}), which alone "
        f"would give roughly {float(f'{factor.edges:.1g}'):,.0f} edges."
    )


def warn_of_table_composition(
    table: Table, screened: list[csr_array], blocks: Blocks, rules: Rules
) -> list[str]:
    """Warn of composition in a run. `screened` has the tested rows of one table, or of two."""
    n_first, n_samples = screened[0].shape
    n_pairs = n_first * (screened[1].shape[0] if screened[1:] else (n_first - 1) / 2)
    # A few chosen features may truly move together, so in that case the whole table is judged.
    first = screened[0]
    if n_first < FEWEST_FEATURES:
        first = table.values[np.flatnonzero(count_present(table.values) >= rules.min_margin)]
    values, *partners = (
        some[thin_out_rows(np.arange(some.shape[0]), n_samples)].toarray()
        for some in (first, *screened[1:])
    )
    evidence = warn_of_composition(
        values, partners[0] if partners else None, blocks, int(n_pairs), rules.trend
    )
    remedy = "Set adjust.composition: true to compare only like samples."
    return [f"{evidence} {remedy}"] if evidence else []


def _choose_commonest(values: csr_array) -> np.ndarray:
    commonest = np.argsort(-np.diff(values.indptr), kind="stable")[:_MOST_PROBED]
    return thin_out_rows(commonest, values.shape[1])


def make_probe(values: csr_array, blocks: Blocks, scores: Scores | None) -> Probe:
    """Take the commonest features as the run tests them, to see which metadata they follow."""
    rows = _choose_commonest(values)
    if scores and scores.are_tested:
        return Probe.of(scores.select(rows).with_nan(), scores.strata.numbers())
    return Probe(unit_ranks(values[rows].toarray(), blocks), blocks.numbers())
