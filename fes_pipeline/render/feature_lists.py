"""List a run's features as text, for the R package, which cannot read Parquet."""

import pandas as pd

from ..store.stored_run import StoredRun
from ..store.values import FEATURE_LIST, MEMBER_LIST
from .names import name_features, tabulate_ranks
from .tsv import write_tsv


def write_feature_lists(run: StoredRun, members: pd.DataFrame | None) -> None:
    """Write every feature with its name and ranks, and the `members` of those that are sums."""
    features = run.features
    named = name_features(run).set_axis(features.index[features.screened])
    ids = named.id.reindex(features.index).fillna(features.feature)
    columns = [
        ids,
        named.display_name.reindex(features.index),
        tabulate_ranks(features),
        features.filter(
            ["table", "table_name", "prevalence", "mean_abundance", "screened", "reason"]
        ),
    ]
    write_tsv(run.store / FEATURE_LIST, pd.concat(columns, axis=1))
    if members is not None:
        taxa = pd.DataFrame(
            {
                "id": ids,
                "table": features.table,
                "feature": features.get("id_in_table", features.feature),
            }
        )
        write_tsv(run.store / MEMBER_LIST, taxa.merge(members)[["id", "member"]])
