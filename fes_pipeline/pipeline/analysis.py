"""What an analysis declares, so that a run can plan it, compute it and describe it.

docs/architecture.md shows how to add one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..prepare.study import Sources
from ..render.section import Section
from ..store.folder import OutputFolder
from ..store.stored_run import StoredRun
from ..summary import Summary
from .graph import Builder, Result
from .job import Job
from .progress import Reporter

if TYPE_CHECKING:
    from .plan import RunPlan


class Tasks(Protocol):
    """An analysis's part of the Dask graph, for one folder."""

    def is_finished(self) -> bool:
        """Say whether the folder holds its results already, whole and for these settings."""

    def add_to(self, builder: Builder, earlier: Mapping[str, Result]) -> Result:
        """Add the tasks that are still to do, and return the last.

        `earlier` has the last task of each unfinished analysis before it, by name.
        """

    def publish(self, result: Any, folder: OutputFolder) -> None:
        """Move its results into place. No task may, since Dask can run any task again."""

    def summarise(self) -> Summary:
        """Return its part of run.json, once it is finished."""

    def tidy_up(self) -> None:
        """Remove its scratch files."""


class Cost(NamedTuple):
    """What an analysis is expected to take, for a dry run."""

    seconds: float = 0  # On one core.
    what: str = ""  # What they are spent on, if that deserves a line.
    remark: str = ""
    final_bytes: float = 0
    peak_bytes: float = 0
    most_cores: float = float("inf")  # That it can keep busy.


@dataclass(frozen=True)
class AnalysisPlan:
    """What an analysis has settled before any work starts."""

    facts: Summary = field(default_factory=Summary)  # Its part of run.json, as far as it is known.
    warnings: Sequence[str] = ()  # On what may make its results wrong or incomplete.
    format_version: int = 1  # The lowest that can hold its results.
    # Hashes of its inputs, by name. A folder is refused if they are not those of its run.
    identity: Mapping[str, Any] = field(default_factory=dict)
    # Stores its inputs in the job's folder, and returns its tasks if it has any.
    start: Callable[[Job, Reporter], Tasks | None] = lambda job, reporter: None
    estimate: Callable[[], Cost] = Cost


@dataclass(frozen=True)
class Analysis:
    name: str
    section: Section
    # Returns None if the settings do not ask for it.
    plan: Callable[["RunPlan", Sources], AnalysisPlan | None] | None = None
    # Returns what it adds to run.json once the pairs are on disk, before any file is made of them.
    findings: Callable[[StoredRun], Summary] | None = None
    stored: Sequence[str] = ()  # Patterns of its files in the store.
    # Raises an `InputError` if those are damaged, in the folder of an earlier release.
    check: Callable[[StoredRun], object] = lambda run: None


def list_sections(analyses: Sequence[Analysis]) -> list[Section]:
    return [analysis.section for analysis in analyses]
