"""Find what the table follows that is not adjusted for, and say what to do about it."""

import shlex
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import examples
from ..method.adjust.confounding import Following, Probe
from ..summary import FollowedColumn
from .column_kinds import Column, ColumnKind, classify
from .remedies import ASKING_INSTEAD, Setup, describe_taken, find_taken

_LEAST_SHARE = 0.1  # A column is named if this share of the common features follow it.
_MAJOR_SHARE = 0.2  # With this share it also gets a warning.
_MOST_NAMED = 5
_NEARLY = 0.9  # A cheaper column is named first if it explains this much of what the best does.


class Advice(NamedTuple):
    followed: list[FollowedColumn]
    warnings: list[str]
    traits: pd.DataFrame  # The metadata that varies: numbers as floats, and labels as text.


class _Finding(NamedTuple):
    column: Column
    following: Following
    neighbour_correlation: float  # Of samples that are next to each other in time.


def advise(
    probe: Probe,
    setup: Setup,
    metadata: pd.DataFrame | None,
    categorical: Collection[str],
    variables: Collection[str],
) -> Advice:
    """Name the metadata columns that the table follows, strongest first.

    Each is judged after those before it are taken out, so that none repeats another.
    """
    varied = [] if metadata is None else _classify_columns(metadata, categorical, probe)
    for column in varied:
        if column.name in variables:  # As nodes, these explain what follows them.
            probe = column.taken_from(probe)
    columns = [column for column in _list_unadjusted(varied, setup) if column.name not in variables]
    times = {column.name: column for column in columns if column.kind is ColumnKind.TIME}
    findings = _find_followed(columns, probe, setup)
    followed: list[FollowedColumn] = []
    while findings and len(followed) < _MOST_NAMED:
        chosen = _choose_best(findings, setup)
        entry, setup = _describe(chosen, setup, columns, probe)
        probe = chosen.column.taken_from(probe)
        others = {other.column.name: other.column for other in findings if other is not chosen}
        if chosen.column.kind is ColumnKind.TIME:
            times = {}
        # Times are tried again, since a series may only show once its subjects are taken out.
        findings = _find_followed(list((times | others).values()), probe, setup)
        still_followed = {finding.column.name for finding in findings}
        entry["alike"] = [name for name in others if name not in still_followed]
        followed.append(entry)

    warnings = [_warn_of_column(entry) for entry in followed if entry["is_major"]]
    if not setup.covariates.time.shape[1] and not any(entry["neighbours"] for entry in followed):
        warnings += _warn_of_order(probe, has_metadata=metadata is not None)
    traits = {
        column.name: column.values.astype("string" if column.is_labels else float)
        for column in varied
        if not (column.is_labels and column.values.dropna().is_unique)  # Such as ids.
    }
    return Advice(followed, warnings, pd.DataFrame(traits).reset_index(drop=True))


def _classify_columns(
    metadata: pd.DataFrame, categorical: Collection[str], probe: Probe
) -> list[Column]:
    unique = metadata.loc[:, ~metadata.columns.duplicated(keep=False)]
    columns = (classify(cells, name in categorical, probe) for name, cells in unique.items())
    return list(filter(None, columns))


def _list_unadjusted(columns: list[Column], setup: Setup) -> list[Column]:
    """List the columns not adjusted for. A time that is only used as a gradient counts as one."""
    used = {column.name: setting for setting, column in setup.covariates.columns()}
    return [
        column
        for column in columns
        if column.name not in used
        or (column.kind is ColumnKind.TIME and used[column.name] == ColumnKind.MEASUREMENT.value)
    ]


def _find_followed(columns: list[Column], probe: Probe, setup: Setup) -> list[_Finding]:
    """Find the columns that enough features follow. A run has at most one subject and one time."""
    covariates = setup.covariates
    findings = []
    for column in columns:
        if column.kind is ColumnKind.SUBJECT and covariates.subject is not None:
            column = column._replace(kind=ColumnKind.LABELS)
        if column.kind is ColumnKind.TIME and covariates.time.shape[1]:
            if column.name in covariates.gradients:
                continue
            column = column._replace(kind=ColumnKind.MEASUREMENT)
        following = column.followed_by(probe)
        serial = Following()
        if column.kind is ColumnKind.TIME:
            serial = probe.follows_neighbours(*_neighbours(column.values, setup))
            following = following._replace(share=max(following.share, serial.share))
        if following.share >= _LEAST_SHARE or serial.explained:
            findings.append(_Finding(column, following, serial.explained))
    return findings


def _neighbours(times: pd.Series, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """Pair each sample with the next in time of its series."""
    series = setup.covariates.design().strata
    values = times.to_numpy()
    order = np.lexsort((values, series))
    is_next = (np.diff(series[order]) == 0) & (np.diff(values[order]) > 0)
    return order[:-1][is_next], order[1:][is_next]


def _choose_best(findings: list[_Finding], setup: Setup) -> _Finding:
    """Choose the column that explains most.

    Among those that explain nearly as much, one that keeps more samples comes first, and then one
    that takes fewer degrees of freedom.
    """
    best = max(finding.following.explained for finding in findings)
    least = min(_NEARLY * best, best)  # The best can be negative.
    near = [finding for finding in findings if finding.following.explained >= least]

    def cost(finding: _Finding) -> tuple[int, float, bool, float]:
        column, following, _ = finding
        is_design = column.kind in (ColumnKind.SUBJECT, ColumnKind.TIME)
        return (
            -setup.count_kept(column),
            round(following.n_terms),
            not is_design,
            -following.explained,
        )

    return min(near, key=cost)


def _describe(
    finding: _Finding, setup: Setup, columns: list[Column], probe: Probe
) -> tuple[FollowedColumn, Setup]:
    """Return the column's entry, and the run's setup once that advice is followed too."""
    column = finding.column
    adjusted = setup.adjusting_for(column)
    is_usable = column.stray_word is None and adjusted.is_feasible()
    may_merge = column.kind is ColumnKind.SUBJECT and not _has_visits(column, columns, probe)
    entry: FollowedColumn = {
        "column": column.name,
        "share": round(finding.following.share, 3),
        "setting": column.kind.value,
        "neighbours": round(finding.neighbour_correlation, 2),
        "is_major": bool(finding.following.share >= _MAJOR_SHARE or finding.neighbour_correlation),
        "flags": setup.flags_to_adjust(column) if is_usable else None,
        "flags_if_replicates": setup.flags_to_merge(column, columns) if may_merge else None,
        "n_lacking": int(column.values.isna().sum()),
        "stray_word": column.stray_word,
    }
    if is_usable and (taken := find_taken(setup.variables, adjusted.covariates)):
        entry["takes"] = taken
    return entry, adjusted if is_usable else setup


def _has_visits(subject: Column, columns: list[Column], probe: Probe) -> bool:
    """Tell whether a subject's samples differ in time, or in something that the table follows."""
    within = subject.taken_from(probe)
    return any(
        column.values.groupby(subject.values).nunique().mean() > 1.5
        and (column.kind is ColumnKind.TIME or column.followed_by(within).share >= _LEAST_SHARE)
        for column in columns
    )


def describe_remedy(entry: FollowedColumn) -> str:
    """Say what to do about a column, in whole sentences."""
    stray_word = (entry["stray_word"] or "")[:40]
    if _is_unreadable_time(entry):
        return (
            f"To add `--time {shlex.quote(entry['column'])}`, first write "
            f"{stray_word!r} as a time that is clear, such as 2024-03-31, or as NA."
        )
    if stray_word:
        return f"To adjust for it, first write {stray_word!r} as a number or NA."
    flags = entry["flags"]
    flags_to_merge = entry["flags_if_replicates"]
    if not flags and not flags_to_merge:
        return "Too few samples would be left to adjust for it."
    if not flags:
        return f"For replicates of one sample, add `{flags_to_merge}`."
    cost = ""
    if entry["n_lacking"]:
        cost += f", which leaves out the {entry['n_lacking']:,} without it"
    if entry.get("takes"):
        cost += f", though that takes {describe_taken(entry['takes'])}, and so most of its links"
    remedy = f"To adjust for it, add `{flags}`{cost}"
    if flags_to_merge:
        remedy = (
            f"For replicates of one sample, add `{flags_to_merge}`; for separate visits, "
            f"`{flags}`{cost}"
        )
    is_number = entry["setting"] in (ColumnKind.MEASUREMENT.value, ColumnKind.TIME.value)
    asking = "to ask about it instead, use --variable" if is_number else ASKING_INSTEAD
    return f"{remedy}; {asking}."


def _is_unreadable_time(entry: FollowedColumn) -> bool:
    return bool(entry["stray_word"]) and entry.get("setting") == ColumnKind.TIME.value


def _warn_of_column(entry: FollowedColumn) -> str:
    name = repr(entry["column"][:60])
    if entry["alike"]:
        name += f" (and with it {examples(entry['alike'])})"
    evidence = f"{entry['share']:.0%} of the common features follow {name}"
    if entry["neighbours"]:
        evidence = f"Samples that are neighbours in {name} are alike"
    return f"{evidence}, so unrelated features can look linked. {describe_remedy(entry)}"


def _warn_of_order(probe: Probe, has_metadata: bool) -> list[str]:
    """Warn if samples that are next to each other in the file are alike."""
    places = np.arange(len(probe.blocks))
    if not (correlation := probe.follows_neighbours(places[:-1], places[1:]).explained):
        return []
    remedy = "Add a column to the metadata" if has_metadata else "Give --metadata with a column"
    return [
        f"Neighbouring samples in the file are alike (correlation {correlation:.2f}), as in a "
        "series or when sorted by site or subject, so unrelated features can look linked. "
        f"{remedy} that says which, and name it in --time, --group or --subject."
    ]
