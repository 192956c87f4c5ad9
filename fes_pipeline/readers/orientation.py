"""Tell features from samples."""

from collections.abc import Collection

from ..tables.lineage import lineage_parts
from ..tables.matrix import Matrix
from ..tables.table import FEATURES_AS_ROWS, FRAME_FORMAT, SAMPLES_AS_ROWS, Table
from .sheets.names import heads_features, heads_samples, look_like_features, look_like_samples


def orient(matrix: Matrix, name: str, chosen: str | None, known_samples: Collection[str]) -> Table:
    """`chosen` is input.orientation, or None for a table that no setting can turn."""
    notes, warnings = list(matrix.notes), list(matrix.warnings)
    orientation = matrix.orientation if chosen in ("auto", None) else chosen
    if orientation is None:
        signs = _find_signs(matrix, set(known_samples))
        is_frame = matrix.format == FRAME_FORMAT
        orientation = next(iter(signs.values()), SAMPLES_AS_ROWS if is_frame else FEATURES_AS_ROWS)
        rows = "features" if orientation == FEATURES_AS_ROWS else "samples"
        other = SAMPLES_AS_ROWS if orientation == FEATURES_AS_ROWS else FEATURES_AS_ROWS
        against = [sign for sign, verdict in signs.items() if verdict == other]
        remedy = f"If that is wrong, set input.orientation: {other}."
        if chosen and not signs and not is_frame:
            warnings.append(
                f"Nothing in {name} shows what its rows are; read as features. {remedy}"
            )
        elif chosen and against:
            warnings.append(
                f"The rows of {name} were read as {rows}, going by {next(iter(signs))} and "
                f"against {against[0]}. {remedy}"
            )
        elif signs and not against:
            notes.append(f"rows are {rows}, going by {next(iter(signs))}")

    if orientation == FEATURES_AS_ROWS:
        values, features, samples = matrix.values, matrix.rows, matrix.columns
        lineages = matrix.row_lineages
    else:
        values, features, samples = matrix.values.T.tocsr(), matrix.columns, matrix.rows
        lineages = matrix.column_lineages
    values.sum_duplicates()
    values.eliminate_zeros()
    taxonomy = lineages or [None] * len(features)
    return Table(
        values,
        features,
        samples,
        taxonomy,
        matrix.format,
        orientation,
        tuple(notes),
        tuple(warnings),
        has_sample_ids=matrix.has_row_ids or orientation == FEATURES_AS_ROWS,
    )


def _find_signs(matrix: Matrix, known_samples: set[str]) -> dict[str, str]:
    """Each sign and the orientation that it points to, the surest first."""
    in_rows, in_columns = (
        len(known_samples.intersection(ids)) for ids in (matrix.rows, matrix.columns)
    )
    # Numbered features may meet numbered samples by chance, so one side must win clearly.
    for_and_against = {
        "the sample ids of the other file": (in_columns > 4 * in_rows, in_rows > 4 * in_columns),
        "the names of the features": (
            look_like_features(matrix.rows),
            look_like_features(matrix.columns),
        ),
        "the taxonomy": (_has_ranks(matrix.row_lineages), _has_ranks(matrix.column_lineages)),
        "the names of the samples": (
            look_like_samples(matrix.columns),
            look_like_samples(matrix.rows),
        ),
        f"the heading {matrix.corner!r}": (
            heads_features(matrix.corner),
            heads_samples(matrix.corner),
        ),
    }
    return {
        sign: FEATURES_AS_ROWS if for_features else SAMPLES_AS_ROWS
        for sign, (for_features, for_samples) in for_and_against.items()
        if for_features != for_samples
    }


def _has_ranks(lineages: list[str | None] | None) -> bool:
    """One column called Class or Species may as well describe samples."""
    return any(len(lineage_parts(lineage)) > 1 for lineage in lineages or () if lineage)
