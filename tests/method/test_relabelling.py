"""Permutations respect the design, and the tests built on them hold their level."""

import numpy as np
import pytest
from scipy import stats

from fes_pipeline.analyses.comparison.permutation import Relabeller, compare_measures
from fes_pipeline.analyses.guilds.traits import relate
from fes_pipeline.method.adjust.posterior import rank_scores
from fes_pipeline.method.blocks import Blocks


def permutations(labels, units=None, strata=None):
    samples = np.arange(len(labels))
    relabeller = Relabeller.of(
        labels,
        samples if units is None else units,
        samples * 0 if strata is None else strata,
        samples,
        0,
    )
    return [relabeller.permute(number) for number in range(20)]


def test_groups_are_cut_to_one_size_and_the_first_permutation_is_the_study():
    labels = np.repeat([0, 1, 2], [20, 50, 30])
    study, *others = permutations(labels)
    assert [set(labels[group]) for group in study] == [{0}, {1}, {2}]
    for groups in [study, *others]:
        assert list(map(len, groups)) == [20] * 3 and len(set(np.concatenate(groups))) == 60
    assert all(len(set(labels[groups[0]])) > 1 for groups in others)


def test_paired_samples_only_change_places_with_each_other():
    subjects = np.arange(60) // 3
    for groups in permutations(np.arange(60) % 3, subjects):
        assert all(sorted(subjects[group]) == list(range(20)) for group in groups)


def test_subjects_move_whole_and_sites_keep_their_share():
    subjects = np.arange(80) // 4
    sites = subjects // 10
    labels = np.isin(subjects, [0, 1, 2, 10, 11, 12, 13, 14, 15, 16]) * 1
    for first, second in permutations(labels, subjects, sites):
        assert set(subjects[first]).isdisjoint(subjects[second])
        assert np.bincount(sites[second]).tolist() == [12, 28]


def test_a_p_value_counts_the_permutations_that_differ_as_much():
    values = np.zeros((10, 2, 3))
    values[:, 0] = np.arange(10)[:, None]
    values[0, 0] = 7, 20, np.nan
    values[1, 1, 1] = np.nan
    p_values, p_adjusted = compare_measures(values, "bonferroni")
    assert p_values == pytest.approx([4 / 10, 1 / 9, np.nan], nan_ok=True)
    assert p_adjusted == pytest.approx([8 / 10, 2 / 9, np.nan], nan_ok=True)


def test_without_strata_a_trait_gets_the_usual_tests():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(1, 40))
    labels = np.arange(40) % 3
    number = rng.normal(size=40)
    ranks = rank_scores(scores)[0]
    found = relate(scores, -number[None], Blocks.single(40), 0)
    assert (found.effect[0], found.p_value[0]) == pytest.approx(
        tuple(stats.pearsonr(ranks, -number))
    )
    found = relate(scores, (labels == np.arange(3)[:, None]) * 1.0, Blocks.single(40), 0)
    expected = stats.f_oneway(*(ranks[labels == label] for label in range(3)))
    assert found.p_value[0] == pytest.approx(expected.pvalue)


def test_a_trait_that_differs_between_subjects_is_not_taken_for_a_link():
    rng = np.random.default_rng(0)
    subjects = np.arange(90) // 6
    scores = rng.normal(size=(2000, 90)) + 3 * rng.normal(size=(2000, 15))[:, subjects]
    trait = rng.normal(size=90) + 3 * rng.normal(size=15)[subjects]
    strata = Blocks.of_numbers(subjects)
    assert 0.035 < np.mean(relate(scores, trait[None], strata, 0).p_value <= 0.05) < 0.065
    assert relate(scores, subjects[None] * 1.0, strata, 0) is None
