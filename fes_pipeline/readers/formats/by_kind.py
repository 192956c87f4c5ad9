"""Send a file to the reader of its kind."""

from collections.abc import Collection

from ...errors import InputError
from ...tables.matrix import Matrix
from ...tables.table import FRAME_FORMAT
from ..options import Label, Reading
from ..sheets.cells import is_text
from ..sheets.header import sheet_of_rows
from ..sheets.rows import GAP, Rows
from ..sheets.sheet import Sheet
from ..sheets.typed_sheet import sheet_of_frame
from .biom import read_biom_json
from .delimited import split_rows
from .framed import unframe_rows
from .matrix_market import read_matrix_market
from .mothur import square_mothur_rows
from .parquet import read_parquet_sheet
from .r_data import read_r_sheet, read_r_table
from .source import Kind, Source
from .workbook import read_workbook_rows


def read_content(source: Source, reading: Reading) -> Matrix | Sheet:
    """A matrix where the format says what is data, and otherwise the cells."""
    is_table = source.artifact.startswith("FeatureTable") or (
        source.kind is not Kind.TEXT and "[" not in source.artifact
    )
    if source.artifact and not is_table and not reading.is_second:
        raise InputError(
            f"{source.name} is a QIIME 2 artifact of type {source.artifact[:80]}. "
            "Give the FeatureTable artifact."
        )
    if source.kind is Kind.JSON:
        return read_biom_json(source)
    if source.kind is Kind.HDF5:
        from .biom_hdf5 import read_biom_hdf5  # h5py is slow to import.
        from .h5ad import read_h5ad
        from .hdf5 import open_hdf5

        with open_hdf5(source) as file:
            return read_biom_hdf5(file) if "observation" in file else read_h5ad(file, reading.label)
    if source.kind is Kind.MATRIX_MARKET:
        return read_matrix_market(source)
    if source.kind is Kind.R_DATA:
        return read_r_table(source, reading.label)
    return read_sheet(source, reading.label, reading.known_samples if reading.is_second else ())


def read_sheet(source: Source, label: Label, samples: Collection[str] | None = None) -> Sheet:
    """Without `samples` it is a file of annotation, as is one whose rows start with them."""
    if source.frame is not None:
        return sheet_of_frame(source.frame, source.name, FRAME_FORMAT)
    if source.kind is Kind.PARQUET:
        return read_parquet_sheet(source)
    if source.kind is Kind.R_DATA:
        return read_r_sheet(source, label)
    if source.kind is Kind.TEXT:
        rows = split_rows(source)
    elif source.kind in (Kind.WORKBOOK, Kind.OTHER_WORKBOOK):
        rows, label = read_workbook_rows(source, label), label._replace(value=None)
    else:
        raise InputError(f"{source.name} must be delimited text, a workbook, Parquet or R data.")
    rows = unframe_rows(square_mothur_rows(rows, label))
    return sheet_of_rows(rows, samples is None or _is_sample_metadata(rows, samples))


def _is_sample_metadata(rows: Rows, samples: Collection[str]) -> bool:
    """A short last row alone is more likely a file that was cut off."""
    if not samples:
        return False
    firsts = (text.partition(GAP)[0].strip() for text in rows.texts)
    widths = {text.count(GAP) for text in rows.texts[:-1] if not text.startswith("#")}
    is_qiime = any(text.startswith("#q2:") for text in rows.texts[:5])
    has_words = any(map(is_text, rows.cells(len(rows.texts) // 2)[1:])) if rows.texts else False
    return (len(widths) > 1 or is_qiime or has_words) and not set(samples).isdisjoint(firsts)
