"""Send a file to the reader of its kind."""

from ...errors import InputError
from ...tables.matrix import Matrix
from ...tables.table import FRAME_FORMAT
from ..sheets.header import sheet_of_rows
from ..sheets.sheet import Sheet
from ..sheets.typed_sheet import sheet_of_frame
from .biom import read_biom_hdf5, read_biom_json
from .delimited import split_rows
from .h5ad import read_h5ad
from .hdf5 import open_hdf5
from .mothur import square_mothur_rows
from .parquet import read_parquet_sheet
from .source import Kind, Label, Source
from .workbook import read_workbook_rows


def read_content(source: Source, label: Label) -> Matrix | Sheet:
    """A matrix where the format says what is data, and otherwise the cells."""
    if source.kind is Kind.JSON:
        return read_biom_json(source)
    if source.kind is Kind.HDF5:
        with open_hdf5(source) as file:
            return read_biom_hdf5(file) if "observation" in file else read_h5ad(file)
    return read_sheet(source, label)


def read_sheet(source: Source, label: Label) -> Sheet:
    if source.frame is not None:
        return sheet_of_frame(source.frame, source.name, FRAME_FORMAT)
    if source.kind is Kind.PARQUET:
        return read_parquet_sheet(source)
    if source.kind is Kind.WORKBOOK:
        return sheet_of_rows(
            square_mothur_rows(read_workbook_rows(source, label), label._replace(value=None))
        )
    if source.kind is Kind.TEXT:
        return sheet_of_rows(square_mothur_rows(split_rows(source), label))
    raise InputError(f"{source.name} must be delimited text, a workbook or Parquet.")
