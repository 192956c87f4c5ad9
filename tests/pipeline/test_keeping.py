"""Runs that keep only their significant pairs."""

import numpy as np
import pytest
from helpers import assert_same_rows, config_for

from fes_pipeline import run


@pytest.mark.parametrize("preset", ["scan", "network"])
def test_a_large_run_of_significant_pairs_samples_only_its_histogram(large, tmp_path, preset):
    whole, kept = (
        run(config_for(large[0], tmp_path / keep, output={"keep": keep}) | {"preset": preset})
        for keep in ("all", "significant")
    )
    assert_same_rows(kept.pairs, whole.pairs.query("significant").reset_index(drop=True))
    assert kept.summary["n_tested"] == whole.summary["n_tested"]
    step = kept.summary["p_histogram_step"]
    sampled = whole.pairs[whole.pairs.feature_a.isin(whole.features.feature[::step])]
    assert kept.summary["p_histogram"] == np.histogram(sampled.p_value, 20, (0, 1))[0].tolist()
