"""Read the tables of input.more_tables, tell what they hold, and name them."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError, examples
from ..settings.schema import InputSettings
from ..tables.names import is_feature_id, mostly, names_taxon
from ..tables.table import FRAME_FORMAT, Table, holds_counts, observed_sums
from ..text.formatting import number_repeats
from .formats.input_file import InputFile
from .options import ReadOptions
from .table_file import read_table_file

ABUNDANCES = "abundances"
MEASUREMENTS = "measurements"
_MIN_FEATURES = 20  # Whole numbers in fewer columns may as well be ages and weights.
_SMALL_COUNT = 100  # Reads always include counts below this, and peak areas do not.
_SKEWED = 0.75  # The median of abundances is below this share of their mean.
_HIGHEST_ANSWER = 10  # Whole numbers that never pass this are answers on a scale, and no reads.
_PROFILERS = ("mothur", "dada2", "bracken", "metaphlan", "humann")  # They write only abundances.
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".zst")


def read_further(source: InputFile, options: ReadOptions) -> tuple[Table, str]:
    """Return a further table and its kind.

    Abundances are read as the first table is, and measurements as a second table is.
    """
    assert options.more
    kind = options.more.kind
    if kind == ABUNDANCES:
        return read_table_file(source, options).table, ABUNDANCES
    if kind == "auto":
        # Measurements such as <LOD fail here. Any other error is raised again below.
        with suppress(InputError):
            table = read_table_file(source, options).table
            if holds_abundances(table):
                return table, ABUNDANCES
    table = read_table_file(source, replace(options, is_second=True)).table
    if kind == "auto" and holds_abundances(table):
        return table, ABUNDANCES
    return table, MEASUREMENTS


def holds_abundances(table: Table) -> bool:
    """Tell whether a table holds taxa, read counts, or shares of a whole."""
    data = table.values.data
    totals = observed_sums(table.values, axis=0)
    if np.any(data < 0) or not np.any(data > 0):
        return False
    has_lineages = 2 * sum(map(bool, table.taxonomy)) > len(table.features)
    if (
        has_lineages
        or mostly(_names_organism, table.features)
        or table.format.startswith(_PROFILERS)
    ):
        return True
    is_reads = (
        holds_counts(table.values)
        and np.nanmin(data) < _SMALL_COUNT
        and np.nanmax(data) > _HIGHEST_ANSWER
    )
    is_whole = np.allclose(totals[totals > 0], totals.max(), rtol=0.01)
    return len(table.features) >= _MIN_FEATURES and bool(
        is_reads or is_whole or _holds_most_of_a_whole(data, totals)
    )


def _holds_most_of_a_whole(data: np.ndarray, totals: np.ndarray) -> bool:
    """Tell shares that lack a part, such as the unassigned reads. A few of them are large."""
    is_near_whole = any(whole / 2 < totals.max() <= 1.01 * whole for whole in (1, 100))
    return is_near_whole and bool(np.nanmedian(data) < _SKEWED * np.nanmean(data))


def _names_organism(feature: str) -> bool:
    """Tell whether an id is one such as OTU12, or Latin. `feature12` may be anything."""
    is_generic = feature.lower().startswith("feature")
    return names_taxon(feature) or (is_feature_id(feature) and not is_generic)


def name_tables(settings: InputSettings, tables: Sequence[Table]) -> list[str]:
    """Name each table as the user does, or else after its sheet or its file."""
    assert settings.table
    given = [(settings.table, settings.label, "")]
    given += [(more.table, more.label, more.name or "") for more in settings.more_tables]
    n_uses = Counter((path.resolve(), label) for path, label, _ in given)
    for path, label, _ in given:
        if n_uses[path.resolve(), label] > 1:
            raise InputError(f"{path} is given twice. Give each table once.")
    chosen = [name for _, _, name in given if name]
    if repeated := sorted({name for name in chosen if chosen.count(name) > 1}):
        raise InputError(f"Several of input.more_tables have the name {examples(repeated)}.")
    names = []
    for number, (table, (path, label, name)) in enumerate(zip(tables, given, strict=True), 1):
        default = f"table {number}" if table.format == FRAME_FORMAT else _stem(path)
        names.append(name or label or default)
    return number_repeats(names, "{} {}")


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in _COMPRESSED_SUFFIXES else path.stem
