"""The stored values and scores, read in any order and with any room to keep panels."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from fes_pipeline.store.values import RecentPanels, read_values, write_values


@pytest.mark.parametrize("most_bytes", [0, 3000, 10**9])
def test_kept_panels_change_no_value(most_bytes, tmp_path):
    rng = np.random.default_rng(0)
    tables = {name: rng.poisson(0.7, (40, 30)).astype(float) for name in ("one", "other")}
    panels = [range(start, start + 10) for start in range(0, 40, 10)]
    for name, table in tables.items():
        write_values(tmp_path, csr_array(table), panels, name)
    recent = RecentPanels(most_bytes)
    choices = [*panels, range(19, 9, -1), *(rng.integers(40, size=size) for size in (0, 1, 10, 60))]
    for features in map(list, choices):
        for name, table in tables.items():
            found = read_values(tmp_path, features, 30, name, recent)
            np.testing.assert_array_equal(found, table[features])
