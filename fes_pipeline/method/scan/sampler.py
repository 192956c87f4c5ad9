"""The coarse-to-fine sampler of Ma and Mao's Theorem 3."""

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError

_MOST_SAMPLES = 10**9 - 1  # NumPy's limit for hypergeometric draws.


def sample_table(
    row_totals: ArrayLike, column_totals: ArrayLike, rng: np.random.Generator | int | None = None
) -> np.ndarray:
    """Draw a table of counts with these margins, under independence.

    The draw follows Fisher's multivariate hypergeometric distribution. By Theorem 3 of Ma and
    Mao that is a product of one hypergeometric distribution for each window, so the table is
    refined from a single cell, with one draw for each window.

    Parameters
    ----------
    row_totals, column_totals : array_like
        The margins: one-dimensional, with whole numbers of at least 0. Both must have the same
        sum, which must be below a billion.
    rng : numpy.random.Generator or int, optional
        A generator, or a seed for one. By default every call gives another table.

    Returns
    -------
    numpy.ndarray
        The counts, of shape ``(len(row_totals), len(column_totals))``.

    Raises
    ------
    InputError
        If the totals are not counts, or their sums differ or are too large.

    Examples
    --------
    >>> from fes_pipeline import sample_table
    >>> table = sample_table([3, 2], [1, 2, 2], rng=0)
    >>> table.sum(axis=1).tolist()
    [3, 2]
    >>> table.sum(axis=0).tolist()
    [1, 2, 2]
    """
    rows = whole_counts(row_totals, "row_totals", dimensions=(1,))
    columns = whole_counts(column_totals, "column_totals", dimensions=(1,))
    if rows.sum() != columns.sum():
        raise InputError(
            f"row_totals add up to {rows.sum()}, but column_totals to {columns.sum()}."
        )
    if rows.sum() > _MOST_SAMPLES:
        raise InputError(f"The totals add up to {rows.sum():,}; the limit is {_MOST_SAMPLES:,}.")
    generator = np.random.default_rng(rng)
    # Entry j of `strata` is the table of the current level of rows against level j of columns.
    strata = [totals[None] for totals in _coarsenings(columns)]
    for totals in _coarsenings(rows)[1:]:
        finer = [totals[:, None]]
        for known in strata[1:]:
            finer.append(_split_windows(known, finer[-1], generator))
        strata = finer
    return strata[-1][: len(rows), : len(columns)]


def whole_counts(counts: ArrayLike, name: str, dimensions: tuple[int, ...]) -> np.ndarray:
    """Check that the user gave an array of counts."""
    try:
        values = np.asarray(counts, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers: {error}") from error
    if values.ndim not in dimensions or values.size == 0:
        wanted = " or ".join(f"{count}-D" for count in dimensions)
        raise InputError(f"{name} must be a non-empty {wanted} array, not {values.shape}.")
    wrong = values[~((values >= 0) & (values < 2**53) & (values == np.floor(values)))]
    if wrong.size:
        raise InputError(f"{name} must hold whole numbers of at least 0, not {wrong[0]:g}.")
    return values.astype(np.int64)


def _coarsenings(totals: np.ndarray) -> list[np.ndarray]:
    """List the totals at each level from the root down, padded with zeros to a power of two."""
    levels = [np.pad(totals, (0, (1 << (len(totals) - 1).bit_length()) - len(totals)))]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0][::2] + levels[0][1::2])
    return levels


def _split_windows(
    column_halves: np.ndarray, row_halves: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Draw the 2x2 table of every window in a stratum, given its margins."""
    left = column_halves[:, ::2]
    right = column_halves[:, 1::2]
    top = row_halves[::2]
    corner = generator.hypergeometric(left, right, top)
    table = np.empty((len(row_halves), column_halves.shape[1]), np.int64)
    table[::2, ::2] = corner
    table[::2, 1::2] = top - corner
    table[1::2, ::2] = left - corner
    table[1::2, 1::2] = right - top + corner
    return table
