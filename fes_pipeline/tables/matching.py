"""Match the sample ids of two files, which programs may have renamed."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

_ILLUMINA = re.compile(r"(?<=.)_S\d+(_L\d{3})?(_R[12])?(_001)?(\.f(ast)?q(\.gz)?)?$")


class IdMatch(NamedTuple):
    """The ids that two files share, and the differences that were overlooked to match them."""

    ours: dict[str, str]  # Our id, for each id of the other file that has a match.
    overlooked: tuple[str, ...] = ()

    @property
    def how(self) -> str:
        """The differences as a phrase, which is empty if the ids match as they are."""
        return " and ".join(self.overlooked)


def match_ids(ours: Collection[str], theirs: Collection[str]) -> IdMatch:
    """Match ids as they are, or else without a common ending, or as R renames them.

    A looser match counts only if it is one to one and covers most ids of the smaller file,
    because a few ids could agree by chance.
    """
    n_possible = min(len(ours), len(theirs))
    best = IdMatch({name: name for name in set(ours).intersection(theirs)})
    if len(best.ours) == n_possible:
        return best
    for match in (_match_without_illumina(ours, theirs), *_match_renamed(ours, theirs)):
        if len(match.ours) > len(best.ours) and 2 * len(match.ours) > n_possible:
            best = match
    return best


def _match_without_illumina(ours: Collection[str], theirs: Collection[str]) -> IdMatch:
    """Match ids without the sequencer's endings, which differ from sample to sample."""
    our_ids = {_ILLUMINA.sub("", name): name for name in ours}
    their_ids = {_ILLUMINA.sub("", name): name for name in theirs}
    is_one_to_one = len(our_ids) == len(ours) and len(their_ids) == len(theirs)
    is_unchanged = set(our_ids) == set(ours) and set(their_ids) == set(theirs)
    if is_unchanged or not is_one_to_one:
        return IdMatch({})
    short = match_ids(our_ids, their_ids)
    return IdMatch(
        {their_ids[their_id]: our_ids[our_id] for their_id, our_id in short.ours.items()},
        ("Illumina's endings, such as _S12", *short.overlooked),
    )


def _match_renamed(ours: Collection[str], theirs: Collection[str]) -> Iterator[IdMatch]:
    """Yield a match for each way to drop common endings, with and without R's renaming."""
    ways = itertools.product(_common_endings(ours), _common_endings(theirs), (False, True))
    for our_ending, their_ending, is_renamed in ways:
        if our_ending and their_ending and _differ_in_number(our_ending, their_ending):
            continue
        our_ids = _by_key(ours, our_ending, is_renamed)
        their_ids = _by_key(theirs, their_ending, is_renamed)
        if len(our_ids) < len(ours) or len(their_ids) < len(theirs):
            continue
        overlooked = [f"the ending {ending!r}" for ending in (our_ending, their_ending) if ending]
        if is_renamed:
            overlooked.append("R's renaming")
        matched = {name: our_ids[key] for key, name in their_ids.items() if key in our_ids}
        yield IdMatch(matched, tuple(overlooked))


def _common_endings(ids: Collection[str]) -> Sequence[str]:
    """List the empty ending, and each ending that all ids share and that starts at punctuation."""
    from_the_end = zip(*map(reversed, ids), strict=False) if len(ids) > 1 else ()
    shared = itertools.takewhile(lambda letters: len(set(letters)) == 1, from_the_end)
    common = "".join(letters[0] for letters in shared)[::-1]
    return ["", *(common[mark.start() :] for mark in re.finditer(r"[\W_]+", common))][:8]


def _differ_in_number(one: str, other: str) -> bool:
    """Tell whether endings differ as _T1 and _T2 do, which mark different samples."""
    return one != other and re.sub(r"\d+", "", one) == re.sub(r"\d+", "", other)


def _by_key(ids: Collection[str], ending: str, is_renamed: bool) -> dict[str, str]:
    """Index ids by the form in which they are compared."""
    keys = (name.removesuffix(ending) for name in ids)
    if is_renamed:  # As R's make.names does it.
        keys = (re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\d_]|[^\w.])", "X", key)) for key in keys)
    return dict(zip(keys, ids, strict=True))
