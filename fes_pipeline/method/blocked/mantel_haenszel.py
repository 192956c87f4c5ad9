"""The exact test and the common odds ratio of a window that has a 2x2 table in each block."""

import math

import numpy as np

from ..compiling.jit import inlined, step
from ..scan.fisher import LOG_TOLERANCE, Fisher, score_of_log_p, table_score
from .convolution import Span, Stack, convolve, describe_tilt, read_table
from .fourier import probabilities_by_fourier
from .tilted import p_by_tilting

# The convolution's cutoffs are tried in turn. One is low enough if the observed sum is `_HEADROOM`
# times as likely. If neither is, the distribution is tilted towards each tail.
_CUTOFFS = (1e-15, 1e-62)
_HEADROOM = 1e10
_TILTED_CUTOFF = 1e-24
_MOST_LOG_ODDS = 50.0  # No ratio of neighbouring probabilities is beyond e^50.
_BISECTIONS = 60


@inlined
def add_table(stack: Stack, n_tables: int, a: int, b: int, c: int, d: int) -> int:
    """Add a block's table to the stack if it is informative, and return the stack's new size."""
    table = stack.tables[np.uint64(n_tables)]
    table[0], table[1], table[2], table[3] = a, b, c, d
    return n_tables + (min(min(a + b, c + d), min(a + c, b + d)) > 0)


@step
def stack_score(fisher: Fisher, stack: Stack, n_tables: int) -> float:
    """Return the score (see `scan.fisher`) of the two-sided test of the sum of the first cells."""
    if n_tables == 1:
        table = stack.tables[0]
        return table_score(fisher, table[0], table[1], table[2], table[3])
    least = _CUTOFFS[0] * _HEADROOM
    observed, likelier = probabilities_by_fourier(stack, n_tables, least)
    if observed >= least:
        return _score_of_complement(likelier + 0.5 * observed * fisher.mid_p, fisher.sidak)
    log_p, rest = p_by_tilting(stack, n_tables, fisher.mid_p)
    if not math.isnan(rest):
        return _score_of_complement(rest, fisher.sidak)
    if not math.isnan(log_p):
        return score_of_log_p(log_p, fisher.sidak)
    for cutoff in _CUTOFFS:
        if observed < least and cutoff == _CUTOFFS[0]:
            continue
        span = convolve(stack, n_tables, 1.0, cutoff)
        if span.start <= span.observed < span.stop and (
            stack.sums[span.observed] >= cutoff * _HEADROOM
        ):
            return score_of_log_p(_log_p(stack, span, fisher.mid_p), fisher.sidak)
    return _log_p_of_far_tails(fisher, stack, n_tables)


@step
def common_odds_ratio(stack: Stack, n_tables: int) -> tuple[float, float]:
    """Return the Mantel–Haenszel odds ratio, and its log's Robins–Breslow–Greenland variance."""
    concordant = discordant = concordant_terms = mixed_terms = discordant_terms = 0.0
    for row in range(n_tables + 1):
        if row < n_tables:
            table = read_table(stack, row)
            a, b, c, d = float(table[0]), float(table[1]), float(table[2]), float(table[3])
        elif concordant > 0 and discordant > 0:
            break
        else:
            a = b = c = d = 0.5  # One more table of halves keeps the ratio finite.
        inverse = 1 / (a + b + c + d)
        r, s, p, q = a * d * inverse, b * c * inverse, (a + d) * inverse, (b + c) * inverse
        concordant += r
        discordant += s
        concordant_terms += p * r
        mixed_terms += p * s + q * r
        discordant_terms += q * s
    variance = concordant_terms / concordant**2 + mixed_terms / (concordant * discordant)
    return concordant / discordant, (variance + discordant_terms / discordant**2) / 2


@inlined
def _score_of_complement(rest: float, sidak: bool) -> float:
    """Return the score of the p-value 1 - `rest`, without losing precision near 1."""
    if sidak and rest > 0:
        return math.log(-math.log(rest))
    return score_of_log_p(math.log1p(-rest), sidak)


@inlined
def _log_p(stack: Stack, span: Span, mid_p: bool) -> float:
    """Return the log p-value from a convolved distribution."""
    observed = stack.sums[span.observed]
    limit = observed * math.exp(LOG_TOLERANCE)
    left_out = 0.5 * observed * mid_p
    unlikely = likelier = 0.0
    for probability in stack.sums[span.start : span.stop]:
        unlikely += probability * (probability <= limit)
        likelier += probability * (probability > limit)
    if unlikely < likelier:
        return math.log(unlikely - left_out)
    return math.log1p(-likelier - left_out)


@step
def _log_p_of_far_tails(fisher: Fisher, stack: Stack, n_tables: int) -> float:
    """Return a tiny log p-value, by tilting to the observed sum and then to the opposite tail."""
    outwards = -math.copysign(1.0, describe_tilt(stack, n_tables, 0.0, fisher.log_factorials)[0])
    # In units of the observed probability.
    log_observed = math.nan
    total = -0.5 * fisher.mid_p
    for direction in (outwards, -outwards):
        log_odds, scale = _find_tilt(fisher, stack, n_tables, direction, log_observed)
        span = convolve(stack, n_tables, math.exp(log_odds), _TILTED_CUTOFF)
        if math.isnan(log_observed):
            log_observed = math.log(stack.sums[span.observed]) + scale
        # From the outer end inwards, until the sums are likelier than the observed one.
        for k in range(span.stop - span.start):
            place = span.stop - 1 - k if direction > 0 else span.start + k
            log_ratio = math.log(stack.sums[place]) - (place - span.observed) * log_odds
            log_ratio += scale - log_observed
            if log_ratio > LOG_TOLERANCE:
                break
            total += math.exp(log_ratio)
    return log_observed + math.log(total)


@step
def _find_tilt(
    fisher: Fisher, stack: Stack, n_tables: int, direction: float, log_p: float
) -> tuple[float, float]:
    """Find the tilt whose mean is the observed sum or, if `log_p` is given, a sum that likely.

    Return its log odds and its log scale.
    """
    low = 0.0
    high = _MOST_LOG_ODDS
    log_odds = 0.0
    scale = 0.0
    for _ in range(_BISECTIONS):
        log_odds = direction * (low + high) / 2
        mean, scale = describe_tilt(stack, n_tables, log_odds, fisher.log_factorials)
        shortfall = -direction * mean if math.isnan(log_p) else scale - mean * log_odds - log_p
        if abs(shortfall) < 0.5 or low > _MOST_LOG_ODDS - 5:
            break
        low, high = (abs(log_odds), high) if shortfall > 0 else (low, abs(log_odds))
    return log_odds, scale
