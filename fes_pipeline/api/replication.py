"""Test a run's pairs in other studies: `replicate`."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from threadpoolctl import threadpool_limits

from ..analyses.comparison.networks import open_groups
from ..analyses.replication.files import list_rows
from ..analyses.replication.stored_study import StoredStudy, explaining_damage
from ..analyses.replication.testing import Replication, replicate_in
from ..analyses.replication.words import list_warnings
from ..errors import InputError
from ..readers.formats.by_format import read_sheet
from ..readers.formats.input_file import open_input_file
from ..readers.options import PartChoice
from ..store.stored_run import StoredRun, open_run
from ..text.formatting import number_repeats
from ..threads import count_cores, using_threads

Given = StoredRun | str | PathLike[str]
Match: TypeAlias = str | PathLike[str] | Mapping[str, str] | pd.DataFrame | None


def replicate(run: Given, *others: Given, match: Match = None) -> pd.DataFrame:
    """Test a run's significant pairs in other studies, as `fes replicate` does.

    Parameters
    ----------
    run : Run or path
        The first study: a finished run, or its folder, which is only read.
    *others : Run or path
        The studies in which its pairs are tested. Without any, the pairs of each group that `run`
        compared are tested in its other groups.
    match : mapping, pandas.DataFrame or path, optional
        The features whose ids or names differ between the studies. A frame or a file has those of
        the first study in its first column, and those of the others in the rest.

    Returns
    -------
    pandas.DataFrame
        The rows of replication.tsv: one for each other study and significant pair, with its
        `verdict`.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> from fes_pipeline import run
    >>> def study(name, n_samples, folder):
    ...     x = np.random.default_rng(n_samples).uniform(-1, 1, n_samples)
    ...     table = pd.DataFrame({"x": x, "square": x**2}).add_prefix(f"{name}_", axis=0)
    ...     return run({"input": {"table": table}, "output": {"dir": Path(folder, name)}})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rows = replicate(study("ours", 200, folder), study("theirs", 150, folder))
    >>> rows[["study", "feature_a", "feature_b", "verdict"]].to_numpy().tolist()
    [['theirs', 'x', 'square', 'replicated']]
    """
    replications = find_replications(run, others, match)
    for warning in list_warnings(replications):
        warnings.warn(warning, stacklevel=2)
    return list_rows(replications)


def find_replications(run: Given, others: Sequence[Given], match: Match) -> list[Replication]:
    """Test the pairs of `run` in each of `others`, or else those of each group in the others."""
    runs = list(map(_open, (run, *others)))
    if len({opened.path.resolve() for opened in runs}) < len(runs):
        raise InputError("The same folder is given twice. Give the run of another study.")
    with using_threads(count_cores()), threadpool_limits(1):
        if not others:
            return _replicate_between_groups(runs[0])
        first, *rest = map(StoredStudy, _name_runs(runs), runs)
        return replicate_in(first, rest, [other.name for other in rest], _read_match(match))


def _replicate_between_groups(run: StoredRun) -> list[Replication]:
    with explaining_damage(run):
        groups = [StoredStudy(label, group) for label, group in open_groups(run).items()]
    if not groups:
        raise InputError(
            f"The run in {run.path} has no network for each group. Give the folder of another "
            "study too, or run it with --preset network and --compare."
        )
    replications = []
    for group in groups:
        others = [other for other in groups if other is not group]
        labels = [f"{group.name} in {other.name}" for other in others]
        replications += replicate_in(group, others, labels, None)
    return replications


def _open(given: Given) -> StoredRun:
    if isinstance(given, StoredRun):
        return given
    if not isinstance(given, str | PathLike):
        raise InputError(f"replicate takes runs or their folders, not a {type(given).__name__}.")
    return open_run(Path(given))


def _name_runs(runs: Sequence[StoredRun]) -> list[str]:
    """Name runs by their folders, with the parent's name where two are called the same."""
    paths = [run.path.resolve() for run in runs]
    names = [path.name for path in paths]
    longer = [f"{p.parent.name}/{p.name}" if names.count(p.name) > 1 else p.name for p in paths]
    return number_repeats(longer, "{} {}")


def _read_match(match: Match) -> pd.DataFrame | None:
    """Return the user's list of matching features as text, with its columns numbered."""
    if match is None:
        return None
    if isinstance(match, str | PathLike):
        sheet = read_sheet(open_input_file(Path(match), True), PartChoice(None, "--match"))
        # A heading matches no feature, so the file need not have one.
        columns = zip(sheet.header, sheet.texts(range(len(sheet.header))), strict=True)
        match = pd.DataFrame([[heading, *cells] for heading, cells in columns]).T
    listed = pd.DataFrame(list(match.items()) if isinstance(match, Mapping) else match)
    if listed.shape[1] < 2:
        raise InputError(
            "--match needs two columns. Put the first study's ids in one, and the other's beside."
        )
    return listed.fillna("").astype(str).set_axis(range(listed.shape[1]), axis=1)
