"""The tasks that test lagged links. They need nothing of the same-day pairs."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...kernel.tiling import Tiling
from ...method.correction import BY_FAMILY, adjust_each
from ...pipeline.builder import Builder, Result
from ...pipeline.job import Job, digest, digest_arrays
from ...pipeline.progress import Bar
from ...pipeline.work_files import find_finished
from ...store.folder import OutputFolder
from ...store.sealed import Facts, map_arrays, write_arrays, write_sealed
from ...store.values import read_lag_scores, write_lag_scores
from .plan import Lagging, Leaders
from .statistics import Lagged, Pairing, Residuals, find_lagged, find_leads, find_surprises

_MOST_STRIP_PAIRS, _MOST_STRIP_FEATURES = 2**24, 256


class Strip(NamedTuple):
    """Some leaders at one lag, against every follower."""

    rows: range
    pairing: Pairing
    scores: np.ndarray | None  # Theirs, unless they are stored.
    n_terms: float
    n_first: int | None  # If only the pairs across two tables are tested.


class Lags:
    def __init__(self, lagging: Lagging, job: Job, tiling: Tiling, n_first: int | None) -> None:
        self._lagging, self._job, self._panels, self._n_first = lagging, job, tiling.panels, n_first
        arrays = [lagging.scores.values]
        for leaders in lagging.leaders:
            arrays += [array for own in leaders.pairings for array in own[1:]]
            arrays += [] if leaders.scores is None else [leaders.scores]
        self._id = digest([job.scan_id, job.method, job.alpha, digest_arrays(*arrays)])
        self._work, self._published = job.work / f"lags-{self._id}", OutputFolder(job.folder).lags

    def find_counts(self) -> Facts | None:
        """Of the published links, if they are whole and of these settings."""
        facts = find_finished(self._job, [self._published]).get(0, {})
        return facts["counts"] if facts.get("id") == self._id else None

    def write_inputs(self) -> None:
        self._work.mkdir(exist_ok=True)
        write_lag_scores(self._work, self._lagging.scores, self._panels)

    def add_tasks(self, builder: Builder) -> Result:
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
        staged = self._work / self._published.name
        return builder.add(correct_lags, staged, self._id, files, builder.gather(strips))

    def publish(self) -> None:
        (self._work / self._published.name).replace(self._published)
        for folder in self._job.work.glob("lags-*"):
            shutil.rmtree(folder, ignore_errors=True)
        for receipt in self._job.receipts.glob("lagged-*"):
            receipt.unlink()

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
