"""Filter and normalise the input, in the order that docs/method.md gives."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from ..method.families import ONE_FAMILY, Families
from ..method.scan.rules import Rules, require_enough_samples, resolve_rules
from ..readers.inputs import Inputs
from ..settings.schema import AdjustSettings, CompareSettings, PrepareSettings, ScanSettings
from ..summary import Dropped, TimeSpan
from .adjust.adjustment import Adjustment, choose_composition, normalize_tables
from .adjust.blocking import choose_use, list_idle, require_dof
from .adjust.factoring import plan_factoring
from .adjust.recipe import Recipe, stack_rows
from .circumstances import explaining_circumstances
from .design.covariates import Covariates
from .design.groups import require_comparable, select_groups
from .design.series import describe_times
from .screens import Screen
from .select.features import FeatureChoice
from .select.samples import explain_drops
from .select.selecting import Selected, select_samples
from .select.variables import column_of
from .study import Sources, Study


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
) -> Sources:
    """With `may_split`, a table that stacks libraries is treated as several."""
    dropped: list[Dropped] = []
    with explaining_circumstances(adjust, compare, dropped):
        selected = select_samples(inputs, settings, adjust, compare, may_split, dropped)
        return _prepare(inputs, selected, settings, adjust, scan, compare, direct)


def _prepare(
    inputs: Inputs,
    selected: Selected,
    settings: PrepareSettings,
    adjust: AdjustSettings,
    scan: ScanSettings,
    compare: CompareSettings | None,
    direct: bool,
) -> Sources:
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
    if design.sides is not None:
        require_comparable(design.sides, design.covariates, blocking)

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
    require_dof(screen.scores)

    variables = selection.tables[-1].to_frame() if has_variables else pd.DataFrame()
    variable_nodes = variables.columns[choice.kept[-1]] if has_variables else []
    idle = list_idle(design.covariates, blocking, any(normalised.are_levelled))
    study = Study(
        screen=screen,
        families=_list_families(sizes, variable_nodes, inputs.settings.variables)
        if parts
        else ONE_FAMILY,
        features=features,
        samples=selection.samples,
        covariates=design.covariates,
        groups=design.sides,
        adjustment=Adjustment(normalised, idle, blocking.design.has_series()),
        taxa=choice.taxa,
        collapsed=choice.collapsed,
        merged=selected.merged,
        time=_describe_time(selected, design),
        parts=[
            part.describe(selection.samples, len(rows))
            for part, rows in zip(parts, choice.kept, strict=False)
        ],
        dropped=dropped,
        warnings=[*selection.warnings, *design.covariates.warnings(), *choice.warnings],
    )
    return Sources(
        study=study,
        inputs=inputs,
        selected=selected,
        recipe=replace(recipe, factoring=factoring),
        blocked=blocked,
        kept=choice.kept,
        tested=tested,
        variables=variables,
        factoring=factoring,
        has_group_networks=bool(compare and compare.has_networks(direct)),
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


def _list_families(sizes: list[int], nodes: Iterable[str], variables: list[str]) -> Families:
    labels = []  # The nodes of each metadata column that has several.
    start = sum(sizes[:-1])
    for _, nodes_of_column in groupby(nodes, lambda node: column_of(node, variables)):
        stop = start + len(list(nodes_of_column))
        if stop - start > 1:
            labels.append(range(start, stop))
        start = stop
    return Families.of_sizes(sizes, labels)


def _describe_time(selected: Selected, design: _Design) -> TimeSpan | None:
    if selected.metadata is None or design.covariates.time.empty:
        return None
    cells = selected.metadata[design.covariates.time.columns[0]]
    return describe_times(cells.reindex(selected.covariates.time.index), design.covariates.design())
