"""Score the features with the compared groups' shifts left in, and average them by unit.

A *unit* is what can be taken for independent: a sample, a subject in one group, or a stretch of a
series. "Shifts" in docs/method.md gives the rules.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...method.adjust.design import Design, renumber
from ...method.adjust.scores import MISSING, ScoreUse, TableToScore, adjust_scores, as_whole_numbers
from ...method.blocks import Blocks
from ...method.groups import count_paired
from ...method.linear_algebra import Regression
from ...prepare.adjust.depth import fit_size_factors
from ...prepare.design.covariates import Covariates, number_labels, number_series
from ...prepare.design.groups import number_groups
from ...prepare.study import Sources
from ...store.atomic_files import replacing
from ...store.values import read_rows, write_rows

_DESIGN = "shift_design.npz"
_SCORES = "shift_scores.parquet"
STORED_FILES = (_DESIGN, _SCORES)
_BATCH_VALUES = 2**21


class UnitDesign(NamedTuple):
    """The units of the test, in the order of their strata."""

    groups: np.ndarray  # Each unit's compared group.
    bounds: np.ndarray  # Where each stratum starts. Units are compared within their stratum.
    contrasts: np.ndarray  # For each group, its indicator after the same regression as the scores.
    n_terms: np.ndarray  # One value: the degrees of freedom that the regression took from units.
    of_sample: np.ndarray | None = None  # Each sample's unit. Only the report needs it.


class UnitScores(NamedTuple):
    design: UnitDesign
    values: np.ndarray  # By feature and unit, as 16-bit integers.
    unit: str | None  # What a unit is, if it is not a sample.

    def write(self, store: Path, panels: list[range]) -> None:
        with replacing(store / _DESIGN) as file:
            np.savez(file, **self.design._asdict())
        write_rows(store / _SCORES, panels, scores=self.values)


def read_design(store: Path) -> UnitDesign:
    with np.load(store / _DESIGN) as arrays:
        return UnitDesign(**arrays)


def read_unit_scores(store: Path, features: np.ndarray, n_units: int) -> np.ndarray:
    """Read these features' scores, with NaN for missing."""
    (values,) = read_rows(store / _SCORES, features.tolist(), (n_units, np.int16))
    return np.where(values == MISSING, np.nan, values)


def score_units(sources: Sources) -> UnitScores:
    """Adjust the scores for all of the design but the compared column, and average them by unit."""
    study = sources.study
    assert study.groups is not None
    groups = number_groups(study.groups).to_numpy()
    others = study.covariates.without_group(str(study.groups.name))
    nested = [name for name, labels in others.groups.items() if _is_nested(labels, groups)]
    unit, unit_of_sample = _choose_units(others, nested, groups)
    for name in nested:  # Adjusting for it would take the shifts out.
        others = others.without_group(name)
    # Units allow for autocorrelation, so it need not be taken out.
    design = replace(others.design(), forecasts=others.time.empty)

    indicators = groups == np.arange(groups.max() + 1)[:, None]
    tables = _list_tables(sources, design)
    tables.append(TableToScore(csr_array(indicators.astype(float)), np.arange(len(indicators))))
    scores = adjust_scores(tables, design, ScoreUse.TREND, study.samples)

    first_samples = np.unique(unit_of_sample, return_index=True)[1]
    is_in_one_stratum = np.array_equal(design.strata[first_samples][unit_of_sample], design.strata)
    strata = Blocks.of_numbers(renumber(design.strata[first_samples] * is_in_one_stratum))
    place_of_sample = np.argsort(strata.order)[unit_of_sample]
    means = _average(scores.values, place_of_sample)
    n_terms = scores.n_terms if unit is None else _count_unit_terms(design, unit_of_sample, tables)
    unit_design = UnitDesign(
        groups=groups[first_samples][strata.order],
        bounds=strata.bounds,
        contrasts=means[-len(indicators) :].astype(float),
        n_terms=np.array([n_terms], float),
        of_sample=place_of_sample,
    )
    return UnitScores(unit_design, means[: -len(indicators)], unit)


def _is_nested(labels: pd.Series, groups: np.ndarray) -> bool:
    """Tell whether most samples have a label that occurs in one compared group only."""
    numbers = number_labels(labels)
    by_group = [numbers[groups == group] for group in range(groups.max() + 1)]
    return not count_paired(by_group)


def _choose_units(
    others: Covariates, nested: list[str], groups: np.ndarray
) -> tuple[str | None, np.ndarray]:
    """Name the units, and number each sample's."""
    # Of mice in cages, the cages are independent. So the coarsest nested column counts.
    column = min(nested, key=lambda name: others.groups[name].nunique(), default=others.subject)
    if column is not None:
        keys = [number_labels(others.groups[column]), groups]
        if not nested:
            keys.append(others.design().strata)
        return column, _number_combinations(keys)
    if others.time.empty:
        return None, number_labels(others.groups.index.to_series())
    series = pd.Series(_number_combinations([number_series(others), groups]))
    # These are the batch means of a series: √n stretches of √n samples.
    ranks = pd.Series(others.time.iloc[:, 0].to_numpy()).groupby(series).rank(method="min") - 1
    lengths = np.ceil(np.sqrt(series.groupby(series).transform("size")))
    return "stretch of time", _number_combinations([series, ranks // lengths])


def _number_combinations(keys: list[np.ndarray]) -> np.ndarray:
    return np.unique(keys, axis=1, return_inverse=True)[1].ravel()


def _list_tables(sources: Sources, design: Design) -> list[TableToScore]:
    """List the run's tables, with size factors that are fitted across the compared groups."""
    recipe = sources.recipe
    tables = []
    for table, kind, whole, rows in zip(
        recipe.tables, recipe.normalised.kinds, recipe.sum_by_rank(), sources.kept, strict=True
    ):
        size_factors = fit_size_factors(table, kind, design.cohorts) if kind else None
        tables.append(TableToScore(whole.values, rows, kind, size_factors))
    return tables


def _average(scores: np.ndarray, unit_of_sample: np.ndarray) -> np.ndarray:
    """Average whole-number scores over each unit's observed samples."""
    units = Blocks.of_numbers(unit_of_sample)
    starts = units.bounds[:-1]
    means = np.empty((len(scores), len(starts)), np.int16)
    step = max(_BATCH_VALUES // scores.shape[1], 1)
    for start in range(0, len(scores), step):
        batch = scores[start : start + step][:, units.order]
        is_observed = batch != MISSING
        sums = np.add.reduceat(batch * is_observed, starts, axis=1, dtype=float)
        counts = np.add.reduceat(is_observed, starts, axis=1, dtype=float)
        means[start : start + step] = as_whole_numbers(sums / np.where(counts, counts, np.nan))
    return means


def _count_unit_terms(
    design: Design, unit_of_sample: np.ndarray, tables: list[TableToScore]
) -> int:
    """Count the degrees of freedom that the regression takes from the units' means.

    A term such as age, which differs between subjects, takes a whole one. One that varies within
    them takes next to none.
    """
    n_terms = 0.0
    for members in design.list_cohorts():
        strata = Blocks.of_numbers(renumber(design.strata[members]))
        members = members[strata.order]
        basis = Regression.on(design.terms(members), strata.bounds).basis
        units = renumber(unit_of_sample[members])
        n_terms += sum(np.sum(np.bincount(units, term) ** 2 / np.bincount(units)) for term in basis)
        n_terms += sum(table.kind is not None for table in tables)  # Their compositions.
    return math.ceil(round(n_terms, 6))
