"""Power at the 5% level in the paper's six scenarios, against noise and against sample size.

A peer rejects above the 95th percentile of its values on shuffled data. Each row of a table
states its replicates; MIC, the slowest, takes every fourth sample size.
"""

from functools import cache

import numpy as np
import pandas as pd
from peers import available_measures
from scenarios import SAMPLE_SIZES, paper_settings, simulate
from study import Study, add_key, draw_lines, main, panels

from fes_pipeline import scan

WITH_TREND = "FES + trend"
REPLICATES = {
    "FES": 500,
    WITH_TREND: 500,
    "Pearson": 500,
    "Spearman": 500,
    "dCor": 200,
    "Hoeffding": 200,
    "RxC Fisher": 200,
    "kNN-MI": 100,
    "MIC": 40,
}
# These see only ranks, so one null distribution serves every scenario of the same size.
NULL_REPLICATES = {"Spearman": 2000, "Hoeffding": 1000, "RxC Fisher": 1000, "MIC": 200}
LEVELS = {"FES": 0, "FES, one level less": -1, "FES, one level more": 1}
QUICK_REPLICATES = 4


@cache
def rank_threshold(method: str, n_samples: int, quick: bool) -> float:
    n_replicates = QUICK_REPLICATES if quick else NULL_REPLICATES[method]
    x, y = np.random.default_rng(n_samples).random((2, n_replicates, n_samples))
    return np.quantile(available_measures()[method](x, y), 0.95, method="higher")


def rejections(method: str, x: np.ndarray, y: np.ndarray, quick: bool) -> np.ndarray:
    if method in (*LEVELS, WITH_TREND):
        settings = paper_settings(x.shape[1], LEVELS.get(method, 0))
        settings["trend"] = method == WITH_TREND
        return np.array([scan(u, v, **settings).pvalue <= 0.05 for u, v in zip(x, y, strict=True)])
    measure = available_measures()[method]
    if method in NULL_REPLICATES:
        return measure(x, y) > rank_threshold(method, x.shape[1], quick)
    shuffled = np.random.default_rng(0).permuted(y, axis=1)
    return measure(x, y) > np.quantile(measure(x, shuffled), 0.95, method="higher")


def estimate(
    scenario: str, level: int, n_samples: int, methods: list[str], quick: bool
) -> pd.DataFrame:
    rng = np.random.default_rng([list(SAMPLE_SIZES).index(scenario), level, n_samples])
    x, y = simulate(
        scenario, level, n_samples, QUICK_REPLICATES if quick else REPLICATES["FES"], rng
    )
    found = {
        m: rejections(m, x[: REPLICATES.get(m)], y[: REPLICATES.get(m)], quick) for m in methods
    }
    return pd.DataFrame(
        {
            "scenario": scenario,
            "noise_level": level,
            "samples": n_samples,
            "method": method,
            "replicates": len(rejected),
            "power": rejected.mean(),
        }
        for method, rejected in found.items()
    )


def save(study: Study, name: str, table: pd.DataFrame, across: str) -> None:
    figure, axes = panels(2, 3, sharey=True)
    for panel, (scenario, rows) in zip(axes, table.groupby("scenario", sort=False), strict=True):
        draw_lines(panel, rows, across, "power")
        panel.set(title=scenario, ylim=(-0.02, 1.02))
    add_key(figure)
    study.save(name, table, figure)


def against_noise(study: Study) -> None:
    methods, levels = (
        [*LEVELS, WITH_TREND, *available_measures()],
        [10] if study.quick else range(1, 21),
    )
    table = pd.concat(
        estimate(scenario, level, n_samples, methods, study.quick)
        for scenario, n_samples in SAMPLE_SIZES.items()
        for level in levels
    )
    save(study, "power_by_noise", table[~table.method.str.startswith("FES,")], "noise_level")
    save(study, "power_by_depth", table[table.method.isin(LEVELS)], "noise_level")


def against_sample_size(study: Study) -> None:
    """The paper's supplement S2."""
    tables = []
    for scenario in SAMPLE_SIZES:
        level, step = (10, 100) if scenario == "local" else (7, 50)
        for k in [2] if study.quick else range(1, 21):
            peers = (m for m in available_measures() if m != "MIC" or k % 4 == 1)
            methods = ["FES", WITH_TREND, *peers]
            tables.append(estimate(scenario, level, k * step, methods, study.quick))
    save(study, "power_by_samples", pd.concat(tables), "samples")


if __name__ == "__main__":
    main(against_noise, against_sample_size, description=__doc__)
