"""Count a run of feature a's samples in the b features' cells, 32 samples at a time.

The samples are taken in a's order, so that each of its nodes is a run. For each word of 32 and each
level, a *plane* has a bit for every sample that goes to the upper half there, and its twin for
those that go to the lower. A cell's samples are those in one plane of each level above it.
"""

import numpy as np

from ..method.jit import as_int, inlined, step
from .lanes import Vector, count_bits, integers, load, load_interleaved, store

MOST_LEVELS = 7  # That a byte has room for, below its leading 1.
WORD, _PLANES = 32, 16
_RUN = 0  # A word's first plane marks the samples to count. Level k has planes 2k and 2k + 1.
_EVERY_BYTE = 0x01010101

Quarters = tuple[Vector, Vector, Vector, Vector]


def as_paths(leaves: np.ndarray, depth: int) -> np.ndarray:
    """Each sample's node at level MOST_LEVELS, as if the tree had that depth."""
    return (leaves >> max(depth - MOST_LEVELS, 0) << max(MOST_LEVELS - depth, 0)).astype(np.uint8)


def count_plane_rows(n_samples: int) -> int:
    return _PLANES * (n_samples // WORD + 1)


@step
def slice_planes(
    samples: np.ndarray, paths: np.ndarray, levels: int, planes: np.ndarray, last_word: np.ndarray
) -> None:
    """`last_word` is room to fill up a short one with any samples: no run looks at those."""
    for start in range(0, len(samples), WORD):
        word = samples[start:]
        if len(word) < WORD:
            for place in range(len(word)):
                last_word[place] = word[place]
            word = last_word
        rows = (
            _load_four(word, paths, as_int(0)),
            _load_four(word, paths, as_int(1)),
            _load_four(word, paths, as_int(2)),
            _load_four(word, paths, as_int(3)),
            _load_four(word, paths, as_int(4)),
            _load_four(word, paths, as_int(5)),
            _load_four(word, paths, as_int(6)),
            _load_four(word, paths, as_int(7)),
        )
        observed, at = _collect_bit(rows, as_int(MOST_LEVELS)), start // WORD * _PLANES
        for level in range(1, max(levels, 2) + 1):
            upper = _collect_bit(rows, MOST_LEVELS - level)
            store(planes, at + 2 * level, observed ^ upper)
            store(planes, at + 2 * level + 1, upper)


@inlined
def count_run(planes: np.ndarray, start: int, stop: int, reach: int, table: np.ndarray) -> None:
    """Fill the table down to level `reach`."""
    first, last = start // WORD * _PLANES, (stop - 1) // WORD * _PLANES
    for at in range(first, last + 1, _PLANES):
        store(planes, at + _RUN, -1)
    store(planes, first + _RUN, -1 << start % WORD)
    store(
        planes,
        max(first, last) + _RUN,
        load(planes, max(first, last) + _RUN) & ~(-2 << (stop - 1) % WORD),
    )
    if reach < 3:
        _count_four(planes, first, last, reach, table)
        return
    for node in range(1 << (reach - 3), 1 << (reach - 2)):
        _count_eight(planes, first, last, node, reach - 3, table)
    sum_upwards(table, reach - 3)


@inlined
def sum_upwards(table: np.ndarray, level: int) -> None:
    for node in range((1 << level) - 1, 0, -1):
        store(table, node, load(table, 2 * node) + load(table, 2 * node + 1))


@inlined
def _count_four(planes: np.ndarray, first: int, last: int, reach: int, table: np.ndarray) -> None:
    cells = (integers(0), integers(0), integers(0), integers(0))
    for at in range(first, last + 1, _PLANES):
        cells = _add_quarters(cells, load(planes, at + _RUN), planes, at + 2)
    if reach == 2:
        _store_quarters(table, as_int(1), cells)
    else:
        _store_halves(table, as_int(1), cells[0] + cells[1], cells[2] + cells[3])


@inlined
def _count_eight(
    planes: np.ndarray, first: int, last: int, node: int, level: int, table: np.ndarray
) -> None:
    """The cells three levels below a b node."""
    lower = upper = (integers(0), integers(0), integers(0), integers(0))
    for at in range(first, last + 1, _PLANES):
        inside = load(planes, at + _RUN)
        for above in range(level):
            inside = inside & load(planes, at + 2 * (level - above) + (node >> above & 1))
        below = at + 2 * (level + 1)
        lower = _add_quarters(lower, inside & load(planes, below), planes, below + 2)
        upper = _add_quarters(upper, inside & load(planes, below + 1), planes, below + 2)
    total = _store_quarters(table, 2 * node, lower) + _store_quarters(table, 2 * node + 1, upper)
    store(table, node, total)


@inlined
def _add_quarters(cells: Quarters, inside: Vector, planes: np.ndarray, at: int) -> Quarters:
    """`at` is the first plane of the two levels that cut `inside` in four."""
    lower, upper = inside & load(planes, at), inside & load(planes, at + 1)
    left, right = load(planes, at + 2), load(planes, at + 3)
    return (
        cells[0] + count_bits(lower & left),
        cells[1] + count_bits(lower & right),
        cells[2] + count_bits(upper & left),
        cells[3] + count_bits(upper & right),
    )


@inlined
def _store_quarters(table: np.ndarray, node: int, cells: Quarters) -> Vector:
    lower = _store_halves(table, 2 * node, cells[0], cells[1])
    return _store_halves(table, node, lower, _store_halves(table, 2 * node + 1, cells[2], cells[3]))


@inlined
def _store_halves(table: np.ndarray, node: int, lower: Vector, upper: Vector) -> Vector:
    store(table, 2 * node, lower)
    store(table, 2 * node + 1, upper)
    store(table, node, lower + upper)
    return lower + upper


@inlined
def _load_four(word: np.ndarray, paths: np.ndarray, at: int) -> Vector:
    """Every eighth sample."""
    return load_interleaved(paths, (word[at], word[at + 8], word[at + 16], word[at + 24]))


@inlined
def _collect_bit(rows: tuple[Vector, ...], bit: int) -> Vector:
    found = integers(0)
    for place in range(len(rows)):
        found = found | (rows[place] >> bit & _EVERY_BYTE) << place
    return found
