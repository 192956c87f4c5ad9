"""Unmeasured causes: what counts as one, what probabilities make of them, and their removal."""

import numpy as np
import pandas as pd
import pytest
from helpers import found_pairs, linked_frame, planted, sequenced_frame, with_hidden_cause

from fes_pipeline import InputError, screen

NEGATIVE_VALUES = pytest.mark.filterwarnings(
    "ignore:Composition is not adjusted for. the table has negative values"
)
SHALLOW_SAMPLES = pytest.mark.filterwarnings(
    "ignore:Left out .* with under a tenth of the median total"
)
NAMES = ["feature_a", "feature_b"]


def direct(frame, **settings):
    return screen(frame, scores="adjusted", direct=True, **settings)


@pytest.mark.parametrize("seed", range(3))
def test_followers_of_a_cause_stay_edges_but_lose_their_probability(seed):
    pairs = direct(with_hidden_cause(seed)[0])
    is_true = pd.MultiIndex.from_frame(pairs[NAMES]).isin(planted())
    false = pairs[pairs.direct & ~is_true]
    assert len(false) > 30 and false.probability.mean() < 0.1
    assert (false.explained_by == "factor 1").mean() > 0.85
    assert pairs.probability[is_true].median() > 0.9
    assert (pairs.probability + pairs.p_direct).dropna().to_numpy() == pytest.approx(1)
    assert pairs.explained_by[~(pairs.probability < 0.5)].isna().all()


@pytest.mark.parametrize("cause", [None, np.arange(150) % 2 * 3.0], ids=["gradient", "batch"])
def test_taking_the_cause_out_leaves_the_links(cause):
    pairs = direct(with_hidden_cause(1, cause=cause)[0], factors="auto")
    assert planted() <= found_pairs(pairs, "direct") and len(found_pairs(pairs) - planted()) <= 3
    assert not pairs.explained_by.str.startswith("factor").any()


@SHALLOW_SAMPLES
def test_niches_along_a_gradient_go_with_it():
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(300, 80))
    place = rng.uniform(-1.7, 1.7, (300, 1))
    latent[:, :30] += 1 - (place - np.linspace(-1.7, 1.7, 30)) ** 2
    frame = sequenced_frame(latent=latent)
    assert len(found_pairs(direct(frame))) > 200
    assert len(found_pairs(direct(frame, factors="auto"))) <= 5


@NEGATIVE_VALUES
@pytest.mark.parametrize("seed", range(2))
def test_a_keystone_and_a_few_near_copies_keep_their_links(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(200, 100))
    values[:, 1:30] += values[:, :1] * rng.uniform(0.6, 1.3, 29)
    values[:, 91:98] = values[:, 90:91] + 0.2 * values[:, 91:98]
    pairs = direct(pd.DataFrame(values), factors="auto")
    pd.testing.assert_frame_equal(pairs, direct(pd.DataFrame(values)))
    assert {("0", str(k)) for k in range(1, 30)} <= found_pairs(pairs)
    explained = pairs.query("significant and feature_a != '0'").explained_by
    assert (explained == "0").mean() > 0.85


@NEGATIVE_VALUES
def test_a_chain_names_its_middle():
    rng = np.random.default_rng(0)
    a, b, c = np.cumsum(rng.normal(size=(3, 500)), axis=0)
    pairs = direct(pd.DataFrame({"a": a, "b": b, "c": c}))
    assert pairs.explained_by.fillna("").tolist() == ["", "b", ""]


@SHALLOW_SAMPLES
@pytest.mark.parametrize(("n_samples", "n_taxa"), [(20, 200), (2000, 30)])
def test_forced_factors_make_no_pairs_of_nothing(n_samples, n_taxa):
    pairs = screen(sequenced_frame(3, n_samples, n_taxa), factors=3)
    assert not pairs.significant.any() and (pairs.p_value < 0.05).mean() < 0.065


@NEGATIVE_VALUES
def test_followers_are_not_tilted_against_each_other():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(3000, 20)) + rng.normal(size=(3000, 1)))
    assert abs(screen(frame, factors="auto").spearman.mean()) < 0.005


def test_taxa_that_a_group_lacks_are_not_given_its_factor():
    frame = with_hidden_cause(2, 200)[0]
    site = np.arange(200) % 2
    frame.iloc[site == 1, 20:30] = 0
    assert len(found_pairs(screen(frame, groups=site, factors="auto")) - planted()) <= 4


@NEGATIVE_VALUES
def test_missing_values_leave_no_trace_of_the_cause():
    frame = with_hidden_cause(3, 240)[0].astype(float)
    frame = np.log1p(frame.div(frame.sum(axis=1), axis=0) * 1e4) - 20
    frame.iloc[:90, 20:30] = np.nan
    assert len(found_pairs(screen(frame, factors="auto")) - planted()) <= 6
    false = direct(frame).query("direct and feature_a > 'OTU_2' and feature_b < 'OTU_3'")
    assert len(false) and false.probability.mean() < 0.15


@pytest.mark.parametrize("factors", [0, "auto"])
def test_rows_do_not_follow_the_order_of_features_or_samples(factors):
    frame = with_hidden_cause(4)[0]

    def by_pair(table, workers):
        pairs = direct(table, factors=factors, workers=workers)
        keys = [" ".join(sorted(names)) for names in pairs[NAMES].to_numpy()]
        return pairs.set_axis(keys).sort_index()[
            ["log10_p", "probability", "direct", "explained_by"]
        ]

    turned = frame.sample(frac=1, random_state=0).iloc[:, ::-1]
    pd.testing.assert_frame_equal(by_pair(frame, 1), by_pair(turned, 2), atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"factors": 2, "scores": "ranks"}, "needs adjusted scores"),
        ({"factors": 500}, "factors at most"),
        ({"factors": -1}, "factors"),
        ({"factors": True}, "factors"),
    ],
)
def test_bad_requests_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        screen(linked_frame(), **settings)
