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
_GROUPS = "sides.parquet"
_GROUP_SCORES = "side_scores.parquet"
STORED_FILES = (STORED_DIFFERENCES, _GROUPS, _GROUP_SCORES)


def write_side_scores(
    store: Path,
    side_of_sample: np.ndarray,
    sides: ComparedGroups,
    scores: Scores,
    panels: Sequence[range],
) -> None:
    columns = {
        "block": scores.strata.numbers(),
        "side": side_of_sample,
        "n_terms": np.array(sides.n_terms)[side_of_sample],
    } | ({} if sides.subjects is None else {"subject": sides.subjects})
    with replacing(store / _GROUPS) as file:
        pq.write_table(pa.table(columns), file, write_page_checksum=True)
    assert scores.reliability is not None
    write_rows(store / _GROUP_SCORES, panels, scores=scores.values, reliability=scores.reliability)


def read_side_of_samples(store: Path) -> np.ndarray:
    return pq.read_table((store / _GROUPS) if (store / _GROUPS).exists() else store / BLOCKS)[
        "side"
    ].to_numpy()


def read_sides(store: Path) -> ComparedGroups:
    path = (store / _GROUPS) if (store / _GROUPS).exists() else store / BLOCKS
    table = pq.read_table(path, page_checksum_verification=True)
    own = {name: table[name].to_numpy() for name in table.column_names}
    sides = ComparedGroups.of(own["side"], Blocks.of_numbers(own["block"]), own.get("subject"))
    if "n_terms" not in own:
        return sides
    return sides._replace(n_terms=tuple(int(own["n_terms"][some[0]]) for some in sides.samples))


def read_side_scores(
    store: Path, features: Sequence[int], n_samples: int, min_margin: int = 0
) -> PanelScores:
    """What a comparison correlates, numbered from 0."""
    if not (store / _GROUPS).exists():
        values = read_values(store, features, n_samples)
        return score_panel(values, 0, read_sides(store), min_margin)
    sides = read_sides(store)
    shapes = (n_samples, np.int16), (len(sides.samples), float)
    rows, reliability = read_rows(store / _GROUP_SCORES, features, *shapes)
    scores = Scores(rows, Blocks.single(n_samples), 0, ScoreUse.TREND, reliability)
    return score_panel(scores, 0, sides, min_margin)


def side_scores(run: StoredRun, numbers: np.ndarray) -> PanelScores:
    return read_side_scores(run.store, numbers.tolist(), run.summary["n_samples"])


def read_differences(run: StoredRun) -> pd.DataFrame:
    """Read them in order of strength, with the features' numbers as `a` and `b`."""
    return pd.read_parquet(run.store / STORED_DIFFERENCES)


@remembered
def list_differences(run: StoredRun) -> pd.DataFrame:
    """List the rows of differences.tsv."""
    features = name_features(run)
    found = read_differences(run)
    labels = {
        f"{title}_{side}": features[column].array.take(found[side].to_numpy())
        for title, column in (("feature", "feature"), ("name", "display_name"))
        for side in "ab"
    }
    sided = spearman_columns(len(run.summary["comparison"]["groups"]))
    numbers = found.assign(p_value=10.0**found.log10_p)[
        [*sided, "p_value", "p_adjusted", "significant", "log10_p", "is_edge"]
    ]
    return pd.concat([pd.DataFrame(labels), numbers], axis=1)


def correlate_on_sides(run: StoredRun, pairs: pd.DataFrame) -> np.ndarray:
    """By side and pair, even where they were not tested."""
    numbers, ends = np.unique(pairs[["a", "b"]].to_numpy(), return_inverse=True)
    scores = side_scores(run, numbers)
    a, b = ends.reshape(-1, 2).T
    return compare_pairs(scores, a, scores, b)[:-1]
