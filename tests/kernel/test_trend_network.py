"""The networks of permuted groups, for which most pairs are spared their test."""

import numpy as np
import pytest
from scipy.special import ndtri_exp

from fes_pipeline.analyses.comparison.trend_network import EdgeRule, find_trend_network
from fes_pipeline.kernel.correlations import ScorePanel, correlate_scores, multiply_scores
from fes_pipeline.kernel.trend_bounds import bound_deviates
from fes_pipeline.method.adjust.scores import MISSING, Scores, ScoreUse, as_whole_numbers
from fes_pipeline.method.blocks import Blocks
from fes_pipeline.method.correction import adjust_each
from fes_pipeline.method.families import Families


def awkward_scores(seed, n_samples, n_features=300):
    """Flat, skewed, two-valued and constant features, with links of every strength."""
    rng = np.random.default_rng([seed, n_samples])
    z = rng.normal(size=(n_features, n_samples))
    z[::2] += rng.normal(0, 1.5, (n_features // 2, 1)) * z[1::2]
    cuts = rng.normal(size=(n_features, 1))
    kinds = rng.integers(6, size=(n_features, 1))
    values = np.choose(kinds, [z, np.tanh(z), np.exp(z), z > cuts, np.maximum(z, cuts), z**3])
    whole = as_whole_numbers(values - values.mean(axis=1, keepdims=True))
    return Scores(whole, Blocks.single(n_samples), 2, ScoreUse.TREND)


def every_trend(scores):
    panel = ScorePanel.of(scores)
    return correlate_scores(panel, panel, 0, has_trend=True).log10_p


@pytest.mark.parametrize("n_samples", [6, 12, 30, 200, 2000])
def test_no_deviate_is_above_its_upper_bound(n_samples):
    scores = awkward_scores(0, n_samples)
    panel = ScorePanel.of(scores)
    log10_p = every_trend(scores)
    statistics = multiply_scores(panel, panel) * panel.shrinkage
    upper_bounds = bound_deviates(statistics, panel.sums, panel.sums, n_samples, 0)
    assert (np.isnan(upper_bounds) == np.isnan(log10_p)).all()
    deviates = -ndtri_exp(log10_p * np.log(10) - np.log(2))
    assert 0 <= np.nanmin(upper_bounds - deviates) < 0.2
    assert np.nanmedian(upper_bounds - deviates) < 1  # Or it would spare few pairs.


@pytest.mark.parametrize("method", ["bh", "by", "holm", "sidak", "bonferroni"])
@pytest.mark.parametrize(("n_samples", "alpha"), [(30, 0.05), (20, 0.9), (300, 1e-6)])
@pytest.mark.parametrize("has_missing", [False, True])
def test_the_network_is_that_of_testing_every_pair(method, n_samples, alpha, has_missing):
    scores = awkward_scores(1, n_samples)
    families = Families((0, 280))
    if has_missing:
        scores.values[280:, :3] = MISSING
    log10_p = every_trend(scores)
    a, b = np.nonzero(~np.isnan(log10_p))
    adjusted = np.ones(len(a))
    for in_family, n_tests in families.split(a, b, families.count_pairs(a, b), method):
        adjusted[in_family] = adjust_each(log10_p[a[in_family], b[in_family]], method, n_tests)
    a, b = a[adjusted <= alpha], b[adjusted <= alpha]
    found = find_trend_network(scores, EdgeRule(method, alpha, False, None, families))
    assert [found.numbers[end].tolist() for end in (found.a, found.b)] == [a.tolist(), b.tolist()]
    assert found.weights == pytest.approx(-log10_p[a, b], rel=1e-9) and len(a) > 0
