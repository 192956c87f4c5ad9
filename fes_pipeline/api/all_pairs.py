"""Test all pairs of a frame in memory: `screen`."""

import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from dask.system import cpu_count
from scipy.sparse import csr_array

from ..errors import InputError, examples
from ..method.adjust.composition import FEWEST_FEATURES, RESTORED, as_abundances, composition_score
from ..method.blocks import Blocks
from ..method.correction import adjust, find_distinct
from ..method.pairs import Verdicts
from ..method.scan.partition import fit_depth
from ..method.scan.rules import Rules, require_enough_samples, resolve_rules
from ..prepare.adjustment import choose_composition
from ..prepare.confounders import probe_rows, warn_of_composition
from ..settings.schema import AdjustSettings, ClusterSettings, CorrectionSettings, ScanSettings
from ..settings.validation import validate
from ..store.pair_columns import pair_columns
from .checks import as_numbers, match_by_index
from .covariates import match_covariates
from .threaded_scan import ThreadedScan


def screen(
    frame: pd.DataFrame | np.ndarray,
    other: pd.DataFrame | np.ndarray | None = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    workers: int | None = None,
    composition: bool | str = False,
    groups: Any = None,
    gradients: Any = None,
    direct: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Scan every pair of columns, or every column of `frame` against every column of `other`.

    Samples are rows, and `other` is matched to `frame` by index. Values are used as given, with
    NaN as missing. The result has one row for each pair that could be tested, corrected across
    pairs by `method`. `workers` is the number of threads, by default one for each allowed core.
    Other keywords are the `scan` settings, such as `trend`.

    Samples are compared only within blocks: of the same `groups` (a Series or frame of labels),
    of near `gradients` (of numbers) and, with `composition`, of like depth and composition.
    `direct` adds the columns `p_direct` and `direct`, for dependence given other partners.

    >>> x = np.linspace(-1, 1, 200)
    >>> pairs = screen(pd.DataFrame({"x": x, "square": x**2}))
    >>> pairs[["feature_a", "feature_b", "significant"]].to_numpy().tolist()
    [['x', 'square', True]]
    """
    scan_settings = validate(ScanSettings, settings)
    correction = validate(CorrectionSettings, {"method": method, "alpha": alpha, "direct": direct})
    wanted = validate(AdjustSettings, {"composition": composition}).composition
    threads = validate(ClusterSettings, {"workers": "auto" if workers is None else workers}).workers
    names, tables, index = _read_frames(frame, other)
    covariates, kept = match_covariates(groups, gradients, index, tables[0].shape[1])
    if len(kept) < tables[0].shape[1]:
        tables = [table[:, kept] for table in tables]
    rules = resolve_rules(len(kept), **scan_settings.model_dump())
    require_enough_samples(len(kept), rules)
    covariates.require_comparisons(rules.min_margin + 1)
    scores = _score_composition(tables, wanted) if wanted else []
    blocks = covariates.blocks(scores)
    rules = fit_depth(rules, itertools.chain(*tables), blocks)

    in_memory = ThreadedScan(tables, rules, blocks, cpu_count() if threads == "auto" else threads)
    pairs = in_memory.scan()
    distinct = find_distinct(pairs.log10_p)
    p_adjusted = adjust(distinct, correction.method, len(pairs.a))[distinct.place]
    verdicts = Verdicts.of(p_adjusted, correction.alpha)
    if correction.direct:
        verdicts = in_memory.find_direct(pairs, verdicts)
    if not scores and verdicts.significant.any():
        _warn_of_composition(tables, blocks, len(pairs.a), rules)
    labels = pd.Series(names).array
    columns = {"feature_a": labels.take(pairs.a), "feature_b": labels.take(pairs.b)}
    p_value = (10.0**distinct.log10_p)[distinct.place]
    return pd.DataFrame(columns | pair_columns(pairs, verdicts, p_value), copy=False)


def _read_frames(frame: Any, other: Any) -> tuple[list[str], list[np.ndarray], pd.Index | None]:
    """The names of all features, a table of features by samples for each frame, and the index."""
    frames = {"frame": _as_frame(frame, "frame")}
    if other is not None:
        matched = match_by_index(frames["frame"], _as_frame(other, "other"), ("frame", "other"))
        frames = dict(zip(("frame", "other"), matched, strict=True))
    names = [name for label, columns in frames.items() for name in _names(columns, label)]
    tables = [as_numbers(columns, label, dimensions=2).T for label, columns in frames.items()]
    if len(names) < 2 or not all(map(len, tables)):
        raise InputError("There is no pair to test: screen needs at least two columns.")
    is_indexed = isinstance(frame, pd.DataFrame | pd.Series)
    return names, tables, frames["frame"].index if is_indexed else None


def _score_composition(tables: list[np.ndarray], wanted: bool | str) -> list[np.ndarray]:
    """Shares in `tables` are replaced by the counts that they stand for."""
    sparse = [csr_array(table) for table in tables]
    composition, scores = choose_composition(wanted, sparse, "composition"), []
    if composition.why_off:
        warnings.warn(f"Composition is not adjusted for: {composition.why_off}.", stacklevel=3)
    for number in np.flatnonzero(composition.scored):
        abundances = as_abundances(sparse[number])
        scores.append(composition_score(abundances))
        if abundances.kind == RESTORED:
            tables[number] = abundances.values.toarray()
    return scores


def _warn_of_composition(
    tables: list[np.ndarray], blocks: Blocks, n_pairs: int, rules: Rules
) -> None:
    if len(tables[0]) < FEWEST_FEATURES or np.any(tables[0] < 0):
        return
    present = (np.count_nonzero(table, axis=1) >= rules.min_margin for table in tables)
    values, *partners = (
        table[probe_rows(np.flatnonzero(chosen), table.shape[1])]
        for table, chosen in zip(tables, present, strict=True)
    )
    if evidence := warn_of_composition(
        values, partners[0] if partners else None, blocks, n_pairs, rules.trend
    ):
        remedy = "Pass composition=True (adjust.composition in a run) to compare only like samples."
        warnings.warn(f"{evidence} {remedy}", stacklevel=3)


def _as_frame(values: Any, name: str) -> pd.DataFrame:
    if isinstance(values, pd.DataFrame | pd.Series):
        return pd.DataFrame(values)
    if hasattr(values, "to_frame"):
        raise InputError(f"{name} must be a DataFrame or an array. Pass {name}.to_frame().")
    return pd.DataFrame(as_numbers(values, name, dimensions=2))


def _names(frame: pd.DataFrame, name: str) -> pd.Index:
    names = pd.Index([str(column) for column in frame.columns])
    if names.has_duplicates:
        twice = examples(names[names.duplicated()])
        raise InputError(f"{name} has more than one column named {twice}. Rename them.")
    return names
