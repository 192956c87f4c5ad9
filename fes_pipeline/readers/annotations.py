"""Read the files of sample metadata and of taxonomy, and match them to a table by id."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..tables.lineage import join_parts, lineages_of_columns
from ..tables.matching import match_ids
from ..tables.names import are_row_numbers, is_id_heading
from ..tables.table import Table
from .formats.by_format import read_sheet
from .formats.input_file import InputFile
from .options import PartChoice
from .sheets.cells import is_number
from .sheets.id_column import find_ids


class MetadataSheet:
    """A sheet of sample metadata, whose ids may be in any column, as in the SRA's run tables."""

    def __init__(self, source: InputFile, label: str | None) -> None:
        sheet = read_sheet(
            source, PartChoice(label, "input.metadata_label", is_for_annotation=True)
        )
        self._sheet = sheet
        self._default_id_column = find_ids(sheet, sheet.text_columns()).column or 0
        self._columns = sheet.texts(range(len(sheet.header)))
        self.warnings = sheet.warnings
        self.categorical = {name for k, name in enumerate(sheet.header) if k in sheet.categorical}
        candidates = [self._default_id_column, *filter(self._may_be_ids, range(len(sheet.header)))]
        self.id_columns = {column: set(self._columns[column]) - {""} for column in candidates}

    def _may_be_ids(self, column: int) -> bool:
        """Tell whether a column could hold sample ids.

        Row numbers and ages do not count, because they could match numbered samples by chance.
        """
        cells = [cell for cell in self._columns[column] if cell]
        if not cells or len(set(cells)) < len(cells):
            return False
        if is_id_heading(self._sheet.header[column]) or not all(map(is_number, cells)):
            return True
        are_long_numbers = all(cell.isdecimal() and len(cell) > 2 for cell in cells)
        return are_long_numbers and not are_row_numbers(cells)

    def translate(self, samples: list[str], other_ids: list[str]) -> tuple[dict[str, str], str]:
        """Map another table's ids to `samples`, through the column that lists most of them.

        Return the map, and the heading of that column.
        """
        frame, _ = self.index_by(samples)
        best_map: dict[str, str] = {}
        best_heading = ""
        for column, ids in self.id_columns.items():
            heading = self._sheet.header[column]
            matched = match_ids(other_ids, ids).ours
            matches_most = 2 * len(matched) > min(len(other_ids), len(ids))
            if matches_most and list(frame).count(heading) == 1 and len(matched) > len(best_map):
                cells = frame[heading].items()
                best_map = {matched[cell]: sample for sample, cell in cells if cell in matched}
                best_heading = heading
        return best_map, best_heading

    def index_by(self, samples: list[str]) -> tuple[pd.DataFrame, list[str]]:
        """Return the metadata as text, indexed by a table's sample ids, and notes on the match."""
        sheet = self._sheet
        matches = {column: match_ids(samples, ids) for column, ids in self.id_columns.items()}
        # The column that matches most samples wins, and an exact match breaks a tie.
        column = max(matches, key=lambda k: (len(matches[k].ours), not matches[k].overlooked))
        if 2 * len(matches[column].ours) <= min(len(samples), sheet.n_rows):
            column = self._default_id_column
        match = matches[column]
        cells = self._columns[column]
        ids = pd.Index([match.ours.get(cell, cell) for cell in cells])
        is_comment = ids.duplicated() & np.array([not k or k.startswith("#") for k in ids], bool)
        is_repeat = ids.duplicated() & ~is_comment
        if is_repeat.any():
            row = int(is_repeat.argmax())
            raise sheet.error(
                row, column, f"duplicate sample id {cells[row]!r}. Keep one row for it."
            )
        frame = pd.DataFrame(dict(enumerate(self._columns))).set_axis(ids)
        frame = frame.set_axis(sheet.header, axis=1)
        notes = []
        if match.overlooked:
            notes.append(f"sample ids match those of {sheet.name} but for {match.how}")
        if column != self._default_id_column:
            notes.append(f"the sample ids of {sheet.name} are in {sheet.header[column]!r}")
        return frame.loc[~is_comment, frame.columns != ""], notes


def add_taxonomy(tables: list[Table], source: InputFile, label: str | None) -> list[Table]:
    """Give the tables the lineages of a taxonomy file.

    A table that shares feature ids with an earlier one gets none, since its OTU1 is another
    organism.
    """
    path = source.name
    sheet = read_sheet(source, PartChoice(label, "input.taxonomy_label", is_for_annotation=True))
    id_column = find_ids(sheet, sheet.text_columns()).column or 0
    ids, *columns = sheet.texts(range(id_column, len(sheet.header)))
    corner, *headings = sheet.header[id_column:]
    if not columns:
        raise InputError(f"{path} needs a column of feature ids and then their lineages.")
    lineages = lineages_of_columns(dict(zip(headings, columns, strict=True)))
    if lineages is None:  # Greengenes and SINTAX files have no header.
        ids = [corner, *ids]
        lineages = [join_parts([cell]) for cell in (headings[0], *columns[0])]
    if all(is_number(lineage) for lineage in lineages[1:] if lineage):
        raise InputError(
            f"{path} has no lineages after its ids, only {examples(headings)}. Name their column "
            "`taxonomy`, or choose the sheet with input.taxonomy_label."
        )
    by_id: dict[str, str | None] = {}
    for feature, lineage in zip(ids, lineages, strict=True):
        if by_id.setdefault(feature, lineage) != lineage:
            raise InputError(f"{path} gives {feature!r} two different lineages. Keep one.")
    if all(by_id.keys().isdisjoint(table.features) for table in tables):
        raise InputError(
            f"{path} names none of the table's features. Its ids start {examples(ids)}, "
            f"and the table's {examples(tables[0].features)}."
        )
    described = []
    seen: set[str] = set()
    for table in tables:
        if not seen.isdisjoint(table.features):
            note = f"{path} is not used for this table, whose ids are also an earlier one's"
            described.append(replace(table, notes=(*table.notes, note)))
        else:
            described.append(_with_lineages(table, by_id, path))
        seen.update(table.features)
    described[0] = replace(described[0], warnings=(*described[0].warnings, *sheet.warnings))
    return described


def _with_lineages(table: Table, by_id: dict[str, str | None], path: str) -> Table:
    unmatched = [feature for feature in table.features if feature not in by_id]
    if len(unmatched) == len(table.features):
        return replace(table, notes=(*table.notes, f"{path} names none of these features"))
    warnings = table.warnings
    if unmatched:
        warnings += (f"{path} lacks {len(unmatched)} of the features: {examples(unmatched)}.",)
    known = zip(table.features, table.taxonomy, strict=True)
    taxonomy = [by_id.get(feature, lineage) for feature, lineage in known]
    notes = (*table.notes, f"taxonomy is from {path}")
    return replace(table, taxonomy=taxonomy, notes=notes, warnings=warnings)
