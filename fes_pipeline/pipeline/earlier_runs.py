"""Recognise a command that an earlier release has already carried out in its folder."""

import hashlib
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..readers.formats.source import open_source
from ..settings.schema import Config
from ..store.earlier_releases import (
    agrees_with_format_2,
    agrees_with_format_3,
    has_earlier_direct,
    has_same_settings,
)
from ..store.folder import OutputFolder
from ..store.stored_run import StoredRun, open_groups, open_run
from ..summary import Summary
from .job import digest
from .plan import Plan


def find_earlier_run(folder: OutputFolder, plan: Plan) -> Summary | None:
    """Its summary, if it is whole, and this release would correct the same scan otherwise."""
    run = _open_earlier(folder.path) if plan.format_version == 4 else None
    return run.summary if run and agrees_with_format_3(run.summary, plan.describe()) else None


def find_run_of_command(config: Config) -> StoredRun | None:
    """One with these settings and files, for where this release reads them otherwise."""
    folder, given = OutputFolder(config.output.dir.absolute()), config.input
    run = _open_earlier(folder.path)
    if not run or not has_same_settings(run.summary, folder.state.get("identity", {}), config):
        return None
    tables = [given.table, given.second_table, *(more.table for more in given.more_tables)]
    others = [given.metadata, given.taxonomy, *(more.taxonomy for more in given.more_tables)]
    try:
        now = [[open_source(path, True).sha256 for path in own if path] for own in (tables, others)]
    except InputError:
        return None
    is_same = now[0] == [table["sha256"] for table in run.summary["inputs"]]
    return (
        run
        if is_same and sorted(now[1]) == sorted(run.summary.get("checksums", {}).values())
        else None
    )


def _open_earlier(path: Path) -> StoredRun | None:
    try:
        open_groups(run := open_run(path))
    except InputError:
        return None
    return None if "n_pair_samples" in run.summary else run


_OF_THE_CALL = ("finished", "n_tiles_scanned")  # These differ when a finished run is repeated.


def fingerprint(summary: Summary, features: pd.DataFrame) -> str:
    """A hash of the views' inputs. The summary names the scan, and has every setting."""
    content = hashlib.sha256(pd.util.hash_pandas_object(features).to_numpy().data).hexdigest()
    summary = summary | {"settings": summary["settings"] | {"cluster": None}}  # It changes no row.
    return digest([content, {k: value for k, value in summary.items() if k not in _OF_THE_CALL}])


def is_current(earlier: Summary, summary: Summary) -> bool:
    """Views whose direct edges are an earlier release's stay while nothing that it knew changes."""
    if has_earlier_direct([earlier]):
        return agrees_with_format_2(earlier, summary)
    return earlier.get("fingerprint") == summary["fingerprint"]
