"""Say when a step that drops samples takes most of a group."""

import pandas as pd

from ..prepare.design.metadata import as_labels
from ..summary import Dropped

_FEWEST, _MOST_LABELS, _MOST_NAMED = 4, 30, 4
_ON_PURPOSE = ("(prepare.samples)", "(prepare.exclude_samples)", "(compare.groups)")


def is_on_purpose(drop: Dropped) -> bool:
    return drop["reason"].endswith(_ON_PURPOSE)


def warn_of_lost_groups(
    metadata: pd.DataFrame | None, kept: list[str], dropped: list[Dropped], used: list[str]
) -> list[str]:
    """Of any column of labels, the `used` ones first. One that repeats another is not named."""
    lost = {
        sample: drop["reason"]
        for drop in dropped
        if not is_on_purpose(drop)
        for sample in drop.get("ids", ())
    }
    if metadata is None or not lost:
        return []
    samples = metadata.index.intersection([*kept, *lost])
    is_lost, named, warnings = samples.isin(list(lost)), set[str](), []
    for name, cells in sorted(metadata.loc[samples].items(), key=lambda own: own[0] not in used):
        labels = as_labels(cells)
        if labels.nunique() > _MOST_LABELS:
            continue
        for label, own in pd.Series(is_lost, samples).groupby(labels):
            ids = own.index[own]
            if len(own) >= _FEWEST and own.mean() > 0.5 and not named.issuperset(ids):
                named.update(ids)
                why = pd.Series([lost[sample] for sample in ids]).mode()[0]
                warnings.append(
                    f"{len(ids):,} of the {len(own):,} samples whose {str(name)[:60]} is "
                    f"{label[:60]!r} were dropped ({why}), so the results say little of that group."
                )
    return warnings[:_MOST_NAMED]
