"""The paper's studies in their quick mode, and the peers that they are compared with."""

import itertools
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, write_table

PAPER = ROOT / "workflows/paper"


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(PAPER)


def test_every_study_writes_a_table_and_a_figure(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(
        rng.poisson(rng.lognormal(size=(150, 24))), columns=["4481131", "4478125", *range(22)]
    )
    table = str(write_table(tmp_path / "otus.txt", counts))
    options = ["--american-gut", table, "--sparse", table, "--depths", table, "-o", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", ["run_all.py", "--quick", *options])
    runpy.run_path(str(PAPER / "run_all.py"), run_name="__main__")
    tables = {path.stem: pd.read_csv(path, sep="\t") for path in tmp_path.glob("*.tsv")}
    assert len(tables) == 11 and set(tables) == {path.stem for path in tmp_path.glob("*.png")}
    assert not any(table.empty for table in tables.values())
    assert (
        tables["power_by_noise"].query("scenario == 'local' and method == 'FES'").power.item() == 1
    )
    strongest = tables["local_scan"].nsmallest(1, "log10_p_adjusted").iloc[0]
    assert min(strongest.quantile_a_low, strongest.quantile_b_low) >= 0.5


def test_hoeffdings_d_equals_its_definition():
    from peers import hoeffding

    def contrast(values, i, j, k):
        return int(values[j] <= values[i]) - int(values[k] <= values[i])

    x, y = np.random.default_rng(0).random((2, 7))
    terms = [
        contrast(x, i, j, k)
        * contrast(x, i, m, n)
        * contrast(y, i, j, k)
        * contrast(y, i, m, n)
        / 4
        for i, j, k, m, n in itertools.permutations(range(7), 5)
    ]
    assert hoeffding(x[None], y[None])[0] == pytest.approx(30 * np.mean(terms))
