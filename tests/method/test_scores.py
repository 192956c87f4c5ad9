"""Adjusted scores: their definition, their error rate, and what they must not depend on."""

import numpy as np
import pandas as pd
import pytest
from helpers import awkward_frame, found_pairs, linked_frame, planted, sequenced_frame
from scipy import integrate, interpolate, stats
from scipy.sparse import csr_array

from fes_pipeline import InputError, scan, scan_table, screen
from fes_pipeline.method.adjust.design import Design, spline_basis
from fes_pipeline.method.adjust.posterior import count_scores, rank_scores
from fes_pipeline.method.adjust.scores import ScoreUse, TableToScore, adjust_scores
from fes_pipeline.method.linear_algebra import Regression

NEGATIVE_VALUES = pytest.mark.filterwarnings(
    "ignore:Composition is not adjusted for. the table has negative values"
)


def score_of_quantile(q):
    return (stats.norm.ppf(q) + np.sqrt(12) * (q - 0.5)) / 2


def test_tied_values_get_the_mean_score_of_their_quantiles():
    bands = {5.0: (0, 0.6), 7.0: (0.6, 0.8), 9.0: (0.8, 1)}
    values = np.array([5, 9, np.nan, 5, 7, 5])
    mean = {
        v: integrate.quad(score_of_quantile, *band)[0] / np.ptp(band) for v, band in bands.items()
    }
    expected = [mean.get(value, np.nan) for value in values]
    np.testing.assert_allclose(rank_scores(values[None])[0], expected, atol=1e-7)


def test_counts_score_nearly_as_under_their_true_distribution():
    rng = np.random.default_rng(0)
    grid = np.linspace(-6, 6, 601)
    sizes = rng.lognormal(0, 0.8, 3000)
    counts = rng.poisson(sizes * np.exp(1.5 * rng.normal(size=3000))).astype(float)
    posterior = stats.poisson.pmf(counts[:, None], np.outer(sizes, np.exp(1.5 * grid)))
    posterior *= stats.norm.pdf(grid)
    expected = posterior @ score_of_quantile(stats.norm.cdf(grid)) / posterior.sum(axis=1)
    scores = count_scores(counts[None], sizes)[0]
    assert np.sqrt(np.mean((scores - expected) ** 2)) < 0.05
    zeros = counts == 0
    assert np.all(np.diff(scores[zeros][np.argsort(sizes[zeros])]) <= 0)


@pytest.mark.parametrize("n_positive", [1, 31, 32, 33, 96, 97, 400])
def test_counts_score_alike_in_any_order_and_beside_other_features(n_positive):
    """Likelihoods are kept in tiles, which these numbers of counts fill or just overflow."""
    rng = np.random.default_rng(n_positive)
    sizes = rng.lognormal(0, 0.8, 500)
    counts = rng.poisson(3 * sizes, (3, 500)).astype(float)
    counts[1] = np.append(rng.geometric(0.1, n_positive), np.zeros(500 - n_positive))
    counts[1, -1] = np.nan
    order = rng.permutation(500)
    alone = count_scores(counts[1:2, order], sizes[order])[0]
    np.testing.assert_allclose(count_scores(counts, sizes)[1, order], alone, atol=1e-9)
    assert np.isnan(alone).sum() == 1


@pytest.mark.parametrize("n_cohorts", [1, 3])
def test_remembered_scores_equal_new_ones(n_cohorts):
    counts = sequenced_frame(n_samples=90).to_numpy(float).T
    design = Design(np.arange(90)[None] % n_cohorts, np.empty((0, 90)))
    source = TableToScore(csr_array(counts), np.arange(60), "counts", counts.sum(axis=0), memo={})
    adjust_scores([source], design, ScoreUse.TREND)
    assert len(source.memo) == n_cohorts
    again = source._replace(wanted=np.arange(5, 40, 3), keeps_composition=True)
    remembered = adjust_scores([again], design, ScoreUse.TREND)
    new = adjust_scores([again._replace(memo=None)], design, ScoreUse.TREND)
    np.testing.assert_array_equal(remembered.values, new.values)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("n_inner", [2, 3, 7])
def test_splines_equal_those_of_scipy(degree, n_inner):
    rng = np.random.default_rng(n_inner)
    inner = np.sort(rng.normal(size=n_inner))
    values = np.append(inner, rng.uniform(inner[0], inner[-1], 30))
    knots = np.pad(inner, degree, mode="edge")
    expected = interpolate.BSpline.design_matrix(values, knots, degree).toarray().T
    np.testing.assert_allclose(spline_basis(values, knots, degree), expected, atol=1e-14)


def test_residuals_are_those_of_least_squares_on_the_observed_samples():
    rng = np.random.default_rng(0)
    stratum = np.repeat([0, 1, 2], [7, 3, 20])
    terms, rows = rng.normal(size=(2, 30)), rng.normal(size=(3, 30))
    rows[1, ::4] = np.nan
    regression = Regression.on(np.vstack([terms, terms.sum(axis=0)]), np.array([0, 7, 10, 30]))
    assert regression.dof == 25
    for row, found in zip(rows, regression.residuals(rows), strict=True):
        seen = ~np.isnan(row)
        x = np.column_stack([np.eye(3)[stratum], terms.T])[seen]
        np.testing.assert_allclose(found[seen], row[seen] - x @ np.linalg.lstsq(x, row[seen])[0])
        assert np.isnan(found[~seen]).all()


@NEGATIVE_VALUES
def test_spearman_is_the_correlation_of_the_scores_within_groups():
    rng = np.random.default_rng(0)
    group = np.arange(36) % 3
    frame = pd.DataFrame(rng.normal(size=(36, 4)) + rng.normal(size=(36, 1)) + group[:, None])
    scores = pd.DataFrame(rank_scores(frame.to_numpy().T).T)
    expected = (scores - scores.groupby(group).transform("mean")).corr().to_numpy()
    pairs = screen(frame, groups=group, scores="adjusted")
    np.testing.assert_allclose(pairs.spearman, expected[np.triu_indices(4, 1)], atol=1e-4)


@NEGATIVE_VALUES
def test_the_trend_is_near_its_permutation_test():
    rng = np.random.default_rng(1)
    x = rng.normal(size=20)
    y = 0.6 * x + rng.normal(size=20)
    u, v = rank_scores(np.array([x, y]))
    null = rng.permuted(np.tile(v, (400_000, 1)), axis=1) @ u
    expected = 2 * min(np.mean(null >= u @ v), np.mean(null <= u @ v))
    pairs = screen(pd.DataFrame({"x": x, "y": y}), scores="adjusted")
    assert 10 ** pairs.log10_p_trend[0] == pytest.approx(expected, rel=0.1)
    assert scan(x, y, scores="adjusted").pvalue == pytest.approx(pairs.p_value[0])


def test_a_constant_feature_has_no_scores_whatever_the_depths():
    counts = sequenced_frame(n_samples=30).to_numpy(float, copy=True).T
    counts[0] = 5
    source = TableToScore(csr_array(counts), np.arange(60), "counts", counts.sum(axis=0))
    design = Design(np.empty((0, 30), int), np.empty((0, 30)))
    assert (
        adjust_scores([source], design, ScoreUse.TREND).is_varied().tolist()
        == [False] + [True] * 59
    )


@pytest.mark.filterwarnings("ignore:Left out .* with under a tenth of the median total")
@pytest.mark.parametrize("n_samples", [16, 24, 50])
@pytest.mark.parametrize("form", ["counts", "percentages", "near Poisson", "missing"])
def test_tables_without_links_hold_the_error_rate(form, n_samples):
    p = []
    rng = np.random.default_rng(n_samples)
    for seed in range(3):
        latent = rng.normal(size=(n_samples, 200)) * (0.2 if form == "near Poisson" else 1)
        frame = sequenced_frame(seed, blooms=3, latent=latent)
        if form == "percentages":
            frame = 100 * frame.div(frame.sum(axis=1), axis=0)
        if form == "missing":
            frame = frame.mask(rng.random(frame.shape) < 0.05)
        pairs = screen(frame, scores="adjusted")
        assert pairs.significant.sum() <= 5
        p += list(pairs.p_value)
    assert np.mean(np.array(p) <= 0.01) <= 0.013


def test_thirty_samples_find_links_that_ranks_in_blocks_miss():
    n_found = {"ranks": 0, "adjusted": 0}
    for seed in range(4):
        for scores in n_found:
            pairs = screen(linked_frame(seed, 30), scores=scores, trend=True, composition=True)
            n_found[scores] += len(found_pairs(pairs) & planted())
    assert n_found["adjusted"] >= max(26, 1.5 * n_found["ranks"])


@pytest.mark.parametrize("seed", range(4))
def test_rows_depend_on_no_order_and_no_workers(seed):
    rng = np.random.default_rng(seed)
    frame = linked_frame(seed, [24, 120][seed % 2], 70, 30).astype(float)
    frame = frame.mask(rng.random(frame.shape) < 0.05 * (seed > 1))
    groups = pd.Series(rng.choice(["a", "b"], len(frame)), frame.index)

    def by_pair(frame, workers):
        pairs = screen(frame, groups=groups, scores="adjusted", direct=True, workers=workers)
        pairs.index = [" ".join(sorted(ids)) for ids in pairs[["feature_a", "feature_b"]].values]
        return pairs.sort_index()[["log10_p", "spearman", "probability", "direct"]]

    expected = by_pair(frame, 1)
    shuffled = frame.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    assert expected.direct.any()
    pd.testing.assert_frame_equal(by_pair(shuffled, 2), expected, rtol=1e-7, atol=1e-9)


@NEGATIVE_VALUES
@pytest.mark.parametrize("seed", range(8))
def test_awkward_data_gives_p_values_and_probabilities(seed):
    frame = awkward_frame(seed, [14, 40, 200, 400][seed % 4], 40, missing=seed % 2)
    with np.errstate(divide="raise", invalid="raise"):
        pairs = screen(frame, scores="adjusted", direct=True, alpha=0.3)
    assert pairs.p_value.between(0, 1).all() and pairs.spearman.abs().max() <= 1
    assert pairs.probability[pairs.significant].between(0, 1).all()
    assert pairs.probability[~pairs.significant].isna().all()


@NEGATIVE_VALUES
def test_what_cannot_be_scored_is_refused():
    with pytest.raises(InputError, match="Adjusted scores are for samples"):
        scan_table([[30, 5], [4, 40]], scores="adjusted")
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="too few for so many adjustments"):
        screen(rng.normal(size=(14, 5)), gradients=rng.normal(size=(14, 10)), scores="adjusted")
