"""Store and read the groups' scores, and the pairs that differ between the groups."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...method.adjust.scores import Scores, ScoreUse
from ...method.blocks import Blocks
from ...method.groups import ComparedGroups
from ...render.names import name_features
from ...store.atomic_files import replacing
from ...store.stored_run import StoredRun
from ...store.values import BLOCKS, read_rows, read_values, write_rows
from ...threads import remembered
from .statistics import PanelScores, compare_pairs, score_panel, spearman_columns

STORED_DIFFERENCES = "differences.parquet"
# In stored files, a compared group is called a "side".
_GROUPS = "sides.parquet"
_GROUP_SCORES = "side_scores.parquet"
STORED_FILES = (STORED_DIFFERENCES, _GROUPS, _GROUP_SCORES)


def write_group_scores(
    store: Path,
    sample_groups: np.ndarray,
    groups: ComparedGroups,
    scores: Scores,
    panels: Sequence[range],
) -> None:
    columns = {
        "block": scores.strata.numbers(),
        "side": sample_groups,
        "n_terms": np.array(groups.n_terms)[sample_groups],
    }
    if groups.subjects is not None:
        columns["subject"] = groups.subjects
    with replacing(store / _GROUPS) as file:
        pq.write_table(pa.table(columns), file, write_page_checksum=True)
    assert scores.reliability is not None
    write_rows(store / _GROUP_SCORES, panels, scores=scores.values, reliability=scores.reliability)


def _find_groups_file(store: Path) -> Path:
    """Return the file with each sample's group. Without adjusted scores, that is the blocks'."""
    return store / _GROUPS if (store / _GROUPS).exists() else store / BLOCKS


def read_sample_groups(store: Path) -> np.ndarray:
    return pq.read_table(_find_groups_file(store))["side"].to_numpy()


def read_compared_groups(store: Path) -> ComparedGroups:
    table = pq.read_table(_find_groups_file(store), page_checksum_verification=True)
    columns = {name: table[name].to_numpy() for name in table.column_names}
    groups = ComparedGroups.of(
        columns["side"], Blocks.of_numbers(columns["block"]), columns.get("subject")
    )
    if "n_terms" not in columns:
        return groups
    return groups._replace(
        n_terms=tuple(int(columns["n_terms"][samples[0]]) for samples in groups.samples)
    )


def read_group_scores(
    store: Path, features: Sequence[int], n_samples: int, min_margin: int = 0
) -> PanelScores:
    """Read these features' scores in each group, as a panel that is numbered from 0."""
    if not (store / _GROUPS).exists():
        values = read_values(store, features, n_samples)
        return score_panel(values, 0, read_compared_groups(store), min_margin)
    groups = read_compared_groups(store)
    shapes = (n_samples, np.int16), (len(groups.samples), float)
    rows, reliability = read_rows(store / _GROUP_SCORES, features, *shapes)
    scores = Scores(rows, Blocks.single(n_samples), 0, ScoreUse.TREND, reliability)
    return score_panel(scores, 0, groups, min_margin)


def scores_in_groups(run: StoredRun, numbers: np.ndarray) -> PanelScores:
    return read_group_scores(run.store, numbers.tolist(), run.summary["n_samples"])


def read_differences(run: StoredRun) -> pd.DataFrame:
    """Read the differences, strongest first, with the features' numbers as `a` and `b`."""
    return pd.read_parquet(run.store / STORED_DIFFERENCES)


@remembered
def list_differences(run: StoredRun) -> pd.DataFrame:
    """List the rows of differences.tsv."""
    features = name_features(run)
    found = read_differences(run)
    labels = {
        f"{title}_{end}": features[column].array.take(found[end].to_numpy())
        for title, column in (("feature", "feature"), ("name", "display_name"))
        for end in "ab"
    }
    correlations = spearman_columns(len(run.summary["comparison"]["groups"]))
    numbers = found.assign(p_value=10.0**found.log10_p)[
        [*correlations, "p_value", "p_adjusted", "significant", "log10_p", "is_edge"]
    ]
    return pd.concat([pd.DataFrame(labels), numbers], axis=1)


def correlate_in_groups(run: StoredRun, pairs: pd.DataFrame) -> np.ndarray:
    """Return the correlations by group and pair, even of pairs that were not tested."""
    numbers, ends = np.unique(pairs[["a", "b"]].to_numpy(), return_inverse=True)
    scores = scores_in_groups(run, numbers)
    a, b = ends.reshape(-1, 2).T
    return compare_pairs(scores, a, scores, b)[:-1]
