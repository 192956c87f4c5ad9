"""The kernel in blocks and with the trend, against the literal twin and against one pair's scan."""

import itertools

import numba
import numpy as np
import pandas as pd
import pytest
import twin
import twin_blocks
from helpers import awkward_frame, random_settings

from fes_pipeline import scan, screen
from fes_pipeline.kernel import segments, tiling
from fes_pipeline.kernel import tile as tile_module
from fes_pipeline.kernel.blocked_bounds import N_MOMENTS, add_moments, bound_log_p_in_blocks
from fes_pipeline.kernel.lanes import LANES, load_quarter, store
from fes_pipeline.method.blocked.convolution import Stack
from fes_pipeline.method.blocked.mantel_haenszel import add_table, stack_score
from fes_pipeline.method.scan.fisher import Fisher
from fes_pipeline.method.scan.rules import Rules


def random_groups(seed, n_samples):
    """From a few large groups to many of one, two or three samples."""
    rng = np.random.default_rng([seed, 2])
    return rng.integers([2, 5, n_samples // 8, n_samples // 2][seed % 4], size=n_samples)


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_blocks_equal_twin(seed, missing):
    frame = awkward_frame(seed, [40, 65, 130, 257, 330][seed % 5], 6, missing)
    settings = random_settings(seed)
    groups = random_groups(seed, len(frame))
    rows = screen(frame, groups=groups, **settings).itertuples()
    for a, b in itertools.combinations(frame, 2):
        x, y = frame[a].to_numpy(), frame[b].to_numpy()
        if expected := twin.strongest(x, y, blocks=groups, **settings):
            row = next(rows)
            assert (row.feature_a, row.feature_b) == (a, b)
            assert row.log10_p == pytest.approx(expected["log10_p_adjusted"], abs=1e-8)
            assert (row.level_a, row.level_b, row.cell_a, row.cell_b) == expected["place"]
            assert row.log_odds_ratio == pytest.approx(expected["log_odds_ratio"], abs=1e-12)
            assert row.spearman == pytest.approx(twin_blocks.spearman(x, y, groups), abs=1e-12)
            assert row.n_samples == np.count_nonzero(~np.isnan(x + y))
    assert next(rows, None) is None


@pytest.mark.parametrize("seed", range(8))
def test_skipped_windows_never_matter_and_trends_agree(seed):
    frame = awkward_frame(seed, [90, 200, 700, 3000][seed // 2], 20, missing=seed % 3 == 0)
    settings = {"mid_p": seed < 4, "trend": True, "groups": random_groups(seed, len(frame))}
    found = screen(frame, **settings).set_index(["feature_a", "feature_b"]).log10_p
    for a, b in itertools.combinations(frame, 2):
        expected = scan(frame[a].to_numpy(), frame[b].to_numpy(), **settings).log10_pvalue
        assert found.get((a, b), np.nan) == pytest.approx(expected, 1e-6, 1e-6, nan_ok=True)


@pytest.mark.parametrize("block_size", [30, 255, 256, 700])
def test_counts_in_bytes_and_in_deep_trees_equal_one_pair(block_size):
    """Blocks of up to 255 samples count in bytes, and trees of over 7 levels are scattered."""
    rng = np.random.default_rng(block_size)
    values = rng.random((4 * 700, 6))
    values[:, 1] += 0.3 * (values[:, 0] > 0.95)
    values[:, 4:] *= rng.random((len(values), 2)) < [0.3, 0.004]
    frame = pd.DataFrame(values, columns=list("abcdef"))
    settings = {"groups": np.arange(len(frame)) // block_size, "depth": 9, "min_margin": 2}
    settings |= {"min_window": 4}
    found = screen(frame, **settings)
    assert len(found) == 15
    for pair in found.itertuples():
        expected = scan(frame[pair.feature_a], frame[pair.feature_b], **settings)
        assert pair.log10_p == pytest.approx(expected.log10_pvalue, 1e-6, 1e-6)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_one_block_equals_the_plain_scan(seed, trend):
    frame = awkward_frame(seed, 200, 12, seed % 2)
    settings = random_settings(seed)
    with (
        pytest.warns(UserWarning, match="Every sample has the same 'groups'"),
        pytest.warns(UserWarning, match="Every sample has the same 'gradients'"),
    ):
        one = screen(frame, groups=["all"] * 200, gradients=np.ones(200), trend=trend, **settings)
    pd.testing.assert_frame_equal(one, screen(frame, trend=trend, **settings), check_exact=True)


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_samples_changes_nothing(seed):
    frame = awkward_frame(seed, 240, 24, missing=seed % 2).abs()
    groups = pd.Series(random_groups(seed, 240) % 3, frame.index)
    ages = pd.Series(np.random.default_rng(seed).integers(20, 30, 240), frame.index)
    settings = {"groups": groups, "gradients": ages, "composition": True, "trend": True}
    shuffled = screen(frame.sample(frac=1, random_state=seed), **settings)
    pd.testing.assert_frame_equal(shuffled, screen(frame, **settings), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("missing", [False, True])
def test_tiles_and_the_path_for_huge_tables_change_nothing(missing, monkeypatch):
    frame = awkward_frame(3, 200, 40, missing)
    settings = {"groups": random_groups(2, 200), "trend": True}
    whole = screen(frame, workers=1, **settings)
    monkeypatch.setattr(tiling, "_MOST_PANEL_FEATURES", 16)
    monkeypatch.setattr(tiling, "_MOST_STRIP_FEATURES", 4)
    pd.testing.assert_frame_equal(screen(frame, workers=3, **settings), whole, atol=1e-7)
    monkeypatch.setattr(segments, "_MOST_TOTALS", 0)
    pd.testing.assert_frame_equal(screen(frame, **settings), whole, atol=1e-7)
    monkeypatch.setattr(tile_module, "_MOST_TABLE_ROWS", 0)
    pd.testing.assert_frame_equal(screen(frame, **settings), whole, atol=1e-7)


@numba.njit
def bounds_and_log_p(cells, moments, fisher, stack):
    """`cells` has a, b, c and d, each by block and lane."""
    a, b, c, d = cells[0], cells[1], cells[2], cells[3]
    lower_bounds = np.zeros((1, LANES), np.float32)
    log_p = np.full(LANES, np.inf)
    for block in range(len(a)):
        for quarter in range(4):
            at = 4 * block + quarter
            top = load_quarter(a, at), load_quarter(b, at)
            bottom = load_quarter(c, at), load_quarter(d, at)
            add_moments(moments, 0, quarter, top[0], top[1], bottom[0], bottom[1])
    store(lower_bounds, 0, bound_log_p_in_blocks(moments, 0))
    for lane in range(LANES):
        n = np.int64(0)
        for block in range(len(a)):
            table = cells[:, block, lane].astype(np.int64)
            n = add_table(stack, n, table[0], table[1], table[2], table[3])
        if n:
            log_p[lane] = stack_score(fisher, stack, n)
    return lower_bounds[0], log_p


def test_no_lower_bound_is_above_its_p_value():
    rng = np.random.default_rng(0)
    fisher = Fisher.of_this_thread(Rules(0, 1, 1, 0, 1, 1, True, False))
    n_informative = 0
    for n_blocks in rng.choice([1, 2, 3, 10, 60], 1500):
        rows, columns = 10 ** rng.uniform(-0.5, rng.uniform(0, 1.3), (2, 2, 1, LANES))
        expected = (rows[:, None] * columns).reshape(4, 1, LANES)
        expected = expected * rng.choice([1, 1, 1.3, 4, 0.02], (4, 1, LANES))
        cells = rng.poisson(expected, (4, n_blocks, LANES)).astype(np.float32)
        stack = Stack.allocate(n_blocks, int(cells.sum(axis=(0, 1)).max()))
        moments = np.zeros((N_MOMENTS, LANES), np.float32)
        lower_bounds, log_p = bounds_and_log_p(cells, moments, fisher, stack)
        is_informative = np.isfinite(log_p)
        assert (lower_bounds[is_informative] <= log_p[is_informative]).all()
        n_informative += is_informative.sum()
    assert n_informative > 15_000
