"""Test all pairs of a frame in memory: `screen`."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from ..advice.composition import thin_out_rows, warn_of_composition
from ..analyses.pairs.columns import name_causes, pair_columns
from ..analyses.pairs.in_memory import judge_in_memory, scan_in_memory
from ..errors import InputError, examples
from ..method.adjust.composition import FEWEST_FEATURES
from ..method.correction import adjust, find_distinct
from ..method.pairs import Verdicts
from ..prepare.screens import Screen
from ..prepare.steps import prepare_arrays
from ..settings.schema import AdjustSettings, ClusterSettings, CorrectionSettings, OutputSettings
from ..settings.validation import validate
from ..threads import count_cores, using_threads
from .arguments import (
    as_numbers,
    check_scan_settings,
    match_by_index,
    match_covariates,
    warn_of_preparation,
)


def screen(
    frame: pd.DataFrame | np.ndarray,
    other: pd.DataFrame | np.ndarray | None = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    workers: int | None = None,
    composition: bool | str | None = None,
    groups: pd.Series | pd.DataFrame | ArrayLike | None = None,
    gradients: pd.Series | pd.DataFrame | ArrayLike | None = None,
    subject: pd.Series | ArrayLike | None = None,
    time: pd.Series | ArrayLike | None = None,
    factors: int | str = 0,
    direct: bool = False,
    keep: str = "all",
    **settings: Any,
) -> pd.DataFrame:
    """Scan every pair of columns, or every column of `frame` against every column of `other`.

    Nothing is filtered or rarefied, and no file is written. Use `run` for that.

    Parameters
    ----------
    frame : pandas.DataFrame or numpy.ndarray
        A row for each sample and a column for each feature, with NaN for a missing value.
    other : pandas.DataFrame or numpy.ndarray, optional
        A second table, whose rows are matched to those of `frame` by index.
    method : {"bh", "by", "sidak", "bonferroni", "holm"}
        The correction for testing many pairs. The default is Benjamini and Hochberg's.
    alpha : float
        A pair is significant up to this adjusted p-value.
    workers : int, optional
        The number of threads, by default one for each core that may be used.
    composition : bool or "auto", optional
        Compare only samples of similar depth and composition. "auto" does so if the table holds
        abundances. The default is "auto" with adjusted scores, and False otherwise.
    groups : array_like, pandas.Series or pandas.DataFrame, optional
        One or more labels for each sample, such as its site. Samples are compared only with those
        that have the same labels. Here and below, pandas objects are matched to `frame` by index,
        and anything else by position.
    gradients : array_like, pandas.Series or pandas.DataFrame, optional
        One or more measurements for each sample, such as pH. Samples are compared only within
        blocks that have similar measurements.
    subject : array_like or pandas.Series, optional
        The subject of each sample, where subjects were sampled repeatedly.
    time : array_like or pandas.Series, optional
        The time of each sample, as a number or a date.
    factors : int or "auto"
        Take out so many unmeasured causes, or with "auto" all that are found.
    direct : bool
        Also judge whether other features or unmeasured causes explain each pair. This adds the
        columns `probability` (that they do not), `p_direct`, `direct` and `explained_by`.
    keep : {"all", "significant"}
        Which pairs to return. "significant" gives the same values for those, and is faster.
    **settings
        The `scan` settings, such as `trend`. `scores="adjusted"` has more power where something is
        adjusted for, and is the default with `subject`, `time` or `factors`. It turns on `trend`
        unless that is given. It also treats depth as a run does, and so leaves out very shallow
        samples.

    Returns
    -------
    pandas.DataFrame
        A row for each pair that could be tested, with the columns of a run's pairs.parquet.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 200)
    >>> pairs = screen(pd.DataFrame({"x": x, "square": x**2}))
    >>> pairs[["feature_a", "feature_b", "significant"]].to_numpy().tolist()
    [['x', 'square', True]]
    """
    if subject is not None or time is not None or factors:
        settings = {"scores": "adjusted"} | settings
    scan_settings = check_scan_settings(settings)
    correction = validate(CorrectionSettings, {"method": method, "alpha": alpha, "direct": direct})
    keeps_all = validate(OutputSettings, {"keep": keep}).keep == "all"
    if composition is None:
        composition = "auto" if scan_settings.scores == "adjusted" else False
    adjustments = validate(AdjustSettings, {"composition": composition, "factors": factors})
    threads = validate(ClusterSettings, {"workers": "auto" if workers is None else workers}).workers

    names, arrays, index = _read_frames(frame, other)
    n_samples = arrays[0].shape[1]
    covariates, kept = match_covariates(index, n_samples, groups, gradients, subject, time)
    if len(kept) < n_samples:
        arrays = [values[:, kept] for values in arrays]
        index = None if index is None else index[kept]
    prepared = prepare_arrays(
        arrays, names, index, covariates, adjustments, scan_settings, correction.direct
    )
    warn_of_preparation(prepared, covariates)

    n_threads = count_cores() if threads == "auto" else threads
    with using_threads(n_threads):
        result, n_tested = _test_pairs(prepared.screen, names, correction, keeps_all, n_threads)
    if not any(prepared.blocking.kinds) and result.significant.any():
        _warn_of_composition(prepared.screen, n_tested)
    return result


def _test_pairs(
    screen: Screen,
    names: list[str],
    correction: CorrectionSettings,
    keeps_all: bool,
    n_threads: int,
) -> tuple[pd.DataFrame, int]:
    """Return the table of pairs, and the number of pairs that were tested."""
    largest_p = 1 if keeps_all else correction.alpha
    pairs, counts, all_have_windows = scan_in_memory(screen, largest_p, n_threads)
    n_tested = int(counts.sum())
    distinct = find_distinct(pairs.log10_p)
    p_adjusted = adjust(distinct, correction.method, n_tested)[distinct.place]
    p_value = (10.0**distinct.log10_p)[distinct.place]
    if not keeps_all:
        significant = np.flatnonzero(p_adjusted <= correction.alpha)
        pairs = pairs.select(significant)
        p_adjusted = p_adjusted[significant]
        p_value = p_value[significant]
    verdicts = Verdicts.of(p_adjusted, correction.alpha)
    if correction.direct:
        verdicts = judge_in_memory(screen, pairs, verdicts, n_threads)
    labels = pd.Series(names).array
    columns = {"feature_a": labels.take(pairs.a), "feature_b": labels.take(pairs.b)}
    columns |= pair_columns(pairs, verdicts, p_value, all_have_windows)
    if verdicts.explained_by is not None:
        places, causes = name_causes(verdicts.explained_by, pa.array(names, pa.string()))
        columns["explained_by"] = causes.take(pa.array(places, mask=places < 0)).to_pandas()
    return pd.DataFrame(columns, copy=False), n_tested


def _read_frames(frame: Any, other: Any) -> tuple[list[str], list[np.ndarray], pd.Index | None]:
    """Return all features' names, each frame as features by samples, and the samples' index."""
    frames = {"frame": _as_frame(frame, "frame")}
    if other is not None:
        matched = match_by_index(frames["frame"], _as_frame(other, "other"), ("frame", "other"))
        frames = dict(zip(("frame", "other"), matched, strict=True))
    names = [name for label, columns in frames.items() for name in _list_columns(columns, label)]
    arrays = [as_numbers(columns, label, dimensions=2).T for label, columns in frames.items()]
    if len(names) < 2 or not all(map(len, arrays)):
        raise InputError("There is no pair to test: screen needs at least two columns.")
    is_indexed = isinstance(frame, pd.DataFrame | pd.Series)
    return names, arrays, frames["frame"].index if is_indexed else None


def _warn_of_composition(screen: Screen, n_pairs: int) -> None:
    """Warn if a table looks like abundances whose depth or composition makes edges."""
    tables = screen.as_tables(screen.values)
    blocks = screen.blocks
    rules = screen.rules
    if len(tables[0]) < FEWEST_FEATURES or np.any(tables[0] < 0):
        return
    present = (np.count_nonzero(table, axis=1) >= rules.min_margin for table in tables)
    values, *partners = (
        table[thin_out_rows(np.flatnonzero(chosen), table.shape[1])]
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


def _list_columns(frame: pd.DataFrame, name: str) -> pd.Index:
    names = pd.Index([str(column) for column in frame.columns])
    if names.has_duplicates:
        twice = examples(names[names.duplicated()])
        raise InputError(f"{name} has more than one column named {twice}. Rename them.")
    return names
