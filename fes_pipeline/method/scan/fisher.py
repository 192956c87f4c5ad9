"""The two-sided Fisher exact test of the 2x2 table [[a, b], [c, d]], in logarithms.

Windows are compared by *score*: log(-log(1 - p)) for Šidák and log p for Bonferroni. Adding
log K to a score adjusts it for K tests, and a score is never below log p.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from ..compiling.jit import compiled, inlined, step
from .rules import Rules

LOG_TOLERANCE = math.log1p(1e-7)  # Probabilities this close count as equal.
_NEGLIGIBLE = 1e-18  # A tail is summed until its terms are this small.
_SMALL_LOG = -40.0  # Below this, log p and its score are the same double.
_TABULATED = 2**16  # The number of log factorials in the table.
_CERTAIN_SCORE = 1000.0  # Stands for the infinite Šidák score of p = 1.
# For multiplicative hashing: 2^64 over the golden ratio, negated.
_HASH_FACTOR = 0x61C8864680B583EB
_MEMO_BITS = 19
_THREAD = threading.local()
TIE_TOLERANCE = 1e-11  # Scores this close are equal but for rounding.


def _tabulate_log_factorials() -> np.ndarray:
    """Tabulate log k! in two parts, kept as the real and imaginary parts of a complex number.

    Sums of the first parts are exact, so differences of large factorials lose nothing.
    """
    logs = np.log(np.maximum(np.arange(_TABULATED), 1))
    coarse = np.round(logs * 2**20) / 2**20
    return np.cumsum(coarse) + 1j * np.cumsum(logs - coarse)


_LOG_FACTORIALS = _tabulate_log_factorials()


class Fisher(NamedTuple):
    """The test's options, and a memo of recently tested tables. Only one thread may use it."""

    mid_p: bool
    sidak: bool
    log_factorials: np.ndarray
    memo_keys: np.ndarray
    memo_scores: np.ndarray  # A view of `memo_keys`: a score follows its key in memory.

    @staticmethod
    def of_this_thread(rules: Rules) -> "Fisher":
        """Return this thread's instance.

        Its memo lasts across tiles, since the same tables recur.
        """
        options = rules.mid_p, rules.sidak
        if getattr(_THREAD, "options", None) != options:
            keys = np.zeros(2 << _MEMO_BITS, np.int64)
            _THREAD.options = options
            _THREAD.fisher = Fisher(*options, _LOG_FACTORIALS, keys, keys.view(np.float64))
        return _THREAD.fisher


def log10_p_of_scores(scores: np.ndarray, sidak: bool) -> np.ndarray:
    """Convert scores to log10 p-values."""
    if not sidak:
        return np.minimum(scores, 0.0) / math.log(10)
    log_p = np.clip(scores, _SMALL_LOG, -_SMALL_LOG)
    # log(1 - exp(-exp(score))), in place.
    for operation in (np.exp, np.negative, np.expm1, np.negative, np.log):
        operation(log_p, out=log_p)
    np.copyto(log_p, scores, where=scores < _SMALL_LOG)
    return np.divide(log_p, math.log(10), out=log_p)


@compiled
def is_certain(adjusted_score: float, sidak: bool) -> bool:
    """Tell whether the adjusted p-value is exactly 1."""
    return adjusted_score >= (_CERTAIN_SCORE if sidak else 0.0) - TIE_TOLERANCE


@inlined
def memo_key(a: int, b: int, c: int, d: int) -> int:
    """Return one key for the eight reflections of a table, or -1 if its counts are too large."""
    one = min(a, d) << 16 | max(a, d)
    other = min(b, c) << 16 | max(b, c)
    return min(one, other) << 32 | max(one, other) if a | b | c | d < 2**15 else -1


@inlined
def recall_score(fisher: Fisher, key: int) -> float:
    """Return the score of a table that is in the memo, or else NaN."""
    slot = _memo_slot(fisher, key)
    score = fisher.memo_scores[slot + np.uint64(1)]
    return score if fisher.memo_keys[slot] == key else math.nan


@step
def compute_score(fisher: Fisher, a: int, b: int, c: int, d: int) -> float:
    """Test a table, put its score in the memo, and return it."""
    # The reflections of a table have one p-value. A canonical form gives them the same bits.
    a, b, c, d = min(a, d), min(b, c), max(b, c), max(a, d)
    if a * d < b * c or (a * d == b * c and a < b):
        a, b, c, d = b, a, d, c
    score = _score(fisher, a, b, c, d)
    key = memo_key(a, b, c, d)
    if key >= 0:
        slot = _memo_slot(fisher, key)
        fisher.memo_keys[slot] = key
        fisher.memo_scores[slot + np.uint64(1)] = score
    return score


@inlined
def table_score(fisher: Fisher, a: int, b: int, c: int, d: int) -> float:
    """Return a table's score, from the memo if it is there."""
    score = recall_score(fisher, memo_key(a, b, c, d))
    return compute_score(fisher, a, b, c, d) if math.isnan(score) else score


@inlined
def score_of_log_p(log_p: float, sidak: bool) -> float:
    if not sidak or log_p < _SMALL_LOG:
        return log_p
    return math.log(-math.log1p(-math.exp(log_p))) if log_p < 0 else _CERTAIN_SCORE


@inlined
def _memo_slot(fisher: Fisher, key: int) -> np.uint64:
    mixed = np.uint64(key) * np.uint64(_HASH_FACTOR) >> np.uint64(44)
    return mixed & np.uint64(len(fisher.memo_keys) - 2)


@step
def log_probability(log_factorials: np.ndarray, a: int, b: int, c: int, d: int) -> float:
    """Return the log of a table's hypergeometric probability, given its margins."""
    if a + b + c + d >= _TABULATED:
        return _log_probability_of_large(a, b, c, d)
    total = -log_factorials[np.uint64(a + b + c + d)]
    for margin, cell in ((a + b, a), (c + d, b), (a + c, c), (b + d, d)):
        total += log_factorials[np.uint64(margin)] - log_factorials[np.uint64(cell)]
    return total.real + total.imag


@step
def _log_probability_of_large(a: int, b: int, c: int, d: int) -> float:
    """Compute `log_probability` by Stirling's series, arranged so that no large terms cancel."""
    n = a + b + c + d
    excess = (a * d - b * c) / n
    total = -_stirling_remainder(n)
    for margin in (a + b, c + d, a + c, b + d):
        total += _stirling_remainder(margin)
    for count, expected, deviation in (
        (a, (a + b) * (a + c) / n, excess),
        (b, (a + b) * (b + d) / n, -excess),
        (c, (c + d) * (a + c) / n, -excess),
        (d, (c + d) * (b + d) / n, excess),
    ):
        if count:
            total -= count * math.log1p(deviation / expected) + _stirling_remainder(count)
    return total


@step
def _stirling_remainder(k: int) -> float:
    """Return log k! - (k log k - k), for k >= 1."""
    x = float(k)
    if k < 100:
        return math.lgamma(x + 1) - x * math.log(x) + x
    series = (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x
    return math.log(2 * math.pi * x) / 2 + series


@inlined
def _score(fisher: Fisher, a: int, b: int, c: int, d: int) -> float:
    """Return the score of a table with ad >= bc, which puts `a` at or above the mode.

    Other tables with the same margins are named by their `drop`: how far their first cell is below
    `a`.
    """
    observed = log_probability(fisher.log_factorials, a, b, c, d)
    limit = observed + LOG_TOLERANCE
    left_out = 0.5 if fisher.mid_p else 0.0
    table = (a, b, c, d)
    mode = a - (a + b + 1) * (a + c + 1) // (a + b + c + d + 2)
    # Neighbouring tables can be equally likely near the mode, and further out with huge counts.
    may_tie = a * d <= (b + 1) * (c + 1) * (1 + 2 * LOG_TOLERANCE)
    if may_tie and _log_probability_at(fisher, table, mode) <= limit:
        if fisher.sidak and fisher.mid_p:  # 1 - p is half of the observed probability.
            return math.log(math.log(2) - observed)
        return score_of_log_p(math.log1p(-left_out * math.exp(observed)), fisher.sidak)

    total = _tail(a, b, c, d) - left_out  # In units of the observed probability.
    for drop in range(1, mode if may_tie else 0):
        nearer = _log_probability_at(fisher, table, drop)
        if nearer > limit:
            break
        total += math.exp(nearer - observed)

    # The other tail starts near the observed table's mirror image, so search outwards from there.
    likelier = mode
    drop = min(a, d) + 1
    probe = min(2 * mode, drop - 1)
    stride = 1
    while drop - likelier > 1:
        if not likelier < probe < drop:
            probe = (drop + likelier) >> 1
            stride = 0
        if _log_probability_at(fisher, table, probe) <= limit:
            drop = probe
            probe -= stride
        else:
            likelier = probe
            probe += stride
        stride *= 2
    if drop <= min(a, d):
        opposite = _tail(b + drop, a - drop, d - drop, c + drop)
        total += math.exp(_log_probability_at(fisher, table, drop) - observed) * opposite
    p = math.exp(max(observed, _SMALL_LOG)) * total
    if fisher.sidak and observed > _SMALL_LOG and p < 1:
        return math.log(-math.log1p(-p))
    return score_of_log_p(observed + math.log(total), fisher.sidak)


@inlined
def _log_probability_at(fisher: Fisher, table: tuple[int, int, int, int], drop: int) -> float:
    a, b, c, d = table
    return log_probability(fisher.log_factorials, a - drop, b + drop, c + drop, d - drop)


@step
def _tail(a: int, b: int, c: int, d: int) -> float:
    """Return P(first cell >= a) / P(first cell = a), for an `a` at or above the mode."""
    total = term = 1.0
    while term > _NEGLIGIBLE:
        a += 1
        d += 1
        term *= float(b * c) / float(a * d)
        b -= 1
        c -= 1
        total += term
    return total
