"""Filter and normalise the input, in the order that docs/method.md gives."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..analyses.lags.plan import (
    Lagging,
    list_moments,
    plan_lags,
    require_series,
    with_unsampled_days,
)
from ..analyses.lags.statistics import Moments
from ..errors import InputError
from ..method.adjust.composition import why_not_composition
from ..method.families import ONE_FAMILY, Families
from ..method.scan.rules import Rules, require_enough_samples, resolve_rules
from ..readers.inputs import Inputs
from ..settings.schema import AdjustSettings, CompareSettings, PrepareSettings, ScanSettings
from ..summary import Dropped, Merged, TablePart, TimeSpan
from .adjust.adjustment import Adjustment, choose_composition, normalize_tables
from .adjust.blocking import choose_use, require_freedom
from .adjust.factoring import Findings, plan_factoring
from .adjust.recipe import Blocked, Recipe, stack_rows
from .advice.cautions import list_idle, warn_of_few_samples, warn_of_missing, warn_of_weak_design
from .advice.circumstances import add_circumstances
from .advice.confounders import choose_commonest, make_probe, warn_of_table_composition
from .advice.lost_groups import is_on_purpose, warn_of_lost_groups
from .advice.odd_samples import warn_of_odd_samples, warn_of_replicates
from .advice.remedies import Study
from .advice.unadjusted import Advice, advise
from .advice.variable_shares import warn_of_taken
from .design.comparison import Comparison, number_sides, plan_comparison, select_groups
from .design.covariates import Covariates
from .design.series import describe_times
from .screens import Screen
from .select.features import FeatureChoice
from .select.joining import warn_of_idle_parts
from .select.samples import explain_drops, take_samples
from .select.selecting import Selected, select_samples
from .select.variables import column_of


@dataclass(frozen=True)
class Prepared:
    screen: Screen
    families: Families
    features: pd.DataFrame  # Every input feature: features.parquet.
    samples: list[str]
    adjustment: Adjustment
    findings: Findings | None  # Of the search for factors.
    comparison: Comparison | None
    advice: Advice
    taxa: list[list[str]]  # For each table, the taxa that it was summed into, commonest first.
    collapsed: list[int | None]  # For each table, its number of features after that.
    merged: Merged | None  # How replicates were summed.
    time: TimeSpan | None
    moments: Moments | None
    lagging: Lagging | None
    parts: list[TablePart]  # The tables of one network, if there are several.
    dropped: list[Dropped]
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        return list(self.features.feature[self.features.screened])


class _Design(NamedTuple):
    """Of the samples that are left once the tables are normalised."""

    rules: Rules
    covariates: Covariates
    sides: pd.Series | None  # Each sample's compared group, as a categorical.


def prepare(
    inputs: Inputs,
    settings: PrepareSettings,
    adjust: AdjustSettings,
    scan: ScanSettings,
    compare: CompareSettings | None = None,
    direct: bool = False,
    may_split: bool = False,
) -> Prepared:
    """With `may_split`, a table that stacks libraries is treated as several."""
    dropped: list[Dropped] = []
    try:
        selected = select_samples(inputs, settings, adjust, compare, may_split, dropped)
        return _prepare(inputs, selected, settings, adjust, scan, compare, direct)
    except InputError as error:
        raise InputError(add_circumstances(str(error), adjust, compare, dropped)) from error


def _prepare(
    inputs: Inputs,
    selected: Selected,
    settings: PrepareSettings,
    adjust: AdjustSettings,
    scan: ScanSettings,
    compare: CompareSettings | None,
    direct: bool,
) -> Prepared:
    # Every step that can drop a sample comes first. Each narrows `selection`.
    selection, parts = selected.selection, selected.selection.parts
    labels = select_groups(selection, selected.metadata, compare)
    values = [table.values for table in selection.tables]
    composition = choose_composition(adjust.composition, values, "adjust.composition", parts)
    choice = FeatureChoice(selection, settings)
    choice.drop_sparse_samples(selection)
    covariates = selected.covariates if labels is None else selected.covariates.with_group(labels)
    normalised = normalize_tables(selection, settings, composition, covariates.cohorts())

    design = _settle_design(inputs, selected, labels, scan)
    recipe = Recipe(selection.tables, normalised, settings, scan, choose_use(scan.scores, direct))
    blocked = recipe.block(design.covariates.design())
    blocking = blocked.blocking
    comparison = plan_comparison(design.sides, design.covariates, blocking)

    rules = choice.keep_testable(blocked.tested, blocked.scanned, design.rules, blocking.blocks)
    features, dropped = choice.describe(blocked.tested, inputs.tables, selected)
    n_second = len(choice.kept[1]) if inputs.settings.second_table else None
    scores = blocking.score(blocked.whole, choice.kept)
    screen = Screen(
        stack_rows(blocked.scanned, choice.kept), rules, blocking.blocks, scores, n_second
    )
    tested, sizes = stack_rows(blocked.tested, choice.kept), list(map(len, choice.kept))
    has_variables = bool(inputs.settings.variables)
    factoring = plan_factoring(scores, tested, sizes, has_variables, adjust.factors, direct)
    screen = factoring.applied_to(screen) if factoring else screen
    require_freedom(screen.scores)
    if comparison and compare:
        has_networks, recipe = compare.has_networks(direct), replace(recipe, factoring=factoring)
        comparison = comparison.completed(recipe, choice.kept, design.covariates, has_networks)

    time, lagging = _describe_time(selected, design), None
    if scan.lags:
        require_series(blocking.design)
        raw = replace(blocking, design=replace(blocking.design, forecasts=False))
        scores = raw.score(blocked.whole, choice.kept)
        assert scores and time
        scores = factoring.remove(scores) if factoring else scores
        causes = plan_factoring(scores, tested, sizes, has_variables, 0, direct=True)
        assert causes
        lagging = plan_lags(
            scan.lags, scores, causes.model.terms(scores), design.covariates, time["unit"]
        )
        if not settings.samples:  # Or the other rows of the metadata may be of other habitats.
            lagging = _add_unsampled_days(lagging, inputs, selected, design, choice.kept[-1])

    advice = _advise(inputs, selected, design, screen, tested)
    warnings = _list_cautions(inputs, selected, design, screen, blocked, features)
    warnings += _warn_of_samples(selected, design, settings.exclude_samples)
    idle = list_idle(design.covariates, blocking, any(normalised.are_levelled))
    return Prepared(
        screen=screen,
        families=_list_families(inputs, selected, choice.kept),
        features=features,
        samples=selection.samples,
        adjustment=Adjustment(normalised, idle, blocking.design.has_series()),
        findings=factoring.find(blocking, blocked.whole, choice.kept) if factoring else None,
        comparison=comparison,
        advice=advice,
        taxa=choice.taxa,
        collapsed=choice.collapsed,
        merged=selected.merged,
        time=time,
        moments=list_moments(design.covariates) if time else None,
        lagging=lagging,
        parts=[
            part.describe(selection.samples, len(rows))
            for part, rows in zip(parts, choice.kept, strict=False)
        ],
        dropped=dropped,
        warnings=[*warnings, *choice.warnings, *advice.warnings],
    )


def _settle_design(
    inputs: Inputs, selected: Selected, labels: pd.Series | None, scan: ScanSettings
) -> _Design:
    samples, covariates = selected.selection.samples, selected.covariates
    rules = resolve_rules(len(samples), **scan.model_dump())
    is_tall = len(inputs.table.features) > len(inputs.table.samples)
    hint = "If features and samples are swapped, set input.orientation." * is_tall
    require_enough_samples(len(samples), rules, explain_drops(selected.selection.dropped) or hint)
    if labels is not None:  # Or taxa that only differ in abundance between groups would be linked.
        covariates = covariates.with_group(labels.astype(labels.cat.categories.dtype))
    covariates = covariates.take(covariates.groups.index.get_indexer(samples))
    covariates.require_fit(rules.min_margin + 1, scan.scores == "adjusted")
    return _Design(rules, covariates, None if labels is None else labels[samples])


def _list_families(inputs: Inputs, selected: Selected, kept: list[np.ndarray]) -> Families:
    if not selected.selection.parts:
        return ONE_FAMILY
    labels, start = [], sum(map(len, kept[:-1]))
    nodes = _read_variables(inputs, selected).columns[kept[-1]] if inputs.settings.variables else []
    for _, own in groupby(nodes, lambda node: column_of(node, inputs.settings.variables)):
        labels.append(range(start, start := start + len(list(own))))
    return Families.of_sizes(list(map(len, kept)), [own for own in labels if len(own) > 1])


def _read_variables(inputs: Inputs, selected: Selected) -> pd.DataFrame:
    return selected.selection.tables[-1].to_frame() if inputs.settings.variables else pd.DataFrame()


def _advise(
    inputs: Inputs, selected: Selected, design: _Design, screen: Screen, tested: csr_array
) -> Advice:
    """On the metadata that the table follows, and that the run does not adjust for."""
    tables, metadata = screen.as_tables(tested), selected.metadata
    study = Study(
        covariates=design.covariates,
        values=[values[choose_commonest(values)].toarray() for values in tables],
        compared=None if design.sides is None else number_sides(design.sides),
        is_adjusted=bool(screen.scores and screen.scores.are_tested),
        min_margin=screen.rules.min_margin,
        is_merged=selected.merged is not None,
        variables=_read_variables(inputs, selected),
    )
    metadata = None if metadata is None else metadata.reindex(selected.selection.samples)
    probe = make_probe(tables[0], screen.blocks, screen.scores)
    advice = advise(probe, study, metadata, inputs.categorical, inputs.settings.variables)
    return advice._replace(warnings=warn_of_replicates(probe, design.covariates) + advice.warnings)


def _warn_of_samples(selected: Selected, design: _Design, excluded: list[str]) -> list[str]:
    selection, metadata, used = (
        selected.selection,
        selected.metadata,
        list(design.covariates.groups),
    )
    own = None if metadata is None else metadata.reindex(selection.samples)
    cells = replace(design.covariates, groups=design.covariates.cohorts()).design().cells
    odd = []
    if not selected.merged:  # As it was read, since rarefying would make copies differ.
        places = pd.Index(selected.first.samples).get_indexer(selection.samples)
        odd = warn_of_odd_samples(take_samples(selected.first, places), own, cells, excluded)
    return odd + warn_of_lost_groups(metadata, selection.samples, selection.dropped, used)


def _add_unsampled_days(
    lagging: Lagging, inputs: Inputs, selected: Selected, design: _Design, kept: np.ndarray
) -> Lagging:
    metadata, variables = selected.metadata, inputs.settings.variables
    if metadata is None or not variables or selected.merged:
        return lagging
    unwanted = (drop["ids"] for drop in selected.selection.dropped if is_on_purpose(drop))
    others = sorted({*metadata.index}.difference(selected.selection.samples, *unwanted))
    nodes = list(_read_variables(inputs, selected).columns[kept])
    return with_unsampled_days(lagging, design.covariates, metadata, others, variables, nodes)


def _describe_time(selected: Selected, design: _Design) -> TimeSpan | None:
    if selected.metadata is None or design.covariates.time.empty:
        return None
    cells = selected.metadata[design.covariates.time.columns[0]]
    return describe_times(cells.reindex(selected.covariates.time.index), design.covariates.design())


def _list_cautions(
    inputs: Inputs,
    selected: Selected,
    design: _Design,
    screen: Screen,
    blocked: Blocked,
    features: pd.DataFrame,
) -> list[str]:
    selection, rules, first = selected.selection, screen.rules, blocked.scanned[0]
    warnings = [*warn_of_missing(inputs), *selection.warnings, *design.covariates.warnings()]
    warnings += warn_of_few_samples(len(selection.samples), rules.trend)
    if not blocked.blocking.kinds[0] and not why_not_composition(first.values):
        screened = screen.as_tables(screen.values)
        warnings += warn_of_table_composition(first, screened, screen.blocks, rules)
    warnings += warn_of_weak_design(design.covariates, blocked.blocking)
    warnings += warn_of_taken(_read_variables(inputs, selected), design.covariates)
    if selection.parts:
        is_varied = screen.scores.is_varied() if screen.scores else np.ones(screen.sizes[0], bool)
        warnings += warn_of_idle_parts(features, selection.parts, is_varied)
    return warnings
