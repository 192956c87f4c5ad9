"""Test one study's significant pairs in others, and give each its verdict."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import ndtri_exp

from ...method.correction import adjust_each
from ...render.patterns import DECREASING, INCREASING, classify_rows
from ...store.pair_batches import no_pairs, read_pairs
from ...store.stored_run import count_blocks
from ..direct.verdicts import pair_keys
from ..pairs.edges import edge_column
from .matching import Matched, match_features
from .other_study import Correlated, OtherStudy
from .statistics import VERDICTS, OneSidedTests, give_verdicts, pool_studies

_N_BASELINE, _NEIGHBOURS = 20_000, 10


class Replication(NamedTuple):
    study: OtherStudy
    other: OtherStudy
    label: str
    matched: Matched
    rows: pd.DataFrame  # Of replication.tsv, and `is_shaped`.
    baseline: float | None  # The share of other pairs, as common as these, that would replicate.


def replicate_in(
    study: OtherStudy,
    others: Sequence[OtherStudy],
    labels: Sequence[str],
    listed: pd.DataFrame | None,
) -> list[Replication]:
    matches = [match_features(study, other, listed) for other in others]
    pairs = _read_significant(study)
    a, b, is_shaped = (pairs[name].to_numpy() for name in ("a", "b", "is_shaped"))
    cuts = study.find_cuts(
        a[is_shaped], b[is_shaped], pairs[["node_a", "node_b"]].to_numpy()[is_shaped].T
    )

    def test(own: OtherStudy, numbers: np.ndarray) -> tuple[Correlated, OneSidedTests]:
        trends = own.correlate(numbers[a], numbers[b])
        sided = np.array(trends.sided)
        sided[:, is_shaped] = own.judge_windows(numbers[a[is_shaped]], numbers[b[is_shaped]], cuts)
        return trends, OneSidedTests(*sided).turned(pairs.sign.to_numpy())

    at_home, first = test(study, np.arange(len(study.features)))
    least_z = _find_least_z(study, pairs.log10_p.to_numpy())
    correction, named = study.run.summary["settings"]["correction"], _name_pairs(study, pairs)
    found, effects = [], [at_home.sided[2:]]
    for other, label, matched in zip(others, labels, matches, strict=True):
        trends, second = test(other, matched.numbers)
        verdicts, adjusted = give_verdicts(
            first, second, least_z, correction["method"], correction["alpha"]
        )
        rows = named.assign(
            spearman_other=trends.spearman,
            n_samples_other=pd.array(trends.n_samples, "Int64"),
            p_value=second.p_rising,
            p_adjusted=adjusted,
            verdict=pd.array(VERDICTS, "str").take(verdicts),
        )
        rows.insert(0, "study", label)
        baseline = _find_baseline(study, other, matched.numbers, a, b)
        found.append(Replication(study, other, label, matched, rows, baseline))
        effects.append(trends.sided[2:])
    pooled = pool_studies(*np.array(effects).swapaxes(0, 1)) if others[1:] else {}
    return [own._replace(rows=own.rows.assign(**pooled, is_shaped=is_shaped)) for own in found]


def _find_least_z(study: OtherStudy, log10_p: np.ndarray) -> float:
    """About what a pair had to reach. All that did may lie far beyond it."""
    summary = study.run.summary
    correction = summary["settings"]["correction"]
    place = max(len(log10_p), 1) if correction["method"] == "bh" else 1
    cutoff = math.log10(correction["alpha"] * place / max(summary["n_tested"], 1))
    return float(-ndtri_exp(log10_p.max(initial=cutoff) * math.log(10) - math.log(2)))


def _read_significant(study: OtherStudy) -> pd.DataFrame:
    """Strongest first, each with the direction of its trend or of its window."""
    run, parts = study.run, []
    for rows in chain([no_pairs(run)], read_pairs(run, lambda column: column("significant"))):
        pattern = classify_rows(rows, count_blocks(run))
        is_shaped = pattern > DECREASING
        is_rising = np.where(
            is_shaped, rows["log_odds_ratio"].to_numpy() > 0, pattern == INCREASING
        )
        columns = {name: rows[name].to_numpy() for name in ("a", "b", "log10_p", "spearman")}
        columns |= {f"node_{side}": _find_nodes(rows, side) for side in "ab"}
        columns |= {"is_edge": rows[edge_column(run)].to_numpy(), "is_shaped": is_shaped}
        parts.append(pd.DataFrame(columns | {"sign": np.where(is_rising, 1, -1).astype(np.int8)}))
    return pd.concat(parts).sort_values("log10_p", kind="stable", ignore_index=True)


def _find_nodes(rows: pa.Table, side: str) -> np.ndarray:
    level, cell = (rows[f"{name}_{side}"].to_numpy() for name in ("level", "cell"))
    return np.nan_to_num(2.0**level + cell).astype(np.int32)


def _name_pairs(study: OtherStudy, pairs: pd.DataFrame) -> pd.DataFrame:
    labels = {
        f"{title}_{side}": study.features[column].array.take(pairs[side].to_numpy())
        for title, column in (("feature", "feature"), ("name", "display_name"))
        for side in "ab"
    }
    return pd.DataFrame(labels).assign(is_edge=pairs.is_edge, spearman=pairs.spearman)


def _find_baseline(
    study: OtherStudy, other: OtherStudy, numbers: np.ndarray, a: np.ndarray, b: np.ndarray
) -> float | None:
    """Each end of a tested pair is swapped for an about as prevalent feature of its table."""
    generator, tested = (
        np.random.default_rng(0),
        np.flatnonzero((numbers[a] >= 0) & (numbers[b] >= 0)),
    )
    if not len(tested):
        return None
    ranked = study.features[numbers >= 0].sort_values(["table", "n_present", "feature"])
    order, tables = ranked.index.to_numpy(), study.features.table.to_numpy()
    ends = np.array([a, b])[:, generator.choice(tested, _N_BASELINE)]
    places = pd.Index(order).get_indexer(ends.ravel()).reshape(ends.shape)
    places += generator.integers(-_NEIGHBOURS, _NEIGHBOURS + 1, ends.shape)
    swapped = order[places.clip(0, len(order) - 1)]
    swapped = np.unique(
        np.sort(swapped[:, (tables[swapped] == tables[ends]).all(axis=0)], axis=0), axis=1
    )
    a, b = swapped[:, ~np.isin(pair_keys(*swapped), pair_keys(a, b))]
    signs = np.sign(study.correlate(a, b).spearman)
    p_values = other.correlate(numbers[a], numbers[b]).sided.turned(signs).p_rising
    if not len(p_values := p_values[~np.isnan(p_values * signs)]):
        return None
    correction = study.run.summary["settings"]["correction"]
    adjusted = adjust_each(np.log10(p_values), correction["method"], len(p_values))
    return float(np.mean(adjusted <= correction["alpha"]))
