"""Read one table: `read_table`."""

import warnings
from os import PathLike
from typing import Any

from ..errors import InputError
from ..readers.annotations import read_metadata
from ..readers.formats.source import open_source
from ..readers.inputs import read_first_table
from ..settings.schema import InputSettings
from ..settings.validation import validate
from ..tables.table import Table


def read_table(path: str | PathLike[str], **settings: Any) -> Table:
    """Read a table of features and samples, with its taxonomy.

    Keywords are the `input` settings `orientation`, `blank`, `label`, `rank`, `taxonomy` and
    `taxonomy_label`. With `metadata`, that file's sample ids help to tell the orientation.
    """
    checked = validate(InputSettings, settings | {"table": path})
    if checked.second_table:
        raise InputError("read_table reads one table. Call it again for the second.")
    known_samples = (
        read_metadata(open_source(checked.metadata), checked.metadata_label)[0].index
        if checked.metadata
        else ()
    )
    table = read_first_table(checked, known_samples, {}, with_checksum=False)
    for message in table.warnings:
        warnings.warn(message, stacklevel=2)
    return table
