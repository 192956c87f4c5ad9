"""Declare the guilds, and their tests against the metadata. Building the network finds them."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...pipeline.analysis import Analysis
from ...render.section import Lines, OutputFile, PagePart, Section, labelled
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...text.formatting import count_of, join_names, shorten
from ..network.additions import add_guild_tests
from ..network.build import has_network, network_of
from ..network.measures import CONNECTOR_PARTICIPATION, HUB_Z
from .membership import REPULSION, SMALLEST_GUILD
from .traits import list_all_tests, list_guild_traits, list_untestable, score_guilds

_N_IN_SUMMARY = 5
_N_TRAITS_IN_SUMMARY = 3
_MOST_ON_PAGE = 200


def list_guilds(run: StoredRun) -> pd.DataFrame:
    """List the rows of guilds.tsv."""
    guilds = network_of(run).guilds.drop(columns="hub_numbers")
    for tests in add_guild_tests(run):
        by_guild = tests.set_index("guild")
        guilds["higher_in"] = guilds.guild.map(by_guild.higher_in[by_guild.significant])
        guilds["shift_effect"] = guilds.guild.map(by_guild.effect)
        guilds["shift_p_adjusted"] = guilds.guild.map(by_guild.p_adjusted)
    return guilds


def _list_large_guilds(run: StoredRun) -> pd.DataFrame:
    guilds = network_of(run).guilds
    return guilds[guilds["size"] >= SMALLEST_GUILD]


def _has_metadata(summary: Summary) -> bool:
    return "n_traits" in summary


def summarise_guilds(run: StoredRun) -> Summary:
    """Return the guilds' part of run.json, which lies within that of the network."""
    guilds = _list_large_guilds(run)
    largest = guilds[["guild", "name", "size", "hubs"]][:_N_IN_SUMMARY]
    findings = {"n_guilds": len(guilds), "largest_guilds": largest.to_dict("records")}
    if _has_metadata(run.summary):
        rows = list_guild_traits(run)
        all_tests = list_all_tests(run)
        found = all_tests[all_tests.significant.astype(bool)].sort_values("p_value", kind="stable")
        findings["traits"] = {
            "n_tested": int(rows.p_value.count()),
            "n_significant": int(rows.significant.sum()),
            "strongest": as_records(found[list(rows)][:_N_TRAITS_IN_SUMMARY]),
            "cannot_show": list_untestable(all_tests),
        }
    return {"network": findings}


def headline_guilds(summary: Summary) -> Lines:
    """Name the largest guild, and the one that follows the metadata most."""
    network = summary.get("network", {})
    if not network.get("n_guilds"):
        return []
    largest = network["largest_guilds"][0]
    name = shorten(largest["name"].split(", ")[0], 40)
    texts = [
        f"{network['n_guilds']:,}; the largest is around {name} ({largest['size']:,} features)"
    ]
    texts += map(_describe_relation, network.get("traits", {}).get("strongest", [])[:1])
    return labelled("Guilds", texts)


def _describe_relation(row: dict[str, Any]) -> str:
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
    texts += map(_describe_relation, traits["strongest"])
    if untestable := traits["cannot_show"]:
        names = untestable[:_N_IN_SUMMARY]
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


def make_page(run: StoredRun, share: float) -> PagePart:
    guilds = _list_large_guilds(run)[:_MOST_ON_PAGE]
    shortened = guilds.map(lambda cell: shorten(cell, 300) if isinstance(cell, str) else cell)
    tested = []
    if _has_metadata(run.summary):
        rows = list_guild_traits(run).dropna(subset="p_value")
        tested = as_records(rows.sort_values("p_value", kind="stable")[:_MOST_ON_PAGE])
    return PagePart(
        template=Path(__file__).parent / "report.html",
        values={"guilds": shortened.to_dict("records"), "tested": tested},
        data={"guilds": guilds[["guild", "name", "hub_numbers"]].to_dict("records")},
        counts={"guild": network_of(run).nodes.guild},
    )


GUILDS = Analysis(
    name="guilds",
    findings=lambda run: summarise_guilds(run) if has_network(run.summary) else {},
    section=Section(
        files=[
            OutputFile("guilds.tsv", list_guilds, follows_edges=True),
            OutputFile("guild_scores.tsv", score_guilds, follows_edges=True),
            OutputFile(
                "guild_traits.tsv", list_guild_traits, applies=_has_metadata, follows_edges=True
            ),
        ],
        headline=headline_guilds,
        outcome=describe_found_guilds,
        page=make_page,
        methods=list_guild_methods,
        columns={
            "guild": "A guild's number, from the largest. Its features rise and fall together.",
            "name": "The guild's most central taxa.",
            "size": "The number of its features.",
            "main_taxa": "The taxa to which most of its features belong.",
            "hubs": "Its features with most edges inside it.",
            "sample": "The sample's id.",
            "guild_*": "That guild's score: the mean of its features' standardised scores.",
            "column": "A column of the metadata.",
            "effect": "The correlation of the guild's score with the column. For labels, see note.",
            "note": "The label in which the guild is highest, or why there is no test.",
        },
        figures={"guilds": f"{__package__}.figure:draw_guilds"},
    ),
)
