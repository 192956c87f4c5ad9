"""Drop rows that contain other rows: a whole and its parts are trivially dependent."""

import re
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..tables.lineage import RANKS, lineage_parts, rank_of
from ..tables.table import Table, keep_features, observed_sums

_HUMANN_RESIDUES = ("UNMAPPED", "UNINTEGRATED", "UNGROUPED", "READS_UNMAPPED")
_MAY_BE_LINEAGE = re.compile("[|;]|__")
_HUMANN_STRATUM = re.compile(r"(.+)\|(g__[^|]*\.s__[^|]*|unclassified)")


def drop_overlapping_rows(table: Table, name: str, rank: str) -> Table:
    table = (
        _keep_humann_totals(table, name) if _is_humann(table) else _cut_to_rank(table, name, rank)
    )
    if not any(table.taxonomy):
        lineages = [label if _is_lineage(label) else None for label in table.features]
        table = replace(table, taxonomy=lineages)
    return table


def _is_humann(table: Table) -> bool:
    ids = set(table.features)
    strata = (_HUMANN_STRATUM.fullmatch(label) for label in ids if "|" in label)
    return (
        table.format == "humann"
        or not ids.isdisjoint(_HUMANN_RESIDUES)
        or any(match and match[1] in ids and match[2] != "unclassified" for match in strata)
    )


def _keep_humann_totals(table: Table, name: str) -> Table:
    rows = [
        row
        for row, label in enumerate(table.features)
        if "|" not in label and label.split(":")[0] not in _HUMANN_RESIDUES
    ]
    if not rows:
        raise InputError(f"{name} has only stratified HUMAnN rows. Give the unstratified table.")
    if table.format == "delimited":
        table = replace(table, format="humann")
    if len(rows) == len(table.features):
        return table
    note = (
        f"ignored {len(table.features) - len(rows)} rows: per-taxon strata, UNMAPPED and the like"
    )
    return keep_features(table, rows, note)


def _is_lineage(label: str) -> bool:
    return "__" in label and rank_of(lineage_parts(label)[0]) is not None


def _cut_to_rank(table: Table, name: str, rank: str) -> Table:
    is_profile = table.format == "metaphlan"
    if not is_profile and not any(map(_MAY_BE_LINEAGE.search, table.features)):
        return table
    paths = [tuple(lineage_parts(label)) for label in table.features]
    if not is_profile and not _stacks_ranks(table, paths):
        return table
    if any(rank_of(path[-1]) for path in paths):
        ranks = [rank_of(path[-1]) for path in paths]
    elif any(len(path) > 1 for path in paths):
        ranks = [RANKS[len(path) - 1] if len(path) <= len(RANKS) else None for path in paths]
    else:
        return table
    present = [known for known in RANKS if known in ranks]
    wanted = present[0] if len(present) == 1 else "kingdom" if rank == "domain" else rank
    rows = [row for row, found in enumerate(ranks) if found == wanted]
    if not rows:
        raise InputError(
            f"{name} stacks taxonomic ranks, and has no {rank} rows. "
            f"Set input.rank to one of: {', '.join(present)}."
        )
    if wanted == "kingdom":  # Kraken lists kingdoms below their domain.
        shortest = min(len(paths[row]) for row in rows)
        rows = [row for row in rows if len(paths[row]) == shortest]
    if len(rows) == len(paths):
        return table
    note = f"kept the {len(rows)} {wanted} rows (input.rank) of {len(paths)}"
    return keep_features(table, rows, note)


def _stacks_ranks(table: Table, paths: list[tuple[str, ...]]) -> bool:
    """Whether clades have their parents as rows, and those include them.

    In a table collapsed by lineage, a short lineage holds only the reads left unassigned below.
    """
    row_of = {path: row for row, path in enumerate(paths)}
    children = [row for row, path in enumerate(paths) if path[:-1] in row_of]
    if 2 * len(children) <= sum(len(path) > 1 for path in paths):
        return False
    totals = observed_sums(table.values, axis=1)
    parents = np.array([row_of[paths[row][:-1]] for row in children])
    of_children = np.bincount(parents, totals[children], minlength=len(paths))
    parents = np.unique(parents)
    return bool(np.mean(totals[parents] >= 0.99 * of_children[parents]) >= 0.9)
