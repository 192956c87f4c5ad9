"""Open text, a workbook or Parquet as a sheet."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError
from .header import sheet_of_rows
from .mothur import square_mothur_rows
from .parquet import read_parquet_sheet
from .rows import split_rows
from .sheet import Sheet
from .source import Kind, Source
from .workbook import read_workbook_rows


def read_sheet(source: Source, label: str | None = None) -> Sheet:
    if source.kind is Kind.PARQUET:
        return read_parquet_sheet(source)
    if source.kind is Kind.WORKBOOK:
        return sheet_of_rows(square_mothur_rows(read_workbook_rows(source, label), None))
    if source.kind is Kind.TEXT:
        return sheet_of_rows(square_mothur_rows(split_rows(source), label))
    raise InputError(f"{source.name} must be delimited text, a workbook or Parquet.")


@contextmanager
def choosing_by(setting: str) -> Iterator[None]:
    """Make errors name the setting that chooses this file's sheet or label."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace("input.label", setting)) from error
