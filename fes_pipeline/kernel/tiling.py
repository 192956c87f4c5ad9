"""Cut the pairs of a table into tiles.

Features are split in *panels*. A *strip* is a few consecutive features with all their later
partners, and becomes one part of the pairs table. A *tile* is a strip against some panels.
The cut depends on the table's shape alone, so a run can resume with other workers.
"""

from dataclasses import dataclass
from typing import NamedTuple

_MOST_PANEL_FEATURES = 1024
_MOST_PANEL_VALUES = 2**22
_MOST_STRIP_FEATURES = 128
_MOST_STRIP_PAIRS = 2**22
_MOST_TILE_PAIRS = 2**21
_MOST_TILE_WORK = 2**32  # Pairs times samples: a few seconds.


class Tile(NamedTuple):
    """One task's pairs: a strip of features against some consecutive panels."""

    strip: int
    rows: range
    home: int  # The panel that holds the rows.
    panels: range
    n_pairs: int

    @property
    def name(self) -> str:
        return f"{self.strip:06d}-{self.panels.start:05d}"


@dataclass(frozen=True)
class Tiling:
    """All panels and tiles of a table."""

    panels: list[range]
    tiles: list[Tile]

    @property
    def n_pairs(self) -> int:
        return sum(tile.n_pairs for tile in self.tiles)

    def strips(self) -> list[list[int]]:
        """List the numbers of the tiles in each strip."""
        strips: dict[int, list[int]] = {}
        for number, tile in enumerate(self.tiles):
            strips.setdefault(tile.strip, []).append(number)
        return list(strips.values())


def plan_tiles(n_first: int, n_second: int | None, n_samples: int, depth: int) -> Tiling:
    """Tile all pairs of `n_first` features, or their pairs with `n_second` that follow them."""
    per_feature = max(n_samples, 4 << depth)
    panel_size = _power_of_two(min(_MOST_PANEL_FEATURES, _MOST_PANEL_VALUES // per_feature))
    n_partners = n_first if n_second is None else n_second
    height = min(panel_size, _MOST_STRIP_FEATURES, _MOST_STRIP_PAIRS // max(n_partners, 1))
    height = _power_of_two(height)
    most_pairs = min(_MOST_TILE_PAIRS, _MOST_TILE_WORK // max(n_samples, 1))
    width = max(1, most_pairs // (height * panel_size))

    panels = _chunks(range(n_first), panel_size)
    first_partner_panel = len(panels)
    panels += _chunks(range(n_first, n_first + (n_second or 0)), panel_size)
    tiles = []
    for strip, rows in enumerate(_chunks(range(n_first - (n_second is None)), height)):
        home = rows.start // panel_size
        partners = range(home if n_second is None else first_partner_panel, len(panels))
        for chosen in _chunks(partners, width):
            first = panels[chosen[0]].start
            stop = panels[chosen[-1]].stop
            n_pairs = sum(max(stop - max(first, row + 1), 0) for row in rows)
            tiles.append(Tile(strip, rows, home, chosen, n_pairs))
    return Tiling(panels, tiles)


def _power_of_two(most: int) -> int:
    """Round down to a power of two."""
    return 1 << (max(most, 1).bit_length() - 1)


def _chunks(whole: range, size: int) -> list[range]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]
