"""The signs that a line of numbers is not data: its name, its values and its place.

Each judge takes a matrix with a row for each line.
"""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..tables.lineage import is_lineage
from ..tables.matrix import Lines
from ..tables.table import holds_counts, observed_sums
from .sheets.names import is_feature_id, look_like_features, mostly, stem_of
from .sheets.vocabulary import (
    is_summary,
    is_total,
    measures_features,
    measures_samples,
    names_control,
    names_taxon,
    surely_measures_samples,
)

_EDGE = 12  # Totals under any name are sought among this many lines at each end.
_MOST_UNLIKE = 20  # More outsiders than this, and than the rest, are features of another kind.
_FEWEST_LINES = 3


class Findings(NamedTuple):
    clear: set[int]
    doubtful: set[int]


def judge_features(values: csr_array, lines: Lines) -> Findings:
    ids = lines.ids
    is_member = np.array([is_feature_id(label) or names_taxon(label) for label in ids])
    if lines.lineages:
        is_member |= [lineage is not None for lineage in lines.lineages]
    outsiders = np.flatnonzero(~is_member).tolist()
    if not outsiders:
        return Findings(set(), set())
    members = [ids[at] for at in np.flatnonzero(is_member)]
    beside_lineages = mostly(is_lineage, members)
    # Many a word ends as a Latin name does, so such names must be most of the table.
    is_family = (
        2 * len(members) > len(ids)
        or beside_lineages
        or (look_like_features(members) and len(outsiders) <= _MOST_UNLIKE)
    )
    if len(members) < 2 or not is_family:
        return _judge_by_name_alone(values, ids)

    family, unlike = values[np.flatnonzero(is_member)], _at_the_ends(is_member)
    series = Counter(stem_of(ids[at]) for at in outsiders)
    clear = {
        at
        for at in outsiders
        if (measures_samples if at in unlike else surely_measures_samples)(ids[at])
    }
    has_counts, is_whole = holds_counts(family), _has_one_total(family)
    rest = values[np.delete(np.arange(len(ids)), sorted(clear))]
    swings = (np.ptp(observed_sums(some, axis=0)) for some in (rest, family))
    if _has_one_total(rest) and not is_whole and next(swings) < next(swings) / 2:
        return Findings(clear, set())  # The others are shares of the same whole.
    for at in (at for at in unlike if series[stem_of(ids[at])] < _FEWEST_LINES):
        line = values[[at]].toarray()[0]
        if (
            (is_whole and line.any())
            or (has_counts and _is_no_count(line))
            or (beside_lineages and not _looks_abundant(line))
        ):
            clear.add(at)
    clear |= _beyond(is_member, clear, lines.fences, unlike)
    if not look_like_features(members):  # Not every taxon has a Latin name.
        unlike = {at for at in unlike if not _looks_abundant(values[[at]].toarray()[0])}
    return Findings(
        clear, {at for at in unlike if not is_total(ids[at]) and not is_summary(ids[at])}
    )


def _judge_by_name_alone(values: csr_array, ids: list[str]) -> Findings:
    """Features with names of their own. In a table of measurements, pH is as good as any."""
    named = {at for at, label in enumerate(ids) if surely_measures_samples(label)}
    if not named or 5 * len(named) > len(ids):
        return Findings(set(), set())
    is_rest = ~np.isin(np.arange(len(ids)), list(named))
    rest, outer = values[np.flatnonzero(is_rest)], _at_the_ends(is_rest)
    is_series = len({stem_of(ids[at]) for at in np.flatnonzero(is_rest)}) == 1
    is_clear = is_series or holds_counts(rest) or _has_one_total(rest)
    return Findings(outer if is_clear else set(), outer if len(ids) > _MOST_UNLIKE else set())


def judge_samples(values: Any, lines: Lines) -> Findings:
    ids = lines.ids
    if len(ids) < _FEWEST_LINES:
        return Findings(set(), set())
    is_named = np.array(
        [measures_features(label) or is_total(label) or is_summary(label) for label in ids]
    )
    has_number = np.array([bool(re.search(r"\d", label)) for label in ids])
    is_numbered = 2 * has_number.sum() > len(ids) or is_named.sum() + has_number.sum() == len(ids)
    is_member = ~is_named & (has_number | (not is_numbered))
    if not is_member.any() or not (unlike := _at_the_ends(is_member)):
        return Findings(set(), set())
    values = values.tocsr()
    family = values[np.flatnonzero(is_member)]
    density, has_counts = family.nnz / np.prod(family.shape), holds_counts(family)
    clear, doubtful = set(), set()
    for at in (at for at in unlike if not is_total(ids[at]) and not is_summary(ids[at])):
        line = values[[at]].toarray()[0]
        is_dense = np.count_nonzero(line) / len(line) > (1 + density) / 2
        if (is_named[at] and (is_numbered or len(ids[at]) > 2)) or (
            has_counts and _is_no_count(line)
        ):
            clear.add(at)
        elif is_named[at] or (not names_control(ids[at]) and (is_dense or density > 0.9)):
            doubtful.add(at)
    return Findings(clear | _beyond(is_member, clear, [], doubtful), doubtful)


def judge_totals(values: Any, lines: Lines) -> Findings:
    """A total would depend on everything. One that is named so may be from before some filter."""
    ids, count = lines.ids, len(lines.ids)
    short = [
        at
        for at, label in enumerate(ids)
        if len(label) < 24 and not label[-1:].isdigit() and not is_feature_id(label)
    ]
    named = [at for at in short if is_total(ids[at]) or is_summary(ids[at])]
    at_the_ends = [at for at in short if min(at, count - 1 - at) < _EDGE and at not in named]
    series = Counter(map(stem_of, ids[:_EDGE] + ids[-_EDGE:]))
    at_the_ends = [at for at in at_the_ends if series[stem_of(ids[at])] < _FEWEST_LINES]
    suspects = named + at_the_ends * (count > _FEWEST_LINES and not any(lines.lineages or ()))
    if not suspects:
        return Findings(set(), set())
    found = np.nan_to_num(values[suspects].toarray())
    with np.errstate(over="ignore", invalid="ignore"):
        sums = observed_sums(values, axis=0) - found[: len(named)].sum(axis=0)
        clear = set()
        for at, line in zip(suspects, found, strict=True):
            if at not in named:
                is_clear = np.count_nonzero(line) >= _FEWEST_LINES and np.allclose(
                    2 * line, sums, 1e-6, 0
                )
            elif is_total(ids[at]):
                is_clear = np.allclose(line, sums, rtol=1e-4) or (
                    len(line) >= _FEWEST_LINES and (line >= sums).all() and sums.min() >= 0
                )
            else:
                is_clear = len(line) >= _FEWEST_LINES and np.allclose(
                    line * (count - len(named)), sums, 1e-2
                )
            clear |= {at} if is_clear else set()
    return Findings(clear, {at for at in named if ids[at].isalpha() or "read" in ids[at].lower()})


def judge_copies(values: Any, lines: Lines) -> Findings:
    """Each sample once more as shares, in a second half or in every other line."""
    count, totals = len(lines.ids), observed_sums(values, axis=1)
    if count % 2 or count < 2 * _FEWEST_LINES or not ((totals > 0) & (totals < 1e100)).all():
        return Findings(set(), set())
    profiles = values @ np.random.default_rng(0).normal(size=values.shape[1]) / totals
    places = np.arange(count)
    for halves in (places.reshape(2, -1), places.reshape(-1, 2).T):
        shares, counts = sorted(halves, key=lambda half: np.std(np.log(totals[half])))
        is_copy = np.abs(profiles[shares] - profiles[counts]) < 0.05 * profiles[counts].std()
        if is_copy.all() and np.allclose(totals[shares], totals[shares[0]], 0.01):
            return Findings({*shares.tolist()}, set())
    return Findings(set(), set())


def _at_the_ends(is_member: np.ndarray) -> set[int]:
    """The lines before the first member and after the last."""
    members = np.flatnonzero(is_member)
    return {*range(members[0]), *range(members[-1] + 1, len(is_member))}


def _beyond(is_member: np.ndarray, clear: set[int], fences: list[int], among: set[int]) -> set[int]:
    """Those that a line of words, or a clear stray, separates from the members."""
    first, *_, last = np.repeat(np.flatnonzero(is_member), 2)
    barriers = [*clear, *(fence - 0.5 for fence in fences)]
    return {at for at in among if any(at < k < first or last < k < at for k in barriers)}


def _has_one_total(values: csr_array) -> bool:
    totals = observed_sums(values, axis=0)
    return (
        len(totals) >= _FEWEST_LINES and totals.min() > 0 and np.ptp(totals) < 1e-3 * totals.max()
    )


def _is_no_count(line: np.ndarray) -> bool:
    """So is a line without any value."""
    known = line[~np.isnan(line)]
    return not known.size or bool(np.mean((known < 0) | (known != np.floor(known))) > 0.3)


def _looks_abundant(line: np.ndarray) -> bool:
    """Abundances vary far more than most of what is measured on samples."""
    known = line[~np.isnan(line)]
    return (
        len(set(known)) > min(len(known) / 4, 8)
        and known.min() >= 0
        and known.std() > 0.5 * known.mean()
    )
