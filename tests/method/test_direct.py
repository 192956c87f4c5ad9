"""Direct edges: what is kept, and what a third feature explains away."""

import numpy as np
import pandas as pd
import pytest
from helpers import awkward_frame
from sklearn.linear_model import ElasticNet

from fes_pipeline import screen
from fes_pipeline.analyses.direct import partners


def hump(x, noise):
    return 0.8 * (1 - x**2) / np.sqrt(2) + 0.6 * noise


def corner(x, noise):
    y = noise.copy()
    inside = np.flatnonzero((x > 0) & (noise > 0))
    y[inside[np.argsort(x[inside])]] = np.sort(noise[inside])
    return y


def line(x, noise):
    return 0.9 * x + 0.44 * noise


def edges(pairs, column="direct"):
    return {a + b for a, b in pairs.loc[pairs[column], ["feature_a", "feature_b"]].to_numpy()}


def chain(first, second, seed):
    """a, b and c in a row, among features that depend on nothing."""
    noise = np.random.default_rng(seed).normal(size=(8, 1500))
    b = first(noise[0], noise[1])
    return pd.DataFrame(
        np.array([noise[0], b, second(b, noise[2]), *noise[3:]]).T, None, [*"abcvwxyz"]
    )


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "links", [(line, line), (hump, line), (line, hump), (corner, line), (line, corner)]
)
def test_a_chain_of_any_shapes_loses_only_its_shortcut(links, seed, trend):
    pairs = screen(chain(*links, seed), trend=trend, direct=True, alpha=0.01)
    assert edges(pairs, "significant") >= {"ab", "bc", "ac"}
    assert edges(pairs) == {"ab", "bc"}
    assert (pairs.p_direct.notna() == pairs.significant).all()


def test_a_hump_explains_the_correlation_of_two_that_follow_it():
    a, *noise = np.random.default_rng(0).normal(size=(3, 800))
    frame = pd.DataFrame({"a": a, "b": hump(a, noise[0]), "c": hump(a, noise[1])})
    pairs = screen(frame, trend=True, direct=True)
    assert pairs.significant.all() and edges(pairs) == {"ab", "ac"}


def test_two_paths_together_explain_a_pair():
    a, *noise = np.random.default_rng(0).normal(size=(4, 1000))
    b, c = a + noise[0], a + noise[1]
    pairs = screen(pd.DataFrame({"a": a, "b": b, "c": c, "d": b + c + noise[2]}), direct=True)
    assert pairs.significant.all() and "ad" not in edges(pairs) >= {"ab", "ac", "bd", "cd"}


def test_a_true_triangle_stays():
    precision = np.eye(3) * 1.45 - 0.45
    values = np.random.default_rng(0).multivariate_normal([0] * 3, np.linalg.inv(precision), 600)
    assert screen(pd.DataFrame(values), trend=True, direct=True).direct.all()


def test_missing_values_and_blocks():
    frame = chain(line, line, 0)
    rng = np.random.default_rng(1)
    site = rng.integers(5, size=len(frame))
    frame = frame.add(3 * site, axis=0).mask(rng.random(frame.shape) < 0.15)
    assert edges(screen(frame, groups=site, trend=True, direct=True)) == {"ab", "bc"}


@pytest.mark.parametrize(("first", "second", "kept"), [("ab", "cv", "bc"), ("av", "bc", "ab")])
def test_across_two_tables_a_mediator_in_either_explains(first, second, kept):
    frame = chain(line, line, 0)
    pairs = screen(frame[[*first]], frame[[*second]], trend=True, direct=True)
    assert "ac" in edges(pairs, "significant") and edges(pairs) == {kept}


@pytest.mark.parametrize("seed", range(8))
def test_awkward_data_gives_probabilities_whatever_its_order(seed):
    frame = awkward_frame(seed, [14, 60, 200, 400][seed % 4], 70, missing=seed % 2)
    settings = {"trend": True, "direct": True, "alpha": 0.3}
    with np.errstate(divide="raise", invalid="raise"):
        pairs = screen(frame, **settings)
    assert pairs.p_direct[pairs.significant].between(0, 1).all()
    shuffled = screen(frame.sample(frac=1, random_state=0), workers=1, **settings)
    np.testing.assert_allclose(shuffled.p_direct, pairs.p_direct, atol=1e-3)


def test_the_descent_equals_scikit_learns_elastic_net():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 200)) + rng.normal(size=200)
    y = x[:3].sum(axis=0) - x[3] + rng.normal(size=200)
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    y = y / np.linalg.norm(y)
    weights = np.zeros(30)
    penalty = 0.02
    ridge = 0.01
    partners.fit_lasso((x @ x.T)[None], penalty, ridge, weights[None], (x @ y)[None])
    total = penalty + ridge
    fit = ElasticNet(total / 200, l1_ratio=penalty / total, fit_intercept=False, tol=1e-12)
    np.testing.assert_allclose(weights, fit.fit(x.T, y).coef_, atol=1e-5)
    assert 4 <= np.count_nonzero(weights) < 30
