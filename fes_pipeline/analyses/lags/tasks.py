"""The tasks that test lagged links. They need nothing of the same-day pairs."""

import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...method.adjust.scores import MISSING
from ...method.correction import BY_FAMILY, adjust_each
from ...method.trend.statistic import Vectors, find_trends
from ...pipeline.graph import Builder, Result
from ...pipeline.job import Job, digest, digest_arrays, find_finished
from ...pipeline.plan import RunPlan
from ...pipeline.progress import Bar, Reporter
from ...store.folder import OutputFolder
from ...store.sealed import Facts, map_arrays, write_arrays, write_sealed
from ...store.values import read_rows, write_rows
from ...summary import Summary
from .plan import Lagging, Leaders
from .statistics import Lagged, Pairing, Residuals, find_lagged, find_leads, find_surprises

STORED_LAGS = "lags.parquet"
_SCORES = "scores.parquet"
_MOST_STRIP_PAIRS, _MOST_STRIP_FEATURES = 2**24, 256


class Strip(NamedTuple):
    """Some leaders at one lag, against every follower."""

    rows: range
    pairing: Pairing
    scores: np.ndarray | None  # Theirs, unless they are stored.
    n_terms: float
    n_first: int | None  # If only the pairs across two tables are tested.


class LagTasks:
    def __init__(self, plan: RunPlan, lagging: Lagging, job: Job, reporter: Reporter) -> None:
        self._lagging = lagging
        self._job = job
        self._panels = plan.tiling.panels
        self._n_first = plan.study.screen.sizes[0] if job.is_across else None
        arrays = [lagging.scores.values]
        for leaders in lagging.leaders:
            arrays += [array for own in leaders.pairings for array in own[1:]]
            arrays += [] if leaders.scores is None else [leaders.scores]
        self._id = digest([job.scan_id, job.method, job.alpha, digest_arrays(*arrays)])
        self._work = job.work / f"lags-{self._id}"
        self._facts = find_finished(job, [job.store / STORED_LAGS]).get(0, {})

    def is_finished(self) -> bool:
        return self._facts.get("id") == self._id

    def add_to(self, builder: Builder, earlier: Mapping[str, Result]) -> Result:
        self._work.mkdir(exist_ok=True)
        write_rows(self._work / _SCORES, self._panels, scores=self._lagging.scores.values)
        compile_trends()
        calls = []
        for leaders in self._lagging.leaders:
            for pairing in leaders.pairings:
                surprises = [
                    builder.add(surprise, self._work, own, pairing, self._lagging.factors)
                    for own in self._panels
                ]
                calls += [(strip, surprises) for strip in self._cut(leaders, pairing)]
        files = [self._work / f"lagged-{k:06d}.arrow" for k in range(len(calls))]
        bar = Bar("Lags", [len(strip.rows) * self._job.n_features for strip, _ in calls])
        strips = builder.add_missing(
            files, lambda k: (lead, files[k], calls[k][0], *calls[k][1]), bar=bar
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
        scores, features = self._lagging.scores, leaders.features
        n_terms = scores.n_terms * len(pairing.targets) / self._job.n_samples
        n_terms += len(self._lagging.factors) * pairing.lag
        height = min(max(_MOST_STRIP_PAIRS // self._job.n_features, 1), _MOST_STRIP_FEATURES)
        return [
            Strip(
                features[own],
                pairing,
                None if leaders.scores is None else leaders.scores[own],
                n_terms,
                self._n_first,
            )
            for own in (slice(at, at + height) for at in range(0, len(features), height))
        ]


def compile_trends() -> None:
    vectors = Vectors.of(np.ones((1, 2)))
    no_rows = np.arange(0)
    find_trends(vectors, no_rows, vectors, no_rows, np.array([0, 2]), no_rows)


def read_lag_scores(work: Path, features: Sequence[int], n_samples: int) -> np.ndarray:
    """Read the scores of these features, with NaN for missing."""
    (values,) = read_rows(work / _SCORES, features, (n_samples, np.int16))
    return np.where(values == MISSING, np.nan, values)


def surprise(
    job: Job, work: Path, features: range, pairing: Pairing, factors: np.ndarray
) -> tuple[int, Residuals]:
    return features.start, find_surprises(
        read_lag_scores(work, features, job.n_samples), pairing, factors
    )


def lead(job: Job, file: Path, strip: Strip, *panels: tuple[int, Residuals]) -> Facts:
    """Keeps the pairs that could pass, and counts all by the leader's and the follower's table."""
    scores, first = strip.scores, strip.rows.start
    scores = read_lag_scores(file.parent, strip.rows, job.n_samples) if scores is None else scores
    leads, kept = find_leads(scores, strip.pairing), []
    n_tested = np.zeros((len(job.families.starts),) * 2, int)
    for start, surprises in panels:
        found, is_tested = find_lagged(leads, surprises, strip.pairing, strip.n_terms)
        leaders, followers = np.c_[strip.rows], start + np.arange(is_tested.shape[1])
        is_tested &= leaders != followers
        if strip.n_first:
            is_tested &= (leaders < strip.n_first) != (followers < strip.n_first)
        job.families.clear_labels(is_tested, first, start)
        n_tested += job.families.count_by_tables(is_tested, first, start)
        passes = is_tested[found.leader, found.follower] & (found.log10_p <= math.log10(job.alpha))
        found = found._replace(leader=found.leader + first, follower=found.follower + start)
        kept.append([column[passes] for column in found])
    arrays = dict(zip(Lagged._fields, map(np.concatenate, zip(*kept, strict=True)), strict=True))
    return write_arrays(
        file, job.receipts, arrays, {"lag": strip.pairing.lag, "n_tested": n_tested.tolist()}
    )


def correct_lags(
    job: Job, file: Path, name: str, files: Sequence[Path], strips: Sequence[Facts]
) -> Facts:
    """All lags together. Each table leading each table is a family."""
    parts = (
        pd.DataFrame(map_arrays(own)).assign(lag=k["lag"])
        for own, k in zip(files, strips, strict=True)
    )
    rows = pd.concat(parts, ignore_index=True).assign(p_adjusted=1.0)
    n_tested = np.sum([facts["n_tested"] for facts in strips], axis=0)
    tables = [job.families.table_of(rows[end].to_numpy()) for end in ("leader", "follower")]
    if job.method not in BY_FAMILY:
        tables, n_tested = [own * 0 for own in tables], n_tested.sum(keepdims=True)
    for family, own in rows.groupby(tables).log10_p:
        rows.loc[own.index, "p_adjusted"] = adjust_each(
            own.to_numpy(), job.method, int(n_tested[family])
        )
    rows = rows[rows.p_adjusted <= job.alpha].sort_values(["log10_p", "lag", "leader", "follower"])

    def write(target: Any) -> None:
        pq.write_table(pa.Table.from_pandas(rows, preserve_index=False), target)

    counts = {"n_tested": int(n_tested.sum()), "n_significant": len(rows)}
    return write_sealed(file, job.receipts, write, {"id": name, "counts": counts}, durable=True)
