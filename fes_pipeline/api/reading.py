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
    r"""Read a table of features and samples, with its taxonomy.

    Parameters
    ----------
    path : str or path
        A file in any format that `fes run` reads, such as BIOM, Excel or delimited text.
    **settings
        The `input` settings, such as `orientation`, `ignore` and `taxonomy`. With `metadata`, that
        file's sample ids help to tell the orientation.

    Returns
    -------
    Table
        The table as it was read. Its `to_frame` gives what `screen` takes.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "otus.csv")
    ...     _ = path.write_text("OTU,gut,skin,soil\nOTU1,5,0,2\nOTU2,1,3,7\n")
    ...     table = read_table(path)
    >>> table.features
    ['OTU1', 'OTU2']
    """
    checked = validate(InputSettings, settings | {"table": path})
    if checked.second_table or checked.more_tables or checked.variables:
        raise InputError("read_table reads one table. Call it again for the second.")
    table = read_inputs(checked, is_for_run=False).table
    for message in table.warnings:
        warnings.warn(message, stacklevel=2)
    return table
