"""The trend test, against permutation."""

import numpy as np
import pandas as pd
import pytest
import twin_blocks
from scipy.stats import spearmanr

from fes_pipeline import InputError, screen
from fes_pipeline.method.trend.statistic import cumulant_weights


@pytest.mark.parametrize("n", range(2, 8))
def test_cumulants_equal_those_of_all_permutations(n):
    u, v = np.random.default_rng(n).exponential(size=(2, n))
    u = u - u.mean()
    v = v - v.mean()
    (x2, x3, x4), (y2, y3, y4) = ([np.sum(z**power) for power in (2, 3, 4)] for z in (u, v))
    w = cumulant_weights(float(n))
    fourth = w[2] * x4 * y4 + w[3] * (x4 * y2**2 + x2**2 * y4) + w[4] * (x2 * y2) ** 2
    expected = twin_blocks.cumulants_by_enumeration(u, v)
    assert (w[0] * x2 * y2, w[1] * x3 * y3, fourth) == pytest.approx(expected, abs=1e-10)


@pytest.mark.filterwarnings("ignore:Every sample has the same 'groups'")
@pytest.mark.parametrize(
    ("n", "block_size", "zeros"), [(14, 14, 0), (40, 40, 0.5), (60, 3, 0), (120, 30, 0.8)]
)
def test_p_values_are_near_those_of_permutation(n, block_size, zeros):
    rng = np.random.default_rng(n)
    groups = np.arange(n) // block_size
    values = rng.normal(size=(n, 8)) + 0.7 * rng.normal(size=(n, 1)) * [1, 1, 1, 1, 1, 1, -1, -1]
    frame = pd.DataFrame(np.maximum(values, np.quantile(values, zeros, axis=0))).add_prefix("f")
    frame.iloc[:2, 0] = np.nan
    pairs = screen(frame, groups=groups, trend=True).query("-2.7 < log10_p_trend < -0.7")
    assert len(pairs) >= 8
    for row in pairs[:8].itertuples():
        x, y = frame[row.feature_a].to_numpy(), frame[row.feature_b].to_numpy()
        expected = twin_blocks.permutation_p(x, y, groups, 60_000, rng)
        assert 1 / 1.5 < 10**row.log10_p_trend / expected < 1.5


def test_the_tail_holds_for_rare_taxa_where_spearmans_fails():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.poisson(3, (600, 1200)) * (rng.random((600, 1200)) < 0.03))
    pairs = screen(frame, trend=True)
    by_t = spearmanr(frame).pvalue[np.triu_indices(1200, 1)]
    for alpha in (0.05, 1e-2, 1e-3, 1e-4):
        assert (pairs.p_value <= alpha).mean() <= 1.3 * alpha
    assert (by_t <= 1e-4).mean() > 10e-4


def test_the_two_tests_share_the_error_rate():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(100, 12)) + rng.normal(size=(100, 1)) / 2)
    frame.iloc[20:, 0] = np.nan
    pairs = screen(frame, trend=True)
    plain = screen(frame)
    alone = pairs[pairs.feature_a == "0"]
    both = pairs[pairs.feature_a != "0"]
    assert len(alone) == 11 and (alone.log10_p == alone.log10_p_trend).all()
    assert alone[["log10_p_scan", "level_a", "cell_b", "log_odds_ratio"]].isna().all(axis=None)
    assert both.log10_p_scan.tolist() == plain.log10_p.tolist()
    expected = np.minimum(1, np.minimum(10**both.log10_p_trend / 0.8, 10**both.log10_p_scan / 0.2))
    np.testing.assert_allclose(both.p_value, expected, rtol=1e-12)


def test_twelve_samples_are_enough():
    frame = pd.DataFrame({"x": np.arange(12), "y": np.arange(12) ** 2, "flat": [0] * 11 + [1]})
    (row,) = screen(frame, trend=True).itertuples()
    assert row.significant and row.p_value >= 1 / np.prod(np.arange(1.0, 13))
    with pytest.raises(InputError, match=r"Too few samples \(12\).*scan.trend"):
        screen(frame)
