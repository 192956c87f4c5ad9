"""Links with a delay."""

from itertools import islice

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import assert_same_rows, config_for, repeated_study, sequenced_frame, write_table

from fes_pipeline import InputError, load, run, screen
from fes_pipeline.analyses.lags import tasks as lag_tasks
from fes_pipeline.analyses.lags.pairing import TimePoints, pair_at_each_lag
from fes_pipeline.analyses.lags.statistics import find_follower_residuals

LINKS = {("OTU_0", "OTU_1", 1, 1), ("OTU_3", "OTU_2", 1, -1), ("OTU_4", "OTU_5", 2, 1)}


def series(n_subjects=1, n_days=300, seed=0):
    """Beside LINKS, OTUs 6 and 7 move together, and OTU 8 follows yesterday's diet."""
    rng = np.random.default_rng(seed)
    latent, diet = rng.normal(size=(n_subjects, n_days, 30)), rng.normal(size=(n_subjects, n_days))
    latent[..., 7] = 0.8 * latent[..., 6] + 0.6 * latent[..., 7]
    for day in range(1, n_days):
        latent[:, day] += 0.5 * latent[:, day - 1]
        latent[:, day, [1, 2]] += latent[:, day - 1, [0, 3]] * [0.7, -0.7]
        latent[:, day, 5] += 0.7 * latent[:, day - 2, 4] * (day > 1)
        latent[:, day, 8] += diet[:, day - 1]
    frame = sequenced_frame(
        seed, latent=0.6 * (latent + rng.normal(size=(n_subjects, 1, 30))).reshape(-1, 30)
    )
    who, day = np.divmod(np.arange(len(frame)), n_days)
    return frame, pd.DataFrame({"who": who, "day": 7 * day, "diet": diet.ravel()}, frame.index)


def lagged(folder, frame, metadata, n_lags=2, given=(), **sections):
    adjust = {"time": "day"} | ({"subject": "who"} if metadata.who.nunique() > 1 else {})
    given = {"metadata": metadata, **dict(given)}
    return run(
        config_for(frame, folder, input=given, adjust=adjust, scan={"lags": n_lags}, **sections)
    )


def links_of(result):
    rows = result.lags
    return set(zip(rows.leader, rows.follower, rows.lag, np.sign(rows.spearman), strict=True))


@pytest.mark.parametrize("shape", [(1, 300), (25, 16)])
def test_links_have_their_direction_lag_and_sign_despite_missing_days(shape, tmp_path):
    frame, metadata = series(*shape)
    metadata["day"] += np.random.default_rng(0).integers(0, 2, len(frame))
    found = links_of(lagged(tmp_path, frame.sample(frac=0.9, random_state=0), metadata))
    assert found >= LINKS and len(found) <= 4
    assert not {("OTU_6", "OTU_7"), ("OTU_7", "OTU_6")} & {link[:2] for link in found}


@pytest.mark.parametrize("seed", [1, 2])
def test_a_longer_delay_is_not_given_a_shorter_lag(seed, tmp_path):
    found = links_of(lagged(tmp_path, *series(1, 900, seed), 1))
    assert found & {*LINKS, ("OTU_4", "OTU_5", 1, 1)} == {link for link in LINKS if link[2] == 1}


@pytest.mark.parametrize("n_visits", [4, 5, 6])
def test_short_series_make_no_lags_of_same_day_links(n_visits, tmp_path):
    frame, metadata = repeated_study(n_visits, 80, n_visits)
    metadata["day"] = np.arange(len(frame)) % n_visits
    result = lagged(tmp_path, frame, metadata, 1)
    assert result.summary["n_significant"] >= 8 and result.lags.empty


def test_a_diet_leads_from_days_without_a_sample(tmp_path):
    frame, metadata = series()
    is_sampled = np.arange(300) % 5 < 3
    result = lagged(tmp_path, frame[is_sampled], metadata, 1, {"variables": ["diet"]})
    (row,) = result.lags.query("leader == 'diet' and follower == 'OTU_8'").itertuples()
    assert row.n_samples == 179 and result.summary["lags"]["n_paired"] == [120]


def test_lags_add_to_a_run_resume_and_do_not_follow_the_order(tmp_path, small_pieces, monkeypatch):
    frame, metadata = series(10, 20)
    before = lagged(tmp_path / "a", frame, metadata, 0).pairs
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(lag_tasks, "correct_lags", lambda *_: 1 / 0)
        lagged(tmp_path / "a", frame, metadata)
    with monkeypatch.context() as patch:
        patch.setattr(lag_tasks, "find_lagged_links", None)
        result = lagged(tmp_path / "a", frame, metadata)
    assert_same_rows(result.pairs, before)
    assert result.summary["lags"]["n_tested"] == 2 * 30 * 29 and len(result.lags) >= 2
    turned = lagged(tmp_path / "b", frame.iloc[::-1, ::-1], metadata)
    pd.testing.assert_frame_equal(turned.lags, result.lags, rtol=1e-4)
    assert lagged(tmp_path / "a", frame, metadata, 0).lags is None
    assert not (tmp_path / "a/lags.tsv").exists()


def test_the_command_offers_lags_and_shows_them_everywhere(call, tmp_path):
    frame, metadata = series(n_days=150)
    write_table(tmp_path / "otus.tsv", frame)
    metadata.to_csv(tmp_path / "m.tsv", sep="\t", index_label="sample")
    command = "run", "otus.tsv", "--metadata", "m.tsv", "--time", "day"
    assert "add `--lags 1`" in call(*command).out
    assert "for 870 lagged tests" in call(*command, "--lags", 1, "--dry-run").out
    printed = call(*command, "--lags", 1, "-v").out
    assert "links with a delay of 7 days" in printed and "on 149 pairs of samples" in printed
    written = pd.read_csv(tmp_path / "results/lags.tsv", sep="\t")
    pd.testing.assert_frame_equal(written, load(tmp_path / "results").lags, check_dtype=False)
    assert "Links with a delay of up to 7 days" in (tmp_path / "results/report.html").read_text()
    call("network", "results", "--format", "xlsx")
    assert (
        openpyxl.load_workbook(tmp_path / "results/network.xlsx")["lags"].max_row
        == len(written) + 1
    )
    call("plot", "results", "--kind", "lags", "-o", "lags.svg")
    call("plot", "results", "OTU_0", "OTU_1", "-o", "pair.svg")
    call("plot", "results", "OTU_0", "OTU_20", "-o", "unlinked.svg")
    assert "Earlier" in (tmp_path / "lags.svg").read_text()
    pair, unlinked = ((tmp_path / f"{name}.svg").read_text() for name in ("pair", "unlinked"))
    assert "OTU_1 rises 7 days after more OTU_0" in pair
    assert "Along time" in unlinked and "after more" not in unlinked


def test_too_few_pairs_and_no_time_are_refused(tmp_path):
    frame, metadata = series(20, 3)
    with pytest.raises(InputError, match=r"Only 20 pairs of samples lie about 14 apart.*--lags 1"):
        lagged(tmp_path, frame, metadata)
    with pytest.raises(InputError, match="Add --time"):
        run(config_for(frame, tmp_path, scan={"lags": 1}))
    with pytest.raises(InputError, match="by a whole run"):
        screen(frame, time=metadata.day, lags=1)


def sampled_at(days, n_subjects):
    """Each subject has these days, and the links act from one visit to the next."""
    frame, metadata = series(n_subjects, len(days), seed=1)
    visits = np.arange(len(frame)) % len(days)
    return frame, metadata.assign(day=np.array(days)[visits]), metadata.assign(day=visits + 1)


@pytest.mark.parametrize(
    ("days", "n_subjects", "counts"),
    [
        ([0, 1, 2, 9, 16, 44, 72], 40, "80 of 240"),
        (np.cumsum([1, 1, 5, 5, 20, 20, 5] * 30), 1, "90 of 209"),
    ],
)
def test_uneven_gaps_get_a_warning_whose_advice_finds_the_links(days, n_subjects, counts, tmp_path):
    frame, by_day, by_visit = sampled_at(days, n_subjects)
    with pytest.warns(
        UserWarning, match=f"pairs only {counts} successive.*Visit numbers as --time"
    ):
        uneven = lagged(tmp_path / "days", frame, by_day, 1)
    assert counts in uneven.summary["warnings"][-1]
    even = lagged(tmp_path / "visits", frame, by_visit, 1)
    assert even.summary["lags"]["n_paired"] == [n_subjects * (len(days) - 1)]
    assert links_of(even) >= {link for link in LINKS if link[2] == 1}


def test_gaps_too_uneven_for_any_test_are_refused_with_the_same_advice(tmp_path):
    frame, by_day, _ = sampled_at([0, 1, 3, 13, 43], 30)
    with pytest.raises(
        InputError, match=r"pairs only 0 of 120 successive.*Visit numbers as --time"
    ):
        lagged(tmp_path, frame, by_day, 1)


@pytest.mark.parametrize("lag", [1, 12])
def test_a_followers_residuals_are_those_of_least_squares(lag):
    rng = np.random.default_rng(lag)
    series_numbers, times = np.divmod(np.arange(120), 40)
    scores = rng.normal(size=(4, 120)).cumsum(axis=1)
    scores[1, ::9] = np.nan
    scores[2] = times == 38  # Nearly all of its terms are 0.
    factors = scores[[3, 3]]  # They repeat each other, and the last feature's own terms.
    samples = TimePoints(series_numbers, times.astype(float))
    ids = [f"s{number}" for number in range(120)]
    pairing = next(islice(pair_at_each_lag(samples, ids, 1.0), lag - 1, None))
    found = find_follower_residuals(scores, pairing, factors).vectors.scores
    for row, residuals in zip(scores, found, strict=True):
        known = (times >= lag) & ~np.isnan(row)
        terms = [series_numbers == number for number in range(3)]
        terms += [np.roll(np.nan_to_num(row), k) * (times >= k) for k in range(1, lag + 2)]
        terms += [np.roll(factors[0], k) for k in range(1, lag + 1)]
        x = np.column_stack(terms)[known]
        expected = row[known] - x @ np.linalg.lstsq(x, row[known])[0]
        expected /= np.linalg.norm(expected)
        np.testing.assert_allclose(residuals[known[times >= lag]], expected, atol=1e-7)
