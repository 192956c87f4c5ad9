"""The yearly cycle: taxa that only share a season are not linked."""

import numpy as np
import pandas as pd
import pytest
from helpers import found_pairs

from fes_pipeline import run, screen

N_TAXA = 30
LINKS = {("t0", "t1"), ("t2", "t3"), ("t4", "t5")}


def seasonal_study(seed, years, gap, width, n_subjects=1):
    """Counts with three links, in which each taxon peaks once a year for about `width` days."""
    rng = np.random.default_rng(seed)
    visits = np.arange(0, years * 365, gap).round()
    days = np.tile(visits, n_subjects) + rng.integers(0, 4, len(visits) * n_subjects)
    logs = rng.normal(size=(len(days), N_TAXA))
    logs[:, 1:6:2] = 0.7 * logs[:, 0:6:2] + 0.7 * logs[:, 1:6:2]
    if width:
        from_peak = (days[:, None] - rng.choice([90, 120, 250], N_TAXA) + 182.6) % 365.25 - 182.6
        logs += 4 * np.exp(-0.5 * (from_peak / width) ** 2)
    amounts = np.exp(logs)
    counts = rng.multinomial(20_000, amounts / amounts.sum(axis=1, keepdims=True))
    frame = pd.DataFrame(counts).add_prefix("t").add_prefix("s", axis=0)
    columns = {
        "day": days,
        "date": pd.Timestamp(2008, 2, 1) + pd.to_timedelta(days, "D"),
        "lake": np.repeat(np.arange(n_subjects), len(visits)),
    }
    return frame, pd.DataFrame(columns, frame.index)


@pytest.mark.parametrize(
    ("years", "gap", "width", "n_subjects"),
    [(10, 30.4, 70, 1), (10, 30.4, 15, 1), (6, 14, 10, 1), (2, 30.4, 25, 8), (3, 80, 40, 15)],
)
def test_a_shared_season_is_no_link(years, gap, width, n_subjects):
    frame, metadata = seasonal_study(0, years, gap, width, n_subjects)
    design = {"composition": True, "subject": metadata.lake if n_subjects > 1 else None}
    assert len(found_pairs(screen(frame, time=metadata.day, **design)) - LINKS) > 10
    found = found_pairs(screen(frame, time=metadata.date, **design))
    assert found >= LINKS
    assert len(found - LINKS) <= 2


@pytest.mark.parametrize(("years", "gap"), [(10, 30.4), (3, 7)])
def test_without_a_season_little_evidence_is_lost(years, gap):
    frame, metadata = seasonal_study(1, years, gap, width=0)

    def evidence(time):
        pairs = screen(frame, time=time, composition=True).set_index(["feature_a", "feature_b"])
        return -pairs.log10_p[list(LINKS)].sum()

    assert evidence(metadata.date) > 0.85 * evidence(metadata.day)


def test_under_two_years_dates_are_only_times():
    frame, metadata = seasonal_study(2, 1.8, 7, 30)
    by_date, by_day = (screen(frame, time=metadata[column]) for column in ("date", "day"))
    np.testing.assert_allclose(by_date.log10_p, by_day.log10_p)


def test_a_run_says_that_it_took_the_cycle_out_and_its_lags_follow(tmp_path):
    frame, metadata = seasonal_study(3, 10, 30.4, 25)
    result = run(
        {
            "preset": "network",
            "input": {"table": frame, "metadata": metadata[["date"]].astype(str)},
            "adjust": {"time": "date"},
            "scan": {"lags": 2},
            "output": {"dir": tmp_path},
        }
    )
    assert result.summary["n_significant"] <= len(LINKS) + 2
    assert len(result.lags) <= 1
    assert "the yearly cycle" in (tmp_path / "report.html").read_text()
