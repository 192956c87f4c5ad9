"""The scan settings as numbers, with `auto` resolved."""

from typing import NamedTuple

from ...errors import InputError
from ..compiling.jit import compiled

SPLIT_RULES = ("balanced", "ecdf", "range")
BALANCED, ECDF, RANGE = range(len(SPLIT_RULES))
MAX_SAMPLES = 2_000_000_000  # Products of two counts must fit 64 bits.
_MAX_AUTOMATIC_DEPTH = 20


class Rules(NamedTuple):
    """The settings of a scan, in a form for compiled code. docs/method.md defines them."""

    splits: int  # BALANCED, ECDF or RANGE.
    depth_a: int
    depth_b: int
    max_resolution: int
    min_window: int
    min_margin: int
    mid_p: bool
    sidak: bool
    trend: bool = False


# For code that takes rules but tests no window.
SMALLEST_RULES = Rules(BALANCED, 1, 1, 0, 1, 1, True, True)


def resolve_rules(
    n_samples: int,
    *,
    splits: str,
    depth: int | str,
    max_resolution: int | str,
    min_window: int,
    min_margin: int,
    mid_p: bool,
    combine: str,
    trend: bool = False,
    depth_b: int | str | None = None,
    **other_settings: object,
) -> Rules:
    """Turn the scan's settings into rules. It takes all of them, though some change no rule."""
    # floor(log2(N / 10)), in integer arithmetic.
    automatic = min(max(1, (n_samples // 10).bit_length() - 1), _MAX_AUTOMATIC_DEPTH)
    first, second = (automatic if k == "auto" else int(k) for k in (depth, depth_b or depth))
    finest = max(first, second) - 1 if max_resolution == "auto" else int(max_resolution)
    return Rules(
        splits=SPLIT_RULES.index(splits),
        depth_a=first,
        depth_b=second,
        max_resolution=min(finest, first + second - 2),
        min_window=min_window,
        min_margin=min_margin,
        mid_p=mid_p,
        sidak=combine == "sidak",
        trend=trend,
    )


def require_enough_samples(n_samples: int, rules: Rules, advice: str = "") -> None:
    """Raise an InputError that names a remedy, if no test is possible with so few samples."""
    if rules.trend:
        if n_samples <= rules.min_margin:
            remedy = f"Lower scan.min_margin (now {rules.min_margin}) to {n_samples - 1} or less"
            remedy = f"{remedy}, or add samples." if n_samples >= 3 else "It needs more samples."
            raise InputError(
                f"Too few samples ({n_samples}) for a trend. {remedy} {advice}".strip()
            )
        return
    changes = []
    if n_samples < rules.min_window:
        changes.append(f"scan.min_window (now {rules.min_window}) to {n_samples}")
    if n_samples < 2 * rules.min_margin:
        changes.append(f"scan.min_margin (now {rules.min_margin}) to {n_samples // 2}")
    if changes:
        remedy = f"Lower {' and '.join(changes)} or less, or add samples."
        remedy = remedy if n_samples >= 2 else "A scan needs more samples."
        if n_samples > rules.min_margin:
            remedy += " Or set scan.trend: true, which needs fewer."
        raise InputError(f"Too few samples ({n_samples}) for any window. {remedy} {advice}".strip())


@compiled
def count_resolutions(deepest_of_both: int, rules: Rules) -> int:
    """Return R, the number of resolutions to adjust for, from the sum of two `Trees.deepest`."""
    if rules.splits == BALANCED:
        return min(rules.max_resolution, deepest_of_both) + 1
    return rules.max_resolution + 1
