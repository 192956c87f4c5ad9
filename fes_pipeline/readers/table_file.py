"""Read a table in any supported format, recognised by its content."""

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..tables.lineage import lineage_parts
from ..tables.matrix import AxisLabels, Matrix
from ..tables.names import look_like_features
from ..tables.table import Table, count_missing, describe_entry, observed_sums, sum_rows
from ..text.formatting import count_of, number_repeats
from .formats.by_format import read_content
from .formats.input_file import InputFile
from .options import ReadOptions
from .orientation import orient
from .rules.checks import is_humann
from .rules.stacked_ranks import cut_stacked_ranks
from .rules.table import CONVENTIONS, PROOFS, SIGNS, SUMS, RuleApplier
from .sheets.cells import CENSORED, settle_censored
from .sheets.data_columns import LONG_TABLE_ADVICE, matrix_of_sheet
from .sheets.sheet import Sheet
from .sheets.text_sheet import TextSheet

# Where empty cells are zeros, this many written zeros for each may still come from rounding.
_MAX_ZEROS_PER_BLANK = 0.05


class TableFile(NamedTuple):
    """A table, and which settings had an effect on reading it."""

    table: Table
    used_rank: bool
    used_label: bool
    used_recode: bool


def read_table_file(source: InputFile, options: ReadOptions) -> TableFile:
    content = read_content(source, options)
    matrix = matrix_of_sheet(content, options) if isinstance(content, Sheet) else content
    matrix = orient(matrix, source.name, options)
    if not isinstance(content, TextSheet):
        _recode_missing(matrix, options.settings.recode)
    if options.has_measurements:
        _replace_censored(matrix)
    elif "blank" not in options.settings.model_fields_set:
        _fill_blank_shares(matrix)
    _recognise_humann(matrix, source.name)

    rules = RuleApplier(matrix, source.name, options)
    rules.leave_out_ignored()
    rules.leave_out(CONVENTIONS)
    if not matrix.is_all_data:
        rules.leave_out(PROOFS)
    _require_usable(matrix, source.name)
    used_rank = cut_stacked_ranks(matrix, source.name, options.settings.rank)
    if not matrix.is_all_data and matrix.tool != "humann":
        rules.leave_out(SUMS)
        rules.warn(SIGNS)

    _number_samples_under_groups(matrix)
    _settle_duplicates(matrix, source.name, options.settings.duplicates)
    matrix.values.sort_indices()
    table = Table(
        values=matrix.values,
        features=matrix.rows.ids,
        samples=matrix.columns.ids,
        taxonomy=matrix.rows.lineages or [None] * len(matrix.rows.ids),
        format="qiime2" if source.artifact else matrix.format,
        orientation=str(matrix.orientation),
        notes=tuple(matrix.notes),
        warnings=tuple(matrix.warnings),
        sha256=source.sha256,
        has_sample_ids=matrix.columns.has_ids,
        sample_data={name: cells for name, cells in matrix.columns.annotation.items() if name},
    )
    return TableFile(table, used_rank, options.label.was_used, matrix.was_recoded)


def _recognise_humann(matrix: Matrix, name: str) -> None:
    """Mark a HUMAnN table as one, even if another program has changed its header."""
    if matrix.tool != "humann" and not is_humann(matrix.rows.ids):
        return
    if all("|" in label for label in matrix.rows.ids):
        raise InputError(f"{name} has only stratified HUMAnN rows. Give the unstratified table.")
    matrix.tool = "humann"
    if matrix.format == "delimited":
        matrix.format = "humann"


def _recode_missing(matrix: Matrix, recode: Mapping[str, float | None]) -> None:
    """Apply `NA` of input.recode to a typed format, which stores no text for a missing value."""
    numbers = [number for text, number in recode.items() if text.lower() in ("na", "nan")]
    if not numbers or numbers[0] is None:
        return
    is_missing = np.isnan(matrix.values.data)
    if is_missing.any():
        matrix.values.data[is_missing] = numbers[0]
        matrix.values.eliminate_zeros()
        matrix.notes.append(f"input.recode gave {count_of(int(is_missing.sum()), 'missing value')}")
        matrix.was_recoded = True


def _fill_blank_shares(matrix: Matrix) -> None:
    """Read empty cells as zeros if hardly any zero is written and each sample sums to 1 or 100."""
    values = matrix.values
    is_blank = np.isnan(values.data)
    if not is_blank.any():
        return
    n_zeros = values.shape[1] - np.diff(values.indptr)
    n_blank = count_missing(values)
    # Rows without gaps may have zeros: Emu writes them in its row of unassigned reads.
    n_zeros_beside_blanks = n_zeros[n_blank > 0].sum()
    if (
        n_zeros_beside_blanks > _MAX_ZEROS_PER_BLANK * n_blank.sum()
        or n_zeros.sum() > n_blank.sum()
    ):
        return
    totals = observed_sums(values, axis=0)
    if any(np.allclose(totals, whole, rtol=1e-3, atol=0) for whole in (1, 100)):
        is_heading = (n_blank == values.shape[1]) & ~matrix.rows.is_annotated()
        values.data[is_blank & np.repeat(~is_heading, np.diff(values.indptr))] = 0
        values.eliminate_zeros()
        matrix.notes.append(
            "empty cells are zeros, as hardly any zero is written and samples sum to a whole"
        )


def _require_usable(matrix: Matrix, name: str) -> None:
    """Refuse a matrix that is empty or has an infinite value."""
    features = matrix.rows.ids
    samples = matrix.columns.ids
    for noun, ids in (("feature", features), ("sample", samples)):
        if not ids:
            raise InputError(f"{name} has no {noun}s. Check that it is the table of abundances.")
    if (is_infinite := np.isinf(matrix.values.data)).any():
        place = describe_entry(matrix.values, features, samples, int(is_infinite.argmax()))
        raise InputError(
            f"{name} has an infinite value for {place}. "
            "Replace it with a number, or with NA if it is missing."
        )


def _replace_censored(matrix: Matrix) -> None:
    """Give values such as <LOD a number that ranks below, or above, the feature's others."""
    values = matrix.values
    censored = np.flatnonzero(np.abs(values.data) == CENSORED)
    for row in np.unique(np.searchsorted(values.indptr, censored, side="right") - 1).tolist():
        dense = values[[row]].toarray()[0]
        settle_censored(dense)
        stored = slice(*values.indptr[row : row + 2])
        values.data[stored] = dense[values.indices[stored]]
    if censored.size:
        values.eliminate_zeros()
        matrix.notes.append(
            f"{censored.size:,} values beyond a limit, such as <LOD, rank beyond all others"
        )


def _number_samples_under_groups(matrix: Matrix) -> None:
    """Number the samples of a LEfSe file, whose header may hold their classes and no ids."""
    features = matrix.rows.ids
    samples = matrix.columns.ids
    are_groups = len(samples) >= 4 * len(set(samples))
    if are_groups and look_like_features(features) and not _repeated(features):
        annotation = {matrix.corner or "class": samples} | matrix.columns.annotation
        matrix.columns = replace(AxisLabels.numbered(len(samples)), annotation=annotation)
        matrix.notes.append("the header holds groups and not ids, so the samples are numbered")


def _settle_duplicates(matrix: Matrix, name: str, remedy: str) -> None:
    """Refuse repeated sample ids, and treat repeated feature ids as input.duplicates says."""
    if _repeated(matrix.columns.ids):
        advice = "Rename or merge them, so that each id is unique."
        raise _duplicates_error(name, "sample", matrix.columns.ids, advice)
    repeated = _repeated(matrix.rows.ids)
    if not repeated:
        return
    if remedy == "error":
        advice = "Set input.duplicates to sum or to number, or rename them."
        raise _duplicates_error(name, "feature", matrix.rows.ids, advice)
    if remedy == "number":
        matrix.rows.ids = number_repeats(matrix.rows.ids, "{} ({})")
    else:
        _sum_duplicates(matrix)
    done = "numbered" if remedy == "number" else "summed"
    matrix.notes.append(
        f"{done} the features that share an id (input.duplicates): {examples(repeated)}"
    )


def _duplicates_error(name: str, noun: str, ids: list[str], advice: str) -> InputError:
    if len(ids) >= 2 * len(set(ids)) > 2:
        advice += LONG_TABLE_ADVICE
    return InputError(f"{name} has duplicate {noun} ids: {examples(_repeated(ids))}. {advice}")


def _sum_duplicates(matrix: Matrix) -> None:
    features = matrix.rows
    groups = pd.factorize(np.array(features.ids, object))[0]
    matrix.values = sum_rows(matrix.values, groups)
    matrix.rows = features.take(np.unique(groups, return_index=True)[1].tolist())
    if features.lineages:
        by_group = pd.Series(features.lineages, dtype=object).groupby(groups)
        matrix.rows.lineages = [_common_lineage(lineages) or None for _, lineages in by_group]


def _repeated(ids: list[str]) -> list[str]:
    return [label for label, count in Counter(ids).items() if count > 1]


def _common_lineage(lineages: pd.Series) -> str:
    """Return the ranks from the top down on which the lineages agree."""
    distinct = set(lineages.dropna())
    if len(distinct) == 1:
        return distinct.pop()
    levels = zip(*map(lineage_parts, distinct), strict=False)
    return "; ".join(
        names[0] for names in itertools.takewhile(lambda names: len({*names}) == 1, levels)
    )
