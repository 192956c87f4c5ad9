"""Guilds: groups of features that rise and fall together."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...method.graph.network import find_communities, symmetric_matrix
from ...render.names import taxon_name
from ...render.patterns import DECREASING, INCREASING
from ...text.formatting import one_line

# No edge attracts by more than 1, so a guild holds at most one decreasing edge in ten.
_REPULSION = 9.0
_N_NAMING, _N_LISTED, _N_HUBS = 2, 5, 3
SMALLEST_GUILD = 3  # Lone features and pairs have numbers too, but no colour.


def weigh_affinity(patterns: np.ndarray, spearman: np.ndarray) -> np.ndarray:
    """An edge without a direction attracts only as far as its features correlate."""
    together = np.maximum(np.nan_to_num(spearman), 0)
    cases = [patterns == INCREASING, patterns == DECREASING]
    return np.select(cases, [(1 + together) / 2, -_REPULSION], together)


def find_guilds(affinity: csr_array, seed: int) -> np.ndarray:
    """Each node's guild, from 0 for the largest: a community, or a part that holds together."""
    guild = find_communities(affinity, np.random.default_rng(seed))
    a, b = affinity.maximum(0).nonzero()
    inside = guild[a] == guild[b]
    held = symmetric_matrix(a[inside], b[inside], np.ones(inside.sum()), len(guild))
    return by_size(connected_components(held)[1])


def by_size(groups: np.ndarray) -> np.ndarray:
    """Number groups from 0 for the largest; on a draw, by their first member."""
    groups = pd.factorize(groups)[0]
    return np.argsort(np.argsort(-np.bincount(groups), kind="stable"))[groups]


def describe_guilds(members: pd.DataFrame) -> pd.DataFrame:
    """The rows of guilds.tsv, with the numbers of the hubs as `hub_numbers`."""
    by_guild = defaultdict(list)
    ranked = members.sort_values(
        ["links_inside", "degree", "mean_abundance"], ascending=False, kind="stable"
    )
    for member in ranked.itertuples():
        by_guild[member.guild].append(member)
    rows = []
    for guild, inside in sorted(by_guild.items()):
        taxa = _main_taxa(inside)
        hubs = [member for member in inside[:_N_HUBS] if member.links_inside > 1]
        rows.append(
            (
                guild,
                ", ".join(taxon for taxon, _ in taxa[:_N_NAMING]),
                len(inside),
                "; ".join(f"{taxon} ({n})" if n > 1 else taxon for taxon, n in taxa[:_N_LISTED]),
                "; ".join(hub.display_name for hub in hubs),
                [hub.Index for hub in hubs],
            )
        )
    return pd.DataFrame(rows, columns=["guild", "name", "size", "main_taxa", "hubs", "hub_numbers"])


def _main_taxa(members: list[Any]) -> list[tuple[str, int]]:
    """Genera, or the nearest names above them: those with most members, then the most abundant."""
    counts, abundances = Counter[str](), defaultdict[str, float](float)
    for member in members:
        coarse = {k: name for k, name in member.ranks.items() if k not in ("species", "strain")}
        taxon = one_line(taxon_name(coarse)) if coarse else member.display_name
        counts[taxon] += 1
        abundances[taxon] += member.mean_abundance
    return sorted(counts.items(), key=lambda item: (-item[1], -abundances[item[0]]))
