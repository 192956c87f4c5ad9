"""Turn each feature into a few unit vectors, so that a link of any shape is a correlation.

A feature's *curves* are its scores, and a quadratic and a cubic function of them. A *contrast* is
one half of a node of its tree against the other.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...method.adjust.scores import MISSING, Scores, values_to_scan
from ...method.blocks import Blocks
from ...method.compiling.jit import compiled, dot, inlined, step, summing
from ...method.factors.model import FIXED_POINT, Factors
from ...method.linear_algebra import centre_in_blocks, take_out, zero_filled
from ...method.scan.partition import level_of, split_features
from ...method.scan.rules import Rules

# The third curve is cubic. With the others it can follow a step.
LINEAR = 0
QUADRATIC = 1
N_CURVES = 3
_LEAST_OVERLAP = 0.25  # Correcting for a smaller overlap of samples would only magnify noise.
_LEAST_LENGTH = 1e-3  # A shorter vector is only rounding error.
_MANY_SAMPLES = 300  # With more samples than this, rows are copied one by one.


class PanelShapes(NamedTuple):
    """Consecutive features, with their samples in block order."""

    start: int
    curves: np.ndarray  # By feature, curve and sample. A feature's curves are orthogonal.
    leaves: np.ndarray  # By feature and sample, its leaf in the scan's tree; 0 if missing.
    has_missing: bool
    dof: int


def shape_panel(
    values: np.ndarray, start: int, rules: Rules, blocks: Blocks, scores: Scores
) -> PanelShapes:
    """Make the curves and leaves of the features in `values`, the first of which is `start`."""
    scanned = blocks.arrange(values_to_scan(values, scores))
    leaves = split_features(scanned, rules.depth_a, rules, blocks.bounds).leaves
    return _with_curves(start, leaves, blocks, scores)


def shape_without_windows(scores: Scores) -> PanelShapes:
    """Make curves for links that only the trend found. The leaves only mark observed values."""
    return _with_curves(0, scores.strata.arrange(scores.values != MISSING), scores.strata, scores)


def _with_curves(start: int, leaves: np.ndarray, blocks: Blocks, scores: Scores) -> PanelShapes:
    """Add the curves: each feature's scores, and the square and cube of their quantiles."""
    vectors = scores.strata.arrange(scores.with_nan())
    observed = ~np.isnan(vectors)
    curves = [unit(zero_filled(vectors))]
    quantiles = ndtr(curves[LINEAR] * np.sqrt(observed.sum(axis=1, keepdims=True))) - 0.5
    squares = quantiles * quantiles
    for power in (squares, squares * quantiles):
        curve = centre_in_blocks(power, observed, scores.strata.bounds)
        for earlier in curves:
            curve -= earlier * np.vecdot(curve, earlier)[:, None]
        curves.append(unit(curve))
    in_blocks = np.argsort(scores.strata.order)[blocks.order]
    stacked = np.stack(curves, axis=1, dtype=np.float32).take(in_blocks, axis=2)
    return PanelShapes(start, stacked, leaves, not observed.all(), scores.dof)


class Shapes:
    """The shapes of all features of a run."""

    def __init__(
        self,
        panels: Sequence[PanelShapes],
        rules: Rules,
        blocks: Blocks,
        factors: Factors | None = None,
    ) -> None:
        self.factors = factors and factors._replace(terms=blocks.arrange(factors.terms))
        self._panels = panels
        self._starts = [panel.start for panel in panels]
        self._depth = rules.depth_a
        self._bounds = blocks.bounds
        self.n_features = panels[-1].start + len(panels[-1].leaves)
        self.has_missing = any(panel.has_missing for panel in panels)
        self.n_samples = len(blocks.order)
        self.dof = max(panels[0].dof, 1)

    def curves(self, features: np.ndarray) -> np.ndarray:
        return self._gather("curves", features, np.float64)

    def project(self, targets: np.ndarray, partners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each target stacked on its partners' scores, and its slopes on their curves."""
        vectors = np.empty((len(targets), 1 + partners.shape[1], self.n_samples))
        vectors[:, 0] = targets
        slopes = np.empty((*partners.shape, N_CURVES))
        for panel in self._panels:
            places = np.subtract(partners, panel.start, dtype=np.int64, order="C")
            _project(panel.curves, places, vectors, slopes)
        return vectors, slopes

    def blend(self, partners: np.ndarray, weights: np.ndarray, vectors: np.ndarray) -> None:
        """Replace partners' vectors by weighted sums of their curves.

        `vectors` is stacked as `project` gives it. A partner of -1 is left as it is.
        """
        for panel in self._panels:
            places = np.subtract(partners, panel.start, dtype=np.int64, order="C")
            _blend(panel.curves, places, weights, vectors)

    def contrasts(self, features: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Return unit vectors that set the upper half of each node against its lower half."""
        leaves = self._gather("leaves", features, np.int32)
        half = (leaves >> (self._depth - level_of(nodes) - 1)[:, None]) - 2 * nodes[:, None]
        signs = (half == 1).astype(np.float64) - (half == 0)
        return unit(centre_in_blocks(signs, leaves > 0, self._bounds))

    def beyond_factors(self, vectors: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Regress the factors out of these features' vectors, and scale them to length 1 again."""
        assert self.factors
        observed = self._gather("leaves", features, np.bool_) if self.has_missing else None
        return unit(take_out(vectors, self.factors.terms, observed))

    def overlap(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | float:
        """Return the factor by which missing values shrink the product of two features' vectors."""
        if not self.has_missing:
            return 1.0
        x, y = (unit(self._gather("leaves", k, np.bool_) * 1.0) for k in (rows, columns))
        return np.maximum(x @ y.mT, _LEAST_OVERLAP)

    def _gather(self, name: str, features: np.ndarray, kind: type) -> np.ndarray:
        """Collect these features' rows of one field of the panels."""
        panel_numbers = np.searchsorted(self._starts, features, side="right") - 1
        rows = np.empty((*features.shape, *getattr(self._panels[0], name).shape[1:]), kind)
        if self.n_samples > _MANY_SAMPLES:  # Indexing with an array would copy each row twice.
            for place, number in np.ndenumerate(panel_numbers):
                panel = self._panels[int(number)]
                rows[place] = getattr(panel, name)[features[place] - panel.start]
            return rows
        for number in np.unique(panel_numbers):
            panel = self._panels[number]
            is_in_panel = panel_numbers == number
            rows[is_in_panel] = getattr(panel, name)[features[is_in_panel] - panel.start]
        return rows


def unit(rows: np.ndarray) -> np.ndarray:
    """Scale rows to length 1, in fixed point. A row that is only rounding error becomes 0."""
    lengths = np.sqrt(np.vecdot(rows, rows))[..., None]
    steps = rows * (FIXED_POINT * (lengths > _LEAST_LENGTH) / np.maximum(lengths, _LEAST_LENGTH))
    return np.multiply(np.rint(steps, out=steps), 1 / FIXED_POINT, out=steps)


@compiled
def _project(
    curves: np.ndarray, places: np.ndarray, vectors: np.ndarray, slopes: np.ndarray
) -> None:
    """Do `Shapes.project` for the partners in one panel, without copying all their curves."""
    for row in range(len(places)):
        for link, place in enumerate(places[row]):
            if 0 <= place < len(curves):
                for curve in range(N_CURVES):
                    slopes[row, link, curve] = dot(curves[place, curve], vectors[row, 0])
                linear = curves[place, LINEAR]
                copy = vectors[row, 1 + link]
                for sample in range(len(linear)):
                    copy[sample] = linear[sample]


@compiled
def _blend(
    curves: np.ndarray, places: np.ndarray, weights: np.ndarray, vectors: np.ndarray
) -> None:
    """Do `Shapes.blend` for the partners in one panel."""
    for row in range(len(places)):
        for link, place in enumerate(places[row]):
            if not 0 <= place < len(curves):
                continue
            of_linear, of_quadratic, of_cubic = weights[row, link]
            blend_curves(curves[place], (of_linear, of_quadratic, of_cubic), vectors[row, 1 + link])


@step
def blend_curves(curves: np.ndarray, weights: tuple[float, ...], vector: np.ndarray) -> None:
    """Write the weighted sum of one feature's curves into `vector`, scaled as by `unit`."""
    linear, quadratic, cubic = curves[0], curves[1], curves[2]
    for k in range(len(vector)):
        vector[k] = weights[0] * linear[k] + weights[1] * quadratic[k] + weights[2] * cubic[k]
    length = math.sqrt(dot(vector, vector))
    for k in range(len(vector)):
        vector[k] = in_unit_steps(vector[k], length)


@inlined
def in_unit_steps(value: float, length: float) -> float:
    """Scale one value of a vector that has this length, as `unit` does."""
    scale = FIXED_POINT * (length > _LEAST_LENGTH) / max(length, _LEAST_LENGTH)
    return np.rint(value * scale) * (1 / FIXED_POINT)


@summing
def sum_squared_products(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for sample in range(len(one)):
        total += (one[sample] * other[sample]) ** 2
    return total
