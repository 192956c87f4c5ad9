"""What the report knows of each feature: why it has no edge, its other pairs, factors and lags."""

from typing import Any

import numpy as np
import pandas as pd

from ...analyses.lags.words import read_lags
from ...analyses.network.build import Network
from ...analyses.pairs.highlights import Highlights
from ...analyses.pairs.words import share_spent
from ...method.factors.finding import least_following
from ...store.folder import OutputFolder
from ...store.values import read_factor_loadings
from ...tables.lineage import is_lineage, named_ranks
from ..names import short_name, taxon_name
from .encoding import encode_columns, keep_strongest_of_each

_MOST_FEATURES, _MOST_INDIRECT, _MOST_LAGS = 40_000, 100_000, 10_000


def describe_features(
    network: Network, highlights: Highlights, needed: np.ndarray, share: float
) -> dict[str, Any]:
    """The `needed` features always, and as many others as fit: the screened ones first."""
    run, screened = network.run, network.features
    n_significant = highlights.count_indirect()
    indirect = keep_strongest_of_each(
        highlights.indirect(screened.feature), int(_MOST_INDIRECT * share**2)
    )
    lags = read_lags(run)[: int(_MOST_LAGS * share)] if "lags" in run.summary else None
    ends = [indirect.a, indirect.b, indirect.cause[indirect.cause >= 0]]
    ends += [] if lags is None else [lags.leader, lags.follower]
    dropped = run.features[~run.features.screened].sort_values(
        "n_present", ascending=False, kind="stable"
    )
    every = pd.concat([screened, dropped], ignore_index=True)
    shown = every.loc[
        np.union1d(np.concatenate([needed, *ends]), every.index[: int(_MOST_FEATURES * share**3)])
    ]
    lineages, distinct = pd.factorize(shown.taxonomy.fillna(""))
    reasons, why = pd.factorize(shown.reason)
    ranks = [named_ranks(lineage) for lineage in distinct]
    names = [
        short_name(name if isinstance(name, str) else _name_dropped(label, ranks[lineage]))
        for name, label, lineage in zip(shown.display_name, shown.feature, lineages, strict=True)
    ]
    roles = network.nodes[["degree", "guild"]].reindex(shown.index, fill_value=0)
    counts = roles.assign(
        n=pd.Series(n_significant).reindex(shown.index, fill_value=0),
        present=shown.n_present,
        why=reasons,
    )
    rows = zip(
        shown.index,
        shown.feature,
        names,
        lineages.tolist(),
        counts.to_numpy().tolist(),
        strict=True,
    )
    return {
        "features": {
            str(k): [label[:500], name, lineage, *rest] for k, label, name, lineage, rest in rows
        },
        "nFeatures": len(every),
        "lineages": [{rank: name[:80] for rank, name in own.items()} for own in ranks],
        "reasons": list(why),
        "indirect": encode_columns(
            a=("int32", indirect.a),
            b=("int32", indirect.b),
            cause=("int32", indirect.cause),
            log10_p=("float32", indirect.log10_p),
            spearman=("int8", (100 * indirect.spearman.fillna(0)).round()),
            probability=("uint8", np.floor(100 * indirect.probability.fillna(0))),
        ),
        "loadings": _encode_loadings(network, share),
        "lags": None
        if lags is None
        else lags.round({"spearman": 3, "log10_p": 3}).to_dict("records"),
    }


def _name_dropped(label: str, ranks: dict[str, str]) -> str:
    return taxon_name(ranks) if ranks and is_lineage(label) else label


def _encode_loadings(network: Network, share: float) -> dict[str, list[str]]:
    """By factor and feature, in hundredths; 0 unless the feature follows it."""
    summary = network.run.summary
    if not summary.get("factors") or share < 0.5:
        return {}
    loadings = read_factor_loadings(OutputFolder(network.run.path))
    least = least_following(round(summary["n_samples"] * (1 - share_spent(summary))))
    kept = (100 * loadings * (np.abs(loadings) >= least)).round()
    return encode_columns(**{str(k): ("int8", own) for k, own in enumerate(kept, 1)})
