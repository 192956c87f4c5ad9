"""A command that is repeated after an upgrade has changed the random draws."""

import numpy as np
import pytest
from helpers import assert_same_rows, config_for, related_frame, write_table

from fes_pipeline import InputError, run

pytestmark = pytest.mark.filterwarnings("ignore:The tables were joined by ids")
RAREFIED = {"normalize": "rarefy", "rarefy_depth": 50}


@pytest.fixture(params=["file", "frame", "cohorts"])
def config(request, tmp_path):
    counts = np.ceil(related_frame().abs()) + 2
    given = {"table": counts}
    if request.param == "file":
        given = {"table": write_table(tmp_path / "otus.tsv", counts)}
    if request.param == "cohorts":
        given = {
            "table": write_table(tmp_path / "a.tsv", counts.iloc[::2]),
            "more_tables": [write_table(tmp_path / "b.tsv", counts.iloc[1::2])],
        }
    return config_for(None, tmp_path / "out", input=given, prepare=RAREFIED)


@pytest.fixture
def upgrade(monkeypatch):
    def upgrade():
        monkeypatch.setattr(np, "__version__", "9.0.0")
        monkeypatch.setattr(
            np.random, "default_rng", lambda seed: np.random.Generator(np.random.SFC64(seed))
        )

    return upgrade


def test_a_finished_folder_keeps_its_results(config, upgrade):
    before = run(config).pairs
    upgrade()
    with pytest.warns(UserWarning, match="keeps its results from .* NumPy"):
        assert_same_rows(run(config).pairs, before)
    assert not run(config, overwrite=True).pairs.equals(before)


def test_an_unfinished_folder_names_the_version_that_started_it(config, upgrade):
    started_with = np.__version__
    (run(config).path / "run.json").unlink()
    upgrade()
    with pytest.raises(InputError, match=rf"started with NumPy {started_with} \(now 9.0.0\)"):
        run(config)


def test_other_data_or_settings_are_still_refused(config, upgrade, tmp_path):
    run(config)
    upgrade()
    with pytest.raises(InputError, match="another run"):
        run(config | {"scan": {"min_window": 20}})
    with pytest.raises(InputError, match="another run"):
        run(config | {"adjust": {"composition": True}})
    other = np.ceil(related_frame().abs()) + 3
    if hasattr(config["input"]["table"], "columns"):
        config["input"]["table"] = other
    else:
        write_table(config["input"]["table"], other.iloc[::2])
    with pytest.raises(InputError, match="another run"):
        run(config)
