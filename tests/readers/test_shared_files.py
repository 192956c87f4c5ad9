"""The public files and layouts of ../shared, against their recorded shapes and sums."""

import pandas as pd
import pytest
from helpers import shared

from fes_pipeline.readers.inputs import read_inputs
from fes_pipeline.settings.yaml_file import load_config, parse_overrides


@pytest.mark.parametrize("kind", ["formats", "layouts"])
def test_every_file_has_its_shape_and_sum(kind):
    expected = pd.read_csv(shared(f"expected/{kind}.tsv"), sep="\t", keep_default_na=False)
    folder = shared(f"data/{kind}")
    for row in expected.to_dict("records"):
        path, given = folder / row["file"], parse_overrides(row["setting"].split())
        if row.get("role") == "second_table":
            path, given = folder / "plain.tsv", {"input.second_table": path}
        table = read_inputs(load_config(path, given).input).tables[-1]
        found = (*table.values.shape, table.to_frame().sum().sum())
        assert found == pytest.approx((row["n_features"], row["n_samples"], row["total"])), row[
            "file"
        ]
