"""Whether the files beside the pairs are still those that a run would write."""

import hashlib
from typing import Any

import pandas as pd

from .job import digest

_OF_THE_CALL = ("finished", "n_tiles_scanned")
_KNOWN_TO_FORMAT_2 = ("settings", "comparison", "features_digest", "parts")


def fingerprint(summary: dict[str, Any], features: pd.DataFrame) -> str:
    """Of all that the views are given. The summary names the scan, and has every setting."""
    content = hashlib.sha256(pd.util.hash_pandas_object(features).to_numpy().data).hexdigest()
    summary = summary | {"settings": summary["settings"] | {"cluster": None}}  # It changes no row.
    return digest([content, {k: value for k, value in summary.items() if k not in _OF_THE_CALL}])


def is_current(earlier: dict[str, Any], summary: dict[str, Any]) -> bool:
    """Views whose direct edges are an earlier release's stay while nothing that it knew changes."""
    if "n_direct" in earlier and "expected_direct" not in earlier:
        return all(_agrees(earlier.get(key), summary.get(key)) for key in _KNOWN_TO_FORMAT_2)
    return bool(earlier.get("fingerprint") == summary["fingerprint"])


def _agrees(earlier: Any, now: Any) -> bool:
    if not isinstance(earlier, dict) or not isinstance(now, dict):
        return bool(earlier == now)
    return all(_agrees(earlier[key], now[key]) for key in earlier.keys() & now.keys() - {"dir"})
