"""mothur's layouts: .shared, the compressed .count_table and .tax.summary."""

import re
from dataclasses import replace

from ...errors import InputError
from ..options import Label, choose_by_label
from ..sheets.rows import GAP, Rows

_SHARED_HEADER = re.compile(rf" *label *{GAP} *Group *{GAP} *num\w*", re.IGNORECASE)
_TAX_SUMMARY_HEADER = re.compile(r"\s*taxlevel\s+rankID\s+taxon\s+daughterlevels\s+total")
_GROUP_AND_COUNT = re.compile(r"(\d+),(\d+)", re.ASCII)


def square_mothur_rows(rows: Rows, label: Label) -> Rows:
    """Rewrite any of them as a plain table, and leave other rows as they are."""
    for at, text in enumerate(rows.texts[:20]):
        if _SHARED_HEADER.match(text):
            return _choose_label(rows, at, label)
        if text.startswith("#Compressed Format"):
            return _expand_counts(rows)
        if _TAX_SUMMARY_HEADER.match(text):
            return _name_by_lineage(rows, at)
    return rows


def _choose_label(rows: Rows, header_row: int, wanted: Label) -> Rows:
    by_label: dict[str, list[int]] = {}  # The header that applies, then the label's rows.
    for row in range(header_row, len(rows.texts)):
        text = rows.texts[row]
        if _SHARED_HEADER.match(text):
            header_row = row
        elif not text.startswith("#"):
            by_label.setdefault(text.partition(GAP)[0].strip(), [header_row]).append(row)
    if not by_label:
        raise InputError(f"{rows.name} has no rows below its header.")
    label = choose_by_label(list(by_label), wanted, rows.name, "label")
    header_row, *chosen = by_label[label]
    sizes = [rows.texts[row].split(GAP, 3)[2:3] for row in chosen]
    for row, size in zip(chosen, sizes, strict=True):
        if size != sizes[0] or not size or not size[0].strip().isdecimal():
            raise InputError(
                f"{rows.name}, line {rows.lines[row]}, column 3: numOtus must be one whole "
                "number for all rows of a label. Export the file again."
            )
    n_otus = int(sizes[0][0])
    names = [name for name in rows.cells(header_row)[3:] if name]
    if len(names) < n_otus <= len(rows.texts[chosen[0]]):  # Early versions name no OTUs.
        names = [f"Otu{number:0{len(str(n_otus))}d}" for number in range(1, n_otus + 1)]
    texts = [GAP.join(["Group", *names[:n_otus]])]
    texts += [GAP.join(rows.texts[row].split(GAP, 3)[1::2]) for row in chosen]
    lines = [rows.lines[row] for row in (header_row, *chosen)]
    notes = [f"read label {label}, and ignored the column numOtus"]
    return replace(rows, format="mothur-shared", texts=texts, lines=lines, notes=notes)


def _expand_counts(rows: Rows) -> Rows:
    header_row, *body = (row for row, text in enumerate(rows.texts) if not text.startswith("#"))
    header = [name for name in rows.cells(header_row) if name]
    # The numbers of the groups are those of the line `#1,name`, where there is one.
    legend = next(
        (rows.cells(row) for row in range(header_row) if rows.texts[row].startswith("#1,")), []
    )
    if groups := sorted(
        (int(k.lstrip("#")), name)
        for k, name in (cell.split(",", 1) for cell in legend if re.match(r"#?\d+,", cell))
    ):
        if sorted(name for _, name in groups) != sorted(header[2:] or [name for _, name in groups]):
            raise InputError(
                f"{rows.name}: its header and its line #1 name other samples. Export it again."
            )
        header[2:] = [name for _, name in groups]
    texts = [GAP.join(header)]
    for row in body:
        entries = rows.cells(row)
        cells = entries[:2] + ["0"] * (len(header) - 2)
        for column, entry in enumerate(entries[2:], start=3):
            match = _GROUP_AND_COUNT.fullmatch(entry)
            if match and 1 <= int(match[1]) <= len(header) - 2:
                cells[int(match[1]) + 1] = match[2]
            elif entry:
                raise InputError(
                    f"{rows.name}, line {rows.lines[row]}, column {column}: {entry!r} is not "
                    f"`group,count` for one of the {len(header) - 2} groups. Export the file again."
                )
        texts.append(GAP.join(cells))
    return replace(rows, texts=texts, lines=[rows.lines[row] for row in (header_row, *body)])


def _name_by_lineage(rows: Rows, header_row: int) -> Rows:
    """A rankID such as 0.1.4 names a taxon's ancestors. All ranks stay, to be cut later."""
    lineages: dict[str, str] = {}
    texts, lines = [GAP.join(["Taxon ID", *rows.cells(header_row)[5:]])], [rows.lines[header_row]]
    for row in range(header_row + 1, len(rows.texts)):
        _, place, taxon, _, _, *counts = rows.cells(row) + [""] * (5 - len(rows.cells(row)))
        if "." in place:
            above = lineages.get(place.rpartition(".")[0])
            lineages[place] = f"{above}; {taxon}" if above else taxon
            texts.append(GAP.join([lineages[place], *counts]))
            lines.append(rows.lines[row])
    return replace(rows, format="mothur-tax-summary", texts=texts, lines=lines)
