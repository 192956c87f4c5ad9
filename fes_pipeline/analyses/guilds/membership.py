"""Find and name guilds, which are groups of features that rise and fall together."""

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
REPULSION = 9.0
_N_NAMING = 2  # Its most central taxa give a guild its name.
_N_LISTED = 5
_N_HUBS = 3
SMALLEST_GUILD = 3  # Lone features and pairs have numbers too, but no colour.


def weigh_affinity(patterns: np.ndarray, spearman: np.ndarray) -> np.ndarray:
    """Weigh how strongly each edge draws its features into one guild, or keeps them apart.

    An edge without a direction attracts only as far as its features correlate.
    """
    together = np.maximum(np.nan_to_num(spearman), 0)
    cases = [patterns == INCREASING, patterns == DECREASING]
    return np.select(cases, [(1 + together) / 2, -REPULSION], together)


def find_guilds(affinity: csr_array, seed: int) -> np.ndarray:
    """Number each node's guild, from 0 for the largest.

    A guild is a Louvain community, split where no attracting edge joins its parts.
    """
    guild = find_communities(affinity, np.random.default_rng(seed))
    a, b = affinity.maximum(0).nonzero()
    inside = guild[a] == guild[b]
    attractions = symmetric_matrix(a[inside], b[inside], np.ones(inside.sum()), len(guild))
    return by_size(connected_components(attractions)[1])


def by_size(groups: np.ndarray) -> np.ndarray:
    """Number groups from 0 for the largest. Equal ones keep the order of their first members."""
    groups = pd.factorize(groups)[0]
    return np.argsort(np.argsort(-np.bincount(groups), kind="stable"))[groups]


def describe_guilds(members: pd.DataFrame) -> pd.DataFrame:
    """List the rows of guilds.tsv, with the hubs' feature numbers as `hub_numbers`."""
    by_guild = defaultdict(list)
    ranked = members.sort_values(
        ["links_inside", "degree", "mean_abundance"], ascending=False, kind="stable"
    )
    for member in ranked.itertuples():
        by_guild[member.guild].append(member)
    rows = []
    for guild, in_guild in sorted(by_guild.items()):
        taxa = _main_taxa(in_guild)
        hubs = [member for member in in_guild[:_N_HUBS] if member.links_inside > 1]
        rows.append(
            (
                guild,
                _name_guild(in_guild),
                len(in_guild),
                "; ".join(f"{taxon} ({n})" if n > 1 else taxon for taxon, n in taxa[:_N_LISTED]),
                "; ".join(hub.display_name for hub in hubs),
                [hub.Index for hub in hubs],
            )
        )
    return pd.DataFrame(rows, columns=["guild", "name", "size", "main_taxa", "hubs", "hub_numbers"])


def _name_guild(members: list[Any]) -> str:
    """Name a guild after its first taxa. `members` are in order of their edges inside it."""
    taxa: list[str] = []
    for member in members:
        is_specific = "genus" in member.ranks or "species" in member.ranks
        taxon = one_line(taxon_name(member.ranks)) if is_specific else member.display_name
        if taxon not in taxa:
            taxa.append(taxon)
        if len(taxa) == _N_NAMING:
            break
    return ", ".join(taxa)


def _main_taxa(members: list[Any]) -> list[tuple[str, int]]:
    """Count the members of each genus, or of the nearest named rank above it.

    The taxa with most members come first, and among those the most abundant.
    """
    counts = Counter[str]()
    abundances = defaultdict[str, float](float)
    for member in members:
        coarse = {
            rank: name for rank, name in member.ranks.items() if rank not in ("species", "strain")
        }
        taxon = one_line(taxon_name(coarse)) if coarse else member.display_name
        counts[taxon] += 1
        abundances[taxon] += member.mean_abundance
    return sorted(counts.items(), key=lambda item: (-item[1], -abundances[item[0]]))
