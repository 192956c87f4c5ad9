"""Drop rows that contain other rows: a whole and its parts are trivially dependent."""

import re

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..tables.lineage import (
    RANKS,
    is_lineage,
    join_ranks,
    lineage_parts,
    plain_name,
    rank_of,
    split_ranks,
)
from ..tables.matrix import Matrix
from ..tables.table import observed_sums, sum_rows
from .options import Reading
from .sheets.names import is_numbered_feature
from .subtotals import find_subtotals

_HUMANN_RESIDUES = ("UNMAPPED", "UNINTEGRATED", "UNGROUPED", "READS_UNMAPPED")
_MAY_BE_LINEAGE = re.compile("[|;]|__")
_HUMANN_STRATUM = re.compile(r"(.+)\|(g__[^|]*\.s__[^|]*|unclassified)")


_RANK_HEADINGS = (
    "rank",
    "taxrank",
    "taxonrank",
    "taxonomylvl",
    "taxlevel",
    "level",
    "taxonomyrank",
    "lvltype",
    "rankcode",
)
_RANK_CODES = dict(zip("KPCOFGS", RANKS, strict=False)) | {"D": "domain", "S1": "strain"}
_PROFILES = ("metaphlan", "mothur-tax-summary")  # They stack ranks, whatever their sums.
_DEFAULT_RANK = "species"
_ROOTS = ("root", "cellular organisms", "bacteria")


def drop_overlapping_rows(matrix: Matrix, name: str, reading: Reading) -> None:
    """The matrix has features as rows."""
    if _is_humann(matrix):
        _keep_humann_totals(matrix, name)
    elif ranks := (
        _ranks_in_column(matrix) or _ranks_of_lineages(matrix) or _ranks_of_prefixes(matrix)
    ):
        _cut_to_rank(matrix, ranks, name, reading.settings.rank)
    elif not matrix.is_all_data and not reading.is_second:
        _drop_subtotals(matrix, name, reading)
    rows = matrix.rows
    if not any(rows.lineages or ()):
        is_summary = matrix.format == "mothur-tax-summary"
        rows.lineages = [label if is_summary or is_lineage(label) else None for label in rows.ids]


def _drop_subtotals(matrix: Matrix, name: str, reading: Reading) -> None:
    """Numbered features, such as OTUs, are never sums."""
    ids, kept = matrix.rows.ids, reading.keep.find(matrix.rows.ids)
    if all(map(is_numbered_feature, ids)):
        return
    found = find_subtotals(matrix.values)
    if sums := {row for row in found - kept if not is_numbered_feature(ids[row])}:
        listed = examples(ids[row] for row in sorted(sums))
        matrix.notes.append(f"ignored {listed}, which sum up their neighbours (see input.keep)")
        matrix.keep_rows(sorted({*range(len(ids))} - sums))
    elif tops := [k for k, label in enumerate(ids) if label.lower() in _ROOTS and k not in kept]:
        largest = matrix.values.max(axis=0).toarray()
        if len(ids) > len(tops) and np.array_equal(
            matrix.values[tops].max(axis=0).toarray(), largest
        ):
            matrix.warnings.append(
                f"{ids[tops[0]]!r} in {name} seems to include other features, and a clade depends "
                "on its parts. Give one rank only, or add a column `rank`. If it is a feature like "
                "the others, list it in input.keep."
            )


def _is_humann(matrix: Matrix) -> bool:
    ids = set(matrix.rows.ids)
    strata = (_HUMANN_STRATUM.fullmatch(label) for label in ids if "|" in label)
    return (
        matrix.format == "humann"
        or not ids.isdisjoint(_HUMANN_RESIDUES)
        or any(match and match[1] in ids and match[2] != "unclassified" for match in strata)
    )


def _keep_humann_totals(matrix: Matrix, name: str) -> None:
    ids = matrix.rows.ids
    rows = [
        row
        for row, label in enumerate(ids)
        if "|" not in label and label.split(":")[0] not in _HUMANN_RESIDUES
    ]
    if not rows:
        raise InputError(f"{name} has only stratified HUMAnN rows. Give the unstratified table.")
    if matrix.format == "delimited":
        matrix.format = "humann"
    if len(rows) < len(ids):
        matrix.notes.append(
            f"ignored {len(ids) - len(rows)} rows: per-taxon strata, UNMAPPED and the like"
        )
        matrix.keep_rows(rows)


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
    """As Bracken and taxpasta give them. Unless parents include their children, all rows stay."""
    rows = matrix.rows
    cells = next((v for k, v in rows.annotation.items() if plain_name(k) in _RANK_HEADINGS), [])
    words = (
        _RANK_CODES.get(cell, cell.lower().replace("superkingdom", "domain")) for cell in cells
    )
    ranks = [word if word in ("domain", *RANKS) else None for word in words]
    if not any(ranks):
        return None
    if not rows.lineages:
        names = next((v for k, v in rows.annotation.items() if plain_name(k) == "name"), rows.ids)
        rows.lineages = [
            join_ranks({rank: taxon}) if rank in RANKS and not taxon.isdecimal() else None
            for rank, taxon in zip(ranks, names, strict=True)
        ]
    return ranks if _each_rank_holds_the_next(matrix, ranks) or matrix.format == "bracken" else None


def _ranks_of_prefixes(matrix: Matrix) -> list[str | None] | None:
    """Ids such as p__Firmicutes and g__Blautia, without their parents."""
    ids = matrix.rows.ids
    if not all(map(rank_of, ids)) or any(len(lineage_parts(label)) > 1 for label in ids):
        return None
    ranks = list(map(rank_of, ids))
    return ranks if _each_rank_holds_the_next(matrix, ranks) else None


def _each_rank_holds_the_next(matrix: Matrix, ranks: list[str | None]) -> bool:
    by_rank = pd.Series(observed_sums(matrix.values, axis=1)).groupby(np.array(ranks, object)).sum()
    totals = by_rank.reindex(["domain", *RANKS[1:]]).dropna().to_numpy()
    return len(totals) > 1 and bool((totals[:-1] >= 0.99 * totals[1:]).all())


def _ranks_of_lineages(matrix: Matrix) -> list[str | None] | None:
    """Each row's own rank, if the ids or else the taxonomy stack ranks."""
    rows, is_profile = matrix.rows, matrix.format in _PROFILES
    paths = (
        [tuple(lineage_parts(label)) for label in rows.ids]
        if is_profile or any(map(_MAY_BE_LINEAGE.search, rows.ids))
        else []
    )
    if not is_profile and not _stacks_ranks(matrix, paths):
        # Many OTUs share a lineage, whereas each clade has its own.
        lineages = rows.lineages or []
        if not lineages or 10 * len(set(lineages)) < 9 * len(lineages):
            return None
        paths = [tuple(lineage_parts(join_ranks(split_ranks(lineage)))) for lineage in lineages]
        if not _stacks_ranks(matrix, paths, in_every_sample=True):
            return None
    if any(rank_of(path[-1]) for path in paths):
        ranks = [rank_of(path[-1]) for path in paths]
    elif any(len(path) > 1 for path in paths):
        ranks = [RANKS[len(path) - 1] if len(path) <= len(RANKS) else None for path in paths]
    else:
        return None
    top = min(
        (len(path) for path, rank in zip(paths, ranks, strict=True) if rank == "kingdom"), default=0
    )
    return [
        None if rank == "kingdom" and len(path) > top else rank
        for path, rank in zip(paths, ranks, strict=True)
    ]


def _stacks_ranks(
    matrix: Matrix, paths: list[tuple[str, ...]], in_every_sample: bool = False
) -> bool:
    """Whether clades have their parents as rows, and those include them.

    In a table collapsed by lineage, a short lineage holds only the reads left unassigned below.
    """
    row_of = {path: row for row, path in enumerate(paths)}
    children = [row for row, path in enumerate(paths) if path[:-1] in row_of]
    if 2 * len(children) <= sum(len(path) > 1 for path in paths):
        return False
    groups, parents = pd.factorize(np.array([row_of[paths[row][:-1]] for row in children]))
    excess = 0.99 * sum_rows(matrix.values[children], groups) - matrix.values[parents]
    if in_every_sample:
        return bool(np.mean((excess > 0).sum(axis=1) == 0) >= 0.9) and len(children) > 2
    return bool(np.mean(observed_sums(excess, axis=1) <= 0) >= 0.9)
