"""Send a file to the reader of its format."""

from collections.abc import Collection
from dataclasses import replace

from ...errors import InputError
from ...tables.matrix import Matrix
from ...tables.table import FRAME_FORMAT
from ..options import PartChoice, ReadOptions
from ..sheets.cells import is_text
from ..sheets.header import sheet_of_rows
from ..sheets.sheet import SEPARATOR, Sheet, TextRows, sheet_of_frame
from .biom import read_biom_json
from .delimited import split_rows
from .input_file import FileKind, InputFile
from .matrix_market import read_matrix_market
from .parquet import read_parquet_sheet
from .text_formats import cut_out_table, rewrite_mothur_rows
from .workbook import read_workbook_rows


def read_content(source: InputFile, options: ReadOptions) -> Matrix | Sheet:
    """Read a table: as a matrix if its format says what is data, and otherwise as cells."""
    is_table = source.artifact.startswith("FeatureTable") or (
        source.kind is not FileKind.TEXT and "[" not in source.artifact
    )
    if source.artifact and not is_table and not options.is_second:
        raise InputError(
            f"{source.name} is a QIIME 2 artifact of type {source.artifact[:80]}. "
            "Give the FeatureTable artifact."
        )
    if source.kind is FileKind.JSON:
        return read_biom_json(source)
    if source.kind is FileKind.HDF5:
        from .hdf5 import read_hdf5  # h5py is slow to import.

        return read_hdf5(source, options.label)
    if source.kind is FileKind.MATRIX_MARKET:
        return read_matrix_market(source)
    if source.kind is FileKind.R_DATA:
        from .r_data import read_r_table  # rdata is slow to import.

        return read_r_table(source, options.label)
    return read_sheet(source, options.label, options.known_samples if options.is_second else ())


def read_sheet(
    source: InputFile, label: PartChoice, samples: Collection[str] | None = None
) -> Sheet:
    """Read a file as a header over columns of cells.

    It is read as metadata or taxonomy, whose rows may be short, if `samples` is None, or if it
    looks like metadata about those samples.
    """
    if source.frame is not None:
        return sheet_of_frame(source.frame, source.name, FRAME_FORMAT)
    if source.kind is FileKind.PARQUET:
        return read_parquet_sheet(source)
    if source.kind is FileKind.R_DATA:
        from .r_data import read_r_sheet  # rdata is slow to import.

        return read_r_sheet(source, label)
    if source.kind is FileKind.TEXT:
        rows = split_rows(source)
    elif source.kind in (FileKind.WORKBOOK, FileKind.OTHER_WORKBOOK):
        rows = read_workbook_rows(source, label)
        label = replace(label, value=None)  # It chose the sheet, so it names no mothur label.
    else:
        raise InputError(f"{source.name} must be delimited text, a workbook, Parquet or R data.")
    rows = cut_out_table(rewrite_mothur_rows(rows, label))
    return sheet_of_rows(rows, samples is None or _is_sample_metadata(rows, samples))


def _is_sample_metadata(rows: TextRows, samples: Collection[str]) -> bool:
    """Tell whether rows start with known sample ids, and are ragged or hold words.

    A short last row alone does not count, since that is more likely a file that was cut off.
    """
    if not samples:
        return False
    first_cells = (text.partition(SEPARATOR)[0].strip() for text in rows.texts)
    widths = {text.count(SEPARATOR) for text in rows.texts[:-1] if not text.startswith("#")}
    is_qiime = any(text.startswith("#q2:") for text in rows.texts[:5])
    has_words = any(map(is_text, rows.cells(len(rows.texts) // 2)[1:])) if rows.texts else False
    return (len(widths) > 1 or is_qiime or has_words) and not set(samples).isdisjoint(first_cells)
