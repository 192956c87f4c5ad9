"""Make the short summary of a run: what was tested, what was found, and where to look."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ..advice.unadjusted import describe_remedy
from ..summary import Summary, TablePart
from ..text.formatting import count_of, join_names, one_line, shorten
from .preparation import describe_times, list_adjustments
from .section import Lines, Section, labelled

MOST_LINES = 20
LABEL_WIDTH = 13
TEXT_WIDTH = 100 - LABEL_WIDTH
_MOST_LINES_OF_A_TEXT = 3
_MOST_NEXT_STEPS = 2
_ROUTINE_NOTES = ("rows are", "taxonomy is from")  # Nearly every table has notes that start so.


def make_headlines(summary: Summary, sections: Sequence[Section], where_to_look: str) -> Lines:
    """Return at most `MOST_LINES` lines, with texts of at most `TEXT_WIDTH` characters."""
    blocks = [_describe_reading(summary), _describe_tested(summary), _describe_adjusted(summary)]
    next_steps = _advise_on_columns(summary)
    for section in sections:
        if not section.applies(summary):
            continue
        blocks.append(section.headline(summary) if section.headline else section.outcome(summary))
        next_steps += section.next_steps(summary)
    for section in sections:
        if not section.applies(summary):
            next_steps += section.offer(summary)
    blocks.append(labelled("Next", [where_to_look, *next_steps[:_MOST_NEXT_STEPS]]))
    return _fit(blocks)


def _fit(blocks: list[Lines]) -> Lines:
    """Wrap the texts, and leave out the last of the longest block until all fit."""
    wrapped = [[_wrap(label, text) for label, text in block] for block in blocks]

    def count_lines(block: list[Lines]) -> int:
        return sum(map(len, block))

    while sum(map(count_lines, wrapped)) > MOST_LINES:
        if not (with_details := [block for block in wrapped if len(block) > 1]):
            break
        max(with_details, key=count_lines).pop()
    return [line for block in wrapped for lines in block for line in lines][:MOST_LINES]


def _wrap(label: str, text: str) -> Lines:
    # A flag is kept on one line with its value, so that it can be copied.
    text = re.sub(r"`[^`]{1,70}`", lambda flags: flags[0].replace(" ", "\0"), one_line(text))
    texts = textwrap.wrap(
        text, TEXT_WIDTH, break_on_hyphens=False, max_lines=_MOST_LINES_OF_A_TEXT, placeholder=" …"
    )
    return labelled(label, (line.replace("\0", " ") for line in texts))


def _describe_reading(summary: Summary) -> Lines:
    """Say what the readers decided or left out, which a user may have to correct."""
    tables = summary["inputs"]
    texts = []
    for table in tables:
        name = f"{shorten(Path(table['path']).name, 30)}: " if tables[1:] else ""
        texts += [name + note for note in table["notes"] if not note.startswith(_ROUTINE_NOTES)]
    return labelled("Read", texts)


def _describe_tested(summary: Summary) -> Lines:
    n_features = summary["n_features"]
    n_samples = summary["n_samples"]
    n_dropped = {
        kind: sum(drop["count"] for drop in summary["dropped"] if drop["kind"] == kind)
        for kind in ("features", "samples")
    }
    features = _count_share(n_features, n_features + n_dropped["features"], "feature")
    remarks = [summary["inputs"][0].get("kind")] if "tables" not in summary else []
    if any(summary["collapsed"]):
        features = count_of(n_features, "feature")
        remarks.append(f"summed by {summary['settings']['prepare']['collapse']}")
    if remark := ", ".join(filter(None, remarks)):
        features += f" ({remark})"
    samples = _count_share(n_samples, n_samples + n_dropped["samples"], "sample")
    texts = [f"{features}, in {samples}"]
    if "tables" in summary:
        texts.append(join_names(list(map(_count_table, summary["tables"]))))
    if merged := summary.get("merged"):
        texts.append(f"{merged['n_before']:,} samples were first merged by {merged['column']}")
    return labelled("Tested", texts + describe_times(summary))


def _count_table(table: TablePart) -> str:
    if table["input"] is None:
        return f"{table['n_features']:,} from the metadata"
    return f"{table['n_features']:,} from {shorten(table['name'], 30)} ({table['kind']})"


def _count_share(n_kept: int, n_all: int, noun: str) -> str:
    return count_of(n_all, noun) if n_kept == n_all else f"{n_kept:,} of {count_of(n_all, noun)}"


def _describe_adjusted(summary: Summary) -> Lines:
    adjustments = list_adjustments(summary)
    return [("Adjusted", f"for {adjustments}")] if adjustments else []


def _advise_on_columns(summary: Summary) -> list[str]:
    """Advise on the column that the table follows most, of those that got no warning."""
    return [
        f"{entry['share']:.0%} of the common features follow {shorten(entry['column'], 30)}. "
        f"{describe_remedy(entry)}"
        for entry in summary["unadjusted"]
        if "flags" in entry and not entry["is_major"]
    ][:1]
