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
from ...tables.feature_matching import NO_MATCH
from ..direct.verdicts import pair_keys
from ..pairs.edges import edge_column
from .matching import StudyMatch, match_studies
from .overlap import Overlap, find_overlap
from .statistics import VERDICTS, OneSidedTests, give_verdicts, pool_studies
from .stored_study import Correlations, StoredStudy, explaining_damage

_N_BASELINE_PAIRS = 20_000
_N_NEIGHBOURS = 10  # A feature is about as prevalent as this many on either side of it in rank.


class Replication(NamedTuple):
    """The test of one study's significant pairs in one other."""

    study: StoredStudy
    other: StoredStudy
    label: str  # What the column `study` of replication.tsv calls it.
    match: StudyMatch
    rows: pd.DataFrame  # Those of replication.tsv, with `is_shaped` and `log10_p_first`.
    baseline: float | None  # The share of other pairs, as common as these, that would replicate.
    overlaps: list[Overlap]  # Of the other study's samples, with those of the studies before it.


def replicate_in(
    study: StoredStudy,
    others: Sequence[StoredStudy],
    labels: Sequence[str],
    listed: pd.DataFrame | None,
) -> list[Replication]:
    """Test a study's significant pairs in each of the others. `listed` is the user's match."""
    matches = [match_studies(study, other, listed) for other in others]
    with explaining_damage(study.run):
        pairs = _read_significant(study)
    a = pairs.a.to_numpy()
    b = pairs.b.to_numpy()
    is_shaped = pairs.is_shaped.to_numpy()
    nodes = pairs[["node_a", "node_b"]].to_numpy()[is_shaped].T
    cuts = study.find_cuts(a[is_shaped], b[is_shaped], nodes)

    def test_in(where: StoredStudy, numbers: np.ndarray) -> tuple[Correlations, OneSidedTests]:
        """Return the pairs' trends, and the tests of their own shapes in the first's direction."""
        trends = where.correlate(numbers[a], numbers[b])
        tests = np.array(trends.tests)
        tests[:, is_shaped] = where.judge_windows(
            numbers[a[is_shaped]], numbers[b[is_shaped]], cuts
        )
        return trends, OneSidedTests(*tests).turned(pairs.sign.to_numpy())

    our_numbers = np.arange(len(study.features))
    our_trends, our_tests = test_in(study, our_numbers)
    least_z = _find_least_z(study, pairs.log10_p.to_numpy())
    correction = study.run.summary["settings"]["correction"]
    named = _name_pairs(study, pairs)
    replications = []
    all_trends = [our_trends.tests]
    earlier = [(study, our_numbers)]
    for other, label, match in zip(others, labels, matches, strict=True):
        trends, tests = test_in(other, match.numbers)
        verdicts, adjusted = give_verdicts(
            our_tests, tests, least_z, correction["method"], correction["alpha"]
        )
        rows = named.assign(
            spearman_other=trends.spearman,
            n_samples_other=pd.array(trends.n_samples, "Int64"),
            p_value=tests.p_rising,
            p_adjusted=adjusted,
            verdict=pd.array(VERDICTS, "str").take(verdicts),
        )
        rows.insert(0, "study", label)
        baseline = _find_baseline(study, other, match.numbers, a, b)
        overlaps = [find_overlap(one, other, numbers, match.numbers) for one, numbers in earlier]
        overlaps = [overlap for overlap in overlaps if overlap.is_found]
        replications.append(Replication(study, other, label, match, rows, baseline, overlaps))
        all_trends.append(trends.tests)
        earlier.append((other, match.numbers))

    added = {"is_shaped": is_shaped, "log10_p_first": pairs.log10_p.to_numpy()}
    if len(others) > 1:
        effects = np.array([tests.effect for tests in all_trends])
        errors = np.array([tests.error for tests in all_trends])
        added |= pool_studies(effects, errors)
    return [k._replace(rows=k.rows.assign(**added)) for k in replications]


def _find_least_z(study: StoredStudy, log10_p: np.ndarray) -> float:
    """Estimate the z-score that a pair needed to be significant, given those pairs' p-values.

    The weakest of them does not tell, since it may lie far beyond the threshold.
    """
    summary = study.run.summary
    correction = summary["settings"]["correction"]
    last_rank = max(len(log10_p), 1) if correction["method"] == "bh" else 1
    threshold = math.log10(correction["alpha"] * last_rank / max(summary["n_tested"], 1))
    return float(-ndtri_exp(log10_p.max(initial=threshold) * math.log(10) - math.log(2)))


def _read_significant(study: StoredStudy) -> pd.DataFrame:
    """Read the significant pairs, strongest first, with the sign of each one's trend or window."""
    run = study.run
    batches = []
    for rows in chain([no_pairs(run)], read_pairs(run, lambda column: column("significant"))):
        pattern = classify_rows(rows, count_blocks(run))
        is_shaped = pattern > DECREASING
        is_window_rising = rows["log_odds_ratio"].to_numpy() > 0
        is_rising = np.where(is_shaped, is_window_rising, pattern == INCREASING)
        columns = {name: rows[name].to_numpy() for name in ("a", "b", "log10_p", "spearman")}
        columns |= {f"node_{end}": _number_nodes(rows, end) for end in "ab"}
        columns["is_edge"] = rows[edge_column(run)].to_numpy()
        columns["is_shaped"] = is_shaped
        columns["sign"] = np.where(is_rising, 1, -1).astype(np.int8)
        batches.append(pd.DataFrame(columns))
    return pd.concat(batches).sort_values("log10_p", kind="stable", ignore_index=True)


def _number_nodes(rows: pa.Table, end: str) -> np.ndarray:
    """Return the node of each pair's window in one feature's tree, where the root is 1."""
    level = rows[f"level_{end}"].to_numpy()
    cell = rows[f"cell_{end}"].to_numpy()
    return np.nan_to_num(2.0**level + cell).astype(np.int32)


def _name_pairs(study: StoredStudy, pairs: pd.DataFrame) -> pd.DataFrame:
    labels = {
        f"{title}_{end}": study.features[column].array.take(pairs[end].to_numpy())
        for title, column in (("feature", "feature"), ("name", "display_name"))
        for end in "ab"
    }
    return pd.DataFrame(labels).assign(is_edge=pairs.is_edge, spearman=pairs.spearman)


def _find_baseline(
    study: StoredStudy, other: StoredStudy, numbers: np.ndarray, a: np.ndarray, b: np.ndarray
) -> float | None:
    """Return the share that would replicate of pairs that are like these, but not significant."""
    a, b = _draw_similar_pairs(study, numbers != NO_MATCH, a, b)
    signs = np.sign(study.correlate(a, b).spearman)
    p_values = other.correlate(numbers[a], numbers[b]).tests.turned(signs).p_rising
    p_values = p_values[~np.isnan(p_values * signs)]
    if not len(p_values):
        return None
    correction = study.run.summary["settings"]["correction"]
    adjusted = adjust_each(np.log10(p_values), correction["method"], len(p_values))
    return float(np.mean(adjusted <= correction["alpha"]))


def _draw_similar_pairs(
    study: StoredStudy, is_matched: np.ndarray, a: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """Swap each end of the tested pairs for an about as prevalent feature of the same table."""
    tested = np.flatnonzero(is_matched[a] & is_matched[b])
    if not len(tested):
        return np.empty((2, 0), np.int64)
    generator = np.random.default_rng(0)
    ends = np.array([a, b])[:, generator.choice(tested, _N_BASELINE_PAIRS)]
    ranked = study.features[is_matched].sort_values(["table", "n_present", "feature"]).index
    ranks = ranked.get_indexer(ends.ravel()).reshape(ends.shape)
    ranks += generator.integers(-_N_NEIGHBOURS, _N_NEIGHBOURS + 1, ends.shape)
    swapped = ranked.to_numpy()[ranks.clip(0, len(ranked) - 1)]
    tables = study.features.table.to_numpy()
    keeps_tables = (tables[swapped] == tables[ends]).all(axis=0)
    swapped = np.unique(np.sort(swapped[:, keeps_tables], axis=0), axis=1)
    return swapped[:, ~np.isin(pair_keys(*swapped), pair_keys(a, b))]
