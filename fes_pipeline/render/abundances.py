"""Read the abundances that pictures show, and say what they measure."""

import numpy as np

from ..method.adjust.composition import CONTINUOUS
from ..method.adjust.scores import ScoreUse
from ..readers.more_tables import ABUNDANCES
from ..store.stored_run import StoredRun, feature_values, recent_panels, screened_features
from ..store.values import PERCENTAGES, read_values
from ..summary import Summary, count_removed_factors


def read_abundances(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    """Read these features' values, before any thinning within blocks if the folder has those.

    Thinning turns some single reads into zeros, which a picture would show as absences.
    """
    if not (run.store / PERCENTAGES).exists():
        return feature_values(run, numbers)
    n_samples = run.summary["n_samples"]
    return read_values(run.store, numbers.tolist(), n_samples, PERCENTAGES, recent_panels(run))


def has_abundances(summary: Summary, table: int) -> bool:
    """Tell whether a zero in this table, counted from 1, means that the feature is absent."""
    tables = summary.get("tables") or summary["inputs"]
    if "kind" in tables[table - 1]:
        return tables[table - 1]["kind"] == ABUNDANCES
    return summary["normalization"][table - 1]["method"] != "none"


def mark_absences(run: StoredRun, numbers: np.ndarray, abundances: np.ndarray) -> np.ndarray:
    """Mark the zeros of these features that are absences, and not measurements of 0."""
    tables = screened_features(run).table.to_numpy()[numbers]
    is_abundance = np.array([has_abundances(run.summary, table) for table in tables], bool)
    return (abundances == 0) & is_abundance[:, None]


def name_unit(run: StoredRun, table: int) -> str:
    """Say what `read_abundances` gives for this table, for an axis label."""
    summary = run.summary
    normalization = summary["normalization"][table - 1]
    if normalization["method"] == "rarefy":
        return f"reads of {normalization['rarefy_depth']:,}"
    if normalization["method"] == "relative":
        return "share of the sample"
    if normalization["method"] != "level":
        return "as given"
    if (run.store / PERCENTAGES).exists():
        return "% of the sample"
    adjustment = summary["adjustment"]
    what = "amount" if adjustment["composition"][table - 1] == CONTINUOUS else "reads"
    is_whole = (adjustment.get("scores") or {}).get("use") == ScoreUse.SCAN
    return what if is_whole and not count_removed_factors(summary) else f"{what}, evened for depth"
