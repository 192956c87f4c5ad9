"""Name what each edge is: likely direct, the work of a shared cause, or uncertain."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...method.pairs import LIKELY_PROBABILITY, NO_CAUSE
from ...render.patterns import KINDS, LIKELY_DIRECT, SHARED_CAUSE, UNCERTAIN
from ...store.pair_batches import has_column
from ...store.stored_run import StoredRun, screened_features
from ...summary import Summary
from ...text.formatting import join_names
from ...threads import remembered

FIRST_FORMAT = 5  # Before it, tables had no kinds, and a likely direct pair could be no edge.


def classify_kinds(probability: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """Return each pair's place in `KINDS`."""
    is_by_factor = (causes < 0) & (causes != NO_CAUSE)
    cases = [probability >= LIKELY_PROBABILITY, is_by_factor]
    return np.select(cases, [LIKELY_DIRECT, SHARED_CAUSE], UNCERTAIN).astype(np.int8)


def number_causes(run: StoredRun, rows: pa.Table) -> np.ndarray:
    """Turn `explained_by` into a feature's number, minus a factor's number, or `NO_CAUSE`."""
    if not has_column(rows, "explained_by"):
        return np.full(len(rows), NO_CAUSE, np.int32)
    names, numbers = _list_causes(run)
    places = pc.index_in(rows["explained_by"].cast(pa.string()), names)
    return numbers[places.fill_null(-1).to_numpy()]


@remembered
def _list_causes(run: StoredRun) -> tuple[pa.Array, np.ndarray]:
    """List the names of all possible causes, and their numbers followed by `NO_CAUSE`."""
    features = screened_features(run).feature.tolist()
    factors = range(1, len(run.summary.get("factors", ())) + 1)
    names = [*(f"factor {number}" for number in factors), *features]
    numbers = [*(-number for number in factors), *range(len(features)), NO_CAUSE]
    return pa.array(names, pa.string()), np.array(numbers, np.int32)


def count_kinds(summary: Summary) -> dict[str, int] | None:
    """Count the edges of the run's network by kind, unless its summary does not tell."""
    if counts := summary.get("network", {}).get("kinds"):
        return dict(counts)
    if "n_likely_direct" not in summary:
        return None
    n_likely = summary["n_likely_direct"]
    n_shared = summary["n_by_factors"]
    return dict(
        zip(KINDS, (n_likely, n_shared, summary["n_direct"] - n_likely - n_shared), strict=True)
    )


def describe_kinds(counts: Mapping[str, int]) -> str:
    """Count the edges of each kind in a clause. Needs at least one edge."""
    predicates = {  # In the singular and in the plural.
        "likely direct": ("is likely direct", "are likely direct"),
        "shared cause": ("follows a shared cause", "follow a shared cause"),
        "uncertain": ("is uncertain", "are uncertain"),
    }
    clauses = [
        f"{count:,} {predicates[kind][count != 1]}"
        for kind, count in counts.items()
        if count or kind == KINDS[LIKELY_DIRECT]
    ]
    return join_names(clauses)
