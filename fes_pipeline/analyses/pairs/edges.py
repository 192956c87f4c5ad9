"""Tell which of a run's pairs are edges."""

from ...store.stored_run import StoredRun


def has_probabilities(run: StoredRun) -> bool:
    return "expected_direct" in run.summary


def edge_column(run: StoredRun) -> str:
    """Name the column of the pairs table that says which pairs are the network's edges."""
    return "direct" if "n_direct" in run.summary else "significant"


def count_marked(run: StoredRun) -> int:
    """Count the pairs that `edge_column` marks, before any filter."""
    return run.summary.get("n_direct", run.summary["n_significant"])
