"""A proved lower bound on the log p-value of a window in blocks, from three moments.

A hypergeometric count is a sum of independent Bernoulli ones, and so is X, the sum over blocks.
Let X have variance V and third cumulant K, and let the observed sum s lie D >= 0 above the mean
(if it is below, turn the tables). Put q = (1 + K / V) / 2 and p = 1 - q.

1. Tilting by t turns a Bernoulli's variance v into v g, where g = e^t / (1 - P + P e^t)^2 is
   convex in its probability P. The mean of the P, weighed by v, is p. So by Jensen's inequality
   the tilted variance of X is at least V g(p), that of a binomial with V / (p q) trials.
   Integrating twice, X's cumulant function is at least the binomial's, and its rate I(D) at most.
2. The binomial's rate is (V / q) h(D q / V) + (V / p) h(-D p / V) for D p < V, with h(u) =
   (1 + u) log(1 + u) - u. And h(u) <= u^2 (3 + u) / (6 + 4 u), because u (6 + u) / (6 + 4 u) -
   log(1 + u) is 0 at u = 0 and has a derivative with the sign of u.
3. P(X = s) is e^-I(D) times its probability under the tilt with mean s. A whole mean is the mode
   of such a sum (Darroch, 1964), and a mode has at least 1 / sqrt(1 + 12 variance). The tilted
   variance is at most V + D, since it grows no faster than the mean does.
4. Sums beyond s are no likelier than s, so for any J the mid-p is at least P(s) / 2 + P(s + 1)
   + ... + P(s + J). As I is convex, and an arithmetic mean is at least the geometric one, that is
   at least (J + 1/2) exp(-I(D) - (I(D + J) - I(D)) (J + 1) / (2 J + 1)) / sqrt(1 + 12 (V + D + J)).
5. Where D p >= V, there is only this: an informative block of n samples has at most 2^(n - 1)
   equally likely arrangements, and the observed sum is no rarer than one arrangement of each block.

`_ROUNDING`, `_SLACK` and `_MOST_FALL` cover float32, for sums over up to `MOST_BLOCKS` blocks.
"""

import math

import numpy as np

from ..method.compiling.jit import inlined
from .bounds import log_lower_bound
from .lanes import (
    Vector,
    floats,
    integers,
    load,
    load_quarter,
    maximum,
    minimum,
    square_root,
    store,
    where,
)

MOST_BLOCKS = 2**15
# The rows of a window's moments. The excess is the observed sum minus its mean.
EXCESS, VARIANCE, THIRD, LOG2_ARRANGEMENTS = range(4)
N_MOMENTS = 4
_ROUNDING = 1.005
_SLACK = 0.02
_MOST_FALL = 0.97


@inlined
def add_moments(
    moments: np.ndarray, at: int, quarter: int, a: Vector, b: Vector, c: Vector, d: Vector
) -> None:
    """Add one block's table to a quarter of the moments in the rows from `at`.

    An uninformative table adds 0.
    """
    top = a + b
    bottom = c + d
    left = a + c
    right = b + d
    n = _at_least(top + bottom, 2)
    less_one = n - 1
    less_two = _at_least(n - 2, 1)
    # Three divisions side by side are quicker than one that all terms wait for.
    variance = (top * bottom) * (left * right) / (n * n * less_one)
    third_over_variance = (bottom - top) * (right - left) / (n * less_two)
    _add(moments, at + EXCESS, quarter, (a * d - b * c) / n)
    _add(moments, at + VARIANCE, quarter, variance)
    _add(moments, at + THIRD, quarter, variance * third_over_variance)
    _add(moments, at + LOG2_ARRANGEMENTS, quarter, where(variance == 0, 0, less_one))


@inlined
def bound_log_p_in_blocks(moments: np.ndarray, at: int) -> Vector:
    """Return a lower bound on the log mid-p, in the lanes whose variance is positive."""
    excess, variance = load(moments, at + EXCESS), load(moments, at + VARIANCE)
    inverse = floats(1) / variance
    third_over_variance = load(moments, at + THIRD) * inverse
    q = (where(excess < 0, floats(0) - third_over_variance, third_over_variance) + 1) * 0.5
    distance = maximum(excess, floats(0) - excess) * _ROUNDING
    p = maximum(floats(1) - q, floats(1e-4))
    reach = variance * _MOST_FALL / p - distance
    beyond = minimum(variance * 2 / (distance + square_root(variance)), maximum(reach, floats(0)))
    beyond = floats(integers(beyond))  # J
    near = _rate(distance, inverse, p)
    far = _rate(distance + beyond, inverse, p)
    rate = near + (far - near) * (beyond + 1) / (beyond * 2 + 1)
    width = square_root((variance + distance + beyond) * 12 + 1)
    lower_bound = log_lower_bound((beyond + 0.5) / width) - rate * _ROUNDING - _SLACK
    least = (load(moments, at + LOG2_ARRANGEMENTS) + 1) * (-math.log(2) * _ROUNDING)
    return where(reach >= 0, maximum(lower_bound, least), least)


@inlined
def _rate(distance: Vector, inverse_variance: Vector, p: Vector) -> Vector:
    """Return an upper bound on the rate I, by steps 1 and 2."""
    q = floats(1) - p
    ratio = distance * inverse_variance
    rise = ratio * q
    fall = ratio * p
    terms = q * (rise + 3) / (rise * 4 + 6) + p * (fall - 3) / (fall * 4 - 6)
    return distance * ratio * terms


@inlined
def _at_least(values: Vector, least: float) -> Vector:
    return where(values < least, least, values)


@inlined
def _add(rows: np.ndarray, row: int, quarter: int, values: Vector) -> None:
    at = 4 * row + quarter
    store(rows, at, load_quarter(rows, at) + values)
