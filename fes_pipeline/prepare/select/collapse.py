"""Sum the features that share their lineage down to a rank."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...tables.lineage import RANKS, cut_lineage, named_ranks, rank_by_ending
from ...tables.table import Table, observed_sums, sum_rows

UNASSIGNED = "Unassigned"
_BINOMIAL = re.compile(r"(?!Candidatus)[A-Z][a-z]+[ _](?!group|clade)[a-z]{3,}")


def collapse_tables(
    tables: list[Table], rank: str | None, chosen: Sequence[bool] | None = None
) -> list[Table]:
    """Collapse the `chosen` tables, by default all. One without that rank stays as it is."""
    if not rank:
        return tables
    _require_rank(tables, rank)
    return [
        _collapse(table, rank) if is_chosen and _can_collapse(table, rank) else table
        for table, is_chosen in zip(tables, chosen or [True] * len(tables), strict=True)
    ]


def _can_collapse(table: Table, rank: str) -> bool:
    return any(_as_rank(rank) in named_ranks(lineage) for lineage in set(table.taxonomy))


def _require_rank(tables: list[Table], rank: str) -> None:
    if any(_can_collapse(table, rank) for table in tables):
        return
    lineages = {lineage for table in tables for lineage in table.taxonomy}
    named = {known for lineage in lineages for known in named_ranks(lineage)}
    if not named:
        raise InputError(
            "prepare.collapse needs lineages, and the table has none. Give them as input.taxonomy."
        )
    raise InputError(
        f"No feature has a {rank} in its lineage. Set prepare.collapse to one of: "
        f"{', '.join(known for known in RANKS if known in named)}."
    )


def _collapse(table: Table, rank: str) -> Table:
    """Sum a table's features by taxon.

    A taxon's id is its lineage. That ends early for the features that have no name at the rank.
    """
    rows, taxa = pd.factorize(_find_taxa(table, rank))
    values = sum_rows(table.values, rows)
    features = [taxon or UNASSIGNED for taxon in taxa]
    taxonomy = [taxon or None for taxon in taxa]
    return replace(table, values=values, features=features, taxonomy=taxonomy)


def _find_taxa(table: Table, rank: str) -> np.ndarray:
    """Return each feature's lineage down to the rank."""
    taxon_of = {lineage: cut_lineage(lineage, rank) for lineage in set(table.taxonomy)}
    return np.array([taxon_of[lineage] for lineage in table.taxonomy], object)


def list_members(tables: list[Table], rank: str | None) -> pd.DataFrame | None:
    """List which taxon each feature is summed into, if any is."""
    lists = [
        pd.DataFrame(
            {"table": number, "feature": _find_taxa(table, rank), "member": table.features}
        )
        for number, table in enumerate(tables, 1)
        if rank and _can_collapse(table, rank)
    ]
    return pd.concat(lists).replace({"feature": {"": UNASSIGNED}}) if lists else None


def _as_rank(rank: str) -> str:
    """Return the rank as lineages have it, where a domain counts as a kingdom."""
    return "kingdom" if rank == "domain" else rank


def list_taxa(table: Table, rank: str) -> list[str]:
    """List the names at the rank in a collapsed table, the most abundant first."""
    by_total = np.argsort(-observed_sums(table.values, axis=1), kind="stable")
    names = (named_ranks(table.taxonomy[row]).get(_as_rank(rank)) for row in by_total)
    return list(filter(None, names))


def warn_of_other_rank(names: list[str], rank: str) -> list[str]:
    """Warn if most names seem to be of another rank.

    A few are usual, since some classifiers fill a gap with the parent's name.
    """
    rank_of = {name: rank_by_ending(name) for name in names}
    if rank not in ("species", "strain"):
        rank_of |= {name: "species" for name in names if _BINOMIAL.fullmatch(name)}
    odd = [name for name in names if rank_of[name] not in (None, _as_rank(rank))]
    if 2 * len(odd) <= len(names):
        return []
    return [
        f"Most taxa that prepare.collapse made are not named like a {rank}: {examples(odd)}. The "
        "ranks of the lineages may be shifted. Check them, or give them prefixes such as g__."
    ]
