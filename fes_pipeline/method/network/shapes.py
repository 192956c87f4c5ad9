"""Each feature as a few unit vectors, so that a link of any shape becomes a correlation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..blocks import Blocks, centre_in_blocks
from ..scan.partition import level_of, split_features
from ..scan.rules import Rules

LINE, BEND = 0, -1  # A positive shape is the node whose two halves are contrasted.
_LEAST_OVERLAP = 0.25  # Below this, undoing it would only magnify noise.


class PanelShapes(NamedTuple):
    """Consecutive features, with their samples in block order."""

    start: int
    lines: np.ndarray
    bends: np.ndarray  # The square of the line, made orthogonal to it.
    leaves: np.ndarray
    sharpness: np.ndarray  # The share of a latent normal's variance that ties leave.
    has_gaps: bool


def shape_panel(values: np.ndarray, start: int, rules: Rules, blocks: Blocks) -> PanelShapes:
    """Ranks are over all samples and centred in each block, which keeps more than a block's own."""
    values = blocks.arrange(values)
    observed, frame = ~np.isnan(values), pd.DataFrame(values.T)
    n_observed = observed.sum(axis=1, keepdims=True)
    low = (frame.rank(method="min").to_numpy().T - 1) / n_observed
    high = frame.rank(method="max").to_numpy().T / n_observed
    # The mean of a normal variable over the band of quantiles that tied samples share.
    normal = np.nan_to_num((_normal_density(low) - _normal_density(high)) / (high - low))

    def centred(rows: np.ndarray) -> np.ndarray:
        return centre_in_blocks(rows, observed, blocks.bounds)

    lines = unit(unit(centred(normal)) + unit(centred(np.nan_to_num(low + high))))
    squares = centred(unit(lines * lines))
    bends = unit(squares - lines * np.vecdot(squares, lines)[:, None])
    leaves = split_features(values, rules.depth_a, rules, blocks.bounds).leaves
    lines, bends = (np.ascontiguousarray(rows, np.float32) for rows in (lines, bends))
    sharpness = np.vecdot(normal, normal) / np.maximum(n_observed[:, 0], 1)
    return PanelShapes(start, lines, bends, leaves, sharpness, not observed.all())


class Shapes:
    """The shapes of all features of a run."""

    def __init__(self, panels: Sequence[PanelShapes], rules: Rules, blocks: Blocks) -> None:
        self._panels, self._starts = panels, [panel.start for panel in panels]
        self._depth, self._bounds = rules.depth_a, blocks.bounds
        self.sharpness = np.concatenate([panel.sharpness for panel in panels])
        self.has_gaps = any(panel.has_gaps for panel in panels)
        self.n_samples = len(blocks.order)
        self.freedom = self.n_samples - len(blocks.sizes)

    def lines(self, features: np.ndarray) -> np.ndarray:
        return self._gather("lines", features)

    def bends(self, features: np.ndarray) -> np.ndarray:
        return self._gather("bends", features)

    def contrasts(self, features: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The upper half of each node against its lower half."""
        leaves = self._gather("leaves", features)
        half = (leaves >> (self._depth - level_of(nodes) - 1)[:, None]) - 2 * nodes[:, None]
        signs = (half == 1).astype(np.float32) - (half == 0)
        return unit(centre_in_blocks(signs, leaves > 0, self._bounds))

    def vectors(self, features: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        rows = self.lines(features)
        if (bent := shapes == BEND).any():
            rows[bent] = self.bends(features[bent])
        if (local := shapes > 0).any():
            rows[local] = self.contrasts(features[local], shapes[local])
        return rows

    def overlap(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The factor by which missing values shrink the product of two features' vectors."""
        if not self.has_gaps:
            return np.ones((len(rows), len(columns)))
        x, y = (unit((self._gather("leaves", k) > 0).astype(np.float32)) for k in (rows, columns))
        return np.maximum(x @ y.T, _LEAST_OVERLAP).astype(np.float64)

    def _gather(self, name: str, features: np.ndarray) -> np.ndarray:
        homes = np.searchsorted(self._starts, features, side="right") - 1
        rows = np.empty((len(features), self.n_samples), getattr(self._panels[0], name).dtype)
        for home in set(homes.tolist()):
            panel, inside = self._panels[home], np.flatnonzero(homes == home)
            rows[inside] = getattr(panel, name)[features[inside] - panel.start]
        return rows


def unit(rows: np.ndarray) -> np.ndarray:
    """Rows of length 1, or 0 where they are nothing but rounding."""
    lengths = np.sqrt(np.vecdot(rows, rows))[:, None]
    return rows * ((lengths > 1e-6) / np.maximum(lengths, 1e-6))


def _normal_density(quantiles: np.ndarray) -> np.ndarray:
    return np.exp(-(ndtri(quantiles) ** 2) / 2) / np.sqrt(2 * np.pi)
