"""Test all pairs of a frame in memory: `screen`."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from dask.system import cpu_count
from threadpoolctl import threadpool_limits

from ..errors import InputError, examples
from ..kernel.tile import Panel, scan_tile, split_panel
from ..kernel.tiling import Tile, plan_tiles
from ..method.correction import adjust, find_distinct
from ..method.pairs import Pairs, merge_tiles
from ..method.rules import require_enough_samples, resolve_rules
from ..settings.schema import ClusterSettings, CorrectionSettings, ScanSettings
from ..settings.validation import validate
from ..store.pair_columns import pair_columns
from .checks import as_numbers, match_by_index


def screen(
    frame: pd.DataFrame | np.ndarray,
    other: pd.DataFrame | np.ndarray | None = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    workers: int | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Scan every pair of columns, or every column of `frame` against every column of `other`.

    Samples are rows, and `other` is matched to `frame` by index. Values are used as given, with
    NaN as missing. The result has one row for each pair that could be tested, corrected across
    pairs by `method`. `workers` is the number of threads, by default one for each allowed core.
    Other keywords are the `scan` settings.

    >>> x = np.linspace(-1, 1, 200)
    >>> pairs = screen(pd.DataFrame({"x": x, "square": x**2}))
    >>> pairs[["feature_a", "feature_b", "significant"]].to_numpy().tolist()
    [['x', 'square', True]]
    """
    scan_settings = validate(ScanSettings, settings)
    correction = validate(CorrectionSettings, {"method": method, "alpha": alpha})
    workers = cpu_count() if workers is None else workers
    threads = validate(ClusterSettings, {"workers": workers}).workers
    frames = {"frame": _as_frame(frame, "frame")}
    if other is not None:
        matched = match_by_index(frames["frame"], _as_frame(other, "other"), ("frame", "other"))
        frames = dict(zip(("frame", "other"), matched, strict=True))
    names = [name for label, columns in frames.items() for name in _names(columns, label)]
    tables = [as_numbers(columns, label, dimensions=2).T for label, columns in frames.items()]
    if len(names) < 2 or not all(map(len, tables)):
        raise InputError("There is no pair to test: screen needs at least two columns.")
    n_first, n_samples = tables[0].shape
    rules = resolve_rules(n_samples, **scan_settings.model_dump())
    require_enough_samples(n_samples, rules)
    tiling = plan_tiles(
        n_first, None if other is None else len(tables[1]), n_samples, rules.depth_a
    )

    def split(features: range) -> Panel:
        table, offset = (tables[0], 0) if features.start < n_first else (tables[1], n_first)
        return split_panel(
            table[features.start - offset : features.stop - offset], features.start, rules
        )

    def scan(tile: Tile) -> Pairs:
        return scan_tile(tile.rows, panels[tile.home], [panels[k] for k in tile.panels], rules)

    pool = ThreadPoolExecutor(cpu_count() if threads == "auto" else threads)
    try:
        with threadpool_limits(1):
            panels = list(pool.map(split, tiling.panels))
            pairs, _ = merge_tiles(list(pool.map(scan, tiling.tiles)))
    finally:
        pool.shutdown(cancel_futures=True)

    distinct = find_distinct(pairs.log10_p)
    p_adjusted = adjust(distinct, correction.method, len(pairs.a))[distinct.place]
    labels = pd.Series(names).array
    columns = {"feature_a": labels.take(pairs.a), "feature_b": labels.take(pairs.b)}
    return pd.DataFrame(columns | pair_columns(pairs, p_adjusted, correction.alpha), copy=False)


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
