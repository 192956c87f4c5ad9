"""Make the guilds' part of the report: their table, and their plots against the metadata."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...render.report.encoding import log10_of_adjusted
from ...render.report.points import choose_samples, encode_series
from ...render.section import PagePart
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...store.values import TRAITS
from ...text.formatting import shorten
from ..network.build import network_of
from .traits import list_all_tests, pair_with_trait, score_guilds
from .words import describe_relation, has_metadata, list_large_guilds, name_largest

_HERE = Path(__file__).parent
_MOST_GUILDS = 200
_MOST_TESTS = 1000
_POINT_BYTES = 300_000


def make_page(run: StoredRun, share: float) -> PagePart:
    network = run.summary["network"]
    guilds = list_large_guilds(run)[:_MOST_GUILDS]
    guilds = guilds[["guild", "name", "size", "hubs", "main_taxa", "hub_numbers"]]
    shortened = guilds.map(lambda cell: shorten(cell, 300) if isinstance(cell, str) else cell)
    strongest = network.get("traits", {}).get("strongest", [])
    return PagePart(
        template=_HERE / "report.html",
        values={
            "largest": name_largest(network) if network["n_guilds"] else "",
            "relation": describe_relation(strongest[0]) if strongest else "",
        },
        scripts=[_HERE / "report.js"],
        data={"guilds": shortened.to_dict("records"), "traits": _describe_tests(run, share)},
        counts={"guild": network_of(run).nodes.guild},
    )


def _describe_tests(run: StoredRun, share: float) -> dict[str, Any]:
    """Describe the significant tests against the metadata, the strongest with their points."""
    if not (has_metadata(run.summary) and run.summary["network"]["n_guilds"]):
        return {"tests": []}
    rows = list_all_tests(run)
    found = rows[rows.significant.astype(bool)].sort_values("p_value", kind="stable")
    found = found.assign(log10_adjusted=log10_of_adjusted(found.astype({"p_adjusted": float})))
    tests = as_records(found[["guild", "column", "effect", "note", "log10_adjusted"]][:_MOST_TESTS])
    traits = pd.read_parquet(run.store / TRAITS)
    shown = choose_samples(run.summary["n_samples"])
    plotted = tests[: int(share * _POINT_BYTES) // (2 * len(shown))]
    columns: dict[str, Any] = {}
    for column in dict.fromkeys(test["column"] for test in plotted if test["column"] in traits):
        of_column = [test for test in plotted if test["column"] == column]
        guilds = score_guilds(run)[[f"guild_{test['guild']}" for test in of_column]]
        trait_scores, *scores = pair_with_trait(run, guilds.to_numpy(float).T, traits[column])
        columns[column] = _describe_trait(traits[column], trait_scores, shown)
        for test, guild_scores in zip(of_column, scores, strict=True):
            test["points"] = encode_series(guild_scores[shown])
    return {"tests": tests, "nSignificant": len(found), "columns": columns}


def _describe_trait(trait: pd.Series, scores: np.ndarray, shown: np.ndarray) -> dict[str, Any]:
    if pd.api.types.is_float_dtype(trait):
        return {"points": encode_series(scores[shown])}
    groups, labels = pd.factorize(trait, sort=True)
    return {"groups": groups[shown].tolist(), "labels": [str(label)[:100] for label in labels]}
