"""The steps from tables to what is tested, in the order that docs/method.md gives.

`prepare` serves a run, and `prepare_arrays` serves `scan` and `screen`. Those two filter nothing,
and otherwise take the same steps: normalise, form blocks, score, and take factors out.
"""

import hashlib
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..errors import InputError, examples
from ..method.adjust.design import make_blocks
from ..method.adjust.seasons import count_harmonics
from ..method.families import ONE_FAMILY, Families
from ..method.scan.partition import fit_depth
from ..method.scan.rules import Rules, require_enough_samples, resolve_rules
from ..readers.inputs import Inputs
from ..settings.schema import AdjustSettings, CompareSettings, PrepareSettings, ScanSettings
from ..summary import Dropped, TimeSpan
from ..tables.table import FRAME_FORMAT, SAMPLES_AS_ROWS, Table
from ..text.formatting import count_of
from .adjust.blocking import Blocked, Blocking, Recipe, list_idle, require_dof, stack_rows
from .adjust.factoring import Factoring, plan_factoring
from .adjust.normalization import choose_composition, normalize_tables
from .design.covariates import Covariates, describe_times
from .design.groups import require_comparable, select_groups
from .screens import Screen
from .select import features, selecting
from .select.collapse import list_members, warn_of_other_rank
from .select.joining import require_one_scale
from .select.samples import Selection, explain_drops
from .select.taxa import warn_of_organelles
from .select.variables import column_of
from .study import Sources, Study


def prepare(
    inputs: Inputs,
    settings: PrepareSettings,
    adjust: AdjustSettings,
    scan: ScanSettings,
    compare: CompareSettings | None = None,
    direct: bool = False,
    may_split: bool = False,
) -> Sources:
    """Prepare a run's study. With `may_split`, a table that stacks libraries counts as several."""
    for cohorts in inputs.cohort_scales:
        require_one_scale(cohorts, settings.normalize, bool(adjust.composition))
    variables = inputs.settings.variables
    compared_column = compare.column if compare else None
    selection = None
    try:
        # Every step that can drop a sample comes first.
        selection = selecting.gather_tables(inputs, settings, may_split)
        selection = selecting.exclude_by_id(selection, settings.exclude_samples)
        selection = selecting.check_metadata_ids(selection, inputs.metadata)
        selection = selecting.keep_by_metadata(selection, settings.samples)
        selection = selecting.merge_replicates(
            selection, settings, adjust, compared_column, variables
        )
        described_samples = selection.samples  # Their cells decide how a time column is read.
        selection = selecting.add_covariates(selection, adjust)
        selecting.require_samples(selection)
        selection = selecting.match_second_table(selection)
        selection = selecting.add_variables(selection, variables, compared_column)
        raw_table = selection.tables[0]
        selection = select_groups(selection, compare)
        composition = choose_composition(selection, adjust.composition, "adjust.composition")
        choice = features.choose_top_features(selection, settings)
        selection = features.drop_sparse_samples(selection, choice, settings)
        selection, normalised = normalize_tables(selection, settings, composition)

        # The samples are now known, and with them the blocks.
        hint = explain_drops(selection.dropped) or _suggest_orientation(inputs.table)
        rules = _settle_rules(selection.covariates, scan, hint)
        recipe = Recipe(selection.tables, normalised, settings, scan, direct)
        blocked = recipe.block(selection.covariates.design())
        blocking = blocked.blocking
        if selection.groups is not None:
            require_comparable(selection.groups, selection.covariates, blocking)

        # Which features can be tested depends on the blocks, and on the thinning within them.
        choice = features.drop_rare_features(choice, blocked.tested, settings.min_prevalence)
        rules = blocked.fit_rules(choice.kept, rules)
        choice = features.drop_untestable_features(choice, blocked.tested, rules, blocking.blocks)
        feature_table, dropped = features.describe_features(
            choice, blocked.tested, normalised.mean_shares, inputs.tables, selection
        )

        kept = choice.kept
        selection, blocked = _add_yearly_cycle(selection, blocked, kept)
        sizes = list(map(len, kept))
        n_second = sizes[1] if inputs.settings.second_table else None
        tested = stack_rows(blocked.tested, kept)
        screen = blocked.screen(kept, rules)._replace(n_second=n_second)
        screen, factoring = _treat_factors(screen, tested, sizes, bool(variables), adjust, direct)
    except InputError as error:
        dropped = selection.dropped if selection else []
        raise _add_circumstances(error, adjust, compare, dropped) from error

    variable_values = selection.tables[-1].to_frame() if variables else pd.DataFrame()
    variable_nodes = variable_values.columns[kept[-1]] if variables else []
    rank = settings.collapse or ""
    rank_warnings = [warning for taxa in choice.taxa for warning in warn_of_other_rank(taxa, rank)]
    study = Study(
        screen=screen,
        percentages=blocked.as_percentages(kept, normalised.are_levelled),
        families=_list_families(sizes, variable_nodes, variables)
        if selection.parts
        else ONE_FAMILY,
        features=feature_table,
        samples=selection.samples,
        covariates=selection.covariates,
        groups=selection.groups,
        normalised=normalised,
        idle=list_idle(selection.covariates, blocking, any(normalised.are_levelled)),
        has_series=blocking.design.has_series(),
        taxa=choice.taxa,
        collapsed=[
            len(table.features) if taxa else None
            for table, taxa in zip(blocked.tested, choice.taxa, strict=True)
        ],
        members=list_members(selection.tables, settings.collapse),
        merged=selection.merged,
        time=_describe_time(selection, described_samples),
        parts=[
            part.describe(selection.samples, size)
            for part, size in zip(selection.parts, sizes, strict=False)
        ],
        dropped=dropped,
        warnings=[
            *selection.warnings,
            *warn_of_organelles(blocked.tested, kept, settings),
            *selection.covariates.warnings(),
            *rank_warnings,
        ],
    )
    return Sources(
        study=study,
        inputs=inputs,
        selection=selection,
        raw_table=raw_table,
        recipe=replace(recipe, factoring=factoring),
        blocked=blocked,
        kept=kept,
        tested=tested,
        variables=variable_values,
        factoring=factoring,
        has_group_networks=bool(compare and compare.has_networks(direct)),
    )


class PreparedArrays(NamedTuple):
    """What `scan` or `screen` tests, with the facts that they may have to warn of."""

    screen: Screen  # Its values are dense.
    covariates: Covariates  # Of the samples that are left.
    blocking: Blocking
    why_no_composition: str | None = None  # Why `auto` left composition off.


def prepare_arrays(
    arrays: list[np.ndarray],
    names: list[str],
    sample_ids: pd.Index | None,
    covariates: Covariates,
    adjust: AdjustSettings,
    scan: ScanSettings,
    direct: bool = False,
    is_one_pair: bool = False,
) -> PreparedArrays:
    """Prepare one or two arrays of features by samples, and keep every feature.

    `names` has the features of each array in turn. A single pair is not refused for having too few
    samples, since it then has no p-value.
    """
    sizes = list(map(len, arrays))
    n_second = sizes[1] if len(arrays) > 1 else None
    if not (adjust.composition or adjust.factors or direct or scan.scores == "adjusted"):
        # No step would change a value, so the time and memory of sparse copies are saved.
        rules = _settle_rules(covariates, scan, is_one_pair=is_one_pair)
        design = covariates.design()
        blocks = make_blocks(design.cells, design.gradients)
        values = np.vstack(arrays) if n_second else arrays[0]
        rules = rules if is_one_pair else fit_depth(rules, values, blocks)
        screen = Screen(values, rules, blocks, None, n_second)
        return PreparedArrays(screen, covariates, Blocking(design, blocks, None, [], []))

    names_by_array = names[: sizes[0]], names[sizes[0] :]
    tables = [
        _as_table(values, feature_names, sample_ids)
        for values, feature_names in zip(arrays, names_by_array, strict=False)
    ]
    selection = Selection(tables, covariates)
    composition = choose_composition(selection, adjust.composition, "composition")
    # Nothing is rarefied. With adjusted scores, abundances are levelled as in a run.
    methods = [
        "auto" if is_adjusted and scan.scores == "adjusted" else "none"
        for is_adjusted in composition.is_adjusted
    ]
    settings = PrepareSettings.model_validate(
        {"normalize": methods[0], "normalize_second": methods[-1]}
    )
    selection, normalised = normalize_tables(selection, settings, composition)

    rules = _settle_rules(selection.covariates, scan, explain_drops(selection.dropped), is_one_pair)
    recipe = Recipe(selection.tables, normalised, settings, scan, direct)
    blocked = recipe.block(selection.covariates.design())
    kept = list(map(np.arange, sizes))
    selection, blocked = _add_yearly_cycle(selection, blocked, kept)
    screen, _ = blocked.screen_unfiltered(kept, rules)
    tested = stack_rows(blocked.tested, kept)
    screen, _ = _treat_factors(screen, tested, sizes, False, adjust, direct)
    values = screen.values.toarray()
    rules = rules if is_one_pair else fit_depth(rules, values, screen.blocks)
    screen = screen._replace(values=values, rules=rules, n_second=n_second)
    return PreparedArrays(screen, selection.covariates, blocked.blocking, composition.why_off)


def _as_table(values: np.ndarray, names: list[str], sample_ids: pd.Index | None) -> Table:
    if sample_ids is None or isinstance(sample_ids, pd.RangeIndex):
        # Ids seed the random draws. Named after its values, a sample draws alike in any position.
        ids = [hashlib.sha256(sample.tobytes()).hexdigest() for sample in np.sort(values.T)]
    else:
        ids = list(map(str, sample_ids))
    return Table(csr_array(values), names, ids, [None] * len(names), FRAME_FORMAT, SAMPLES_AS_ROWS)


def _settle_rules(
    covariates: Covariates, scan: ScanSettings, hint: str = "", is_one_pair: bool = False
) -> Rules:
    """Return the scan's rules for these samples, and refuse them if too few can be compared."""
    n_samples = len(covariates.groups)
    rules = resolve_rules(n_samples, **scan.model_dump())
    if not is_one_pair:
        require_enough_samples(n_samples, rules, hint)
    covariates.require_fit(2 if is_one_pair else rules.min_margin + 1, scan.scores == "adjusted")
    return rules


def _suggest_orientation(table: Table) -> str:
    if len(table.features) > len(table.samples):
        return "If features and samples are swapped, set input.orientation."
    return ""


def _add_yearly_cycle(
    selection: Selection, blocked: Blocked, kept: list[np.ndarray]
) -> tuple[Selection, Blocked]:
    """Add the yearly cycle to the design, if the dates span two years or more."""
    design = blocked.blocking.design
    if not (selection.covariates.spans_years() and design.has_series()):
        return selection, blocked
    # A bloom of many taxa is part of the composition, and adjusting for that would hide it.
    scores = blocked.blocking.score(blocked.whole, kept, keeps_composition=True)
    assert scores and design.times is not None
    n_harmonics = count_harmonics(scores.with_nan(), design.times, design.list_cohorts())
    covariates = replace(selection.covariates, n_harmonics=n_harmonics)
    blocking = replace(blocked.blocking, design=covariates.design())
    return replace(selection, covariates=covariates), blocked._replace(blocking=blocking)


def _treat_factors(
    screen: Screen,
    tested: csr_array,
    sizes: list[int],
    has_variables: bool,
    adjust: AdjustSettings,
    direct: bool,
) -> tuple[Screen, Factoring | None]:
    """Find the factors if they are needed, and take out those that adjust.factors asks for."""
    factoring = plan_factoring(screen.scores, tested, sizes, has_variables, adjust.factors, direct)
    if factoring:
        screen = factoring.applied_to(screen)
    require_dof(screen.scores)
    return screen, factoring


def _list_families(sizes: list[int], nodes: Iterable[str], variables: list[str]) -> Families:
    """Return the families of pairs. `nodes` are the screened rows of the variables."""
    label_nodes = []  # The nodes of each metadata column that has several.
    start = sum(sizes[:-1])
    for _, nodes_of_column in groupby(nodes, lambda node: column_of(node, variables)):
        stop = start + len(list(nodes_of_column))
        if stop - start > 1:
            label_nodes.append(range(start, stop))
        start = stop
    return Families.of_sizes(sizes, label_nodes)


def _describe_time(selection: Selection, described_samples: list[str]) -> TimeSpan | None:
    """Say how the times were read, which was decided by the cells of `described_samples`."""
    covariates = selection.covariates
    if selection.metadata is None or covariates.time.empty:
        return None
    cells = selection.metadata[covariates.time.columns[0]]
    return describe_times(cells.reindex(described_samples), covariates.design())


@contextmanager
def explaining_circumstances(
    adjust: AdjustSettings, compare: CompareSettings | None, dropped: list[Dropped]
) -> Iterator[None]:
    """Explain an `InputError` of a later stage as those of `prepare` are explained."""
    try:
        yield
    except InputError as error:
        raise _add_circumstances(error, adjust, compare, dropped) from error


def _add_circumstances(
    error: InputError,
    adjust: AdjustSettings,
    compare: CompareSettings | None,
    dropped: list[Dropped],
) -> InputError:
    """Add what may have led to an error: the design, and the samples that were dropped by then."""
    message = str(error)
    given = [
        *(("--group", name) for name in adjust.groups),
        *(("--gradient", name) for name in adjust.gradients),
        ("--subject", adjust.subject),
        ("--time", adjust.time),
        ("--factors", adjust.factors),
        ("--compare", compare and compare.column),
    ]
    if flags := [f"{flag} {shlex.quote(str(value))}" for flag, value in given if value]:
        message += f"\nThe design was `{' '.join(flags)}`."
    for drop in dropped:
        if drop["kind"] == "samples":
            message += (
                f"\nBefore that, the run dropped {count_of(drop['count'], 'sample')}: "
                f"{drop['reason']} ({examples(drop['ids'])})."
            )
    return InputError(message)
