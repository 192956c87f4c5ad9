"""Find what the table follows that is not adjusted for, and say what to do about it."""

import shlex
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import examples
from ..method.adjust.confounding import Following, Probe
from .column_kinds import Column, Kind, classify
from .remedies import Trial, describe_taken, find_taken

_LEAST_SHARE, _MAJOR_SHARE = 0.1, 0.2  # Of the features: to be named, and to be warned of.
_MOST_NAMED = 5
_NEARLY = 0.8  # A simpler column is named first if it explains this much of what the best does.
_AGAIN = "Run again in another folder (-o), or with --overwrite."


class Advice(NamedTuple):
    followed: list[dict[str, Any]]  # For run.json.
    warnings: list[str]
    traits: pd.DataFrame  # The metadata that varies: numbers as floats, and labels as text.


class _Finding(NamedTuple):
    column: Column
    following: Following
    likeness: float  # Of neighbours in time.


def advise(
    probe: Probe,
    study: Trial,
    metadata: pd.DataFrame | None,
    categorical: Collection[str],
    variables: Collection[str],
) -> Advice:
    """Each column is judged after those before it are taken out, so none repeats another."""
    varied = [] if metadata is None else _classify_columns(metadata, categorical, probe)
    for column in varied:
        if column.name in variables:  # As nodes, these explain what follows them.
            probe = column.taken_from(probe)
    columns = [own for own in _list_unadjusted(varied, study) if own.name not in variables]
    findings, followed = _find(columns, probe, study), list[dict[str, Any]]()
    times = [column for column in columns if column.kind is Kind.TIME]
    while findings and len(followed) < _MOST_NAMED:
        chosen = _choose(findings)
        entry, study = _describe(chosen, study, columns, probe)
        probe = chosen.column.taken_from(probe)
        others = {f.column.name: f.column for f in findings if f is not chosen}
        times = times * (chosen.column.kind is not Kind.TIME)
        # A series may only show once its subjects are taken out.
        findings = _find([*({time.name: time for time in times} | others).values()], probe, study)
        left = {finding.column.name for finding in findings}
        followed.append(entry | {"alike": [name for name in others if name not in left]})
    warnings = [_warn_of_column(entry) for entry in followed if entry["is_major"]]
    if not study.covariates.time.shape[1] and not any(e["neighbours"] for e in followed):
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


def _list_unadjusted(columns: list[Column], study: Trial) -> list[Column]:
    """A time that is used as a gradient may still have alike neighbours."""
    used = {column.name: setting for setting, column in study.covariates.columns()}
    return [
        column
        for column in columns
        if column.name not in used
        or (column.kind is Kind.TIME and used[column.name] == Kind.MEASUREMENT.value)
    ]


def _find(columns: list[Column], probe: Probe, study: Trial) -> list[_Finding]:
    covariates, findings = study.covariates, []
    for column in columns:
        if column.kind is Kind.SUBJECT and covariates.subject is not None:
            column = column._replace(kind=Kind.LABELS)
        if column.kind is Kind.TIME and covariates.time.shape[1]:
            if column.name in covariates.gradients:
                continue
            column = column._replace(kind=Kind.MEASUREMENT)
        following, serial = column.followed_by(probe), Following()
        if column.kind is Kind.TIME:
            serial = probe.follows_neighbours(*_neighbours(column.values, study))
            following = following._replace(share=max(following.share, serial.share))
        if following.share >= _LEAST_SHARE or serial.explained:
            findings.append(_Finding(column, following, serial.explained))
    return findings


def _neighbours(times: pd.Series, study: Trial) -> tuple[np.ndarray, np.ndarray]:
    series, values = study.covariates.design().strata, times.to_numpy()
    order = np.lexsort((values, series))
    is_next = (np.diff(series[order]) == 0) & (np.diff(values[order]) > 0)
    return order[:-1][is_next], order[1:][is_next]


def _choose(findings: list[_Finding]) -> _Finding:
    best = max(finding.following.explained for finding in findings)
    near = [f for f in findings if f.following.explained >= min(_NEARLY * best, best)]

    def simplicity(finding: _Finding) -> tuple[float, bool, float]:
        is_design = finding.column.kind in (Kind.SUBJECT, Kind.TIME)
        return round(finding.following.n_terms), not is_design, -finding.following.explained

    return min(near, key=simplicity)


def _describe(
    finding: _Finding, study: Trial, columns: list[Column], probe: Probe
) -> tuple[dict[str, Any], Trial]:
    """Its entry, and the study once that advice is followed too."""
    column, adjusted = finding.column, study.adjusting_for(finding.column)
    is_usable = column.stray_word is None and adjusted.would_run()
    may_merge = column.kind is Kind.SUBJECT and not _has_visits(column, columns, probe)
    entry = {
        "column": column.name,
        "share": round(finding.following.share, 3),
        "setting": column.kind.value,
        "neighbours": round(finding.likeness, 2),
        "is_major": bool(finding.following.share >= _MAJOR_SHARE or finding.likeness),
        "flags": study.flags_to_adjust(column) if is_usable else None,
        "flags_if_replicates": study.flags_to_merge(column, columns) if may_merge else None,
        "n_lacking": int(column.values.isna().sum()),
        "stray_word": column.stray_word,
    }
    if is_usable and (taken := find_taken(study.variables, adjusted.covariates)):
        entry["takes"] = taken
    return entry, adjusted if is_usable else study


def _has_visits(subject: Column, columns: list[Column], probe: Probe) -> bool:
    """Whether a subject's samples differ in time, or in something that the table follows."""
    within = subject.taken_from(probe)
    return any(
        column.values.groupby(subject.values).nunique().mean() > 1.5
        and (column.kind is Kind.TIME or column.followed_by(within).share >= _LEAST_SHARE)
        for column in columns
    )


def describe_remedy(entry: dict[str, Any]) -> str:
    """For an entry of `Advice.followed`, as a clause."""
    flags, merging = entry["flags"], entry["flags_if_replicates"]
    if entry["stray_word"] and entry.get("setting") == Kind.TIME.value:
        return (
            f"to add `--time {shlex.quote(entry['column'])}`, first write "
            f"{entry['stray_word'][:40]!r} "
            "as a time that is clear, such as 2024-03-31, or as NA"
        )
    if entry["stray_word"]:
        return f"to adjust for it, first write {entry['stray_word'][:40]!r} as a number or NA"
    if not flags and not merging:
        return "too few samples would be left to adjust for it"
    lacking = f", which leaves out the {entry['n_lacking']:,} without it" * bool(entry["n_lacking"])
    if entry.get("takes"):
        lacking += f", though that takes {describe_taken(entry['takes'])}, and so most of its links"
    if not merging:
        return f"add `{flags}`{lacking}"
    visits = f"; for separate visits, `{flags}`{lacking}" * bool(flags)
    return f"for replicates of one sample, add `{merging}`{visits}"


def _warn_of_column(entry: dict[str, Any]) -> str:
    name = repr(entry["column"][:60]) + f" (and with it {examples(entry['alike'])})" * bool(
        entry["alike"]
    )
    sign = f"{entry['share']:.0%} of the common features follow {name}"
    if entry["neighbours"]:
        sign = f"Samples that are neighbours in {name} are alike"
    remedy = describe_remedy(entry)
    again = f" {_AGAIN}" * ("add `" in remedy)
    return f"{sign}, so unrelated features can look linked. {remedy[0].upper()}{remedy[1:]}.{again}"


def _warn_of_order(probe: Probe, has_metadata: bool) -> list[str]:
    places = np.arange(len(probe.blocks))
    if not (likeness := probe.follows_neighbours(places[:-1], places[1:]).explained):
        return []
    remedy = "Add a column to the metadata" if has_metadata else "Give --metadata with a column"
    return [
        f"Neighbouring samples in the file are much more alike than others (correlation "
        f"{likeness:.2f}). That means a series, or samples sorted by site or subject, and "
        f"unrelated features can then look linked. {remedy} that says which, and name it in "
        "--time, --group or --subject."
    ]
