"""Treat numbers such as -999 as missing if input.missing lists them, and else warn of them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import examples
from ..settings.yaml_file import as_yaml
from ..tables.table import Table, holds_counts

_COMMON_CODES = (-9, -99, -999, -9999, -99999, -99.9, -999.9, 999, 9999, 99999, 999.9)


def _as_numbers(cells: Collection[str]) -> np.ndarray:
    texts = pd.Series(list(cells), dtype=object).str.strip().str.replace(",", ".")
    return pd.to_numeric(texts.str.replace("−", "-"), errors="coerce").to_numpy(float)


def blank_metadata(metadata: pd.DataFrame, codes: Collection[str]) -> pd.DataFrame:
    """Empty the cells that equal a code, as text or as a number: -9 also matches -9.0."""
    if not codes:
        return metadata
    cells = pd.Series(pd.unique(metadata.to_numpy().ravel()), dtype=object)
    is_code = cells.str.strip().isin(codes) | np.isin(_as_numbers(cells), _as_numbers(codes))
    return metadata.mask(metadata.isin(cells[is_code].tolist()), "")


def blank_measurements(table: Table, codes: Collection[str]) -> Table:
    """Make the codes missing, except in a table of counts, where 999 is a real count."""
    if not codes:
        return table
    is_code = np.isin(table.values.data, _as_numbers(codes))
    if not is_code.any() or holds_counts(table.values):
        return table
    values = table.values.copy()
    values.data[is_code] = np.nan
    note = f"{is_code.sum():,} values are missing, by input.missing"
    return replace(table, values=values, notes=(*table.notes, note))


def warn_of_codes(
    metadata: pd.DataFrame | None, tables: list[Table], listed: list[str]
) -> list[str]:
    """Warn of likely codes in the metadata and in measurements. `listed` is input.missing."""
    columns = [] if metadata is None else metadata.items()
    found = [(name, _find_codes(_as_numbers(cells.dropna().unique()))) for name, cells in columns]
    for table in tables:
        if holds_counts(table.values):
            continue
        entries = np.flatnonzero(np.isin(table.values.data, _COMMON_CODES))
        rows = np.unique(np.searchsorted(table.values.indptr, entries, "right") - 1)
        for row in rows[:100]:
            found.append((table.features[row], _find_codes(table.values[[row]].toarray()[0])))
    names = [name for name, codes in found if codes]
    if not names:
        return []
    all_codes = sorted({f"{code:g}" for _, codes in found for code in codes})
    setting = as_yaml([*listed, *all_codes]).replace("'", "").replace('"', "").replace(" ", "")
    return [
        f"In {examples(names, 6)}, {' and '.join(all_codes)} looks like a code for no value, but "
        "was read as a number, which can link unrelated columns. If it is a code, add "
        f"`--set 'input.missing={setting}'`."
    ]


def _find_codes(values: np.ndarray) -> list[float]:
    """List the common codes that lie far outside the other values, or alone are negative."""
    is_code = np.isin(values, _COMMON_CODES)
    others = values[~is_code & np.isfinite(values)]
    if len(np.unique(others)) < 2:
        return []
    low, high = others.min() / 2, others.max() / 2  # Halved, so that their difference fits.
    return [
        float(code)
        for code in np.unique(values[is_code])
        if code < 0 <= low or max(low - code / 2, code / 2 - high) > high - low
    ]
