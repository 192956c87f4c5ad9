"""Rewrite the text formats that are no plain table as one: GCT, GEO's and mothur's."""

import re
from dataclasses import replace

from ...errors import InputError
from ..options import PartChoice, choose_by_label
from ..sheets.sheet import SEPARATOR, TextRows

_GEO_BEGIN = "!series_matrix_table_begin"
_GEO_END = "!series_matrix_table_end"
_SHARED_HEADER = re.compile(rf" *label *{SEPARATOR} *Group *{SEPARATOR} *num\w*", re.IGNORECASE)
_TAX_SUMMARY_HEADER = re.compile(r"\s*taxlevel\s+rankID\s+taxon\s+daughterlevels\s+total")
_GROUP_AND_COUNT = re.compile(r"(\d+),(\d+)", re.ASCII)


def cut_out_table(rows: TextRows) -> TextRows:
    """Cut the table out of a GCT file or a GEO series matrix. Leave other files as they are."""
    if len(rows.texts) > 2 and rows.cells(0)[0] in ("#1.2", "#1.3"):
        return _cut_out_gct(rows)
    if rows.texts and rows.texts[0].startswith("!"):
        return _cut_out_geo(rows)
    return rows


def _cut_out_gct(rows: TextRows) -> TextRows:
    """Cut out the table by the sizes on the second line of the file."""
    sizes = [int(cell) for cell in rows.texts[1].split() if cell.isdecimal()]
    if len(sizes) == 2:  # Version 1.2 has one column of descriptions, and no sample metadata.
        sizes += [1, 0]
    mismatch = InputError(
        f"{rows.name}, line {rows.line_numbers[1]}: these sizes are not those of the GCT table "
        "below. Check whether the file is cut short."
    )
    if len(sizes) != 4:
        raise mismatch
    n_rows, n_columns, n_annotation_columns, n_annotation_rows = sizes
    first_data_row = 3 + n_annotation_rows
    width = len(rows.texts[2].rstrip().split(SEPARATOR))
    if len(rows.texts) != first_data_row + n_rows or width != 1 + n_annotation_columns + n_columns:
        raise mismatch
    return replace(
        rows,
        format="gct",
        texts=[rows.texts[2], *rows.texts[first_data_row:]],
        line_numbers=[rows.line_numbers[2], *rows.line_numbers[first_data_row:]],
        annotation_rows=[rows.cells(row) for row in range(3, first_data_row)],
        annotation_columns=set(range(1, 1 + n_annotation_columns)),
    )


def _cut_out_geo(rows: TextRows) -> TextRows:
    first_cells = [text.partition(SEPARATOR)[0].strip() for text in rows.texts]
    if _GEO_BEGIN not in first_cells:
        return rows
    if _GEO_END not in first_cells:
        raise InputError(f"{rows.name} lacks the line {_GEO_END}. Check whether it is cut short.")
    start = first_cells.index(_GEO_BEGIN) + 1
    stop = first_cells.index(_GEO_END)
    if stop - start < 2:
        raise InputError(
            f"{rows.name} describes its samples, but has no values. GEO keeps those of "
            "sequencing studies in supplementary files."
        )
    annotation = [
        _geo_annotation(rows.cells(row))
        for row in range(start)
        if first_cells[row].startswith("!Sample_")
    ]
    return replace(
        rows,
        format="geo",
        texts=rows.texts[start:stop],
        line_numbers=rows.line_numbers[start:stop],
        annotation_rows=annotation,
    )


def _geo_annotation(cells: list[str]) -> list[str]:
    """Name a row of sample metadata. Cells such as `tissue: gut` give the name `tissue`."""
    name, *values = cells
    keys = {value.partition(": ")[0] for value in values if value}
    if "characteristics" in name and len(keys) == 1 and any(": " in value for value in values):
        return [keys.pop(), *(value.partition(": ")[2] for value in values)]
    return [name.removeprefix("!Sample_"), *values]


def rewrite_mothur_rows(rows: TextRows, label: PartChoice) -> TextRows:
    """Rewrite a .shared, a compressed .count_table or a .tax.summary as a plain table.

    Other files stay as they are.
    """
    for row, text in enumerate(rows.texts[:20]):
        if _SHARED_HEADER.match(text):
            return _choose_label(rows, row, label)
        if text.startswith("#Compressed Format"):
            return _expand_counts(rows)
        if _TAX_SUMMARY_HEADER.match(text):
            return _name_by_lineage(rows, row)
    return rows


def _choose_label(rows: TextRows, header_row: int, wanted: PartChoice) -> TextRows:
    """Keep the rows of one label of a .shared file, without the columns label and numOtus."""
    by_label: dict[str, list[int]] = {}  # The header that applies, then the label's rows.
    for row in range(header_row, len(rows.texts)):
        text = rows.texts[row]
        if _SHARED_HEADER.match(text):
            header_row = row
        elif not text.startswith("#"):
            by_label.setdefault(text.partition(SEPARATOR)[0].strip(), [header_row]).append(row)
    if not by_label:
        raise InputError(f"{rows.name} has no rows below its header.")
    label = choose_by_label(list(by_label), wanted, rows.name, "label")
    header_row, *chosen = by_label[label]
    sizes = [rows.texts[row].split(SEPARATOR, 3)[2:3] for row in chosen]
    for row, size in zip(chosen, sizes, strict=True):
        if size != sizes[0] or not size or not size[0].strip().isdecimal():
            raise InputError(
                f"{rows.name}, line {rows.line_numbers[row]}, column 3: numOtus must be one whole "
                "number for all rows of a label. Export the file again."
            )
    n_otus = int(sizes[0][0])
    names = [name for name in rows.cells(header_row)[3:] if name]
    if len(names) < n_otus <= len(rows.texts[chosen[0]]):  # Early versions name no OTUs.
        names = [f"Otu{number:0{len(str(n_otus))}d}" for number in range(1, n_otus + 1)]
    texts = [SEPARATOR.join(["Group", *names[:n_otus]])]
    texts += [SEPARATOR.join(rows.texts[row].split(SEPARATOR, 3)[1::2]) for row in chosen]
    line_numbers = [rows.line_numbers[row] for row in (header_row, *chosen)]
    notes = [f"read label {label}, and ignored the column numOtus"]
    return replace(
        rows, format="mothur-shared", texts=texts, line_numbers=line_numbers, notes=notes
    )


def _expand_counts(rows: TextRows) -> TextRows:
    """Expand a compressed .count_table, whose cells are `sample number,count`."""
    header_row, *body = (row for row, text in enumerate(rows.texts) if not text.startswith("#"))
    header = [name for name in rows.cells(header_row) if name]
    if samples := _read_sample_legend(rows, header_row):
        if header[2:] and sorted(samples) != sorted(header[2:]):
            raise InputError(
                f"{rows.name}: its header and its line #1 name other samples. Export it again."
            )
        header[2:] = samples
    n_samples = len(header) - 2
    texts = [SEPARATOR.join(header)]
    for row in body:
        entries = rows.cells(row)
        cells = entries[:2] + ["0"] * n_samples
        for column, entry in enumerate(entries[2:], start=3):
            match = _GROUP_AND_COUNT.fullmatch(entry)
            if match and 1 <= int(match[1]) <= n_samples:
                cells[int(match[1]) + 1] = match[2]
            elif entry:
                raise InputError(
                    f"{rows.name}, line {rows.line_numbers[row]}, column {column}: {entry!r} is "
                    f"not `group,count` for one of the {n_samples} groups. Export the file again."
                )
        texts.append(SEPARATOR.join(cells))
    line_numbers = [rows.line_numbers[row] for row in (header_row, *body)]
    return replace(rows, texts=texts, line_numbers=line_numbers)


def _read_sample_legend(rows: TextRows, header_row: int) -> list[str]:
    """List the samples in the order that a comment `#1,name 2,name` numbers them, if any does."""
    for row in range(header_row):
        if rows.texts[row].startswith("#1,"):
            entries = (cell.split(",", 1) for cell in rows.cells(row) if re.match(r"#?\d+,", cell))
            numbered = sorted((int(number.lstrip("#")), name) for number, name in entries)
            return [name for _, name in numbered]
    return []


def _name_by_lineage(rows: TextRows, header_row: int) -> TextRows:
    """Name each taxon of a .tax.summary by its lineage, which a rankID like 0.1.4 gives.

    All ranks stay here, and are cut to one later.
    """
    lineages: dict[str, str] = {}
    texts = [SEPARATOR.join(["Taxon ID", *rows.cells(header_row)[5:]])]
    line_numbers = [rows.line_numbers[header_row]]
    for row in range(header_row + 1, len(rows.texts)):
        _, rank_id, taxon, _, _, *counts = rows.cells(row) + [""] * (5 - len(rows.cells(row)))
        if "." in rank_id:
            parent = lineages.get(rank_id.rpartition(".")[0])
            lineages[rank_id] = f"{parent}; {taxon}" if parent else taxon
            texts.append(SEPARATOR.join([lineages[rank_id], *counts]))
            line_numbers.append(rows.line_numbers[row])
    return replace(rows, format="mothur-tax-summary", texts=texts, line_numbers=line_numbers)
