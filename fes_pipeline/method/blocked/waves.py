"""The frequencies at which small tables' characteristic functions are taken, and their memo.

A *grid* of w waves has the frequencies 2 pi j / K for j from 1 to 16 w, with the period
K = 32 w + 1. The grids have 1, 2, 4 or 8 waves, and a grid's are the *bands* w to 2 w - 1.
"""

import threading
from typing import NamedTuple

import numpy as np

from ..compiling.jit import inlined
from .chunks import CHUNK, WAVE

MOST_WAVES = 8
_LONGEST_PERIOD = WAVE * MOST_WAVES + 1
MEMO_BITS = 15
_THREAD = threading.local()


class Waves(NamedTuple):
    turns: np.ndarray  # By band and count x: exp(i x t), at the band's frequencies t.
    product: np.ndarray  # By wave of a grid.
    memo_keys: np.ndarray  # By slot: the margins and band of the wave in `memo`.
    memo: np.ndarray

    @staticmethod
    def of_this_thread() -> "Waves":
        """The memo lasts from tile to tile, since the same margins come again."""
        if not hasattr(_THREAD, "waves"):
            keys = np.zeros(1 << MEMO_BITS, np.int64)
            memo = _aligned_waves(len(keys))
            _THREAD.waves = Waves(_tabulate_turns(), _aligned_waves(MOST_WAVES), keys, memo)
        return _THREAD.waves


@inlined
def place_of_turn(band: int, count: int) -> int:
    """In `Waves.turns`, for a count below the period."""
    return (band * _LONGEST_PERIOD + count) * WAVE


def _tabulate_turns() -> np.ndarray:
    turns = _aligned_waves(2 * MOST_WAVES * _LONGEST_PERIOD)
    by_band = turns.reshape(-1, _LONGEST_PERIOD, 2, CHUNK)
    for n_waves in 1 << np.arange(MOST_WAVES.bit_length()):
        period = WAVE * n_waves + 1
        steps = np.arange(1, CHUNK * n_waves + 1).reshape(-1, 1, CHUNK) * np.c_[:period]
        angles = ((steps + period // 2) % period - period // 2) * (2 * np.pi / period)
        by_band[n_waves : 2 * n_waves, :period] = np.stack([np.cos(angles), np.sin(angles)], 2)
    return turns


def _aligned_waves(n_waves: int) -> np.ndarray:
    memory = np.zeros(n_waves * WAVE + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][: n_waves * WAVE]
