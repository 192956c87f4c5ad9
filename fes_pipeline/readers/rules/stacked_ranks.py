"""Cut a table that lists taxa of several ranks down to one rank.

In such a table a parent includes its children, so they would be dependent by arithmetic alone.
"""

import re

import numpy as np
import pandas as pd

from ...errors import InputError
from ...tables.lineage import (
    RANKS,
    is_lineage,
    join_ranks,
    lineage_parts,
    plain_name,
    rank_of,
    settle_ranks,
    split_ranks,
)
from ...tables.matrix import Matrix
from ...tables.table import observed_sums, sum_rows

_MAY_BE_LINEAGE = re.compile("[|;]|__")
_RANK_HEADING = re.compile("(tax(on|onomy)?)?(rank|level|lvl)|lvltype|rankcode")
_RANK_CODES = dict(zip("KPCOFGS", RANKS, strict=False)) | {"D": "domain", "S1": "strain"}
_PROFILES = ("metaphlan", "mothur-tax-summary")  # These formats always stack ranks.
_DEFAULT_RANK = "species"


def cut_stacked_ranks(matrix: Matrix, name: str, rank: str) -> bool:
    """Keep the features of one rank if the table stacks several, and tell whether any were cut.

    Ids that are lineages also become the taxonomy, if the matrix has none.
    """
    n_before = len(matrix.rows.ids)
    ranks = _ranks_in_column(matrix) or _ranks_of_lineages(matrix) or _ranks_of_prefixes(matrix)
    if ranks:
        _cut_to_rank(matrix, ranks, name, rank)
    rows = matrix.rows
    if not any(rows.lineages or ()):
        is_summary = matrix.format == "mothur-tax-summary"
        rows.lineages = [label if is_summary or is_lineage(label) else None for label in rows.ids]
    return len(rows.ids) < n_before


def _cut_to_rank(matrix: Matrix, ranks: list[str | None], name: str, rank: str) -> None:
    present = [known for known in ("domain", *RANKS) if known in ranks]
    wanted = rank
    if len(present) == 1 or (rank == _DEFAULT_RANK and rank not in present):
        wanted = present[-1]
    elif rank in ("domain", "kingdom"):  # Kraken lists kingdoms below their domain.
        wanted = next((known for known in present if known in ("domain", "kingdom")), rank)
    rows = [row for row, found in enumerate(ranks) if found == wanted]
    if not rows:
        raise InputError(
            f"{name} stacks taxonomic ranks, and has no {rank} rows. "
            f"Set input.rank to one of: {', '.join(present)}."
        )
    if len(rows) < len(ranks):
        matrix.notes.append(f"kept the {len(rows)} {wanted} rows (input.rank) of {len(ranks)}")
        matrix.keep_rows(rows)


def _ranks_in_column(matrix: Matrix) -> list[str | None] | None:
    """Return each row's rank from a column of ranks, as Bracken and taxpasta write one.

    Return None unless the parents include their children. Rows without a lineage get their name as
    one.
    """
    rows = matrix.rows
    headings = [name for name in rows.annotation if _RANK_HEADING.fullmatch(plain_name(name))]
    cells = rows.annotation[headings[0]] if headings else []
    words = (
        _RANK_CODES.get(cell, cell.lower().replace("superkingdom", "domain")) for cell in cells
    )
    ranks = [word if word in ("domain", *RANKS) else None for word in words]
    if not any(ranks):
        return None
    if not rows.lineages:
        headings = [name for name in rows.annotation if plain_name(name) == "name"]
        names = rows.annotation[headings[0]] if headings else rows.ids
        rows.lineages = [
            join_ranks({rank: taxon}) if rank in RANKS and not taxon.isdecimal() else None
            for rank, taxon in zip(ranks, names, strict=True)
        ]
    above, below = _totals_of_ranks(matrix, ranks)
    is_stacked = len(above) > 0 and np.all(above >= 0.99 * below)
    return ranks if is_stacked or matrix.format == "bracken" else None


def _ranks_of_prefixes(matrix: Matrix) -> list[str | None] | None:
    """Return each row's rank from ids such as p__Firmicutes and g__Blautia.

    Return None unless two ranks have the same total in each sample.
    """
    ids = matrix.rows.ids
    if not all(map(rank_of, ids)) or any(len(lineage_parts(label)) > 1 for label in ids):
        return None
    ranks = list(map(rank_of, ids))
    above, below = _totals_of_ranks(matrix, ranks)
    is_equal = np.isclose(above, below, 0.01, 0).all(axis=1) & below.any(axis=1)
    has_parts = len(ranks) > len(set(ranks)) + 1
    return ranks if is_equal.any() and has_parts and np.all(above >= 0.99 * below) else None


def _totals_of_ranks(matrix: Matrix, ranks: list[str | None]) -> tuple[np.ndarray, np.ndarray]:
    """Return the totals by rank and sample, without the finest rank and without the top.

    Each row of the first array is thus the parent rank of the same row of the second.
    """
    order = [rank for rank in ("domain", *RANKS[1:]) if rank in ranks]
    totals = [observed_sums(matrix.values[np.array(ranks, object) == k], axis=0) for k in order]
    by_rank = np.reshape(totals, (len(order), matrix.values.shape[1]))
    return by_rank[:-1], by_rank[1:]


def _ranks_of_lineages(matrix: Matrix) -> list[str | None] | None:
    """Return each row's rank from its lineage, if the ids or the taxonomy stack ranks."""
    rows = matrix.rows
    is_profile = matrix.format in _PROFILES
    lineages = rows.ids if is_profile or any(map(_MAY_BE_LINEAGE.search, rows.ids)) else []
    if not is_profile and not _stacks_ranks(matrix, lineages):
        given = rows.lineages or []
        if 10 * len(set(given)) < 9 * len(given):  # Many OTUs share a lineage, but no two clades.
            return None
        lineages = [join_ranks(split_ranks(lineage)) for lineage in given]
        if not _stacks_ranks(matrix, lineages):
            return None
    paths = [lineage_parts(lineage or "") for lineage in settle_ranks(lineages)]
    if not any(len(path) > 1 or rank_of(path[0]) for path in paths):
        return None
    by_depth = dict(enumerate(RANKS, 1))
    has_marks = any(rank_of(path[-1]) for path in paths)
    ranks = [rank_of(path[-1]) if has_marks else by_depth.get(len(path)) for path in paths]
    # Kraken lists kingdoms below their domain. Both count as kingdoms here, so keep the upper.
    depths = [
        len(path) if rank == "kingdom" else 0 for path, rank in zip(paths, ranks, strict=True)
    ]
    top = min(filter(None, depths), default=0)
    return [None if depth > top else rank for depth, rank in zip(depths, ranks, strict=True)]


def _stacks_ranks(matrix: Matrix, lineages: list[str]) -> bool:
    """Tell whether most clades have their parent as a row, which includes them in each sample.

    In a table collapsed by lineage, a short lineage holds only the reads left unassigned below.
    """
    paths = [tuple(lineage_parts(lineage)) for lineage in lineages]
    row_of = {path: row for row, path in enumerate(paths)}
    children = [row for row, path in enumerate(paths) if path[:-1] in row_of]
    if len(children) < 2 or 2 * len(children) <= sum(len(path) > 1 for path in paths):
        return False
    groups, parents = pd.factorize(np.array([row_of[paths[row][:-1]] for row in children]))
    parts = sum_rows(matrix.values[children], groups)
    n_exceeded = (0.99 * parts - matrix.values[parents] > 0).sum(axis=1)[np.diff(parts.indptr) > 0]
    return len(n_exceeded) > 0 and bool(np.mean(n_exceeded <= 0.02 * parts.shape[1]) >= 0.9)
