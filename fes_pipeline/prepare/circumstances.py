"""Tell what led to an error: the design that was asked for, and the samples dropped so far."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError, examples
from ..settings.schema import AdjustSettings, CompareSettings
from ..summary import Dropped
from ..text.formatting import count_of


@contextmanager
def explaining_circumstances(
    adjust: AdjustSettings, compare: CompareSettings | None, dropped: list[Dropped]
) -> Iterator[None]:
    """Add to an `InputError` the design, and the samples that are in `dropped` by then."""
    try:
        yield
    except InputError as error:
        samples = [drop for drop in dropped if drop["kind"] == "samples"]
        raise InputError(_add_circumstances(str(error), adjust, compare, samples)) from error


def _add_circumstances(
    message: str, adjust: AdjustSettings, compare: CompareSettings | None, dropped: list[Dropped]
) -> str:
    given = [
        *(("--group", name) for name in adjust.groups),
        *(("--gradient", name) for name in adjust.gradients),
        ("--subject", adjust.subject),
        ("--time", adjust.time),
        ("--factors", adjust.factors),
        ("--compare", compare and compare.column),
    ]
    if flags := [f"{flag} {shlex.quote(str(value))}" for flag, value in given if value]:
        message += f"\nThe design was `{' '.join(flags)}`."
    for drop in dropped:
        message += (
            f"\nBefore that, the run dropped {count_of(drop['count'], 'sample')}: {drop['reason']} "
            f"({examples(drop['ids'])})."
        )
    return message
