"""Find the features and samples that may not be data. They stay, and get a warning."""

import numpy as np
import pandas as pd

from ...tables.lineage import is_lineage
from ...tables.names import is_numbered_feature, look_like_taxa, may_name_taxon, mostly
from ...tables.table import SAMPLES_AS_ROWS
from .checks import UNASSIGNED, Finding, MatrixAxis
from .sums import find_scattered_sums, find_subtotals

_MAX_ODD_SHARE = 0.2  # If more of the features or samples are odd, they are another kind of data.
_MAX_CODES = 10
# A column is compared with the samples if there are this many of them, and of features.
_MIN_COMPARED = 8
_MAX_COMPARED_CELLS = 2**20
_MAX_ZERO_SHARE = 0.05  # A property is seldom zero, while blanks and failed samples mostly are.
_MIN_DEVIATIONS = 5


def _is_not_count(values: np.ndarray) -> np.ndarray:
    return (values < 0) | (np.floor(values) < values)


def codes_among_measurements(features: MatrixAxis) -> Finding | None:
    """Find features with a few repeated whole numbers, where nearly all others have fractions."""
    whole = np.flatnonzero((features.count_cells(_is_not_count) == 0) & (features.totals > 0))
    if not 0 < len(whole) <= max(_MAX_ODD_SHARE * len(features.ids), 1):
        return None
    is_real = features.is_in_series | (features.is_taxon & look_like_taxa(features.ids))
    coded = []
    for position in whole[:1000]:
        _, n_repeats = np.unique(features.values_at(position), return_counts=True)
        has_codes = 1 < len(n_repeats) <= _MAX_CODES and n_repeats.min() > 2
        if has_codes and not is_real[position]:
            coded.append(position)
    return Finding(coded, "look like labels")


def yes_or_no(samples: MatrixAxis) -> Finding | None:
    """Find a few samples, outside any series, that hold only ones and zeros, unlike the others."""
    n_other_values = samples.count_cells(lambda values: (values != 1) & ~np.isnan(values))
    binary = np.flatnonzero((n_other_values == 0) & (samples.totals > 0)).tolist()
    if not 0 < len(binary) <= _MAX_ODD_SHARE * len(samples.ids):
        return None
    odd = [k for k in binary if not samples.is_in_series[k]]
    return Finding(odd, "hold only ones and zeros, as a yes or no does")


def some_sums(features: MatrixAxis) -> Finding | None:
    """Find features that equal a sum of others. Counts of real genes sometimes do too."""
    if all(map(is_numbered_feature, features.ids)):
        return None
    sums = {*find_subtotals(features.values).sums, *find_scattered_sums(features.values)}
    return Finding(sums, "are exact sums of others")


def unlike_the_samples(samples: MatrixAxis) -> Finding | None:
    """Find columns, outside any series, whose values behave as no sample's do.

    A property of the features, such as a retention index, has hardly any zero. It also has a
    level, a spread or a rounding of its own, or does not follow the features' abundances.
    """
    n_features, n_samples = samples.matrix.values.shape
    if min(n_features, n_samples) < _MIN_COMPARED or samples.is_in_series.all():
        return None
    n_zeros = n_features - samples.count_cells(lambda values: values != 0)
    is_suspect = ~samples.is_in_series & (n_zeros <= _MAX_ZERO_SHARE * n_features)
    if not is_suspect.any():
        return None
    step = n_features * n_samples // _MAX_COMPARED_CELLS + 1
    traits = _describe_columns(pd.DataFrame(samples.matrix.values[::step].toarray()))
    distances = (traits - traits.median()).abs()
    # The scale is a robust standard deviation, or the least that matters where samples all agree.
    least = pd.Series({"level": 0.3, "spread": 0.1, "zeros": 0.05, "fractions": 0.1, "fit": 0.1})
    scales = np.fmax(1.4826 * distances.median(), least)
    odd = np.flatnonzero(is_suspect & (distances > _MIN_DEVIATIONS * scales).any(axis=1))
    if len(odd) > _MAX_ODD_SHARE * n_samples:
        return None
    return Finding(odd.tolist(), "have values unlike any sample's")


def _describe_columns(values: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each column, with traits in which the samples of one table are alike."""
    logs = np.log(values.abs().mask(values == 0))
    ranks = values.rank(pct=True)
    return pd.DataFrame(
        {
            "level": logs.median(),
            "spread": np.log(logs.std() + 0.01),
            "zeros": (values == 0).mean(),
            "fractions": (values % 1 > 0).sum() / logs.count(),
            "fit": ranks.corrwith(ranks.mean(axis=1)),
        }
    )


def unlike_the_taxa(features: MatrixAxis) -> Finding | None:
    """Find a few features that are named as no taxon is, among OTUs, lineages or Latin names.

    A column beside numbered OTUs is likely metadata. Elsewhere a name is too weak a sign, and the
    feature must also have fractions in a table of counts.
    """
    others = np.flatnonzero(~features.is_taxon).tolist()
    if not 0 < len(others) <= _MAX_ODD_SHARE * len(features.ids):
        return None
    odd = [k for k in others if not (features.is_in_series[k] or may_name_taxon(features.ids[k]))]
    are_columns = features.matrix.orientation == SAMPLES_AS_ROWS
    if not (are_columns and mostly(is_numbered_feature, features.ids)):
        has_fractions = features.count_cells(_is_not_count) > 0
        are_counts = not has_fractions[features.is_taxon].any()
        odd = [k for k in odd if are_counts and has_fractions[k]]
    return Finding(odd, "are named unlike the taxa")


def named_unassigned(features: MatrixAxis) -> Finding | None:
    """Find a name such as `unassigned` among other names, where nothing proves what it counts."""
    named = features.find_ids(UNASSIGNED.fullmatch)
    if named and mostly(is_lineage, features.ids):  # There, QIIME's `Unassigned` is a lineage too.
        named = [k for k in named if features.ids[k] != "Unassigned"]
    return Finding(named, "may count the reads that were assigned to no feature")
