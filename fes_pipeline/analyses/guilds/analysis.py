"""Declare the guilds, and their tests against the metadata. Building the network finds them."""

import pandas as pd

from ...pipeline.analysis import Analysis
from ...render.section import OutputFile, Section
from ...render.tsv import as_records
from ...store.stored_run import StoredRun
from ...summary import Summary
from ..network.additions import add_guild_tests
from ..network.build import has_network, network_of
from .report import make_page
from .traits import list_all_tests, list_guild_traits, list_untestable, score_guilds
from .words import (
    N_IN_SUMMARY,
    describe_found_guilds,
    has_metadata,
    headline_guilds,
    list_guild_methods,
    list_large_guilds,
)

_N_TRAITS_IN_SUMMARY = 3


def list_guilds(run: StoredRun) -> pd.DataFrame:
    """List the rows of guilds.tsv."""
    guilds = network_of(run).guilds.drop(columns="hub_numbers")
    for tests in add_guild_tests(run):
        by_guild = tests.set_index("guild")
        guilds["higher_in"] = guilds.guild.map(by_guild.higher_in[by_guild.significant])
        guilds["shift_effect"] = guilds.guild.map(by_guild.effect)
        guilds["shift_p_adjusted"] = guilds.guild.map(by_guild.p_adjusted)
    return guilds


def summarise_guilds(run: StoredRun) -> Summary:
    """Return the guilds' part of run.json, which lies within that of the network."""
    guilds = list_large_guilds(run)
    largest = guilds[["guild", "name", "size", "hubs"]][:N_IN_SUMMARY]
    findings = {"n_guilds": len(guilds), "largest_guilds": largest.to_dict("records")}
    if has_metadata(run.summary):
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


GUILDS = Analysis(
    name="guilds",
    findings=lambda run: summarise_guilds(run) if has_network(run.summary) else {},
    section=Section(
        files=[
            OutputFile("guilds.tsv", list_guilds, follows_edges=True),
            OutputFile("guild_scores.tsv", score_guilds, follows_edges=True),
            OutputFile(
                "guild_traits.tsv", list_guild_traits, applies=has_metadata, follows_edges=True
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
