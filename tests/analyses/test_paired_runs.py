"""Comparisons whose subjects have several samples."""

import numpy as np
import pandas as pd
import pytest
from helpers import config_for, found_pairs, paired_study, planted, repeated_study, sequenced_frame

from fes_pipeline import InputError, run
from fes_pipeline.analyses.comparison.statistics import compare_pairs, score_panel
from fes_pipeline.method.blocks import Blocks
from fes_pipeline.method.groups import ComparedGroups


def compare(folder, frame, metadata, preset="network", **sections):
    sections = {
        "compare": {"column": "visit", "networks": False},
        "adjust": {"subject": "who"},
    } | sections
    config = config_for(frame, folder, input={"metadata": metadata}, **sections)
    return run(config | {"preset": preset}, overwrite=True)


def test_the_p_value_is_near_that_of_swapping_each_subjects_samples():
    rng = np.random.default_rng(3)
    subject, groups = np.tile(np.arange(60), 2), np.repeat([0, 1], 60)
    values = rng.normal(size=(2, 120)) + rng.normal(size=(2, 60))[:, subject]
    values[1, :60] += 0.5 * values[0, :60]
    scores = score_panel(
        values, 0, ComparedGroups.of(groups, Blocks.of_numbers(groups), subject), 0
    )
    first, second, log10_p = compare_pairs(scores, np.array([0]), scores, np.array([1]))[:, 0]
    ranks = np.stack([group.scores for group in scores.groups]).astype(float)
    swapped = np.where(rng.random((40_000, 1, 1, 60)) < 0.5, ranks, ranks[::-1])
    swapped -= swapped.mean(axis=-1, keepdims=True)
    swapped /= np.linalg.norm(swapped, axis=-1, keepdims=True)
    null = np.diff(np.vecdot(swapped[:, :, 0], swapped[:, :, 1]))
    expected = np.mean(np.abs(null) >= abs(first - second))
    assert expected < 0.1 and 10**log10_p == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("adjust", [{"subject": "who"}, {"groups": "who"}])
@pytest.mark.parametrize(("n_subjects", "n_each"), [(120, 1), (40, 3)])
def test_changed_links_are_found(adjust, n_subjects, n_each, tmp_path):
    study = paired_study(0, n_subjects, -0.6, n_each=n_each)
    result = compare(tmp_path, *study, adjust=adjust, output={"report": True})
    found = found_pairs(result.differences)
    assert len(found & planted()) >= 7 and len(found - planted()) <= 2
    assert result.summary["comparison"]["n_paired"] >= n_subjects - 2
    assert "paired by who" in (tmp_path / "report.html").read_text()
    assert len(result.plot().axes) == 3


@pytest.mark.parametrize("n_each", [1, 2])
def test_subjects_that_differ_strongly_make_no_difference(n_each, tmp_path):
    studies = (paired_study(seed, 40, spread=2, n_each=n_each) for seed in range(6))
    assert (
        sum(compare(tmp_path, *study).summary["comparison"]["n_different"] for study in studies)
        <= 1
    )


def test_series_of_patients_and_of_controls_count_each_subject_once(tmp_path):
    frame, metadata = repeated_study(0, 32, 6)
    metadata["visit"] = np.repeat(["case", "control"], 96)
    summary = compare(tmp_path, frame, metadata, adjust={"subject": "who", "time": "day"}).summary
    described = summary["comparison"]
    assert (described["subject"], described["n_paired"], described["n_different"]) == ("who", 0, 0)


def test_a_taxon_that_is_rarer_in_one_group_keeps_its_links(tmp_path):
    latent, is_after = np.random.default_rng(0).normal(size=(400, 60)), np.arange(400) % 2
    latent[:, 1:16:2] = 0.9 * latent[:, 0:16:2] + 0.44 * latent[:, 1:16:2]
    latent[:, :16] -= 5 * is_after[:, None]
    frame = sequenced_frame(latent=latent)
    metadata = pd.DataFrame({"visit": is_after}, frame.index)
    found = compare(tmp_path, frame, metadata, adjust={}).differences
    assert (found.spearman_1 - found.spearman_2).median() > 0.2 and found.significant.sum() <= 1


def test_ranks_refuse_a_paired_study_and_say_what_takes_it(tmp_path):
    with pytest.raises(InputError, match=r"nothing to compare.*scan\.scores: adjusted"):
        compare(tmp_path, *paired_study(), "scan", adjust={"groups": "who"})
    settings = {"adjust": {"groups": "who"}, "scan": {"scores": "adjusted"}}
    assert compare(tmp_path, *paired_study(), "scan", **settings).summary["comparison"]["n_paired"]
