"""What a run tests, and the tables from which that was made."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..method.families import Families
from ..readers.inputs import Inputs
from ..summary import Adjusted, Dropped, Merged, Summary, TablePart, TimeSpan
from ..tables.table import Table
from .adjust.blocking import Blocked, Recipe
from .adjust.factoring import Factoring
from .adjust.normalization import Normalised
from .design.covariates import Covariates
from .screens import Screen
from .select.samples import Selection


@dataclass(frozen=True)
class Study:
    """The values and scores that are tested, with their design and their names."""

    screen: Screen
    # For pictures, if the scan's values were thinned: those values as they were before.
    percentages: csr_array | None
    families: Families
    features: pd.DataFrame  # Every feature of the input: features.parquet.
    samples: list[str]
    covariates: Covariates
    groups: pd.Series | None  # Each sample's compared group, as a categorical.
    normalised: Normalised
    idle: list[str]  # What was to be adjusted for, but to little or no effect.
    has_series: bool
    taxa: list[list[str]]  # For each table, the taxa that it was summed into, commonest first.
    collapsed: list[int | None]  # For each table, its number of features after that.
    members: pd.DataFrame | None  # The `table`, `feature` and `member` of each that was summed.
    merged: Merged | None  # How replicates were summed.
    time: TimeSpan | None
    parts: list[TablePart]  # The tables of one network, if there are several.
    dropped: list[Dropped]
    warnings: list[str]  # Of the steps that selected and normalised it.

    @property
    def names(self) -> list[str]:
        """The ids of the features that are screened."""
        return list(self.features.feature[self.features.screened])

    @cached_property
    def shared_samples(self) -> np.ndarray:
        """For each two tables, the number of samples that a typical pair of their features has."""
        values = self.screen.values
        n_features, n_samples = values.shape
        starts = (0, self.screen.sizes[0]) if self.screen.n_second else self.families.starts
        observed_shares = []
        for start, stop in pairwise([*starts, n_features]):
            cells = slice(*values.indptr[[start, stop]])
            lacking = values.indices[cells][np.isnan(values.data[cells])]
            n_lacking = np.bincount(lacking, minlength=n_samples)
            observed_shares.append(1 - n_lacking / max(stop - start, 1))
        return np.rint(np.inner(observed_shares, observed_shares)).astype(int)

    def describe(self) -> Summary:
        """Return the study's part of run.json."""
        screen = self.screen
        facts = {
            "tables": self.parts or None,
            "collapsed": self.collapsed,
            "commonest_taxa": [taxa[:3] for taxa in self.taxa] if any(self.taxa) else None,
            "merged": self.merged,
            "time": self.time,
            "normalization": self.normalised.methods,
            "adjustment": self._describe_adjustment(),
            "dropped": self.dropped,
            "n_samples": len(self.samples),
            "n_features": screen.values.shape[0],
            "tree_depth": screen.rules.depth_a,
            "n_pair_samples": int(self.shared_samples[0, -1 if screen.n_second else 0]),
        }
        return cast(Summary, {key: value for key, value in facts.items() if value is not None})

    def _describe_adjustment(self) -> Adjusted:
        blocks = self.screen.blocks
        is_alone = blocks.sizes[blocks.numbers()] == 1
        described: Adjusted = {
            "composition": self.normalised.kinds,
            "composition_off": self.normalised.why_off,
            "n_blocks": len(blocks.sizes),
            "smallest_block": int(blocks.sizes.min()),
            "largest_block": int(blocks.sizes.max()),
            "alone": [self.samples[place] for place in np.flatnonzero(is_alone)],
        }
        if self.has_series:
            described["has_series"] = True
        if self.covariates.n_harmonics:
            described["n_harmonics"] = self.covariates.n_harmonics
        if self.idle:
            described["idle"] = self.idle
        if self.screen.scores:
            described["scores"] = self.screen.scores.layout()._asdict()
        return described


@dataclass(frozen=True)
class Sources:
    """The tables and metadata behind a study, from which an analysis can score it otherwise.

    They are large, so a run lets go of them once it is planned.
    """

    study: Study
    inputs: Inputs
    selection: Selection
    raw_table: Table  # The first table, before it was normalised.
    recipe: Recipe
    blocked: Blocked
    kept: list[np.ndarray]  # For each table, the rows that are screened.
    tested: csr_array  # Those rows of `blocked.tested`, stacked.
    variables: pd.DataFrame  # The metadata columns that are nodes, with a row for each sample.
    factoring: Factoring | None
    has_group_networks: bool  # Whether each compared group is to be screened on its own.
