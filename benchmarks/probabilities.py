"""Fit the coefficients of an edge's probability, and check its calibration on other tables.

python benchmarks/probabilities.py --data FOLDER --seed 1 fit
python benchmarks/probabilities.py --data FOLDER calibration

The folder has the real tables of docs/validation.md, whose margins some simulations take.
"""

from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from graphs import Edges, assorted, corners
from networks import find_pairs, is_true, print_calibration
from simulating import FECAL, Generator, most_prevalent, run_sections
from sklearn.linear_model import LogisticRegression

from fes_pipeline import read_table, screen
from fes_pipeline.analyses.direct import probability as direct

REPEATS = {24: 8, 50: 6, 100: 5, 300: 4, 1000: 4}  # By samples: few give few pairs.


def tables(data: Path, rng: Generator) -> Iterator[tuple[str, pd.DataFrame, Edges]]:
    margins = most_prevalent(read_table(data / FECAL).to_frame(), 400)
    for n_samples, n_repeats in REPEATS.items():
        for _ in range(n_repeats):
            yield from assorted(rng, n_samples, margins)
            if n_samples == max(REPEATS):
                yield "corners", *corners(rng, n_samples)


def list_terms(frame: pd.DataFrame, truth: Edges) -> pd.DataFrame:
    gather = direct.gather_predictors
    with mock.patch.object(direct, "gather_predictors", wraps=gather) as spy:
        screen(frame, scores="adjusted", direct=True)
    terms, (a, b, *_) = gather(*spy.call_args_list[0].args)  # Before factors are allowed for.
    pairs = pd.DataFrame({"feature_a": frame.columns[a], "feature_b": frame.columns[b]})
    return pd.DataFrame(terms).assign(true=is_true(pairs, truth), samples=len(frame))


def fit(data: Path, rng: Generator) -> None:
    """Each number of samples weighs the same."""
    rows = pd.concat(list_terms(frame, truth) for _, frame, truth in tables(data, rng))
    weights = len(rows) / rows.groupby("samples").true.transform("size")
    model = LogisticRegression(C=np.inf, fit_intercept=False, solver="newton-cholesky")
    model.fit(rows.drop(columns=["true", "samples"]).to_numpy(), rows.true.astype(bool), weights)
    print(f"From {len(rows):,} pairs:", tuple(model.coef_[0].round(2).tolist()))


def calibration(data: Path, rng: Generator) -> None:
    pairs = pd.concat(
        find_pairs(frame, truth).assign(graph=kind) for kind, frame, truth in tables(data, rng)
    )
    print_calibration(pairs, "samples")
    print_calibration(pairs, "graph")


if __name__ == "__main__":
    run_sections(fit, calibration, description=__doc__, needs_data=True)
