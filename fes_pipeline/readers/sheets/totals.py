"""Drop the totals that spreadsheets gain: they would depend on everything."""

import numpy as np

from ...tables.lineage import plain_name
from ...tables.matrix import Matrix
from ...tables.table import observed_sums

_TOTALS = ("total", "totals", "sum", "grandtotal", "totalreads", "rowsum", "rowsums", "colsums")
_SUMMARIES = (*_TOTALS, "mean", "average", "median", "percent", "percentage", "prevalence")


def drop_margins(matrix: Matrix) -> None:
    for axis, kind, labels in ((0, "row", matrix.rows), (1, "column", matrix.columns)):
        suspects = [at for at, label in enumerate(labels) if plain_name(label) in _SUMMARIES]
        if not suspects:
            continue
        values = matrix.values if axis == 0 else matrix.values.T.tocsr()
        sums = observed_sums(values[np.delete(np.arange(len(labels)), suspects)], axis=0)
        for at in reversed(suspects):
            margin = np.nan_to_num(values[[at]].toarray()[0])
            if plain_name(labels[at]) not in _TOTALS or not np.allclose(margin, sums, rtol=1e-4):
                matrix.warnings.append(
                    f"The {kind} {labels[at]!r} was read as data. Delete it if it is a summary."
                )
                continue
            rest = np.delete(np.arange(len(labels)), at)
            matrix.values = matrix.values[rest] if axis == 0 else matrix.values[:, rest]
            matrix.notes.append(f"ignored the {kind} {labels.pop(at)!r}, the sum of the others")
            if lineages := (matrix.row_lineages, matrix.column_lineages)[axis]:
                del lineages[at]
