"""Choose which of a run's pairs are edges, by the filters of `fes network`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...render.patterns import PATTERNS, classify
from ...settings.schema import CorrectionSettings
from ...settings.validation import validate
from ...store.pair_batches import read_pairs, read_significant, strongest_pairs
from ...store.stored_run import (
    StoredRun,
    count_blocks,
    feature_scores,
    feature_values,
    sample_blocks,
    scan_rules,
    screened_features,
)
from ...threads import remembered
from ..pairs.edges import edge_column, has_probabilities
from .additions import add_edge_columns

_BATCH_VALUES = 2**22
_RESERVED_SHARE = 0.5  # So much of a graph is set aside for the patterns, in equal parts.


def median_split_effects(run: StoredRun, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the log odds ratio of each pair's median splits, with a half added to each cell."""
    numbers, ends = np.unique([a, b], return_inverse=True)
    ends = ends.reshape(2, -1)
    halves = _split_at_median(run, numbers)
    effects = np.empty(len(a))
    step = max(1, _BATCH_VALUES // halves.shape[1])
    for start in range(0, len(a), step):
        rows = slice(start, start + step)
        x = halves[ends[0, rows]]
        y = halves[ends[1, rows]]
        n00, n01, n10, n11 = (
            np.count_nonzero((x == i) & (y == j), axis=1) + 0.5 for i in (-1, 1) for j in (-1, 1)
        )
        effects[rows] = np.log(n00 * n11 / (n01 * n10))
    return effects


def _split_at_median(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """Mark each sample 1 in the upper half, -1 in the lower and 0 if missing. Ties stay whole."""
    if scores := feature_scores(run, numbers):
        ranks = pd.DataFrame(scores.with_nan().T).rank()
        middle = ranks.mean()
    else:
        blocks = sample_blocks(run).numbers()
        ranks = pd.DataFrame(feature_values(run, numbers).T).groupby(blocks).rank()
        middle = ranks.groupby(blocks).transform("mean")
    return ((ranks > middle).astype(np.int8) - (ranks <= middle).astype(np.int8)).to_numpy().T


@dataclass(frozen=True)
class EdgeChoice:
    """Hold the filters that make a pair an edge, and what they need to know of the run."""

    alpha: float
    min_effect: float
    max_edges: int | None  # The limit for the whole network, edges.tsv included.
    graph_edges: int  # The limit for graph files and figures.
    only_direct: bool
    patterns: tuple[str, ...]  # Empty for all.
    n_blocks: int
    has_trend: bool
    min_probability: float | None  # In place of `only_direct`.
    min_correlation: float
    min_support: int | None
    added_columns: Callable[[np.ndarray, np.ndarray], dict[str, np.ndarray]]
    split_effects: Callable[[np.ndarray, np.ndarray], np.ndarray]  # For pairs without a window.
    tables: str | None  # "within" or "across".
    table_of: np.ndarray  # Each feature's table.

    def passes(self, column: Callable[[str], np.ndarray]) -> np.ndarray:
        """Tell which pairs of a batch are edges.

        `column` reads one column by name. That takes time, so it stops once no pair is left.
        """
        chosen = column("p_adjusted") <= self.alpha
        if self.only_direct and chosen.any():
            chosen &= column("direct")
        if self.min_probability is not None and chosen.any():
            chosen &= column("probability") >= self.min_probability
        if self.min_correlation and chosen.any():
            chosen &= np.abs(column("spearman")) >= self.min_correlation
        if self.min_support and chosen.any():
            chosen &= self.added_columns(column("a"), column("b"))["support"] >= self.min_support
        if self.tables and chosen.any():
            is_within = self.table_of[column("a")] == self.table_of[column("b")]
            chosen &= is_within == (self.tables == "within")
        if self.min_effect and chosen.any():
            effects = np.array(column("log_odds_ratio"))
            if (has_none := chosen & np.isnan(effects)).any():
                effects[has_none] = self.split_effects(column("a")[has_none], column("b")[has_none])
            chosen &= np.abs(effects) >= self.min_effect
        if self.patterns and chosen.any():
            wanted = [PATTERNS.index(pattern) for pattern in self.patterns]
            chosen &= np.isin(classify(column, self.n_blocks, self.has_trend), wanted)
        return chosen


def choose_edges(
    run: StoredRun,
    alpha: float | None = None,
    min_effect: float = 0,
    max_edges: int | None = None,
    all_edges: bool = False,
    patterns: Sequence[str] = (),
    min_probability: float | None = None,
    min_correlation: float = 0,
    tables: str | None = None,
    min_support: int | None = None,
) -> EdgeChoice:
    """Check a user's filters against what the run has kept, and fill in the run's defaults."""
    settings = run.summary["settings"]
    run_alpha = settings["correction"]["alpha"]
    alpha = validate(CorrectionSettings, {"alpha": run_alpha if alpha is None else alpha}).alpha
    if alpha > run_alpha and settings["output"]["keep"] == "significant":
        raise InputError(
            f"This run kept only the pairs significant at {run_alpha:g} (output.keep), so alpha "
            "cannot be higher. Run it with that correction.alpha in another folder."
        )
    only_direct = edge_column(run) == "direct" and not all_edges
    if min_probability is None and not all_edges:
        min_probability = settings["output"].get("min_probability")
    if min_probability is not None:
        _check_probability(run, min_probability)
    if alpha > run_alpha and (only_direct or min_probability is not None):
        raise InputError(
            f"The edges were chosen among the pairs significant at {run_alpha:g}, so alpha "
            "cannot be higher. Ask for all edges, or run again with that correction.alpha."
        )
    if min_support is None and not all_edges:
        min_support = settings["output"].get("min_support")
    if min_support is not None:
        _check_support(run, min_support)
    if not min_effect >= 0:
        raise InputError(f"The least effect size must be 0 or more, not {min_effect}.")
    if not 0 <= min_correlation <= 1:
        raise InputError(
            f"The least correlation is a size from 0 to 1, not {min_correlation}. For one sign, "
            "choose a pattern."
        )
    if max_edges is not None and max_edges < 1:
        raise InputError(f"The largest number of edges must be 1 or more, not {max_edges}.")
    if unknown := [pattern for pattern in patterns if pattern not in PATTERNS]:
        raise InputError(f"There is no pattern {unknown[0]!r}. Choose from {', '.join(PATTERNS)}.")
    table_of = screened_features(run).table.to_numpy()
    if tables is not None:
        tables = _check_tables(str(tables).lower(), run)
    return EdgeChoice(
        alpha=alpha,
        min_effect=min_effect,
        max_edges=max_edges,
        graph_edges=max_edges or settings["output"]["graph_edges"],
        only_direct=only_direct and min_probability is None,
        patterns=tuple(patterns),
        n_blocks=count_blocks(run),
        has_trend=scan_rules(run).trend,
        min_probability=min_probability,
        min_correlation=min_correlation,
        min_support=min_support,
        added_columns=partial(add_edge_columns, run),
        split_effects=partial(median_split_effects, run),
        tables=tables,
        table_of=table_of,
    )


def _check_tables(choice: str, run: StoredRun) -> str:
    if choice not in ("within", "across"):
        raise InputError(f"Edges lie within or across tables, not {choice!r}.")
    if run.features.table.max() == 1:
        raise InputError(f"The run in {run.path} has one table, so every edge is within it.")
    return choice


def _check_probability(run: StoredRun, least: float) -> None:
    if not 0 <= least <= 1:
        raise InputError(f"The least probability must be from 0 to 1, not {least}.")
    if not has_probabilities(run):
        raise InputError(
            f"The run in {run.path} has no probabilities. Run it with --preset network or "
            "correction.direct: true, in another folder or with --overwrite."
        )


def _check_support(run: StoredRun, least: int) -> None:
    if "support" not in run.summary:
        raise InputError(
            f"The run in {run.path} has no support. That needs cohorts: run it with their column "
            "as the first --group, in another folder or with --overwrite."
        )
    if least < 1:
        raise InputError(f"The least support is a number of cohorts, from 1, and not {least}.")


def read_edges(run: StoredRun, choice: EdgeChoice) -> Iterable[pa.Table]:
    """Read the rows of pairs.parquet that pass the filters, in batches."""
    if choice.max_edges:
        return [pa.Table.from_pandas(strongest_pairs(run, choice.max_edges, choice.passes))]
    if choice.alpha > run.summary["settings"]["correction"]["alpha"]:
        return read_pairs(run, choice.passes)
    return read_significant(run, choice.passes)


@remembered
def choice_of(run: StoredRun) -> EdgeChoice:
    """Return the choice of edges with which the run was opened."""
    return choose_edges(run, **run.edge_filters)


def fair_share(edges: pd.DataFrame, most: int) -> pd.DataFrame:
    """Keep at most so many edges, which must be in order of strength.

    Each pattern first keeps its strongest, since the rarer patterns seldom have the smallest
    p-values. The strongest of the others fill the rest.
    """
    is_reserved = edges.groupby("pattern").cumcount() < int(_RESERVED_SHARE * most / len(PATTERNS))
    n_free = most - is_reserved.sum()
    return edges[is_reserved | ((~is_reserved).cumsum() <= n_free)]
