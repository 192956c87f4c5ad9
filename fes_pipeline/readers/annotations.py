"""Files that describe a table's samples or features, matched to it by id."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..tables.lineage import join_parts, lineages_of_columns
from ..tables.table import Table
from .formats.by_kind import read_sheet
from .formats.source import Source
from .options import Label
from .sheets.cells import is_number
from .sheets.id_column import find_ids


def read_metadata(source: Source, label: str | None) -> tuple[pd.DataFrame, set[str], list[str]]:
    """Sample metadata as text, indexed by sample id; its declared labels; and any warnings."""
    sheet = read_sheet(source, Label(label, "input.metadata_label"))
    id_column = find_ids(sheet, sheet.text_columns()).column or 0
    columns = sheet.texts(range(len(sheet.header)))
    ids = pd.Index(columns[id_column])
    is_comment = ids.duplicated() & np.array([label.startswith("#") for label in ids], bool)
    if (is_repeat := ids.duplicated() & ~is_comment).any():
        row = int(is_repeat.argmax())
        raise sheet.error(row, id_column, f"duplicate sample id {ids[row]!r}. Keep one row for it.")
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(ids).set_axis(sheet.header, axis=1)
    categorical = {sheet.header[column] for column in sheet.categorical if column < len(columns)}
    return frame.loc[~is_comment, frame.columns != ""], categorical, sheet.warnings


def index_by_samples(metadata: pd.DataFrame, samples: list[str]) -> pd.DataFrame:
    """The table's ids may be in another column, as in the SRA's run tables."""
    if metadata.index.isin(samples).any():
        return metadata
    columns = (column for _, column in metadata.items() if column.is_unique)
    # Ages and the like may meet numbered samples by chance.
    named = [column for column in columns if not all(map(is_number, column))]
    best = max(named, key=lambda column: column.isin(samples).sum(), default=None)
    if best is None or 2 * best.isin(samples).sum() <= len(samples):
        return metadata
    return metadata.set_axis(best.tolist())


def add_taxonomy(table: Table, source: Source, label: str | None) -> Table:
    path, sheet = source.name, read_sheet(source, Label(label, "input.taxonomy_label"))
    id_column = find_ids(sheet, sheet.text_columns()).column or 0
    ids, *columns = sheet.texts(range(id_column, len(sheet.header)))
    corner, *headings = sheet.header[id_column:]
    if not columns:
        raise InputError(f"{path} needs a column of feature ids and then their lineages.")
    lineages = lineages_of_columns(dict(zip(headings, columns, strict=True)))
    if lineages is None:  # Greengenes and SINTAX files have no header.
        ids, lineages = [corner, *ids], [join_parts([cell]) for cell in (headings[0], *columns[0])]
    if all(is_number(lineage) for lineage in lineages[1:] if lineage):
        raise InputError(
            f"{path} has no lineages after its ids, only {examples(headings)}. Name their column "
            "`taxonomy`, or choose the sheet with input.taxonomy_label."
        )
    by_id: dict[str, str | None] = {}
    for feature, lineage in zip(ids, lineages, strict=True):
        if by_id.setdefault(feature, lineage) != lineage:
            raise InputError(f"{path} gives {feature!r} two different lineages. Keep one.")

    unmatched = [feature for feature in table.features if feature not in by_id]
    if len(unmatched) == len(table.features):
        raise InputError(
            f"{path} names none of the table's features. Its ids start {examples(ids)}, "
            f"and the table's {examples(table.features)}."
        )
    warnings = (*table.warnings, *sheet.warnings)
    if unmatched:
        warnings += (f"{path} lacks {len(unmatched)} of the features: {examples(unmatched)}.",)
    taxonomy = [by_id.get(*known) for known in zip(table.features, table.taxonomy, strict=True)]
    notes = (*table.notes, f"taxonomy is from {path}")
    return replace(table, taxonomy=taxonomy, notes=notes, warnings=warnings)
