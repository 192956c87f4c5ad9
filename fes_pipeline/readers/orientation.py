"""Tell features from samples."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..tables.lineage import is_lineage, lineage_parts, plain_name
from ..tables.matching import match_ids
from ..tables.matrix import Matrix
from ..tables.names import (
    counts_rows,
    is_feature_heading,
    is_sample_heading,
    look_like_a_study,
    look_like_features,
    look_like_samples,
    mostly,
    names_taxon,
    series_pattern,
)
from ..tables.table import FEATURES_AS_ROWS, FRAME_FORMAT, SAMPLES_AS_ROWS
from .options import ReadOptions
from .sheets.words import MAX_LEVELS

_GROUP_HEADINGS = ("label", "group", "condition", "treatment")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_REMARK = re.compile(r" *[\[(].*[\])]$")  # Such as the number after a name in mOTUs' tables.
# The values can show which way round a table is if it has this many rows. So many are looked at.
_MIN_ROWS = 20
_N_PROBED = 200


class _Clue(NamedTuple):
    """One thing in a file that may show which way round it is."""

    description: str
    says_features_in_rows: bool
    says_samples_in_rows: bool

    @property
    def orientation(self) -> str:
        return FEATURES_AS_ROWS if self.says_features_in_rows else SAMPLES_AS_ROWS


def orient(matrix: Matrix, name: str, options: ReadOptions) -> Matrix:
    """Return the matrix with features as rows. Its `orientation` records how the file had them."""
    matrix = replace(matrix, notes=list(matrix.notes), warnings=list(matrix.warnings))
    if options.orientation not in ("auto", None):
        matrix.orientation = options.orientation
    elif matrix.orientation is None:
        clues = _find_clues(matrix, options.ids_in_other_files)
        if not clues and (sign := _find_sign_of_variables(matrix)):
            clues = [_Clue(sign, says_features_in_rows=False, says_samples_in_rows=True)]
            matrix.has_variables = True
        default = SAMPLES_AS_ROWS if matrix.format == FRAME_FORMAT else FEATURES_AS_ROWS
        matrix.orientation = clues[0].orientation if clues else default
        _explain(matrix, clues, name, options)
    if matrix.orientation == FEATURES_AS_ROWS:
        matrix.has_variables = False
    else:
        matrix = matrix.transposed()
    matrix.values.sum_duplicates()
    if not matrix.values.data.all():
        matrix.values.eliminate_zeros()
    return matrix


def _explain(matrix: Matrix, clues: list[_Clue], name: str, options: ReadOptions) -> None:
    """Note why the orientation was chosen, or warn if it is in doubt and a setting can turn it."""
    has_features_in_rows = matrix.orientation == FEATURES_AS_ROWS
    rows = "features" if has_features_in_rows else "samples"
    opposite = SAMPLES_AS_ROWS if has_features_in_rows else FEATURES_AS_ROWS
    against = [clue for clue in clues if clue.orientation == opposite]
    can_be_set = options.orientation is not None
    remedy = f"If that is wrong, set {options.orientation_setting}: {opposite}."
    if clues and not against:
        matrix.notes.append(f"rows are {rows}, going by {clues[0].description}")
    elif can_be_set and against:
        matrix.warnings.append(
            f"The rows of {name} were read as {rows}, going by {clues[0].description} and "
            f"against {against[0].description}. {remedy}"
        )
    elif can_be_set and matrix.format != FRAME_FORMAT:
        matrix.warnings.append(
            f"Nothing in {name} shows what its rows are; read as features. {remedy}"
        )


def _find_clues(matrix: Matrix, other_ids: Sequence[Collection[str]]) -> list[_Clue]:
    """List the clues that point one way only, the surest first."""
    rows = matrix.rows.ids
    columns = matrix.columns.ids
    n_known_rows = _count_known(set(rows), other_ids)
    n_known_columns = _count_known(set(columns), other_ids)
    # In PCL files and MetaboAnalyst's, the corner names the sample ids to its right, not below it.
    corner_names_header = _has_lineages(rows) or any(
        plain_name(name) in _GROUP_HEADINGS for name in (*matrix.columns.annotation, *rows[:1])
    )
    corner_says_samples = is_sample_heading(matrix.corner)
    clues = (
        # Numbered features may match numbered samples by chance, so one axis must win clearly.
        _Clue(
            "the sample ids of the other file",
            n_known_columns > 4 * n_known_rows,
            n_known_rows > 4 * n_known_columns,
        ),
        _Clue(
            "the names of the features",
            look_like_features(rows) or _has_lineages(rows),
            look_like_features(columns) or _has_lineages(columns),
        ),
        _Clue(
            "the taxonomy", _has_ranks(matrix.rows.lineages), _has_ranks(matrix.columns.lineages)
        ),
        _Clue("the names of the samples", look_like_samples(columns), look_like_samples(rows)),
        _Clue("the Latin names", _are_taxa(rows, columns), _are_taxa(columns, rows)),
        _Clue(
            f"the heading {matrix.corner!r}",
            is_feature_heading(matrix.corner) or (corner_says_samples and corner_names_header),
            corner_says_samples and not corner_names_header,
        ),
    )
    return [clue for clue in clues if clue.says_features_in_rows != clue.says_samples_in_rows]


def _find_sign_of_variables(matrix: Matrix) -> str | None:
    """Say what shows that the columns are variables, in a table whose names show nothing."""
    rows = matrix.rows.ids
    if matrix.format == FRAME_FORMAT:  # Its rows are samples anyway.
        return None
    if matrix.has_variables:
        return "the recoded answers" if matrix.rows.has_ids else "their lack of ids"
    if mostly(_DATE.match, rows):
        return "their dates"
    if len(rows) < max(_MIN_ROWS, len(matrix.columns.ids)):
        return None
    if counts_rows(rows) and not look_like_a_study(matrix.columns.ids):
        return "their numbers, against named columns"
    return _find_sign_in_values(matrix.values)


def _find_sign_in_values(values: csr_array) -> str | None:
    """Look for columns with scales of their own, or with a few levels.

    A sample's features differ far more than a feature's samples do, and take many values.
    """
    row_step, column_step = (size // _N_PROBED + 1 for size in values.shape)
    probed = pd.DataFrame(values[::row_step][:, ::column_step].toarray())
    if probed.shape[1] < 2 or 2 * np.count_nonzero(probed.fillna(0)) < probed.size:
        return None
    ranks = pd.DataFrame(
        pd.Series(probed.to_numpy().ravel()).rank().to_numpy().reshape(probed.shape)
    )
    between_columns = ranks.mean(axis=0).var()
    between_rows = ranks.mean(axis=1).var()
    if between_columns > max(5 * between_rows, ranks.var(axis=0).mean()):
        return "the different scales of the columns"
    if probed.nunique().median() <= min(MAX_LEVELS, len(probed) / 4):
        return "the few levels of the columns"
    return None


def _count_known(ids: set[str], other_ids: Sequence[Collection[str]]) -> int:
    """Count the ids that are also in the best matching set of another file."""
    counts = [0]
    for known in other_ids:
        if len(ids) > 20 * len(known):  # These are hardly samples, and loose matching is slow.
            counts.append(len(ids.intersection(known)))
        else:
            counts.append(len(match_ids(ids, known).ours))
    return max(counts)


def _are_taxa(ids: list[str], other_axis: list[str]) -> bool:
    """Tell whether ids are Latin names, while the other axis is a numbered series.

    Names of places and people can look Latin too, so the names alone are not enough.
    """
    is_series = len(set(map(series_pattern, other_axis))) <= len(other_axis) / 3

    def is_latin(label: str) -> bool:
        name = _REMARK.sub("", label)
        return names_taxon(name) and series_pattern(name) == name

    return is_series and mostly(is_latin, ids)


def _has_lineages(ids: list[str]) -> bool:
    """Tell whether some ids are lineages, even among more numerous metadata."""
    return sum(map(is_lineage, ids[:500])) > 1


def _has_ranks(lineages: list[str | None] | None) -> bool:
    """Tell whether a lineage has several ranks. A lone column "Class" may describe samples."""
    return any(len(lineage_parts(lineage)) > 1 for lineage in lineages or () if lineage)
