"""Forecast errors: their definition, and the error rate of series."""

import numpy as np
import pandas as pd
import pytest
from helpers import found_pairs, planted, repeated_study
from scipy import linalg

from fes_pipeline import InputError, screen
from fes_pipeline.method.adjust import series
from fes_pipeline.method.linear_algebra import Regression


def whiten_literally(row, terms, times, bounds, mix):
    """Generalised least squares on Helmert's contrasts, and the restricted likelihood's misfit."""
    parts = np.split(times, bounds[1:-1])
    gaps = np.concatenate([np.diff(part) for part in parts])
    memories = np.median(gaps[gaps > 0]) * series.DECAY_TIMES
    contrasts = linalg.block_diag(*(-linalg.helmert(len(part)) for part in parts))
    covariance = mix[0] * np.eye(len(row)) + linalg.block_diag(
        *(np.exp(-np.abs(part[:, None] - part)[..., None] / memories) @ mix[1:] for part in parts)
    )
    root = np.linalg.cholesky(contrasts @ covariance @ contrasts.T)
    y, x = (np.linalg.solve(root, contrasts @ values.T) for values in (row, terms))
    errors = y - x @ np.linalg.lstsq(x, y)[0]
    misfit = 2 * np.log(root.diagonal()).sum() + np.linalg.slogdet(x.T @ x)[1]
    return misfit + (len(y) - len(terms)) * np.log(errors @ errors), contrasts.T @ errors


def test_the_filter_equals_generalised_least_squares():
    rng = np.random.default_rng(0)
    bounds = np.array([0, 9, 10, 12, 40])
    times = np.cumsum(rng.choice([0, 1, 1, 2, 7], 40)).astype(float)
    rows = np.cumsum(rng.normal(size=(6, 40)), axis=1) * np.linspace(0, 2, 6)[:, None]
    rows = rows + rng.normal(size=(6, 40))
    terms = rng.normal(size=(2, 40))
    found = series.Forecaster(times, Regression.on(terms, bounds)).residuals(rows)
    for row, errors in zip(rows, found, strict=True):
        fits = [
            whiten_literally(row, terms, times, bounds, mix) for mix in series.list_variance_mixes()
        ]
        expected = min(fits, key=lambda fit: fit[0])[1]
        unit = expected / np.linalg.norm(expected)
        np.testing.assert_allclose(errors / np.linalg.norm(errors), unit, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Every sample has the same 'subject'")
@pytest.mark.parametrize("shape", [(15, 8), (4, 30), (1, 120)])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_series_keep_their_links_and_get_no_others(shape, missing):
    frame, metadata = repeated_study(0, *shape)
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < missing)
    assert len(found_pairs(screen(frame, scores="adjusted")) - planted()) > 20
    found = found_pairs(screen(frame, subject=metadata.who, time=metadata.day))
    assert len(found & planted()) >= 7 and len(found - planted()) <= 3


def test_order_units_and_dates_change_nothing():
    frame, metadata = repeated_study()
    metadata.loc[metadata.day == metadata.day.max(), "day"] = np.unique(metadata.day)[-2]
    expected = screen(frame, subject=metadata.who, time=metadata.day)
    dates = pd.Timestamp("2024-02-20") + pd.to_timedelta(metadata.day, "D")
    for time in (24 * metadata.day, dates, dates.dt.strftime("%d %b %Y"), dates - dates.min()):
        pairs = screen(frame.sample(frac=1, random_state=0), subject=metadata.who, time=time)
        pd.testing.assert_frame_equal(pairs, expected, rtol=1e-7)


def test_taxa_that_only_some_subjects_have_are_not_linked_by_the_others():
    frame, metadata = repeated_study(0, 30, 6, memory=0)
    frame.iloc[24:, 20:40] = 0
    found = found_pairs(screen(frame, subject=metadata.who))
    assert len(found - planted()) <= 3


def test_a_time_needs_adjusted_scores():
    frame, metadata = repeated_study()
    with pytest.raises(InputError, match="needs adjusted scores"):
        screen(frame, time=metadata.day, scores="ranks")
