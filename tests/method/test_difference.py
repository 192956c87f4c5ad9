"""The test for a difference between two groups, against its definition."""

import numpy as np
import pytest
from scipy import stats

from fes_pipeline.analyses.comparison.statistics import (
    Differences,
    adjust_differences,
    compare_pairs,
    score_panel,
)
from fes_pipeline.method.blocks import Blocks
from fes_pipeline.method.groups import ComparedGroups


def compare_all(values, groups, blocks=None):
    blocks = Blocks.of_numbers(groups if blocks is None else blocks)
    scores = score_panel(values, 0, ComparedGroups.of(groups, blocks), 10)
    a, b = np.triu_indices(len(values), 1)
    return compare_pairs(scores, a, scores, b)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_near_the_permutation_test_of_the_influences(seed):
    rng = np.random.default_rng(seed)
    groups = np.arange(200) % 2
    x, noise = rng.normal(size=(2, 200))
    values = np.array([x, np.where(groups, 0.1, 0.45) * x + noise]).round(1)
    first, second, log10_p = compare_all(values, groups)[:, 0]
    u, v = np.hstack(
        [stats.zscore(stats.rankdata(values[:, groups == k], axis=1), axis=1) for k in (0, 1)]
    )
    assert [first, second] == pytest.approx(
        [stats.spearmanr(*values[:, groups == k])[0] for k in (0, 1)], abs=1e-6
    )
    influences = u * v - (first + second) / 4 * (u * u + v * v)
    shuffled = rng.permuted(np.tile(influences, (60_000, 1)), axis=1)
    permuted = np.mean(
        np.abs(shuffled[:, :100].mean(axis=1) - shuffled[:, 100:].mean(axis=1))
        >= abs(first - second)
    )
    assert 0.75 * permuted <= 10**log10_p <= 2 * permuted + 1e-4


@pytest.mark.parametrize(
    "case", ["strong", "rare in the small group", "pairs of samples", "missing"]
)
def test_equal_correlations_give_valid_p_values(case):
    rng = np.random.default_rng(0)
    groups = (np.arange(460) < 60).astype(int)
    values = rng.normal(size=(300, 460))
    blocks = None
    if case == "strong":
        values += 2 * rng.normal(size=460)
    elif case == "rare in the small group":
        values *= rng.random(values.shape) < np.where(groups, 0.22, 0.04)
        values = np.abs(values)
    elif case == "pairs of samples":
        blocks = np.arange(460) // 2
        values += 3 * rng.normal(size=(300, 230))[:, blocks]
    else:
        values[rng.random(values.shape) < 0.3] = np.nan
    p = 10 ** compare_all(values, groups, blocks)[2]
    p = p[~np.isnan(p)]
    assert len(p) > 20_000 and np.mean(p <= 0.05) > 0.002
    assert all(np.mean(p <= level) <= 1.3 * level for level in (0.05, 0.01, 0.001))


def test_missing_values_in_one_group_do_not_weaken_its_correlations_in_small_blocks():
    rng = np.random.default_rng(0)
    groups = (np.arange(400) < 200).astype(int)
    values = rng.normal(size=(100, 400)) + 2 * rng.normal(size=400)
    values[rng.random(values.shape) < 0.4 * groups] = np.nan
    first, second, log10_p = compare_all(values, groups, np.arange(400) // 4)
    assert abs(np.mean(first - second)) < 0.03 and np.mean(log10_p <= -2) <= 0.013


def test_a_feature_that_is_rare_in_one_group_is_not_tested():
    values = np.random.default_rng(0).random((2, 100))
    groups = np.arange(100) % 2
    values[0, 19::2] = 0
    assert np.isnan(compare_all(values, groups)[2, 0])


def test_the_correction_is_weighted_benjamini_hochberg_over_all_pairs():
    p = np.random.default_rng(0).random(1000) ** np.repeat([40, 1], [50, 950])
    is_edge = np.arange(1000) % 10 == 0
    kept = (np.arange(1000) % 10 == 0) | (p <= 0.05)
    expected = np.maximum(
        stats.false_discovery_control(np.minimum(p / np.where(is_edge, 5, 5 / 9), 1)), p
    )
    found = Differences(p, p, p, np.log10(p), is_edge).select(kept)
    adjusted = adjust_differences(found, 1000, "bh")
    passing = expected[kept] <= 0.05
    assert adjusted[passing] == pytest.approx(expected[kept][passing])
    assert (adjusted <= 0.05).sum() == (expected <= 0.05).sum() > 20
