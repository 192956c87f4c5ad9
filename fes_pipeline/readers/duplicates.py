"""Features and samples that share an id."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..tables.lineage import lineage_parts
from ..tables.matrix import Lines, Matrix
from ..tables.names import look_like_features
from ..tables.table import sum_rows
from ..text.formatting import number_repeats


def settle_duplicates(matrix: Matrix, name: str, remedy: str) -> None:
    """`remedy` is input.duplicates. The matrix has features as rows."""
    features, samples = matrix.rows, matrix.columns
    if (
        len(samples.ids) >= 4 * len(set(samples.ids))
        and look_like_features(features.ids)
        and not _repeated(features.ids)
    ):
        # LEfSe's files need no ids: their first row has the classes.
        labelled = {matrix.corner or "class": samples.ids} | samples.annotation
        matrix.columns = replace(Lines.numbered(len(samples.ids)), annotation=labelled)
        matrix.notes.append("the header holds groups and not ids, so the samples are numbered")
    for kind, ids in (("sample", matrix.columns.ids), ("feature", features.ids)):
        if (repeated := _repeated(ids)) and (kind == "sample" or remedy == "error"):
            advice = "Rename or merge them, so that each id is unique."
            if kind == "feature":
                advice = "Set input.duplicates to sum or to number, or rename them."
            if len(ids) >= 2 * len(set(ids)) > 2:
                advice += " If the table has a row for each value, name its columns in input.long."
            raise InputError(f"{name} has duplicate {kind} ids: {examples(repeated)}. {advice}")
    if not (repeated := _repeated(features.ids)):
        return
    if remedy == "number":
        features.ids = number_repeats(features.ids, "{} ({})")
    else:
        groups = pd.factorize(np.array(features.ids, object))[0]
        matrix.values = sum_rows(matrix.values, groups)
        matrix.rows = features.take(np.unique(groups, return_index=True)[1].tolist())
        if features.lineages:
            by_group = pd.Series(features.lineages, dtype=object).groupby(groups)
            matrix.rows.lineages = [_common_lineage(lineages) or None for _, lineages in by_group]
    done = "numbered" if remedy == "number" else "summed"
    matrix.notes.append(
        f"{done} the features that share an id (input.duplicates): {examples(repeated)}"
    )


def _repeated(ids: list[str]) -> list[str]:
    return [label for label, count in Counter(ids).items() if count > 1]


def _common_lineage(lineages: pd.Series) -> str:
    distinct = set(lineages.dropna())
    if len(distinct) == 1:
        return distinct.pop()
    levels = zip(*map(lineage_parts, distinct), strict=False)
    return "; ".join(
        names[0] for names in itertools.takewhile(lambda names: len({*names}) == 1, levels)
    )
