"""Tell the user what is likely to be making edges, and is not adjusted for."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..errors import InputError
from ..method.adjust.composition import FEWEST_FEATURES
from ..method.adjust.confounding import (
    find_common_factor,
    share_following_labels,
    share_following_numbers,
    unit_scores,
)
from ..method.blocks import Blocks
from .metadata import as_gradient, as_labels

_MOST_PROBED = 300
_MOST_PROBED_VALUES = 2**21
_FEWEST_EDGES = 5
_SCAN_EFFICIENCY = 0.85
_LEAST_SHARE = 0.1


def probe_rows(candidates: np.ndarray, n_samples: int) -> np.ndarray:
    """Enough features to judge a table by, evenly spread."""
    most = int(np.clip(_MOST_PROBED_VALUES // n_samples, FEWEST_FEATURES, _MOST_PROBED))
    return candidates[np.linspace(0, len(candidates) - 1, min(most, len(candidates))).astype(int)]


def warn_of_composition(
    values: np.ndarray, partners: np.ndarray | None, blocks: Blocks, n_pairs: int, trend: bool
) -> str | None:
    """The evidence, if one factor moves most rows of `values` enough to make edges."""
    freedom = max(values.shape[1] - len(blocks.sizes), 1)
    others = None if partners is None else unit_scores(partners, blocks)
    # Among shares of a whole, depth shows in which taxa are seen, and not in their values.
    factor = max(
        (
            find_common_factor(
                unit_scores(view, blocks),
                others,
                freedom,
                n_pairs,
                1 if trend else _SCAN_EFFICIENCY,
            )
            for view in (values, np.sign(values))
        ),
        key=lambda factor: factor.edges,
    )
    if factor.edges < _FEWEST_EDGES:
        return None
    return (
        "Depth or composition is likely to be making edges. Most features rise and fall with "
        f"the rest of their sample (median correlation {factor.correlation:.2f}), which alone "
        f"would give roughly {float(f'{factor.edges:.1g}'):,.0f} edges."
    )


def find_followed_columns(
    values: csr_array, metadata: pd.DataFrame, blocks: Blocks, adjusted: Collection[str]
) -> list[dict[str, Any]]:
    """The other columns that many of the commonest features follow, even within blocks."""
    commonest = np.argsort(-np.diff(values.indptr), kind="stable")[:_MOST_PROBED]
    scores = unit_scores(values[probe_rows(commonest, values.shape[1])].toarray(), blocks)
    found = []
    for name, cells in metadata.items():
        labels = as_labels(cells)
        if name in adjusted or labels.nunique() < 2 or not len(scores):
            continue
        shares = {"groups": share_following_labels(scores, pd.factorize(labels)[0])}
        with suppress(InputError):
            as_numbers = share_following_numbers(scores, as_gradient(cells).to_numpy(), blocks)
            # Numbers may be labels, such as runs; but many distinct ones make poor groups.
            is_fine = labels.nunique() > np.sqrt(len(labels))
            if as_numbers >= (_LEAST_SHARE if is_fine else shares["groups"]):
                shares = {"gradients": as_numbers}
        found += [
            {"column": name, "share": round(share, 3), "setting": f"adjust.{kind}"}
            for kind, share in shares.items()
            if share >= _LEAST_SHARE and share * len(scores) >= 3
        ]
    return sorted(found, key=lambda column: -column["share"])
