"""Test one pair of variables: `scan` and `scan_table`."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..method.blocks import Blocks
from ..method.pair_scan import PairScan, scan_counts, scan_samples
from ..method.scan.rules import MAX_SAMPLES, Rules, resolve_rules
from ..method.scan.sampler import whole_counts
from ..prepare.steps import prepare_arrays
from ..settings.schema import AdjustSettings, ScanSettings
from .arguments import (
    as_numbers,
    check_scan_settings,
    match_by_index,
    match_covariates,
    warn_of_preparation,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ScanResult:
    """The test of one pair, as `scan` and `scan_table` return it.

    Attributes
    ----------
    pvalue : float
        The p-value of the pair. It is NaN if nothing could be tested.
    log10_pvalue : float
        Its logarithm to base 10, which stays finite where the p-value is too small for a float.
    windows : pandas.DataFrame
        Every tested window, coarsest first, with its 2x2 table and its log odds ratio.
        `p_adjusted` allows for the pair's other windows.

    Examples
    --------
    >>> result = scan_table([[30, 10], [12, 40]], depth=1)
    >>> result.pvalue < 0.001
    True
    >>> result.windows[["n00", "n01", "n10", "n11"]].to_numpy().tolist()
    [[30, 10, 12, 40]]
    """

    def __init__(self, scanned: PairScan, names: tuple[str, str]) -> None:
        self._scanned = scanned
        self._names = names
        self.log10_pvalue = scanned.log10_p
        # `screen` takes the power of an array, which can differ from a number's in the last bit.
        self.pvalue = float((10.0 ** np.array([scanned.log10_p]))[0])

    @cached_property
    def windows(self) -> pd.DataFrame:
        """Every tested window, coarsest first. `p_adjusted` allows for the pair's other windows."""
        return self._scanned.windows

    def plot(self, alpha: float = 0.05) -> "Figure":
        """Draw the data, and the p-values of the windows of each size.

        Parameters
        ----------
        alpha : float
            Windows whose adjusted p-value is at most this are outlined.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown or saved yet.

        Examples
        --------
        >>> import io
        >>> x = np.linspace(-1, 1, 200)
        >>> scan(x, x**2).plot(alpha=0.01).savefig(io.BytesIO(), format="svg")
        """
        from ..analyses.pairs.scan_figure import draw_scan

        return draw_scan(self._scanned, self._names, alpha)

    def __repr__(self) -> str:
        """Show the p-value and the number of tested windows."""
        return (
            f"ScanResult(pvalue={self.pvalue:.4g}, log10_pvalue={self.log10_pvalue:.4f}, "
            f"windows={len(self._scanned.tested.score)})"
        )


def scan(
    x: ArrayLike,
    y: ArrayLike,
    *,
    groups: pd.Series | pd.DataFrame | ArrayLike | None = None,
    gradients: pd.Series | pd.DataFrame | ArrayLike | None = None,
    **settings: Any,
) -> ScanResult:
    """Test whether x and y are independent, by Fisher exact scanning.

    Both are halved again and again, and each window (a part of x by a part of y) gets Fisher's
    exact test of its 2x2 table. The p-value is the smallest of 1 - (1 - p)^(L T R), for L
    windows in the stratum, T strata at its resolution and R resolutions (Ma and Mao,
    "Fisher exact scanning for dependency", Algorithm 1).

    Parameters
    ----------
    x, y : array_like or pandas.Series
        A number for each sample, with NaN for a missing value. Two Series are matched by index,
        and anything else by position.
    groups : array_like, pandas.Series or pandas.DataFrame, optional
        One or more labels for each sample, such as its site, matched as x and y are. Samples are
        compared only with those that have the same labels.
    gradients : array_like, pandas.Series or pandas.DataFrame, optional
        One or more measurements for each sample, such as pH. Samples are compared only within
        blocks that have similar measurements.
    **settings
        The `scan` settings: `splits`, `depth` (a number, or one for each variable),
        `max_resolution`, `min_window`, `min_margin`, `mid_p`, `combine`, `trend` and `scores`.

    Returns
    -------
    ScanResult
        The p-value, and the windows behind it.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 200)
    >>> scan(x, x**2).pvalue < 1e-20
    True
    """
    names = _name_of(x, "x"), _name_of(y, "y")
    if isinstance(x, pd.Series) and isinstance(y, pd.Series):
        x, y = match_by_index(x, y, ("x", "y"))
    index = next((values.index for values in (x, y) if isinstance(values, pd.Series)), None)
    x = as_numbers(x, "x", dimensions=1)
    y = as_numbers(y, "y", dimensions=1)
    if len(x) != len(y):
        raise InputError(f"x has {len(x)} values and y has {len(y)}; each sample needs both.")
    scan_settings = _check_settings(settings)[0]
    if groups is None and gradients is None and scan_settings.scores == "ranks":
        # There is nothing to prepare, and callers may loop over many such pairs.
        rules = _rules_for_pair(settings, len(x))
        return ScanResult(scan_samples(x, y, rules, Blocks.single(len(x))), names)
    covariates, kept = match_covariates(index, len(x), groups, gradients)
    values = np.array([x[kept], y[kept]])
    adjust = AdjustSettings(composition=False)
    prepared = prepare_arrays(
        [values], list(names), None, covariates, adjust, scan_settings, is_one_pair=True
    )
    warn_of_preparation(prepared, covariates)
    rules = _rules_for_pair(settings, len(kept))
    pair = prepared.screen
    scanned = scan_samples(pair.values[0], pair.values[1], rules, pair.blocks, pair.scores)
    return ScanResult(scanned, names)


def scan_table(counts: ArrayLike, **settings: Any) -> ScanResult:
    """Test whether the rows and columns of a table of counts are independent.

    The result is that of `scan` on the samples which the table stands for, with the numbers of
    their row and column as their values.

    Parameters
    ----------
    counts : array_like
        A contingency table whose rows and columns are ordered categories. An array of the shape
        (blocks, rows, columns) is scanned within its blocks.
    **settings
        The same as for `scan`, except that `scores` cannot be "adjusted".

    Returns
    -------
    ScanResult
        The p-value, and the windows behind it.

    Examples
    --------
    >>> result = scan_table([[8, 2], [1, 5]], mid_p=False, min_window=1, min_margin=1)
    >>> round(result.pvalue, 6)
    0.034965
    """
    table = whole_counts(counts, "counts", dimensions=(2, 3))
    if table.sum(dtype=float) > MAX_SAMPLES:
        raise InputError(f"counts add up to more than the limit of {MAX_SAMPLES:,}.")
    if _check_settings(settings)[0].scores == "adjusted":
        raise InputError("Adjusted scores are for samples. Use scan, or leave scores at ranks.")
    rules = _rules_for_pair(settings, int(table.sum()))
    return ScanResult(scan_counts(table.reshape(-1, *table.shape[-2:]), rules), ("row", "column"))


def _rules_for_pair(settings: dict[str, Any], n_samples: int) -> Rules:
    first, second = _check_settings(settings)
    return resolve_rules(n_samples, **first.model_dump(), depth_b=second.depth)


def _check_settings(settings: dict[str, Any]) -> list[ScanSettings]:
    """Return the settings of x and those of y, which can differ only in their depth."""
    depths = settings.get("depth", "auto")
    if not isinstance(depths, tuple | list | np.ndarray):
        depths = depths, depths
    if len(depths) != 2:
        raise InputError(f"depth takes one number or two, not {len(depths)}.")
    return [check_scan_settings(settings | {"depth": depth}) for depth in depths]


def _name_of(values: ArrayLike, default: str) -> str:
    name = getattr(values, "name", None)
    return default if name is None else str(name)
