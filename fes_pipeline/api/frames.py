"""Prepare the tables that callers pass in, as a run does its files."""

import hashlib
import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ..advice.cautions import warn_of_weak_design
from ..errors import examples
from ..method.adjust.composition import RESTORED, as_abundances
from ..method.scan.partition import fit_depth
from ..method.scan.rules import require_enough_samples, resolve_rules
from ..method.trend.statistic import count_uncommon
from ..prepare.adjust.adjustment import choose_composition, find_shallow
from ..prepare.adjust.blocking import choose_use, form_blocks, require_dof
from ..prepare.adjust.factoring import plan_factoring
from ..prepare.design.covariates import Covariates
from ..prepare.screens import Screen
from ..prepare.select.samples import take_samples
from ..settings.schema import AdjustSettings, ScanSettings
from ..tables.table import FRAME_FORMAT, SAMPLES_AS_ROWS, Table, observed_sums


def prepare_frames(
    values: list[np.ndarray],
    names: list[str],
    index: pd.Index | None,
    covariates: Covariates,
    adjust: AdjustSettings,
    settings: ScanSettings,
    direct: bool,
) -> tuple[Screen, bool]:
    """Also says whether composition is adjusted for. `names` are each table's in turn."""
    is_adjusted, use = settings.scores == "adjusted", choose_use(settings.scores, direct)
    tables: list[Table] = []
    kinds: list[str | None] = [None] * len(values)
    are_levelled = [False] * len(values)
    if adjust.composition or use:
        own_names = names[: len(values[0])], names[len(values[0]) :]
        tables = list(map(as_table, values, own_names, (index, index)))
        tables, kinds, kept = _treat_depth(
            tables, adjust.composition, is_adjusted, covariates.cohorts()
        )
        are_levelled = [is_adjusted] * len(values)
        if len(kept) < values[0].shape[1]:
            values, covariates = [table[:, kept] for table in values], covariates.take(kept)
    rules = resolve_rules(values[0].shape[1], **settings.model_dump())
    require_enough_samples(values[0].shape[1], rules)
    covariates.require_fit(rules.min_margin + 1, is_adjusted)
    blocking = form_blocks(tables, covariates.design(), kinds, are_levelled, 0, use)
    for message in warn_of_weak_design(covariates, blocking):
        warnings.warn(message, stacklevel=3)
    scores = blocking.score(tables, [np.arange(len(table)) for table in values])
    if scores and is_adjusted:
        n_uncommon = np.concatenate([count_uncommon(table.values.toarray()) for table in tables])
        scores = scores.only_where(n_uncommon >= rules.min_margin)
    values = [
        blocking.levelled[k].values.toarray() if kind == RESTORED or (kind and is_adjusted) else own
        for k, (own, kind) in enumerate(zip(values, kinds, strict=True))
    ]
    rules = fit_depth(rules, itertools.chain(*values), blocking.blocks)
    stacked, n_second = (np.vstack(values), len(values[1])) if values[1:] else (values[0], None)
    screen = Screen(stacked, rules, blocking.blocks, scores, n_second)
    if adjust.factors or direct:
        whole = vstack([table.values for table in tables] or [csr_array(stacked)], format="csr")
        factoring = plan_factoring(
            scores, whole, [*map(len, values)], False, adjust.factors, direct
        )
        screen = factoring.applied_to(screen) if factoring else screen
    require_dof(screen.scores)
    return screen, any(kinds)


def as_table(values: np.ndarray, names: list[str], index: pd.Index | None) -> Table:
    """Make a table."""
    if index is None or isinstance(index, pd.RangeIndex):
        ids = [hashlib.sha256(column.tobytes()).hexdigest() for column in np.sort(values.T)]
    else:
        ids = list(map(str, index))
    return Table(csr_array(values), names, ids, [None] * len(names), FRAME_FORMAT, SAMPLES_AS_ROWS)


def _treat_depth(
    tables: list[Table], wanted: bool | str, is_levelled: bool, cohorts: pd.DataFrame
) -> tuple[list[Table], list[str | None], np.ndarray]:
    """Return the tables as counts, their kinds, and the samples that are kept."""
    composition = choose_composition(wanted, [table.values for table in tables], "composition")
    if composition.why_off:
        warnings.warn(f"Composition is not adjusted for: {composition.why_off}.", stacklevel=4)
    kinds: list[str | None] = [None] * len(tables)
    is_kept = np.ones(len(tables[0].samples), bool)
    for number in np.flatnonzero(composition.scored):
        kinds[number], values = as_abundances(tables[number].values)
        tables[number] = replace(tables[number], values=values)
        if is_levelled:
            is_kept[is_kept] = ~find_shallow(
                observed_sums(values, axis=0)[is_kept], cohorts[is_kept]
            )
    kept = np.flatnonzero(is_kept)
    if len(kept) < len(is_kept):
        warnings.warn(
            f"Left out {len(is_kept) - len(kept)} samples with under a tenth of the median total, "
            f"in rows {examples(np.flatnonzero(~is_kept))}.",
            stacklevel=4,
        )
        tables = [take_samples(table, kept) for table in tables]
    return tables, kinds, kept
