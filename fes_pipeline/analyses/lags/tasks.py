"""Test lagged links in tasks, which need nothing of the same-day pairs."""

import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...method.correction import BY_FAMILY, adjust_each
from ...method.trend.statistic import Vectors, find_trends
from ...pipeline.graph import Builder, Result
from ...pipeline.job import Job, digest, digest_arrays, find_finished
from ...pipeline.plan import RunPlan
from ...pipeline.progress import Bar, Reporter
from ...store.folder import OutputFolder
from ...store.sealed import Facts, map_arrays, write_arrays, write_sealed
from ...summary import Summary
from .pairing import Pairing
from .plan import LagPlan, Leaders
from .statistics import (
    LaggedLinks,
    Residuals,
    find_follower_residuals,
    find_lagged_links,
    find_leader_values,
)
from .stored import STORED_LAGS, read_lag_scores, write_lag_plan

_MOST_STRIP_PAIRS = 2**24
_MOST_STRIP_FEATURES = 256


class Strip(NamedTuple):
    """Some leaders at one lag, against every follower."""

    rows: range
    pairing: Pairing
    scores: np.ndarray | None  # The leaders' scores, unless they are stored.
    n_terms: float  # The degrees of freedom that adjusting took.
    n_first: int | None  # The first table's features, if only pairs across two are tested.


class LagTasks:
    """The lags' part of a run's graph: regress the followers, test the strips, and correct."""

    def __init__(self, plan: RunPlan, lag_plan: LagPlan, job: Job, reporter: Reporter) -> None:
        self._lag_plan = lag_plan
        self._job = job
        self._panels = plan.tiling.panels
        self._n_first = plan.study.screen.sizes[0] if job.is_across else None
        arrays = [lag_plan.scores.values]
        for leaders in lag_plan.leaders:
            arrays += [array for pairing in leaders.pairings for array in pairing[1:]]
            if leaders.scores is not None:
                arrays.append(leaders.scores)
        self._id = digest([job.scan_id, job.method, job.alpha, digest_arrays(*arrays)])
        self._work = job.work / f"lags-{self._id}"
        self._facts = find_finished(job, [job.store / STORED_LAGS]).get(0, {})
        write_lag_plan(job.store, lag_plan, self._panels)

    def is_finished(self) -> bool:
        return self._facts.get("id") == self._id

    def add_to(self, builder: Builder, earlier: Mapping[str, Result]) -> Result:
        self._work.mkdir(exist_ok=True)
        compile_trends()
        calls = []
        for leaders in self._lag_plan.leaders:
            for pairing in leaders.pairings:
                residuals = [
                    builder.add(regress_followers, panel, pairing, self._lag_plan.factors)
                    for panel in self._panels
                ]
                calls += [(strip, residuals) for strip in self._cut(leaders, pairing)]
        files = [self._work / f"lagged-{k:06d}.arrow" for k in range(len(calls))]
        bar = Bar("Lags", [len(strip.rows) * self._job.n_features for strip, _ in calls])
        strips = builder.add_missing(
            files, lambda k: (correlate_strip, files[k], calls[k][0], *calls[k][1]), bar=bar
        )
        staged = self._work / STORED_LAGS
        return builder.add(correct_lags, staged, self._id, files, builder.gather(strips))

    def publish(self, result: Facts, folder: OutputFolder) -> None:
        self._facts = result
        (self._work / STORED_LAGS).replace(folder.store / STORED_LAGS)

    def summarise(self) -> Summary:
        return {"lags": self._facts["counts"]}

    def tidy_up(self) -> None:
        for folder in self._job.work.glob("lags-*"):
            shutil.rmtree(folder, ignore_errors=True)
        self._job.remove_receipts("lagged")

    def _cut(self, leaders: Leaders, pairing: Pairing) -> list[Strip]:
        """Cut the leaders into strips that are small enough for one task each."""
        scores = self._lag_plan.scores
        features = leaders.features
        n_terms = scores.n_terms * len(pairing.targets) / self._job.n_samples
        n_terms += len(self._lag_plan.factors) * pairing.lag
        height = min(max(_MOST_STRIP_PAIRS // self._job.n_features, 1), _MOST_STRIP_FEATURES)
        strips = []
        for start in range(0, len(features), height):
            rows = slice(start, start + height)
            given = None if leaders.scores is None else leaders.scores[rows]
            strips.append(Strip(features[rows], pairing, given, n_terms, self._n_first))
        return strips


def compile_trends() -> None:
    """Compile the trend test now, so that workers find it in the cache."""
    vectors = Vectors.of(np.ones((1, 2)))
    no_rows = np.arange(0)
    find_trends(vectors, no_rows, vectors, no_rows, np.array([0, 2]), no_rows)


def regress_followers(
    job: Job, features: range, pairing: Pairing, factors: np.ndarray
) -> tuple[int, Residuals]:
    """Return the number of a panel's first feature, and the panel's autoregression residuals."""
    scores = read_lag_scores(job.store, features, job.n_samples)
    return features.start, find_follower_residuals(scores, pairing, factors)


def correlate_strip(job: Job, file: Path, strip: Strip, *panels: tuple[int, Residuals]) -> Facts:
    """Store the strip's links that could pass, and count its tests by the tables of both ends."""
    first = strip.rows.start
    scores = strip.scores
    if scores is None:
        scores = read_lag_scores(job.store, strip.rows, job.n_samples)
    leader_values = find_leader_values(scores, strip.pairing)
    kept = []
    n_tested = np.zeros((len(job.families.starts),) * 2, int)
    for start, residuals in panels:
        found, is_tested = find_lagged_links(leader_values, residuals, strip.pairing, strip.n_terms)
        leaders = np.array(strip.rows)[:, None]
        followers = start + np.arange(is_tested.shape[1])
        is_tested &= leaders != followers
        if strip.n_first:
            is_tested &= (leaders < strip.n_first) != (followers < strip.n_first)
        job.families.clear_labels(is_tested, first, start)
        n_tested += job.families.count_by_tables(is_tested, first, start)
        passes = is_tested[found.leader, found.follower] & (found.log10_p <= math.log10(job.alpha))
        found = found._replace(leader=found.leader + first, follower=found.follower + start)
        kept.append([column[passes] for column in found])
    arrays = LaggedLinks(*map(np.concatenate, zip(*kept, strict=True)))._asdict()
    return write_arrays(
        file, job.receipts, arrays, {"lag": strip.pairing.lag, "n_tested": n_tested.tolist()}
    )


def correct_lags(
    job: Job, file: Path, name: str, files: Sequence[Path], strips: Sequence[Facts]
) -> Facts:
    """Correct all lags together, with a family for each leader's table and follower's table."""
    parts = (
        pd.DataFrame(map_arrays(path)).assign(lag=facts["lag"])
        for path, facts in zip(files, strips, strict=True)
    )
    rows = pd.concat(parts, ignore_index=True).assign(p_adjusted=1.0)
    n_tested = np.sum([facts["n_tested"] for facts in strips], axis=0)
    tables = [job.families.table_of(rows[end].to_numpy()) for end in ("leader", "follower")]
    if job.method not in BY_FAMILY:
        tables = [np.zeros_like(numbers) for numbers in tables]
        n_tested = n_tested.sum(keepdims=True)
    for family, log10_p in rows.groupby(tables).log10_p:
        rows.loc[log10_p.index, "p_adjusted"] = adjust_each(
            log10_p.to_numpy(), job.method, int(n_tested[family])
        )
    rows = rows[rows.p_adjusted <= job.alpha].sort_values(["log10_p", "lag", "leader", "follower"])

    def write(target: Any) -> None:
        pq.write_table(pa.Table.from_pandas(rows, preserve_index=False), target)

    counts = {"n_tested": int(n_tested.sum()), "n_significant": len(rows)}
    return write_sealed(file, job.receipts, write, {"id": name, "counts": counts}, durable=True)
