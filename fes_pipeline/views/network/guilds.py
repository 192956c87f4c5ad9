"""Guilds: groups of features that rise and fall together."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from ...text.formatting import one_line
from ..display_names import taxon_name
from .patterns import DECREASING, INCREASING

# No edge attracts by more than 1, so a guild holds at most one decreasing edge in ten.
_REPULSION = 9.0
_N_NAMING, _N_LISTED, _N_HUBS = 2, 5, 3
SMALLEST_GUILD = 3  # Lone features and pairs have numbers too, but no colour.


def weigh_affinity(patterns: np.ndarray, spearman: np.ndarray) -> np.ndarray:
    """An edge without a direction attracts only as far as its features correlate."""
    together = np.maximum(np.nan_to_num(spearman), 0)
    cases = [patterns == INCREASING, patterns == DECREASING]
    return np.select(cases, [(1 + together) / 2, -_REPULSION], together)


def symmetric_matrix(a: np.ndarray, b: np.ndarray, weights: np.ndarray, size: int) -> csr_array:
    return csr_array((np.tile(weights, 2), (np.append(a, b), np.append(b, a))), (size, size))


def find_guilds(affinity: csr_array, seed: int) -> np.ndarray:
    """Each node's guild, from 0 for the largest.

    This is the Louvain method on the modularity of the positive weights, less the negative ones
    inside guilds. It ends on a pass over single nodes, so none is repelled by its guild.
    """
    generator, attraction = np.random.default_rng(seed), affinity.maximum(0)
    strengths, guild = attraction.sum(axis=1), np.arange(affinity.shape[0])
    while strengths.any():
        guild = _move_nodes(affinity, strengths, guild, generator)
        members = csr_array((np.ones(len(guild)), (guild, np.arange(len(guild)))))
        between = members @ affinity @ members.T
        between = (between - diags_array(between.diagonal())).tocsr()
        merged = _move_nodes(between, members @ strengths, np.arange(members.shape[0]), generator)
        if merged.max() == guild.max():
            break
        guild = merged[guild]
    a, b = attraction.nonzero()
    inside = guild[a] == guild[b]
    held = symmetric_matrix(a[inside], b[inside], np.ones(inside.sum()), len(guild))
    return by_size(connected_components(held)[1])


def by_size(groups: np.ndarray) -> np.ndarray:
    """Number groups from 0 for the largest; on a draw, by their first member."""
    groups = pd.factorize(groups)[0]
    return np.argsort(np.argsort(-np.bincount(groups), kind="stable"))[groups]


def _move_nodes(
    affinity: csr_array, strengths: np.ndarray, guild: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Move each node to the guild that gains most, or to one of its own, until none moves."""
    guild, shares = guild.copy(), strengths / strengths.sum()
    totals, is_due = np.bincount(guild, shares, len(guild)), np.diff(affinity.indptr) > 0
    while is_due.any():
        for node in generator.permutation(np.flatnonzero(is_due)).tolist():
            is_due[node], own = False, guild[node]
            row = slice(affinity.indptr[node], affinity.indptr[node + 1])
            neighbours = affinity.indices[row]
            theirs = guild[neighbours]
            links = np.bincount(theirs, affinity.data[row], own + 1)
            totals[own] -= shares[node]
            gains = links[theirs] - strengths[node] * totals[theirs]
            best = gains.argmax()
            if max(gains[best], 0) > links[own] - strengths[node] * totals[own] + 1e-9:
                is_welcome = gains[best] > 0
                guild[node] = (
                    theirs[best] if is_welcome else np.bincount(guild, None, len(guild)).argmin()
                )
                is_due[neighbours] = True
            totals[guild[node]] += shares[node]
    return np.unique(guild, return_inverse=True)[1]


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
