"""Read the tables of input.more_tables, name them, and join those that are cohorts of one study."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack

from ..errors import InputError, examples
from ..settings.schema import InputSettings
from ..tables.lineage import share_agreeing
from ..tables.names import is_feature_id, is_numbered_feature, mostly, names_taxon
from ..tables.table import FRAME_FORMAT, Table, holds_counts, observed_sums
from ..text.formatting import count_of, join_names, number_repeats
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


# Tables have the same features if they share this much of the smaller one, and lineages agree.
_MIN_SHARE_IN_COMMON = 0.5
_MIN_FEATURES_IN_COMMON = 5
_MIN_SHARE_AGREEING = 0.8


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


class JoinedCohorts(NamedTuple):
    """Several tables with the same features, as one table of all their samples."""

    table: Table
    column: str  # The column of its sample data that says which file each sample is from.
    renamed: dict[str, str]  # The old id, by new id, of samples whose id an earlier file has too.


def have_same_features(one: Table, other: Table) -> bool:
    n_shared = len(set(one.features) & set(other.features))
    n_smaller = min(len(one.features), len(other.features))
    n_needed = max(_MIN_SHARE_IN_COMMON * n_smaller, _MIN_FEATURES_IN_COMMON)
    return n_shared >= n_needed and _agree_in_lineages(one, other) is not False


def _agree_in_lineages(one: Table, other: Table) -> bool | None:
    """Tell whether features with the same id have the same lineage. Return None without any."""
    theirs = dict(zip(other.features, other.taxonomy, strict=True))
    ours = dict(zip(one.features, one.taxonomy, strict=True))
    shared = [feature for feature in ours if feature in theirs]
    share = share_agreeing(map(ours.get, shared), map(theirs.get, shared))
    return None if share is None else share >= _MIN_SHARE_AGREEING


def have_other_samples(one: Table, other: Table) -> bool:
    n_shared = len(set(one.samples) & set(other.samples))
    return 2 * n_shared < min(len(one.samples), len(other.samples))


def _ids_may_differ(one: Table, other: Table) -> bool:
    """Tell whether ids such as ASV1 may mean other features in each table, for all we know."""
    return all(map(is_numbered_feature, one.features[:100])) and not _agree_in_lineages(one, other)


def warn_of_copies(one: Table, other: Table, names: list[str]) -> list[str]:
    """Warn of two tables that have the same features in the same samples."""
    if _ids_may_differ(one, other):
        return []
    n_shared = len(set(one.features) & set(other.features))
    return [
        f"{join_names(names)} have the same {n_shared:,} features in the same samples, so each "
        "will be linked to its own copy. That is right for DNA and RNA. If they are two sequencing "
        "runs of these samples, sum them first; if they are other samples, give those ids of "
        "their own."
    ]


def join_cohorts(
    tables: list[Table], names: list[str], metadata_columns: Collection[str]
) -> JoinedCohorts:
    """Put the tables' samples side by side. A feature that a table lacks had no reads there."""
    lineages: dict[str, str | None] = {}
    for table in tables:
        for feature, lineage in zip(table.features, table.taxonomy, strict=True):
            lineages[feature] = lineages.get(feature) or lineage
    features = pd.Index(lineages)
    values = hstack([_with_rows_for(features, table) for table in tables], format="csr")
    values.sort_indices()

    old_ids = [sample for table in tables for sample in table.samples]
    samples = number_repeats(old_ids, "{} ({})")
    renamed = {new: old for new, old in zip(samples, old_ids, strict=True) if new != old}
    frames = [pd.DataFrame(table.sample_data, table.samples) for table in tables]
    sample_data = pd.concat(frames).fillna("")
    column = number_repeats([*metadata_columns, *sample_data, "table"], "{}_{}")[-1]
    files = [name for name, table in zip(names, tables, strict=True) for _ in table.samples]

    warnings = [warning for table in tables for warning in table.warnings]
    if renamed:
        warnings.append(
            f"Several of the joined tables have the samples {examples(renamed.values())}. Each "
            f"copy is kept, as in {next(iter(renamed))!r}. If they are one sample, leave one out "
            "with --exclude-sample."
        )
    if any(_ids_may_differ(tables[0], other) for other in tables[1:]):
        warnings.append(
            f"The tables were joined by ids such as {tables[0].features[0]!r}, and no lineages "
            "confirm that those mean the same in each. Check that they were numbered together."
        )
    sizes = join_names([f"{name} ({count_of(n, 'sample')})" for name, n in Counter(files).items()])
    note = (
        f"joined from {sizes}, which have the same features; {column!r} says which, and is a group"
    )
    joined = replace(
        tables[0],
        values=values,
        features=list(features),
        samples=samples,
        taxonomy=list(lineages.values()),
        notes=(*tables[0].notes, note),
        warnings=tuple(warnings),
        sample_data={**sample_data.to_dict("list"), column: files},
    )
    return JoinedCohorts(joined, column, renamed)


def _with_rows_for(features: pd.Index, table: Table) -> csr_array:
    """Return a table's values with a row for each of `features`, which include the table's."""
    entries = table.values.tocoo()
    rows = features.get_indexer(table.features)[entries.row]
    return csr_array((entries.data, (rows, entries.col)), (len(features), len(table.samples)))
