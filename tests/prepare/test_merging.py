"""Replicates that are summed into one sample."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_rows, config_for, linked_frame, related_frame

from fes_pipeline import InputError, run

PLOTS = [f"plot {k}" for k in np.repeat(np.arange(30), np.tile([2, 3, 1], 10))]


def run_on(folder, frame, metadata=None, second=None, **sections):
    given = {"metadata": metadata, "second_table": second, "orientation": "samples_as_rows"}
    return run(config_for(frame, folder, input=given, **sections) | {"preset": "network"})


@pytest.fixture
def metadata():
    site = [f"site {int(plot[5:]) % 2}" for plot in PLOTS]
    columns = {"plot": PLOTS, "site": site, "pH": np.arange(60) / 8, "lane": np.arange(60) % 2}
    return pd.DataFrame(columns).add_prefix("s", axis=0)


@pytest.mark.parametrize(
    ("frame", "how"), [(linked_frame(0, 60), "sum"), (related_frame(60), "mean")]
)
@pytest.mark.filterwarnings("ignore:With only 30 samples")
def test_reads_are_summed_and_measurements_averaged(frame, how, metadata, tmp_path):
    adjust = {"groups": "site", "gradients": "pH"}
    merged = run_on(
        tmp_path / "a", frame, metadata, prepare={"merge_samples": "plot"}, adjust=adjust
    )
    by_hand = metadata.groupby("plot", sort=False).agg({"site": "first", "pH": "mean"})
    frame = frame.groupby(PLOTS, sort=False).agg(how)
    assert_same_rows(merged.pairs, run_on(tmp_path / "b", frame, by_hand, adjust=adjust).pairs)
    assert merged.summary["merged"] == {"column": "plot", "n_before": 60, "n_after": 30}


@pytest.mark.filterwarnings("ignore:With only 30 samples")
def test_a_second_table_may_have_the_replicates_or_the_plots(metadata, tmp_path):
    first, second = linked_frame(0, 60), related_frame(60, 5)
    results = [
        run_on(
            tmp_path / str(len(table)), first, metadata, table, prepare={"merge_samples": "plot"}
        )
        for table in (second, second.groupby(PLOTS).mean())
    ]
    assert_same_rows(*(result.pairs for result in results))


@pytest.mark.filterwarnings("ignore:With only 16 samples")
@pytest.mark.filterwarnings("ignore:Samples without a plot were not merged")
def test_samples_without_a_label_stay_and_filters_come_first(metadata, tmp_path):
    metadata.iloc[:2, 0] = None
    prepare = {"merge_samples": "plot", "samples": {"site": "site 0"}}
    summary = run_on(tmp_path, linked_frame(0, 60), metadata, prepare=prepare).summary
    assert summary["samples"][:3] == ["s0", "s1", "plot 2"] and summary["n_samples"] == 16
    assert any("were not merged: 's0', 's1'" in text for text in summary["warnings"])


@pytest.mark.parametrize(
    "sections", [{"adjust": {"groups": "lane"}}, {"compare": {"column": "lane"}}]
)
def test_replicates_must_agree_in_the_labels_in_use(sections, metadata, tmp_path):
    with pytest.raises(InputError, match="plot 'plot 0' differ in 'lane'"):
        run_on(
            tmp_path, linked_frame(0, 60), metadata, prepare={"merge_samples": "plot"}, **sections
        )
