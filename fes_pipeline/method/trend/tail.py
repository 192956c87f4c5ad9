"""The tail of the trend statistic under permutation, from its first four cumulants.

Both approximations give a tail as Q(r + log(u / r) / r), with the normal tail Q, the signed
root r of the deviance and the Wald statistic u (Barndorff-Nielsen's r*).
"""

import math

from ..compiling.jit import inlined, step

_MOST_BETA_SKEWNESS = 0.3
# The statistic is capped at this share of the way to the end of a beta's support. That ends
# abruptly, where the statistic's may go on.
_BETA_REACH = 0.95
# The quadratic family's variance stays above this, up to a little beyond the statistic's bound.
_LEAST_VARIANCE = 0.1
_BEYOND_BOUND = 1.05
_NEAR_ZERO = 0.01  # r* is 0 / 0 at the mean.
_LEAST_CURVATURE = 1e-8  # The closed form is 0 / 0 for a Poisson.
MOST_CORRECTION = 0.5  # r* overshoots where almost all the mass is in one point.


@step
def trend_log_p(statistic: float, k2: float, k3: float, k4: float, bound: float) -> float:
    """Return the log of twice the tail beyond the statistic.

    `k2`, `k3` and `k4` are its cumulants, and `bound` is an upper bound on its absolute value.
    """
    z, skewness, kurtosis, scaled_bound = standardize(statistic, k2, k3, k4, bound)
    deviance, wald = deviance_and_wald(z, skewness, kurtosis, scaled_bound)
    return log_both_normal_tails(normal_deviate(z, deviance, wald))


@inlined
def standardize(
    statistic: float, k2: float, k3: float, k4: float, bound: float
) -> tuple[float, float, float, float]:
    """Return z, skewness, excess kurtosis and the bound, with the sign changed to make z >= 0."""
    scale = 1 / math.sqrt(k2)
    skewness = k3 * scale**3 * (1 if statistic * k3 == 0 else math.copysign(1.0, statistic))
    return abs(statistic) * scale, skewness, k4 * scale**4, bound * scale


@inlined
def deviance_and_wald(
    z: float, skewness: float, kurtosis: float, bound: float
) -> tuple[float, float]:
    """Return the deviance and the Wald statistic of z, in the family that suits its shape."""
    away = max(z, _NEAR_ZERO)
    if is_like_beta(skewness, kurtosis):
        return _of_beta(away, skewness, kurtosis)
    return _of_quadratic_family(away, skewness, kurtosis, bound)


@inlined
def is_like_beta(skewness: float, kurtosis: float) -> bool:
    """Tell whether the distribution is flat and nearly symmetric, so that a beta fits it."""
    is_flat = (skewness**2 - 1.5 < kurtosis) & (kurtosis < -1e-9)  # With no branch, for vectors.
    return is_flat & (abs(skewness) < _MOST_BETA_SKEWNESS)


@inlined
def normal_deviate(z: float, deviance: float, wald: float) -> float:
    """Return r*, the normal deviate that has the same tail as z."""
    if z < 1e-9:
        return 0.0
    root = math.sqrt(deviance)
    return root + min(math.log(wald / root) / root, MOST_CORRECTION) - (max(z, _NEAR_ZERO) - z)


@inlined
def _of_beta(z: float, skewness: float, kurtosis: float) -> tuple[float, float]:
    """Return the deviance and Wald statistic in the beta distribution with these moments."""
    total = 3 * (kurtosis - skewness**2 + 2) / (1.5 * skewness**2 - kurtosis)
    asymmetry = (total + 2) * skewness
    share = (1 - asymmetry / math.sqrt(asymmetry * asymmetry + 16 * (total + 1))) / 2
    a = total * share
    b = total * (1 - share)
    # How far z is from the mean towards the end of the support, as a share.
    way_to_end = min(z * math.sqrt(a / (b * (total + 1))), _BETA_REACH)
    deviance = -2 * (a * math.log1p(way_to_end * b / a) + b * math.log1p(-way_to_end))
    return deviance, way_to_end * math.sqrt(b * total / a)


@inlined
def _of_quadratic_family(
    z: float, skewness: float, kurtosis: float, bound: float
) -> tuple[float, float]:
    """Return the deviance and Wald statistic in an exponential family with quadratic variance.

    At mean m, its variance is 1 + skewness m + curvature m^2.
    """
    # The least curvature that keeps the variance up, as far as the statistic can go.
    room = 1 - _LEAST_VARIANCE
    worst = _BEYOND_BOUND * bound
    if skewness < 0:
        worst = min(worst, -2 * room / skewness)
    curvature = max((kurtosis - skewness**2) / 2, -(room + skewness * worst) / worst**2)
    if abs(curvature) < _LEAST_CURVATURE:
        curvature = _LEAST_CURVATURE
    # The tilt is the integral of 1 / variance up to z.
    discriminant = skewness**2 - 4 * curvature
    middle = 2 + skewness * z
    root = math.sqrt(max(abs(discriminant), 1e-30))
    if discriminant > 0:
        tilt = math.log1p(2 * z * root / (middle - z * root)) / root
    else:
        tilt = 2 * math.atan2(z * root, middle) / root
    growth = (skewness + curvature * z) * z
    deviance = 2 * z * tilt - (math.log1p(growth) - skewness * tilt) / curvature
    return deviance, tilt * math.sqrt(1 + growth)


@inlined
def log_both_normal_tails(z: float) -> float:
    """Return the log of both normal tails, by an asymptotic series where erfc underflows."""
    if z < 35:
        return math.log(math.erfc(z / math.sqrt(2))) if z > 0 else 0.0
    return -z * z / 2 - math.log(z * math.sqrt(math.pi / 2)) + math.log1p((3 / z**2 - 1) / z**2)
