"""The compiled kernel against the literal twin, on both sides of each switch between paths."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import twin
from helpers import assert_equals_twin, awkward_frame, random_settings
from scipy import stats

from fes_pipeline import scan, screen
from fes_pipeline.kernel import tile as tile_module
from fes_pipeline.kernel import tiling

SAMPLE_COUNTS = [25, 31, 32, 33, 63, 64, 65, 100, 127, 128, 129, 159, 160, 255, 256, 257, 514]


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("seed", range(51))
def test_screen_equals_twin(seed, missing):
    frame = awkward_frame(seed, SAMPLE_COUNTS[seed % len(SAMPLE_COUNTS)], 6, missing)
    settings = random_settings(seed)
    assert_equals_twin(screen(frame, **settings), frame, **settings)


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("n_samples", [639, 640, 1300, 2600])
def test_bit_planes_and_scattered_levels_equal_twin(n_samples, missing):
    """Each of these sizes but the first adds a level to the tree."""
    frame = awkward_frame(n_samples, n_samples, 7, missing)
    assert_equals_twin(screen(frame), frame)


@pytest.mark.parametrize("half", [247, 248, 249, 255, 256, 497, 2041])
def test_a_window_that_holds_half_the_samples_is_counted_right(half):
    """Counts are gathered in bytes, 248 samples at a time."""
    x = np.arange(2.0 * half)
    frame = pd.DataFrame({"up": x, "same": x, "down": -x, "step": (x >= half) * 1.0})
    assert_equals_twin(screen(frame, depth=2), frame, depth=2)


@pytest.mark.parametrize("groups", [None, [0, 1] * 50])
def test_a_least_window_too_large_for_a_count_leaves_only_the_trend(groups):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 4)))
    pairs = screen(frame, trend=True, min_window=2**16 + 25, groups=groups)
    assert len(pairs) == 6 and pairs.log10_p_scan.isna().all()


@pytest.mark.parametrize("n_samples", [2**16 - 1, 2**16])
def test_narrow_and_wide_counts_equal_twin(n_samples):
    """Also crosses the limits of the factorial table and of the memo's keys."""
    rng = np.random.default_rng(n_samples)
    rare = rng.poisson(0.01, n_samples)
    columns = {"a": rare, "b": rng.poisson(0.005 + rare / 50), "c": rng.exponential(size=n_samples)}
    frame = pd.DataFrame(columns, dtype=float)
    frame.loc[frame.c < 3, "c"] = 0
    assert_equals_twin(screen(frame, depth=7), frame, depth=7)


@pytest.mark.parametrize("depth", [15, 16])
def test_narrow_and_wide_leaves_equal_twin(depth):
    frame = awkward_frame(depth, 200, 5)
    settings = {"depth": depth, "splits": "range", "min_margin": 3, "min_window": 6}
    assert_equals_twin(screen(frame, **settings), frame, **settings)


@pytest.mark.parametrize("seed", range(6))
def test_scanning_one_pair_at_a_time_gives_the_same_rows(seed, monkeypatch):
    frame = awkward_frame(seed, 300, 9, missing=seed % 2)
    settings = random_settings(seed)
    in_lanes = screen(frame, **settings)
    monkeypatch.setattr(tile_module, "_MOST_TABLE_ROWS", 0)
    pd.testing.assert_frame_equal(screen(frame, **settings), in_lanes, rtol=1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_skipped_windows_never_matter(seed):
    """`scan` tests every window, so it checks the bounds on many more pairs than the twin can."""
    frame = awkward_frame(seed, [90, 200, 700, 3000][seed % 4], 36)
    settings = {"mid_p": seed < 4, "min_margin": [10, 2][seed % 3 == 0], "min_window": 5}
    for row in screen(frame, **settings).itertuples():
        result = scan(frame[row.feature_a].to_numpy(), frame[row.feature_b].to_numpy(), **settings)
        assert row.log10_p == pytest.approx(result.log10_pvalue, rel=1e-13, abs=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_two_frames_equal_twin(seed):
    both = awkward_frame(seed, 150, 8, missing=seed % 2)
    settings = random_settings(seed)
    frame = both.iloc[:, :5]
    other = both.iloc[:, 5:].set_axis(["f0", "f1", "g"], axis=1)
    pairs = screen(frame, other.sample(frac=1, random_state=seed), **settings)
    assert_equals_twin(pairs, frame, other, **settings)


@pytest.mark.parametrize("first_is_rare", [True, False])
def test_spearman_with_rare_taxa_equals_scipys(first_is_rare, monkeypatch):
    monkeypatch.setattr(tiling, "_MOST_STRIP_FEATURES", 4)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.poisson(3, (400, 20)) * (rng.random((400, 20)) < 0.12))
    if not first_is_rare:
        frame[0] = rng.normal(size=400)
    expected = stats.spearmanr(frame).statistic[np.triu_indices(20, 1)]
    assert screen(frame).spearman.to_numpy() == pytest.approx(expected, abs=1e-14)


def test_p_values_far_below_the_smallest_double():
    x = np.arange(5000.0)
    row = screen(pd.DataFrame({"x": x, "y": x})).iloc[0]
    assert row.log10_p == pytest.approx(-1502.12323, abs=1e-5)
    assert row.log10_p == pytest.approx(twin.strongest(x, x)["log10_p_adjusted"], abs=1e-10)
    assert (row.p_value, row.p_adjusted, row.significant) == (0, 0, True)


@pytest.mark.parametrize(("panel", "strip", "tile"), [(1, 1, 1), (16, 4, 64), (32, 32, 2048)])
def test_tile_size_and_workers_change_nothing(panel, strip, tile, monkeypatch):
    frame = awkward_frame(0, 200, 50)
    frame.iloc[::7, 40] = np.nan
    whole = screen(frame, workers=1)
    monkeypatch.setattr(tiling, "_MOST_PANEL_FEATURES", panel)
    monkeypatch.setattr(tiling, "_MOST_STRIP_FEATURES", strip)
    monkeypatch.setattr(tiling, "_MOST_TILE_PAIRS", tile)
    pd.testing.assert_frame_equal(screen(frame, workers=3), whole, check_exact=True)


def test_a_pair_does_not_depend_on_the_other_features():
    frame = awkward_frame(1, 120, 300)
    few = list(frame.columns[::23])
    pairs = screen(frame).drop(columns=["p_adjusted", "significant"])
    among_many = pairs[pairs.feature_a.isin(few) & pairs.feature_b.isin(few)]
    alone = screen(frame[few])[pairs.columns]
    pd.testing.assert_frame_equal(among_many.reset_index(drop=True), alone, check_exact=True)


@pytest.mark.parametrize("splits", ["balanced", "ecdf"])
def test_sample_order_and_rising_transforms_change_nothing(splits):
    frame = awkward_frame(2, 333, 20, missing=True)
    changed = np.arcsinh(frame.sample(frac=1, random_state=0)) * 3
    expected = screen(frame, splits=splits)
    pd.testing.assert_frame_equal(screen(changed, splits=splits), expected, check_exact=True)


def test_a_plain_processor_without_a_cache_folder_gives_the_same_answers():
    environment = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "",
    }
    chosen = "screen_equals or scattered or holds_half or blocks_equal"
    command = [sys.executable, "-m", "pytest", Path(__file__).parent, "-k", chosen]
    subprocess.run(command, env=environment, check=True)
