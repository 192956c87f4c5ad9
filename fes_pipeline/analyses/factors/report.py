"""Make the factors' part of the report."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...method.factors.finding import least_following
from ...render.report.encoding import encode_columns
from ...render.section import PagePart
from ...store.stored_run import StoredRun
from ...summary import Factor, share_spent
from ...text.formatting import shorten
from .findings import read_factor_loadings, read_factor_scores
from .words import (
    advise_on_factors,
    describe_apart,
    describe_fate,
    describe_follows,
    describe_keystones,
    describe_size,
    name_followers,
)

_HERE = Path(__file__).parent
_N_FOLLOWERS = 3  # At each end of a factor, in the table.
_N_SAMPLES = 10  # At each end.


def make_page(run: StoredRun, share: float) -> PagePart:
    summary = run.summary
    factors = summary["factors"]
    scores = read_factor_scores(run) if factors else np.empty((0, 0))
    rows = [_describe(run, factor, row) for factor, row in zip(factors, scores, strict=True)]
    loadings = _encode_loadings(run) if factors and share >= 0.5 else {}
    return PagePart(
        template=_HERE / "report.html",
        values={"fate": describe_fate(summary), "advice": advise_on_factors(summary) or ""},
        notices=[describe_keystones(summary)],
        scripts=[_HERE / "report.js"],
        data={"factors": {"rows": rows, "loadings": loadings}},
    )


def _describe(run: StoredRun, factor: Factor, sample_scores: np.ndarray) -> dict[str, Any]:
    by_sample = pd.Series(sample_scores, run.summary["samples"]).dropna()
    ascending = [shorten(sample, 60) for sample in by_sample.sort_values(kind="stable").index]
    n_named = min(_N_SAMPLES, len(ascending) // 3)
    return {
        "factor": factor["factor"],
        "share": factor["variance_share"],
        "nFollowing": factor["n_following"],
        "size": describe_size(factor, run.summary),
        "rising": name_followers(factor["highest"], _N_FOLLOWERS),
        "falling": name_followers(factor["lowest"], _N_FOLLOWERS),
        "follows": describe_follows(factor),
        "apart": describe_apart(factor, 50),
        "highest": ", ".join(ascending[::-1][:n_named]),
        "lowest": ", ".join(ascending[:n_named]),
    }


def _encode_loadings(run: StoredRun) -> dict[str, list[str]]:
    """Give each factor's loadings in hundredths, with 0 for the features that do not follow it."""
    loadings = read_factor_loadings(run)
    least = least_following(round(run.summary["n_samples"] * (1 - share_spent(run.summary))))
    rounded = (100 * loadings * (np.abs(loadings) >= least)).round()
    return encode_columns(**{str(number): ("int8", row) for number, row in enumerate(rounded, 1)})
