"""Join the files of several cohorts into one table, and label each sample with its cohort."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack, vstack

from ..errors import examples
from ..tables.feature_matching import (
    NO_MATCH,
    FeatureList,
    FeatureMatch,
    match_features,
    match_keys,
)
from ..tables.lineage import cut_lineage, join_ranks, named_ranks
from ..tables.names import name_briefly
from ..tables.table import Table, holds_counts, observed_sums
from ..text.formatting import count_of, join_names, number_repeats
from .cohorts import NamedTable, have_other_samples, list_taxa_at
from .more_tables import holds_abundances

COUNTS = "counts"
FRACTIONS = "fractions"  # Shares, percentages, or any other values that are not negative.
SIGNED = "signed"  # Log ratios, for example.


class CohortScale(NamedTuple):
    """What kind of values a cohort's file holds, which decides how it would be prepared alone."""

    name: str
    scale: str  # COUNTS, FRACTIONS or SIGNED.
    is_abundances: bool
    n_features: int
    depths: np.ndarray  # Each sample's total.


def describe_scale(cohort: NamedTable) -> CohortScale:
    values = cohort.table.values
    scale = COUNTS if holds_counts(values) else FRACTIONS
    if np.any(values.data < 0):
        scale = SIGNED
    depths = observed_sums(values, axis=0)
    return CohortScale(cohort.name, scale, holds_abundances(cohort.table), values.shape[0], depths)


def tell_samples_apart(
    files: Sequence[NamedTable], groups: list[list[int]]
) -> tuple[list[NamedTable], dict[str, str]]:
    """Rename each sample whose id an earlier cohort has too, in all the tables of its cohort.

    Return the files, and the old id of each new one.
    """
    samples = [file.table.samples for file in files]
    cohorts: list[int] = []  # The files whose samples have their final ids.
    for group in sorted(groups, key=lambda group: len(group) == 1):
        for number in group:
            ours = files[number].samples
            alike = [k for k in cohorts if not have_other_samples(files[k].samples, ours)]
            # A file that spans several cohorts does not say which of them an id means.
            spans = (have_other_samples(files[alike[0]].samples, files[k].samples) for k in alike)
            if alike and not any(spans):
                new_ids = dict(zip(files[alike[0]].table.samples, samples[alike[0]], strict=True))
                samples[number] = [new_ids.get(sample, sample) for sample in samples[number]]
        unique = iter(number_repeats([sample for k in group for sample in samples[k]], "{} ({})"))
        for number in group:
            samples[number] = [next(unique) for _ in samples[number]]
        if group[1:]:
            cohorts += group
    old_ids = {
        new: old
        for file, new_ids in zip(files, samples, strict=True)
        for old, new in zip(file.table.samples, new_ids, strict=True)
        if new != old
    }
    renamed = [
        NamedTable(file.name, replace(file.table, samples=new_ids))
        for file, new_ids in zip(files, samples, strict=True)
    ]
    return renamed, old_ids


def warn_of_renamed(old_ids: dict[str, str]) -> Iterator[str]:
    if old_ids:
        yield (
            f"Several of the joined tables have the samples {examples(old_ids.values())}. Each "
            f"copy is kept, as in {next(iter(old_ids))!r}. If they are one sample, leave one out "
            "with --exclude-sample."
        )


def label_cohorts(tables: Sequence[Sequence[NamedTable]]) -> dict[str, str]:
    """Name each sample's cohort after its file. `tables` are the files of each table of the run.

    Samples are one cohort only if no table has them in different files.
    """
    labels = pd.Series([], dtype=object)
    for cohorts in (files for files in tables if files[1:]):
        file_of = pd.Series({k: file.name for file in cohorts for k in file.table.samples})
        known = labels.reindex(file_of.index)
        # A sample that the earlier tables lack belongs with the others of its file.
        usual = {name: some.mode()[0] for name, some in known.dropna().groupby(file_of)}
        known = known.fillna(file_of.map(usual)).fillna(file_of)
        is_split = file_of.groupby(known).transform("nunique") > 1
        known = known.mask(is_split, known + ", " + file_of)
        labels = pd.concat([labels.drop(known.index, errors="ignore"), known])
    first = tables[0][0]
    return dict.fromkeys(first.table.samples, first.name) | labels.to_dict()


def join_cohorts(
    cohorts: Sequence[NamedTable], collapse: str | None, column: str, is_measurements: bool
) -> Table:
    """Put the cohorts' samples side by side, with a row for each feature that any of them has.

    A feature that a cohort lacks had no reads there. Measurements that it lacks are missing.
    """
    union = _FeatureUnion(cohorts, collapse)
    rows = [union.add(cohort) for cohort in cohorts]
    filler = np.nan if is_measurements else 0.0
    blocks = [
        _spread_rows(cohort.table.values, cohort_rows, len(union.ids), filler)
        for cohort, cohort_rows in zip(cohorts, rows, strict=True)
    ]
    values = hstack(blocks, format="csr")
    values.sort_indices()

    tables = [cohort.table for cohort in cohorts]
    warnings = [*(text for table in tables for text in table.warnings), *union.warnings]
    if union.unconfirmed_id:
        warnings.append(
            f"The tables were joined by ids such as {union.unconfirmed_id!r}, and no lineages "
            "confirm that those mean the same in each. Check that they were numbered together."
        )
    sample_data = pd.concat(pd.DataFrame(table.sample_data, table.samples) for table in tables)
    sizes = [f"{k.name} ({count_of(len(k.samples), 'sample')})" for k in cohorts]
    note = f"joined from {join_names(sizes)}; {column!r} says which, and is a group"
    return replace(
        tables[0],
        values=values,
        features=union.ids,
        samples=list(sample_data.index),
        taxonomy=union.lineages,
        notes=(*tables[0].notes, note, *union.notes),
        warnings=tuple(warnings),
        sample_data=sample_data.fillna("").to_dict("list"),
    )


class _FeatureUnion:
    """The features of the cohorts that were added so far, each once, and what to say of them."""

    def __init__(self, cohorts: Sequence[NamedTable], collapse: str | None) -> None:
        self.ids: list[str] = []
        self.lineages: list[str | None] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.unconfirmed_id: str | None = None
        self._names: list[str] = []
        self._collapse = collapse
        lists = [cohort.features for cohort in cohorts]
        if collapse:
            lists += [list_taxa_at(cohort.table.taxonomy, collapse) for cohort in cohorts]
        self._homonyms = {name for features in lists for name in features.homonyms}

    def add(self, cohort: NamedTable) -> np.ndarray:
        """Add a cohort's new features, and return the row of each of its features."""
        known = FeatureList(self.ids, self.lineages)
        match = match_features(cohort.features, known, self._homonyms)
        lineages = cohort.table.taxonomy
        if self._names:
            if self._collapse and any(lineages) and any(self.lineages):
                lineages = self._adopt_taxa(cohort, match, self._collapse)
            else:
                self._report(cohort.name, cohort.features, known, match)
        self.unconfirmed_id = self.unconfirmed_id or match.unconfirmed_id
        self._names.append(cohort.name)

        rows = match.rows.copy()
        taken = set(self.ids)
        for row, label in enumerate(cohort.table.features):
            if rows[row] == NO_MATCH:
                rows[row] = len(self.ids)
                self.ids.append(f"{label} ({cohort.name})" if label in taken else label)
                self.lineages.append(None)
            self.lineages[rows[row]] = self.lineages[rows[row]] or lineages[row]
        self.ids = number_repeats(self.ids, "{} {}")
        return rows

    def _adopt_taxa(self, cohort: NamedTable, shared: FeatureMatch, rank: str) -> list[str | None]:
        """Spell a cohort's lineages as earlier cohorts do, so that each taxon is summed once."""
        lineages = list(cohort.table.taxonomy)
        shared_rows = np.flatnonzero(shared.rows != NO_MATCH)
        n_identical = 0
        for row in shared_rows:  # These take the lineage that they already have in the union.
            known_lineage = self.lineages[shared.rows[row]]
            n_identical += lineages[row] == known_lineage
            lineages[row] = known_lineage or lineages[row]
        ours = list_taxa_at(lineages, rank)
        known = list_taxa_at(self.lineages, rank)
        if n_identical == len(shared_rows) >= len(lineages) / 2:
            # One classifier named both cohorts, so lineages that differ are other taxa.
            match = FeatureMatch(match_keys(ours.ids, known.ids))
        else:
            match = match_features(ours, known, self._homonyms)
        self._report(cohort.name, ours, known, match)
        spelled = {
            taxon: named_ranks(known.ids[row])
            for taxon, row in zip(ours.ids, match.rows, strict=True)
            if row != NO_MATCH and known.ids[row] != taxon
        }
        respelled = {}
        for lineage in set(lineages):
            if (taxon := cut_lineage(lineage, rank)) in spelled:
                upper = named_ranks(taxon)
                finer = {k: name for k, name in named_ranks(lineage).items() if k not in upper}
                respelled[lineage] = join_ranks(spelled[taxon] | finer)
        return [respelled.get(lineage, lineage) for lineage in lineages]

    def _report(
        self, name: str, ours: FeatureList, known: FeatureList, match: FeatureMatch
    ) -> None:
        """Say how a cohort's features were matched, and name those that were not."""
        earlier = join_names(self._names)
        if match.n_by_name:
            self.notes.append(
                f"{count_of(match.n_by_name, 'feature')} of {name} matched by name, whatever "
                "the ranks above"
            )
        if match.shared_bases:
            self.notes.append(f"reads of {name} matched by their first {match.shared_bases} bases")
        only_ours = np.flatnonzero(match.rows == NO_MATCH)
        only_known = np.setdiff1d(np.arange(len(known.ids)), match.rows)
        gaps = (ours, only_ours, name, earlier), (known, only_known, earlier, name)
        for features, rows, where, lacking in gaps:
            if len(rows):
                self.notes.append(
                    f"{count_of(len(rows), 'feature')} of {where} not found in {lacking}: "
                    f"{examples(name_briefly(features.ids[row]) for row in rows)}"
                )
        if match.ambiguous:
            namesakes = examples(name_briefly(ours.ids[row]) for row in match.ambiguous)
            self.warnings.append(
                f"Some features of {name} stay apart from their namesakes in {earlier}, which may "
                f"be other organisms: {namesakes}. Where they are the same, give them the same "
                "id and lineage in all files."
            )


def _spread_rows(values: csr_array, rows: np.ndarray, n_rows: int, filler: float) -> csr_array:
    """Move the rows of a table to these positions among `n_rows`, and fill the others."""
    positions = np.full(n_rows, len(rows))
    positions[rows] = np.arange(len(rows))
    filled = csr_array(np.full((1, values.shape[1]), filler))
    return csr_array(vstack([values, filled], format="csr")[positions])
