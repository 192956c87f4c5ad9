"""Make the lags' part of the report: the links, each with the points that were correlated."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...method.trend.statistic import Vectors
from ...render.abundances import read_abundances
from ...render.report.encoding import log10_of_adjusted
from ...render.report.points import choose_samples, encode_in_batches, take_what_fits
from ...render.section import PagePart
from ...store.stored_run import StoredRun
from .pairing import Pairing
from .plan import Leaders
from .statistics import find_follower_residuals, find_leader_values
from .stored import read_lag_design, read_lag_scores
from .words import count_lags, describe_delay, describe_lags, read_lags

_HERE = Path(__file__).parent
_MOST_LINKS = 10_000
_POINT_BYTES = 800_000
_COLUMNS = ["leader", "follower", "lag", "n_samples", "spearman", "log10_adjusted", "pairing"]


def make_page(run: StoredRun, share: float) -> PagePart:
    summary = run.summary
    n_lags = len(summary["lags"]["n_paired"])
    links = read_lags(run)[: int(_MOST_LINKS * share)]
    links = links.assign(log10_adjusted=log10_of_adjusted(links), pairing=0)
    design = read_lag_design(run.store, n_lags)
    points: list[dict[str, Any]] = []
    for leaders in design.leaders:
        for pairing in leaders.pairings:
            is_here = links.leader.isin(leaders.features) & (links.lag == pairing.lag)
            links.loc[is_here, "pairing"] = len(points)
            # Half of the room is shared out evenly, since a few links need more for each.
            room = (is_here.sum() / max(len(links), 1) + 1 / n_lags / len(design.leaders)) / 2
            n_bytes = _POINT_BYTES * share * room
            points.append(_encode(run, links[is_here], leaders, pairing, design.factors, n_bytes))
    lags = {
        "links": links[_COLUMNS].round({"spearman": 4, "log10_adjusted": 3}).to_dict("records"),
        "nLinks": summary["lags"]["n_significant"],
        "delays": [describe_delay(summary, lag) for lag in range(1, n_lags + 1)],
        "points": points,
    }
    return PagePart(
        template=_HERE / "report.html",
        values={
            "counted": count_lags(summary),
            "strongest": "".join(describe_lags(summary, 1)[1:]),
        },
        scripts=[_HERE / "report.js"],
        data={"lags": lags},
        features=[links.leader, links.follower],
    )


def _encode(
    run: StoredRun,
    links: pd.DataFrame,
    leaders: Leaders,
    pairing: Pairing,
    factors: np.ndarray,
    n_bytes: float,
) -> dict[str, Any]:
    """Pack the points of the links that share a pairing, as far as they fit."""
    shown = choose_samples(len(pairing.targets))
    n_samples = run.summary["n_samples"]

    def describe(batch: np.ndarray, vectors: Vectors, columns: np.ndarray) -> tuple[Any, Any]:
        # A variable can lead from a day without a sample, for which the run stores no value.
        abundances = np.pad(read_abundances(run, batch), [(0, 0), (0, 1)], constant_values=np.nan)
        scores = np.where(vectors.observed, vectors.scores, np.nan)
        return scores[:, shown], abundances[:, np.minimum(columns[shown], n_samples)]

    def read_leaders(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if leaders.scores is None:
            scores = read_lag_scores(run.store, batch.tolist(), n_samples)
        else:
            scores = leaders.scores[batch - leaders.features.start]
        return describe(batch, find_leader_values(scores, pairing).plain.vectors, pairing.sources)

    def read_followers(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores = read_lag_scores(run.store, batch.tolist(), n_samples)
        residuals = find_follower_residuals(scores, pairing, factors)
        return describe(batch, residuals.vectors, pairing.targets)

    fitting = [
        take_what_fits(run, links[end].unique(), len(shown), n_bytes / 2)
        for end in ("leader", "follower")
    ]
    return {
        "nPairs": len(pairing.targets),
        "leaders": encode_in_batches(run, fitting[0], read_leaders),
        "followers": encode_in_batches(run, fitting[1], read_followers),
    }
