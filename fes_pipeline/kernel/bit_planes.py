"""Count a run of feature a's samples in the b features' cells, eight samples at a time.

The samples are taken in a's order, so that each of its nodes is a run. A *word* is eight of them.
For each word and each level of b, one *bit plane* marks the samples that go to the upper half
there, and another those that go to the lower. A cell's samples are the intersection of one plane
from each level above it.

Words are bytes because all lanes then fit one register, and most processors count bits by the byte.
"""

import numpy as np

from ..method.compiling.jit import as_int, inlined, step
from .lanes import Vector, count_bits, lane_bits, load, octets, store

MOST_LEVELS = 7  # A byte holds a node of at most this level.
WORD = 8  # Samples.
_PLANES = 16  # For each word.
_RUN = 0  # A word's first plane marks the samples to count. Level k has planes 2k and 2k + 1.
_BATCH = 255 // WORD * _PLANES  # The planes of as many samples as a byte can count.

Quarters = tuple[Vector, Vector, Vector, Vector]


def as_paths(leaves: np.ndarray, depth: int) -> np.ndarray:
    """Return each sample's *path*: its node at level MOST_LEVELS, as if the tree had that depth."""
    return (leaves >> max(depth - MOST_LEVELS, 0) << max(MOST_LEVELS - depth, 0)).astype(np.uint8)


def count_plane_rows(n_samples: int) -> int:
    return _PLANES * (n_samples // WORD + 1)


@step
def slice_planes(samples: np.ndarray, paths: np.ndarray, planes: np.ndarray) -> None:
    """Fill the bit planes, by transposing the 8 x 8 bits of each word's paths."""
    for start in range(0, len(samples), WORD):
        p0, p4 = _exchange(_path(samples, paths, start), _path(samples, paths, start + 4), 4)
        p1, p5 = _exchange(_path(samples, paths, start + 1), _path(samples, paths, start + 5), 4)
        p2, p6 = _exchange(_path(samples, paths, start + 2), _path(samples, paths, start + 6), 4)
        p3, p7 = _exchange(_path(samples, paths, start + 3), _path(samples, paths, start + 7), 4)
        lower, upper = _transpose_four(p0, p1, p2, p3), _transpose_four(p4, p5, p6, p7)
        bits = lower + upper
        at = start // WORD * _PLANES
        for level in range(1, MOST_LEVELS + 1):
            store(planes, at + 2 * level, bits[MOST_LEVELS] ^ bits[MOST_LEVELS - level])
            store(planes, at + 2 * level + 1, bits[MOST_LEVELS - level])


@inlined
def count_run(planes: np.ndarray, start: int, stop: int, reach: int, table: np.ndarray) -> None:
    """Count the samples from `start` to `stop` into `table`, down to level `reach`."""
    first = start // WORD * _PLANES
    last = max(start, stop - 1) // WORD * _PLANES
    for at in range(first, last + 1, _PLANES):
        store(planes, at + _RUN, -1)
    store(planes, first + _RUN, -1 << start % WORD)
    store(planes, last + _RUN, load(planes, last + _RUN) & ~(-1 << stop - last // _PLANES * WORD))
    for batch in range(first, last + 1, _BATCH):
        words = (batch, min(batch + _BATCH, last + 1))
        kept = -as_int(batch > first)
        if reach < 3:
            _count_four(planes, words, reach, table, kept)
        else:
            for node in range(1 << (reach - 3), 1 << (reach - 2)):
                _count_eight(planes, words, node, reach - 3, table, kept)
    sum_upwards(table, reach if reach < 3 else reach - 3)


@inlined
def sum_upwards(table: np.ndarray, level: int) -> None:
    """Fill in each node above `level` as the sum of its children."""
    for node in range((1 << level) - 1, 0, -1):
        store(table, node, load(table, 2 * node) + load(table, 2 * node + 1))


@inlined
def _count_four(
    planes: np.ndarray, words: tuple[int, int], reach: int, table: np.ndarray, kept: int
) -> None:
    """Count the cells of a table that has at most two levels."""
    cells = (octets(0), octets(0), octets(0), octets(0))
    for at in range(words[0], words[1], _PLANES):
        cells = _add_quarters(cells, load(planes, at + _RUN), planes, at + 2)
    if reach == 2:
        _add_to_table(table, as_int(4), cells, kept)
    else:
        _add_to_table(table, as_int(2), (cells[0] + cells[1], cells[2] + cells[3]), kept)


@inlined
def _count_eight(
    planes: np.ndarray, words: tuple[int, int], node: int, level: int, table: np.ndarray, kept: int
) -> None:
    """Count the eight cells three levels below a node of b."""
    lower = upper = (octets(0), octets(0), octets(0), octets(0))
    path = (
        _plane_above(node, level, as_int(0)),
        _plane_above(node, level, as_int(1)),
        _plane_above(node, level, as_int(2)),
        _plane_above(node, level, as_int(3)),
    )
    for at in range(words[0], words[1], _PLANES):
        inside = load(planes, at + _RUN)
        for plane in path:
            inside = inside & load(planes, at + plane)
        if not lane_bits(inside >= 1):  # The nodes below a rare taxon's zeros are empty.
            continue
        below = at + 2 * (level + 1)
        lower = _add_quarters(lower, inside & load(planes, below), planes, below + 2)
        upper = _add_quarters(upper, inside & load(planes, below + 1), planes, below + 2)
    _add_to_table(table, 8 * node, lower, kept)
    _add_to_table(table, 8 * node + 4, upper, kept)
    for above in (4, 2, 1):  # The three levels above the cells, which have so many nodes here.
        for parent in range(above):
            row = above * node + parent
            store(table, row, load(table, 2 * row) + load(table, 2 * row + 1))


@inlined
def _plane_above(node: int, level: int, above: int) -> int:
    """Return the plane of a node's ancestor.

    Four fixed planes are faster than a loop over levels.
    """
    return 2 * (level - above) + (node >> above & 1) if above < level else _RUN


@inlined
def _add_quarters(cells: Quarters, inside: Vector, planes: np.ndarray, at: int) -> Quarters:
    """Add the samples `inside` to four cells. The planes of their two levels start at `at`."""
    lower = inside & load(planes, at)
    upper = inside & load(planes, at + 1)
    left, right = load(planes, at + 2), load(planes, at + 3)
    return (
        cells[0] + count_bits(lower & left),
        cells[1] + count_bits(lower & right),
        cells[2] + count_bits(upper & left),
        cells[3] + count_bits(upper & right),
    )


@inlined
def _add_to_table(table: np.ndarray, first: int, cells: tuple[Vector, ...], kept: int) -> None:
    """Add counts to the table. `kept` masks the counts already there: 0 in a run's first batch."""
    for k in range(len(cells)):
        store(table, first + k, (load(table, first + k) & kept) + cells[k])


@inlined
def _path(samples: np.ndarray, paths: np.ndarray, place: int) -> Vector:
    """Load a sample's paths. The last sample pads a short word, where no run looks."""
    return load(paths, samples[np.uint64(min(place, len(samples) - 1))])


@inlined
def _transpose_four(p0: Vector, p1: Vector, p2: Vector, p3: Vector) -> Quarters:
    (p0, p2), (p1, p3) = _exchange(p0, p2, 2), _exchange(p1, p3, 2)
    return _exchange(p0, p1, 1) + _exchange(p2, p3, 1)


@inlined
def _exchange(one: Vector, other: Vector, width: int) -> tuple[Vector, Vector]:
    """Swap the odd fields of `width` bits in `one` for the even fields in `other`."""
    even_fields = 0xFF // ((1 << width) + 1)
    changes = (one >> width ^ other) & even_fields
    return one ^ changes << width, other ^ changes
