"""Warn of samples that may not belong, such as copies, blanks and replicates, and of lost groups.

Nothing is dropped on a guess. Each warning has the flags that would do it.
"""

import json
import re
import shlex
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import examples
from ..method.adjust.composition import why_not_composition
from ..method.adjust.confounding import Probe
from ..prepare.design.covariates import Covariates
from ..prepare.design.metadata import as_labels
from ..prepare.select.samples import is_on_purpose
from ..readers.sheets.cells import is_number
from ..settings.yaml_file import as_yaml
from ..summary import Dropped
from ..tables.table import Table, flag_empty_samples, observed_sums
from ..text.formatting import count_of, join_names
from ..threads import side_by_side
from .remedies import ASKING_INSTEAD, Depths

_CONTROL = re.compile(
    r"\b(blank|blk|ntc|mock|zymo\w*|(neg|pos)(ative|itive)? ?(control|ctrl|con)"
    r"|(kit|extraction|pcr|reagent|water|h ?2 ?o) (control|ctrl|neg(ative)?)|no template)s?\b"
)
_MOST_CONTROLS = 0.25  # A larger share of the samples is a treatment, such as mock inoculation.
_FEWEST_VALUES = 5  # Samples with fewer distinct values could be equal by chance.
_MOST_FLAGS = 12  # More ids are given as one list.
_N_FEATURES = 500  # Samples are compared in so many of the most abundant features,
_N_REFERENCES = 400  # and with at most about so many others.
_UNLIKE = 0.3  # A sample is unlike the others if its similarity is under this share of the usual.
_LEAST_SHARE = 0.1  # Replicates are alike in at least this share of the features.
_SMALLEST_GROUP = 4  # A smaller group is not reported as lost.
_MOST_LABELS = 30  # A column with more labels is not searched for lost groups.
_MOST_LOST_GROUPS = 4


class _LostGroup(NamedTuple):
    column: str
    label: str
    ids: pd.Index  # Of its samples that were dropped.
    size: int


def warn_of_odd_samples(
    table: Table, metadata: pd.DataFrame | None, strata: np.ndarray, excluded: list[str]
) -> list[str]:
    """Warn of copies, controls and outliers. The flags repeat the ids `excluded` already."""
    samples = np.array(table.samples, object)
    warnings = []

    def remedy(chosen: np.ndarray) -> str:
        return f"add `{_flags_to_exclude([*excluded, *samples[chosen]])}`."

    original, is_unlike = side_by_side(
        partial(_find_originals, table), partial(_are_unlike_all, table, strata)
    )
    if len(copies := np.flatnonzero(original != np.arange(len(samples)))):
        warnings.append(
            f"{count_of(len(copies), 'sample')} are exact copies of others, as "
            f"{samples[copies[0]]!r} is of {samples[original[copies[0]]]!r}. Counted twice, they "
            f"make false edges. To leave the copies out, {remedy(copies)}"
        )
    is_control = _are_named_as_controls(table.samples, metadata)
    if is_control.any():
        warnings.append(
            f"Blanks or mock communities seem to be among the samples, going by the names of "
            f"{is_control.sum():,}: {examples(samples[is_control], 12)}. They link the taxa that "
            f"they share. To leave them out, {remedy(is_control)}"
        )
    if (is_unlike := is_unlike & ~is_control).any():
        warnings.append(
            f"Unlike all other samples, as blanks, mock communities or another habitat would be: "
            f"{examples(samples[is_unlike], 12)}. If they do not belong, {remedy(is_unlike)}"
        )
    return warnings


def _find_originals(table: Table) -> np.ndarray:
    """Find, for each sample, the first that has the same values."""
    by_sample = table.values.tocsc()
    first: dict[bytes, int] = {}
    originals = np.arange(len(table.samples))
    for sample in range(len(originals)):
        entries = slice(*by_sample.indptr[sample : sample + 2])
        values = by_sample.data[entries]
        original = first.setdefault(by_sample.indices[entries].tobytes() + values.tobytes(), sample)
        if original != sample and len(np.unique(values[:200])) >= _FEWEST_VALUES:
            originals[sample] = original
    return originals


def _are_named_as_controls(samples: list[str], metadata: pd.DataFrame | None) -> np.ndarray:
    """Flag the samples whose id or label is that of a blank or a mock community."""

    def is_control(name: str) -> bool:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name[:60].replace("H2O", "water"))
        return bool(_CONTROL.search(words.lower()))

    found = np.zeros(len(samples), bool)
    columns = [] if metadata is None else [cells.dropna() for _, cells in metadata.items()]
    label_columns = [cells for cells in columns if cells.nunique() <= 20]
    for cells in [pd.Series(samples, samples), *label_columns]:
        named = cells.index[cells.isin([*filter(is_control, cells.unique())])]
        if 0 < len(named) <= _MOST_CONTROLS * len(samples):
            found |= pd.Index(samples).isin(named)
    return found


def _are_unlike_all(table: Table, strata: np.ndarray) -> np.ndarray:
    """Flag the samples that are unlike even the tenth of the others that is nearest to them.

    Similarity is the Bhattacharyya coefficient of two samples' shares. A group of the design may
    be unlike the rest as a whole, and is then not flagged.
    """
    n_samples = len(table.samples)
    values = table.values
    if why_not_composition(values) or n_samples < 20:
        return np.zeros(n_samples, bool)
    totals = observed_sums(values, axis=0)
    is_absent = flag_empty_samples(values)
    common = np.argsort(-observed_sums(values, axis=1), kind="stable")[:_N_FEATURES]
    roots = np.sqrt(np.nan_to_num(values[common].toarray()) / np.maximum(totals, 1e-300)).T
    present = np.flatnonzero(~is_absent)
    references = present[np.argsort(np.array(table.samples, object)[present])]
    references = references[:: len(references) // _N_REFERENCES + 1]
    similarity = np.quantile(roots @ roots[references].T, 0.9, axis=1)
    is_unlike = (similarity < _UNLIKE * np.median(similarity[present])) & ~is_absent
    sizes = np.bincount(strata)
    is_group_unlike = (2 * np.bincount(strata, is_unlike) > sizes) & (sizes > 2)
    return is_unlike & ~is_group_unlike[strata] & (is_unlike.mean() <= 0.1)


def _flags_to_exclude(ids: list[str]) -> str:
    if len(ids) > _MOST_FLAGS:
        listed = json.dumps(ids, ensure_ascii=False)  # Its quotes need no escape in a shell.
        return "--set " + shlex.quote(f"prepare.exclude_samples={listed}")
    return " ".join(f"--exclude-sample {shlex.quote(sample)}" for sample in ids)


def warn_of_replicates(probe: Probe, covariates: Covariates) -> list[str]:
    """Warn of samples of one subject and visit that are more alike than the design allows for."""
    labels = pd.concat([covariates.groups, covariates.time], axis=1)
    labels = labels.loc[:, ~labels.columns.duplicated()]
    if labels.shape[1] < 2 and covariates.time.empty:
        return []
    visits = labels.groupby(list(labels), sort=False).ngroup().to_numpy()
    names = list(map(str, labels))
    sizes = np.bincount(visits)
    # Adjusting for time hides how alike the samples of one time point are. But two samples of one
    # subject at one time are replicates anyway.
    is_evident = covariates.subject is not None and not covariates.time.empty
    is_evident &= bool(np.mean(sizes[visits] > 1) >= _LEAST_SHARE)
    if not is_evident and probe.follows_labels(visits).share < _LEAST_SHARE:
        return []
    setting = shlex.quote(f"prepare.merge_samples={as_yaml(names)}")
    return [
        f"{sizes[sizes > 1].sum():,} samples share their {join_names(names)} with another, as "
        f"{examples(labels.index[visits == sizes.argmax()], 2)} do, and seem to be replicates. "
        f"Counted apart, they make false edges. To sum them, add `--set {setting}`."
    ]


def warn_of_lost_groups(
    metadata: pd.DataFrame | None,
    kept: list[str],
    dropped: list[Dropped],
    used: list[str],
    depths: Depths | None,
) -> list[str]:
    """Warn where filters dropped most of the samples that share a label.

    The columns that the design has `used` come first, and numbers last. No set of samples is
    reported twice.
    """
    lost = {
        sample: drop["reason"]
        for drop in dropped
        if not is_on_purpose(drop)
        for sample in drop.get("ids", ())
    }
    if metadata is None or not lost:
        return []
    samples = metadata.index.intersection([*kept, *lost])
    is_lost = pd.Series(samples.isin(list(lost)), samples)
    mostly_lost = []
    for name, cells in metadata.loc[samples].items():
        labels = as_labels(cells)
        if labels.nunique() > _MOST_LABELS:
            continue
        for label, are_lost in is_lost.groupby(labels):
            if len(are_lost) >= _SMALLEST_GROUP and are_lost.mean() > 0.5:
                mostly_lost.append(_LostGroup(name, label, are_lost.index[are_lost], len(are_lost)))
    mostly_lost.sort(
        key=lambda group: (group.column not in used, is_number(group.label), -len(group.ids))
    )
    named: set[str] = set()
    warnings = []
    for group in mostly_lost:
        if not named.issuperset(group.ids):
            named.update(group.ids)
            why = pd.Series([lost[sample] for sample in group.ids]).mode()[0]
            warnings.append(_warn_of_lost_group(group, why, depths))
    return warnings[:_MOST_LOST_GROUPS]


def _warn_of_lost_group(group: _LostGroup, why: str, depths: Depths | None) -> str:
    warning = (
        f"{len(group.ids):,} of the {group.size:,} samples whose {str(group.column)[:60]} is "
        f"{group.label[:60]!r} were dropped ({why}), so the results say little of that group."
    )
    if depths is None or group.column in depths.groups:
        return warning
    if depths.flag_kept(group.column).reindex(group.ids, fill_value=False).mean() <= 0.5:
        return warning
    names = [*depths.groups_to_repeat, group.column]
    flags = " ".join(f"--group {shlex.quote(name)}" for name in names)
    return f"{warning} To judge each group by its own depth, add `{flags}`; {ASKING_INSTEAD}."
