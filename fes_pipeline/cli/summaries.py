"""Print a run's summary, short or whole, and tabulate several runs."""

import io
import os
import shlex
from pathlib import Path

import pandas as pd

from ..analyses.direct.kinds import count_kinds
from ..analyses.registry import ANALYSES
from ..errors import InputError
from ..pipeline.analysis import list_sections
from ..pipeline.outputs import REPORT, choose_files, name_files
from ..render.headlines import TEXT_WIDTH, make_headlines
from ..render.patterns import KINDS, LIKELY_DIRECT
from ..render.preparation import describe_outcome, describe_preparation
from ..render.tsv import write_cells
from ..settings.schema import Config
from ..store.atomic_files import replacing
from ..store.stored_run import open_run
from ..summary import Adjusted, Summary, count_edges
from .console import ConsoleReporter, print_lines


def print_summary(summary: Summary, folder: Path, is_whole: bool) -> None:
    sections = list_sections(ANALYSES)
    summary = _complete(summary)
    if not is_whole:
        print_lines(make_headlines(summary, sections, _say_where_to_look(summary, folder)))
        return
    names = name_files(choose_files(ANALYSES, summary))
    print_lines(describe_preparation(summary, sections))
    print_lines(describe_outcome(summary, sections))
    print_lines([("Files", f"{folder}: {', '.join(names)}")])


def _complete(summary: Summary) -> Summary:
    """Add the keys that format 1 may lack. Such a run could adjust for nothing."""
    if "adjustment" in summary:
        return summary
    defaults = Config().model_dump(mode="json", exclude={"preset"})
    settings = {
        name: values | summary["settings"].get(name, {}) for name, values in defaults.items()
    }
    adjustment: Adjusted = {"composition": [None], "composition_off": None}
    return summary | {
        "settings": settings,
        "adjustment": adjustment,
        "collapsed": [],
        "unadjusted": [],
    }


def _say_where_to_look(summary: Summary, folder: Path) -> str:
    """Name the report and the command for the whole summary, in one line if the path allows."""
    path = min(str(folder), os.path.relpath(folder), key=len)
    command = f"`fes summary {shlex.quote(path)}`"
    if summary["settings"]["output"]["report"]:
        texts = [
            f"Open {Path(path) / REPORT}, or run {command} for all details.",
            f"Open {Path(path) / REPORT}",
            f"Open {REPORT} in the output folder, or run `fes summary` on that.",
        ]
    else:
        texts = [f"For all details, run {command}.", "For all details, run `fes summary DIR`."]
    return next(text for text in texts if len(text) <= TEXT_WIDTH)


def summarise(folders: list[Path], file: Path | None, overwrite: bool) -> None:
    """Carry out `fes summary`."""
    if file and file.exists() and not overwrite:
        raise InputError(f"{file} exists. Choose another name with -o, or add --overwrite.")
    summaries = [open_run(folder).summary for folder in folders]
    if len(folders) == 1 and not file:
        for warning in summaries[0].get("warnings", ()):
            ConsoleReporter().warn(warning)
        print_summary(summaries[0], folders[0], is_whole=True)
        return
    table = pd.DataFrame(map(_tabulate, folders, summaries), dtype=object)
    if file:
        with replacing(file) as stream:
            write_cells(table, stream)
    else:
        write_cells(table, text := io.BytesIO())
        print(text.getvalue().decode(), end="")


def _tabulate(folder: Path, summary: Summary) -> dict[str, object]:
    return {
        "folder": str(folder),
        "n_samples": summary["n_samples"],
        "n_features": summary["n_features"],
        "n_significant": summary["n_significant"],
        "n_edges": count_edges(summary),
        "n_likely_direct": (count_kinds(summary) or {}).get(KINDS[LIKELY_DIRECT]),
        "warnings": " ".join(summary.get("warnings", ())),
    }
