"""The p-value of a sum with a large variance, or in a far tail, from its characteristic function.

A hypergeometric count is a sum of independent Bernoulli variables, and stays one when it is tilted.
So if the tilted sum has the variance V:

1. Inverting its characteristic function at the frequencies 2 pi j / K gives the probability of the
   sum modulo K. By Bernstein's inequality, aliases that lie t from the mean add at most e^-L, where
   t^2 = 2 L (V + t / 3).
2. The function's modulus at the frequency w is at most exp(-V (1 - cos w)), so the frequencies at
   which that is under e^-L can be left out.

K grows as the standard deviation does, and so 14 frequencies serve any large variance. The cost is
then linear in the samples, where that of convolving is nearly quadratic. The errors are small only
beside the probabilities near the mean, so each tail gets a tilt that puts the mean at its start.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import as_int, inlined, step
from ..scan.fisher import LOG_TOLERANCE
from .convolution import Stack, read_table
from .waves import CHUNK, MOST_TABLE_SAMPLES, WAVE, multiply_by_sum, raise_wave

_L = 32.0
# A wave's first lane has the frequency 0, for the scale. The next has a tiny one, for the moments.
_N_FREQUENCIES = CHUNK - 2
_MOST_WAVES = 3
_MOST_UNTILTED_Z = 3.0
_REACH = 2.0  # Probabilities are read up to so many standard deviations from the tilted mean.
_MOST_TILT = 300.0  # Times a table's width, so that no power of the odds overflows.
_MOST_ATTEMPTS = 12


class _Sum(NamedTuple):
    """The untilted sum. Its values are counted from the total of the tables' rounded means."""

    n_tables: int
    observed: int
    mean: float
    variance: float
    skew: float  # The third cumulant over the variance.
    widest: int  # The most values that a table's count can be from its rounded mean.
    lowest: int
    highest: int
    log_lowest: float  # The log probabilities of those two.
    log_highest: float


class _Tilted(NamedTuple):
    """A tilted distribution, whose characteristic function is in `Waves.product`."""

    log_odds: float
    log_scale: float  # log P(k) = log(tilted P(k)) + log_scale - k * log_odds.
    mean: float
    variance: float
    period: int
    n_frequencies: int
    reach: float  # How far from the mean its probabilities are accurate. Negative if nowhere.


@step
def p_by_tilting(stack: Stack, n_tables: int, mid_p: bool) -> tuple[float, float]:
    """Return the log p-value, or else NaN and 1 - p. Both are NaN if this method cannot be used."""
    total = _weigh_tables(stack, n_tables)
    if not total.variance > 0:
        return math.nan, math.nan
    outwards = 1 if total.observed >= total.mean else -1
    distance = abs(total.observed - total.mean)
    if distance <= _MOST_UNTILTED_Z * math.sqrt(total.variance):
        return math.nan, _find_complement(stack, total, outwards, mid_p)

    # The first guess takes the sum for a binomial with the same variance and skew.
    ratio = distance / total.variance
    rise = ratio * (1 + outwards * total.skew) / 2
    log_odds = outwards * math.log((1 + rise) / max(1 + rise - ratio, 0.05))
    variance = _guess_variance(total, log_odds)
    for _ in range(_MOST_ATTEMPTS):
        tilted = _tilt(stack, total, log_odds, variance, _REACH)
        shortfall = total.observed - tilted.mean
        if abs(shortfall) <= tilted.reach:
            observed = _probability(stack, tilted, total.observed)
            log_observed = math.log(observed) + tilted.log_scale - total.observed * log_odds
            tail = _sum_outwards(stack, tilted, total.observed, outwards) / observed
            opposite = _sum_opposite_tail(stack, total, log_odds, log_observed)
            return log_observed + math.log(tail - 0.5 * mid_p + opposite), math.nan
        log_odds = _move(log_odds, shortfall / tilted.variance)
        variance = tilted.variance
    return math.nan, math.nan


@step
def _find_complement(stack: Stack, total: _Sum, outwards: int, mid_p: bool) -> float:
    """Return 1 - p, which is the total of the sums that are likelier than the observed one."""
    distance = abs(total.observed - total.mean) / math.sqrt(total.variance)
    plain = _tilt(stack, total, 0.0, total.variance, 1.1 * distance + 0.1)
    observed = _probability(stack, plain, total.observed)
    log_limit = math.log(observed) + LOG_TOLERANCE
    # The distribution has one peak, next to its mean.
    beyond = as_int(math.floor(total.mean - outwards * plain.reach + 0.5))
    if not (plain.reach > 0 and _log_probability(stack, plain, beyond) <= log_limit):
        return math.nan
    likelier = 0.0
    inner = total.observed - outwards
    if _log_probability(stack, plain, inner) > log_limit:
        unlikely = _find_boundary(stack, plain, inner, beyond, log_limit)
        likelier = _sum_range(stack, plain, inner, -outwards, abs(unlikely - inner))
    return likelier + 0.5 * observed * mid_p


@step
def _sum_opposite_tail(stack: Stack, total: _Sum, first_tilt: float, log_observed: float) -> float:
    """Sum the other tail's probabilities that are at most the observed one, in units of that."""
    outwards = -1 if first_tilt > 0 else 1
    log_limit = log_observed + LOG_TOLERANCE
    end = total.highest if outwards > 0 else total.lowest
    if (total.log_highest if outwards > 0 else total.log_lowest) > log_limit:
        return 0.0
    log_odds = -first_tilt * math.exp(2 / 3 * total.skew * first_tilt)
    variance = _guess_variance(total, log_odds)
    for _ in range(_MOST_ATTEMPTS):
        tilted = _tilt(stack, total, log_odds, variance, _REACH)
        if tilted.reach > 0:
            inner = as_int(outwards * math.ceil(outwards * tilted.mean - tilted.reach))
            outer = as_int(
                outwards * min(math.floor(outwards * tilted.mean + tilted.reach), outwards * end)
            )
            is_inner_likelier = _log_probability(stack, tilted, inner) > log_limit
            if is_inner_likelier and _log_probability(stack, tilted, outer) <= log_limit:
                start = _find_boundary(stack, tilted, inner, outer, log_limit)
                log_unit = tilted.log_scale - start * log_odds - log_observed
                return _sum_outwards(stack, tilted, start, outwards) * math.exp(log_unit)
        # This is a step of Newton's method on the saddlepoint approximation.
        log_peak = -math.log(1 + 2 * math.pi * tilted.variance) / 2
        excess = log_peak + tilted.log_scale - tilted.mean * log_odds - log_limit
        log_odds = _move(log_odds, excess / (log_odds * tilted.variance))
        variance = tilted.variance
    return math.nan


@inlined
def _move(log_odds: float, change: float) -> float:
    """Change a tilt by at most 1, and keep its sign."""
    moved = log_odds + min(max(change, -1.0), 1.0)
    return moved if moved * log_odds > 0 else log_odds / 2


@inlined
def _guess_variance(total: _Sum, log_odds: float) -> float:
    """Return the variance that the tilted sum would have if it were binomial."""
    odds = math.exp(log_odds)
    return total.variance * odds / (1 + (1 - total.skew) / 2 * (odds - 1)) ** 2


@step
def _weigh_tables(stack: Stack, n_tables: int) -> _Sum:
    """Write each table's relative probabilities into `Stack.supports`, and describe the sum.

    Its variance is NaN if a table is too large.
    """
    supports = stack.supports
    observed = widest = lowest = highest = at = as_int(0)
    mean = variance = third = log_lowest = log_highest = 0.0
    p_lowest = p_highest = 1.0
    for row in range(n_tables):
        a, b, c, d = read_table(stack, row)
        n = a + b + c + d
        if n > MOST_TABLE_SAMPLES:
            return _Sum(n_tables, 0, 0.0, math.nan, 0.0, 0, 0, 0, 0.0, 0.0)
        count = min(a, d)  # It is counted from its lowest value.
        width = count + min(b, c)
        weight = whole = 1.0
        supports[np.uint64(at)] = weight
        rise_b, rise_c, fall_a, fall_d = float(b + count), float(c + count), 1.0, abs(a - d) + 1.0
        for k in range(width):
            weight *= (rise_b - k) * (rise_c - k) / ((fall_a + k) * (fall_d + k))
            whole += weight
            supports[np.uint64(at + k + 1)] = weight
        at += width + 1

        expected = count - (a * d - b * c) / n
        centre = as_int(expected + 0.5)
        table_variance = (a + b) * (c + d) * (a + c) * (b + d) / (n * n * (n - 1))
        observed += count - centre
        mean += expected - centre
        variance += table_variance
        third += table_variance * (c + d - a - b) * (b + d - a - c) / (n * max(n - 2, 1))
        widest = max(widest, max(centre, width - centre))
        lowest -= centre
        highest += width - centre
        stack.margins[np.uint64(row)] = width
        stack.starts[np.uint64(row)] = centre
        stack.totals[np.uint64(row)] = whole
        log_lowest, p_lowest = _accumulate(log_lowest, p_lowest / whole)
        log_highest, p_highest = _accumulate(log_highest, p_highest * (weight / whole))
    log_ends = log_lowest + math.log(p_lowest), log_highest + math.log(p_highest)
    moments = mean, variance, third / variance
    return _Sum(n_tables, observed, *moments, widest, lowest, highest, *log_ends)


@inlined
def _accumulate(logarithm: float, product: float) -> tuple[float, float]:
    """Move a running product into its logarithm, but only when it nears the range of doubles."""
    if 1e-100 < product < 1e100:
        return logarithm, product
    return logarithm + math.log(product), 1.0


@step
def _tilt(stack: Stack, total: _Sum, log_odds: float, variance: float, n_sds: float) -> _Tilted:
    """Compute the tilted characteristic function, on a grid that suits about this variance.

    Its probabilities are wanted up to `n_sds` standard deviations from the mean.
    """
    if not abs(log_odds) * total.widest < _MOST_TILT:
        return _Tilted(log_odds, math.nan, math.nan, math.nan, 1, 0, -1.0)
    leeway = 1.0 if log_odds == 0 else 1.1  # Only the untilted variance is known beforehand.
    half_period = (_find_alias(variance * leeway) + n_sds * math.sqrt(variance) + 2) / 2
    period = 2 * max(as_int(half_period), _N_FREQUENCIES) + 1
    n_waves = 1
    while n_waves < _MOST_WAVES and not _covers(
        n_waves * _N_FREQUENCIES, period, variance / leeway
    ):
        n_waves += 1
    n_frequencies = min(n_waves * _N_FREQUENCIES, period // 2)
    probe = 0.01 / (1 + math.sqrt(variance) + abs(total.highest - total.lowest) / 100)
    log_scale = 0.0
    for wave in range(n_waves):
        _fill_powers(stack, total.widest, log_odds, probe, 2 * math.pi / period, wave)
        log_scale = _multiply_tables(stack, total, wave * WAVE)
    at_probe = complex(stack.waves.product[1], stack.waves.product[CHUNK + 1])
    mean = cmath.phase(at_probe) / probe
    found = max(-2 * math.log(abs(at_probe)) / probe**2, 1e-3)
    reach = min(period - _find_alias(found), (n_sds + 1) * math.sqrt(found) + 1)
    reach = reach if _covers(n_frequencies, period, found) else -1.0
    return _Tilted(log_odds, log_scale, mean, found, period, n_frequencies, reach)


@inlined
def _find_alias(variance: float) -> float:
    """Return t of the module's docstring."""
    return _L / 3 + math.sqrt(_L**2 / 9 + 2 * _L * variance)


@inlined
def _covers(n_frequencies: int, period: int, variance: float) -> bool:
    """Tell whether the frequencies after so many are negligible, or do not exist."""
    first_omitted = 2 * math.pi * (n_frequencies + 1) / period
    return 2 * n_frequencies + 1 >= period or variance * (1 - math.cos(first_omitted)) >= _L


@inlined
def _fill_powers(
    stack: Stack, widest: int, log_odds: float, probe: float, spacing: float, wave: int
) -> None:
    """Tabulate z^k for k from -widest to widest, at each of a wave's points z."""
    powers = stack.waves.powers
    middle = widest * WAVE
    odds = math.exp(log_odds)
    for lane in range(CHUNK):
        frequency = lane * probe if lane < 2 else spacing * (wave * _N_FREQUENCIES + lane - 1)
        real, imaginary = math.cos(frequency), math.sin(frequency)
        powers[middle + lane], powers[middle + CHUNK + lane] = 1.0, 0.0
        powers[middle + WAVE + lane] = real * odds
        powers[middle + WAVE + CHUNK + lane] = imaginary * odds
        powers[middle - WAVE + lane] = real / odds
        powers[middle - WAVE + CHUNK + lane] = -imaginary / odds
    for k in range(2, widest + 1):
        for stride in (WAVE, -WAVE):
            raise_wave(powers, middle + k * stride, middle + (k - 1) * stride, middle + stride)


@inlined
def _multiply_tables(stack: Stack, total: _Sum, at: int) -> float:
    """Multiply the tables' tilted characteristic functions, and return the tilt's log scale."""
    waves = stack.waves
    for lane in range(CHUNK):
        waves.product[at + lane], waves.product[at + CHUNK + lane] = 1.0, 0.0
    log_scale, scale = 0.0, 1.0
    first = as_int(0)
    for row in range(total.n_tables):
        size = stack.margins[np.uint64(row)] + 1
        start = (total.widest - stack.starts[np.uint64(row)]) * WAVE
        factor = 1 / stack.totals[np.uint64(row)]
        moment = multiply_by_sum(
            waves.product, at, waves.powers, start, stack.supports, first, size
        )
        log_scale, scale = _accumulate(log_scale, scale * (moment * factor))
        first += size
    return log_scale + math.log(scale)


@inlined
def _read_frequency(stack: Stack, number: int) -> complex:
    """Return the characteristic function at the frequency with this number, counted from 0."""
    at = number // _N_FREQUENCIES * WAVE + number % _N_FREQUENCIES + 2
    return complex(stack.waves.product[np.uint64(at)], stack.waves.product[np.uint64(at + CHUNK)])


@inlined
def _turn(tilted: _Tilted, count: int) -> complex:
    """Return exp(-i w count), for the lowest frequency w."""
    angle = -2 * math.pi * (count % tilted.period) / tilted.period
    return complex(math.cos(angle), math.sin(angle))


@step
def _probability(stack: Stack, tilted: _Tilted, count: int) -> float:
    """Return the tilted probability of one sum."""
    turn = _turn(tilted, count)
    terms = 0j
    for number in range(tilted.n_frequencies - 1, -1, -1):
        terms = (terms + _read_frequency(stack, number)) * turn
    return (1 + 2 * terms.real) / tilted.period


@inlined
def _log_probability(stack: Stack, tilted: _Tilted, count: int) -> float:
    """Return the untilted log probability of one sum, or -infinity if it is too small to tell."""
    probability = _probability(stack, tilted, count)
    if probability < 1e-13:
        return -math.inf
    return math.log(probability) + tilted.log_scale - count * tilted.log_odds


@step
def _find_boundary(
    stack: Stack, tilted: _Tilted, likelier: int, unlikely: int, log_limit: float
) -> int:
    """Return the first sum, on the way from one to the other, that is at most as likely as this."""
    while abs(unlikely - likelier) > 1:
        middle = (likelier + unlikely) // 2
        if _log_probability(stack, tilted, middle) > log_limit:
            likelier = middle
        else:
            unlikely = middle
    return unlikely


@inlined
def _sum_outwards(stack: Stack, tilted: _Tilted, start: int, outwards: int) -> float:
    """Sum a tail as `_sum_range` does, up to half a period from the mean."""
    stop = outwards * tilted.mean + tilted.period / 2
    return _sum_range(stack, tilted, start, outwards, as_int(stop - outwards * start))


@step
def _sum_range(stack: Stack, tilted: _Tilted, start: int, direction: int, length: int) -> float:
    """Sum so many untilted probabilities from `start` on, scaled as the tilted one is at `start`.

    At each frequency that is a geometric series.
    """
    decay = math.exp(-direction * tilted.log_odds)
    last_decay = math.exp(-direction * tilted.log_odds * length)
    turns = _turn(tilted, start), _turn(tilted, direction), _turn(tilted, direction * length)
    first, ratio, last = 1 + 0j, decay + 0j, last_decay + 0j
    terms = 0.0
    for number in range(tilted.n_frequencies):
        first, ratio, last = first * turns[0], ratio * turns[1], last * turns[2]
        rest = 1 - ratio
        numerator = _read_frequency(stack, number) * first * (1 - last) * rest.conjugate()
        terms += numerator.real / (rest.real**2 + rest.imag**2)
    at_zero = (1 - last_decay) / (1 - decay) if tilted.log_odds else float(length)
    return (at_zero + 2 * terms) / tilted.period
