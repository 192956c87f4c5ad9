"""Read one table: `read_table`."""

import warnings
from os import PathLike
from typing import Any

from ..errors import InputError
from ..readers.inputs import read_inputs
from ..settings.schema import InputSettings
from ..settings.validation import validate
from ..tables.table import Table


def read_table(path: str | PathLike[str], **settings: Any) -> Table:
    """Read a table of features and samples, with its taxonomy.

    Keywords are the `input` settings, such as `orientation`, `ignore` and `taxonomy`.
    With `metadata`, that file's sample ids help to tell the orientation.
    """
    checked = validate(InputSettings, settings | {"table": path})
    if checked.second_table or checked.more_tables or checked.variables:
        raise InputError("read_table reads one table. Call it again for the second.")
    table = read_inputs(checked, is_for_run=False).table
    for message in table.warnings:
        warnings.warn(message, stacklevel=2)
    return table
