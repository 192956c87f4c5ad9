"""`scan`, `scan_table` and the arguments of `screen`."""

import math

import numpy as np
import pandas as pd
import pytest
import twin
from helpers import assert_same_rows, awkward_frame, random_settings, related_frame
from scipy import stats

from fes_pipeline import InputError, scan, scan_table, screen
from fes_pipeline.kernel import tiling

PLAIN = {"mid_p": False, "min_window": 1, "min_margin": 1, "depth": 1}


@pytest.mark.parametrize("seed", range(40))
def test_every_window_equals_twin(seed):
    x, y = awkward_frame(seed, 60 + 9 * seed, 2, missing=seed % 3 == 0).to_numpy().T
    settings = random_settings(seed) | ({"depth": (1 + seed % 5, 4)} if seed % 2 else {})
    result, expected = scan(x, y, **settings), twin.windows(x, y, **settings)
    assert len(result.windows) == len(expected)
    for row, window in zip(result.windows.itertuples(), expected, strict=True):
        assert (row.level_a, row.level_b, row.cell_a, row.cell_b) == window["place"]
        assert (row.n00, row.n01, row.n10, row.n11) == window["table"]
        for column in ("log10_p", "log10_p_adjusted", "log_odds_ratio"):
            assert getattr(row, column) == pytest.approx(window[column], abs=1e-11)
        inside_a = (x >= row.value_a_low) & (x <= row.value_a_high)
        upper_b = (y >= row.value_b_split) & (y <= row.value_b_high)
        assert np.sum(inside_a & upper_b) == row.n01 + row.n11
        assert row.quantile_a_high - row.quantile_a_low == pytest.approx(
            inside_a.sum() / np.isfinite(x).sum()
        )
    smallest = min((window["log10_p_adjusted"] for window in expected), default=math.nan)
    assert result.log10_pvalue == pytest.approx(smallest, abs=1e-11, nan_ok=True)


def test_balanced_equals_ecdf_without_ties():
    x, y = np.random.default_rng(0).normal(size=(2, 777))
    balanced, ecdf = (scan(x, y, splits=splits).windows for splits in ("balanced", "ecdf"))
    pd.testing.assert_frame_equal(balanced, ecdf)


@pytest.mark.parametrize("x", [np.ones(100), np.full(100, np.nan), np.arange(10.0), []])
def test_an_untested_pair_has_no_p_value(x):
    result = scan(x, np.arange(len(x)))
    assert math.isnan(result.pvalue) and math.isnan(result.log10_pvalue) and result.windows.empty


def test_woolf_interval():
    window = scan_table([[30, 10], [12, 40]], depth=1).windows.iloc[0]
    half = stats.norm.ppf(0.975) * math.sqrt(1 / 30.5 + 1 / 10.5 + 1 / 12.5 + 1 / 40.5)
    centre = math.log(30.5 * 40.5 / (10.5 * 12.5))
    assert (window.log_odds_ratio_low, window.log_odds_ratio_high) == pytest.approx(
        (centre - half, centre + half)
    )


@pytest.mark.parametrize("scale", [3, 40, 1000, 30_000, 10**6])
def test_a_two_by_two_table_gives_fishers_exact_test(scale):
    rng = np.random.default_rng(scale)
    for _ in range(25):
        counts = 1 + rng.poisson(np.outer(rng.uniform(0.1, 2, 2), rng.uniform(0.1, 2, 2)) * scale)
        expected = stats.fisher_exact(counts).pvalue
        assert scan_table(counts, **PLAIN).pvalue == pytest.approx(expected, rel=1e-7)


def test_huge_counts_are_not_expanded():
    k = 250_000_000
    counts = [[k + 20_000, k], [k, k]]
    assert scan_table(counts, **PLAIN).pvalue == pytest.approx(
        stats.chi2_contingency(counts).pvalue, rel=1e-4
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_table_is_scanned_as_its_samples(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.uniform(0, 20, rng.integers(2, 12, 2)))
    counts[rng.integers(len(counts))] *= len(counts) == 2
    x, y = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    settings = random_settings(seed)
    pd.testing.assert_frame_equal(
        scan_table(counts, **settings).windows, scan(x, y, **settings).windows
    )


def test_series_are_matched_by_index():
    frame = related_frame(500, 4)
    assert (
        scan(frame.OTU_1, frame.OTU_3[::-1]).pvalue == scan(frame.OTU_1, frame.OTU_3).pvalue < 0.01
    )
    with pytest.warns(UserWarning, match="Left out 20 samples of frame"):
        assert set(screen(frame, frame[20:]).n_samples) == {480}


def test_screen_takes_arrays_and_nullable_columns():
    counts = np.random.default_rng(0).poisson(4, (90, 3))
    expected = screen(counts)
    assert expected.feature_b.tolist() == ["1", "2", "2"]
    pd.testing.assert_frame_equal(screen(pd.DataFrame(counts).astype("Int64")), expected)


def test_screen_without_any_tested_pair_keeps_its_columns():
    empty = screen(pd.DataFrame({"a": np.ones(50), "b": np.arange(50)}))
    assert empty.empty and empty.dtypes.equals(screen(related_frame()).dtypes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scan([1, 2], [1]), "x has 2 values and y has 1"),
        (lambda: scan([1, np.inf], [1, 2]), "infinite value at position 1"),
        (lambda: scan(["a", "b"], [1, 2]), "only numbers"),
        (lambda: scan([[1]], [[1]]), "must be 1-D"),
        (lambda: scan([1], [1], min_windw=3), "Did you mean min_window"),
        (lambda: scan([1], [1], depth=(1, 2, 3)), "one number or two"),
        (lambda: scan([1], [1], depth=0), "from 1 to 20"),
        (lambda: scan_table([[1, -1]]), "at least 0"),
        (lambda: scan_table([[1, 0.5]]), "whole numbers"),
        (lambda: scan_table([[2e9, 1]]), "limit"),
        (lambda: screen(related_frame().assign(site="gut")), "'site'"),
        (lambda: screen(related_frame()[["OTU_1", "OTU_1"]]), "more than one column named 'OTU_1'"),
        (lambda: screen(related_frame()[["OTU_1"]]), "two columns"),
        (lambda: screen(related_frame(22)), "scan.min_window"),
        (lambda: screen(related_frame(), method="fdr"), "bh, by"),
        (lambda: screen(related_frame(), workers=0), "workers"),
        (lambda: screen(related_frame(), related_frame().reset_index(drop=True)), "'s0'.*'0'"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("seed", range(24))
def test_keeping_the_significant_gives_the_same_rows(seed):
    frame = awkward_frame(seed, 150, 45, missing=seed % 3 == 0)
    frame[["x", "y"]] = related_frame(150, 4)[["OTU_1", "OTU_3"]].cumsum(axis=1).to_numpy()
    settings = random_settings(seed) | {
        "trend": seed % 4 > 1,
        "groups": np.arange(150) % 3 if seed % 2 else None,
        "method": ("bh", "by", "holm", "sidak", "bonferroni")[seed % 5],
        "alpha": (0.05, 0.9, 1e-4)[seed // 8],
        "direct": seed % 7 == 0,
    }
    whole, kept = (screen(frame, keep=keep, **settings) for keep in ("all", "significant"))
    assert_same_rows(kept, whole[whole.significant].reset_index(drop=True))
    assert 0 < len(kept) < len(whole)


def test_correlating_only_the_kept_pairs_changes_no_bit(monkeypatch):
    monkeypatch.setattr(tiling, "_MOST_PANEL_FEATURES", 64)
    monkeypatch.setattr(tiling, "_MOST_STRIP_FEATURES", 16)
    values = np.random.default_rng(0).normal(size=(400, 150)).round(1)
    values[:, ::9] += values[:, :1]
    whole, kept = (screen(values, keep=keep) for keep in ("all", "significant"))
    expected = whole[whole.significant].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, expected, check_exact=True)
    assert len(kept) > 100
