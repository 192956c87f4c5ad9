"""Define the form in which an analysis tells a reader what it found.

The terminal, the report, the workbook and the methods text are all made from these sections.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import pandas as pd

from ..store.stored_run import StoredRun
from ..summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

# Lines of the summary, each as a label and a text. A line without a label continues the last.
Lines = list[tuple[str, str]]


def labelled(label: str, texts: Iterable[str]) -> Lines:
    """Make lines of these texts, of which only the first shows the label."""
    return [("" if place else label, text) for place, text in enumerate(texts)]


def _always(summary: Summary) -> bool:
    return True


def _nothing(source: Summary | StoredRun) -> list[Any]:
    return []


@dataclass(frozen=True)
class OutputFile:
    """Declare a file of the output folder.

    One that has a `table` is written as TSV, and is also a sheet of the workbook and an attribute
    of `Run`. Both are named after the file.
    """

    name: str
    table: Callable[[StoredRun], pd.DataFrame] | None = None
    write: Callable[[StoredRun, BinaryIO], None] | None = None  # If not as TSV.
    sheet: Callable[[StoredRun], pd.DataFrame | None] | None = None  # If it is not the table.
    applies: Callable[[Summary], bool] = _always  # Whether a run with this analysis has the file.
    follows_edges: bool = False  # `fes network` writes it again, and output.network can omit it.
    format: str | None = None  # It is written only once `fes network --format` has asked for it.
    # If their number depends on the run, `name` is a pattern, and this lists the files.
    expand: Callable[[Summary], list["OutputFile"]] | None = None

    @property
    def stem(self) -> str:
        return Path(self.name).stem


@dataclass(frozen=True)
class PagePart:
    """Hold an analysis's part of the report.

    The top of report/assets/report.html says what a template can add.
    """

    template: Path | None = None
    values: Mapping[str, Any] = field(default_factory=dict)  # For the template.
    notices: Sequence[str | None] = ()  # They are folded away at the top, with the run's warnings.
    scripts: Sequence[Path] = ()
    data: Mapping[str, Any] = field(default_factory=dict)  # For the scripts.
    features: Iterable[Any] = ()  # Arrays with the numbers of the features that `data` refers to.
    counts: Mapping[str, pd.Series] = field(default_factory=dict)  # By feature, for the scripts.


@dataclass(frozen=True)
class PairNotes:
    """Hold what an analysis adds to the figure of one pair."""

    along_time: Sequence[str] = ()  # Lines above the plot of both features along time.
    # Each sample's place in `group_labels`, which sets its colour.
    sample_groups: np.ndarray | None = None
    group_labels: Sequence[str] = ()
    # Further panels, each with its height in inches and a function that draws it.
    panels: Sequence[tuple[float, Callable[["SubFigure"], None]]] = ()


@dataclass(frozen=True)
class Section:
    """Declare all that a reader gets from one analysis. Each part is optional."""

    applies: Callable[[Summary], bool] = _always  # Whether a run has this analysis.
    files: Sequence[OutputFile] = ()

    # For the network's tables, graph files and figures. `edge_columns` takes the edges' features
    # and gives numbers. `node_columns` gives labels by feature number, by which nodes can be
    # coloured. `guild_tests` gives rows as in guild_traits.tsv, with `higher_in` for a note.
    edge_columns: Callable[[StoredRun, np.ndarray, np.ndarray], dict[str, np.ndarray]] | None = None
    node_columns: Callable[[StoredRun], pd.DataFrame] | None = None
    guild_tests: Callable[[StoredRun], pd.DataFrame] | None = None

    # For the short summary. Without a `headline`, it shows as much of the `outcome` as fits.
    headline: Callable[[Summary], Lines] | None = None
    next_steps: Callable[[Summary], list[str]] = _nothing  # Advice, in whole sentences.
    offer: Callable[[Summary], list[str]] = _nothing  # The same, for a run without this analysis.

    # For the whole summary: what the run is to do, and what it found.
    preparation: Callable[[Summary], Lines] = _nothing
    outcome: Callable[[Summary], Lines] = _nothing

    # For the report. With only a title, it shows the outcome and the first rows of each table.
    # `page` also takes the share of its usual amount of data for which there is room.
    title: str = ""
    page: Callable[[StoredRun, float], PagePart] | None = None
    methods: Callable[[Summary], list[str]] = _nothing

    # For the workbook: what its columns mean, by name or by a pattern such as guild_*, and what
    # its sheet of settings is to add.
    columns: Mapping[str, str] = field(default_factory=dict)
    workbook_notes: Callable[[StoredRun], list[tuple[str, object]]] = _nothing

    # For `fes plot`. Each kind names a function of a run and a `Style` as "module:function",
    # since Matplotlib is slow to import. `pair_notes` takes two features' numbers.
    figures: Mapping[str, str] = field(default_factory=dict)
    pair_notes: Callable[[StoredRun, int, int], PairNotes] | None = None

    # For a folder of an earlier release: the faults of its results that a new run would not have.
    outdated: Callable[[Summary], list[str]] = _nothing


def applying(sections: Iterable[Section], summary: Summary) -> list[Section]:
    """Keep the sections of the analyses that this run has."""
    return [section for section in sections if section.applies(summary)]


def list_files(sections: Iterable[Section], summary: Summary) -> list[OutputFile]:
    """List the files that this run can give."""
    files = (file for section in applying(sections, summary) for file in section.files)
    expanded = (file.expand(summary) if file.expand else [file] for file in files)
    return [file for some in expanded for file in some if file.applies(summary)]
