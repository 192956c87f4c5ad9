"""Describe the guilds in words."""

from typing import Any

import pandas as pd

from ...render.section import Lines, labelled
from ...store.stored_run import StoredRun
from ...summary import Record, Summary
from ...text.formatting import count_of, join_names, shorten
from ..network.build import network_of
from ..network.measures import CONNECTOR_PARTICIPATION, HUB_Z
from .membership import REPULSION, SMALLEST_GUILD

N_IN_SUMMARY = 5


def list_large_guilds(run: StoredRun) -> pd.DataFrame:
    guilds = network_of(run).guilds
    return guilds[guilds["size"] >= SMALLEST_GUILD]


def has_metadata(summary: Summary) -> bool:
    return "n_traits" in summary


def name_largest(network: Record) -> str:
    """Name the most central member of the largest guild."""
    return shorten(network["largest_guilds"][0]["name"].split(", ")[0], 40)


def headline_guilds(summary: Summary) -> Lines:
    """Name the largest guild, and the one that follows the metadata most."""
    network = summary.get("network", {})
    if not network.get("n_guilds"):
        return []
    size = network["largest_guilds"][0]["size"]
    name = name_largest(network)
    texts = [f"{network['n_guilds']:,}; the largest is around {name} ({size:,} features)"]
    texts += map(describe_relation, network.get("traits", {}).get("strongest", [])[:1])
    return labelled("Guilds", texts)


def describe_relation(row: dict[str, Any]) -> str:
    column = shorten(row["column"], 30)
    if row["note"]:
        return f"guild {row['guild']} differs by {column}: {shorten(row['note'], 40)}"
    verb = "rises" if row["effect"] > 0 else "falls"
    return f"guild {row['guild']} {verb} with {column} (correlation {row['effect']:.2f})"


def describe_found_guilds(summary: Summary) -> Lines:
    if not (network := summary.get("network")):
        return []
    texts = [
        f"{guild['guild']}: {guild['name']} ({guild['size']:,} features)"
        for guild in network["largest_guilds"]
    ]
    if network["n_guilds"]:
        texts.insert(0, f"{network['n_guilds']:,} of {SMALLEST_GUILD} or more features")
    lines = labelled("Guilds", texts + network["shortcuts"])
    if network.get("traits") and network["n_guilds"]:
        lines += labelled("Metadata", _describe_traits(network["traits"]))
    return lines


def _describe_traits(traits: dict[str, Any]) -> list[str]:
    texts = []
    if traits["n_tested"]:
        texts.append(
            f"{traits['n_significant']:,} of {count_of(traits['n_tested'], 'test')} of a guild "
            "against a column are significant"
        )
    texts += map(describe_relation, traits["strongest"])
    if untestable := traits["cannot_show"]:
        names = untestable[:N_IN_SUMMARY]
        if n_more := len(untestable) - len(names):
            names.append(f"{n_more} more")
        texts.append(f"not tested, because the run adjusted for that: {join_names(names)}")
    return texts


def list_guild_methods(summary: Summary) -> list[str]:
    if not summary["n_graph_edges"]:
        return []
    network = summary["network"]
    sentences = [
        "Guilds were found by Louvain optimisation of a signed modularity, in which an increasing "
        "edge with correlation ρ attracted by (1 + ρ) / 2, an edge without a direction by "
        f"max(ρ, 0), and a decreasing edge repelled by {REPULSION:g} "
        f"(seed {summary['settings']['prepare']['seed']}).",
        "A guild's hubs are its members with most edges inside it.",
        *network["shortcuts"],
        f"Roles followed each node's within-guild degree z-score (a hub above {HUB_Z:g}) and "
        f"participation coefficient (a connector above {CONNECTOR_PARTICIPATION:g}).",
    ]
    if n_tested := network.get("traits", {}).get("n_tested"):
        sentences.append(
            "A guild's score in a sample was the mean of its members' standardised scores. Its "
            "ranks were tested against each metadata column that was not adjusted for, within the "
            f"strata of the design, with the same correction over all {count_of(n_tested, 'test')}."
        )
    return sentences
