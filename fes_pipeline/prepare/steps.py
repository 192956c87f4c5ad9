"""Filter and normalise the input, in the order that docs/method.md gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ..errors import InputError
from ..method.adjust.composition import why_not_composition
from ..method.adjust.scores import Scores
from ..method.blocks import Blocks
from ..method.scan.partition import fit_depth
from ..method.scan.rules import Rules, require_enough_samples, resolve_rules
from ..readers.inputs import Inputs
from ..readers.more_tables import ABUNDANCES
from ..settings.schema import AdjustSettings, CompareSettings, PrepareSettings, ScanSettings
from ..tables.table import Table, count_present
from .adjustment import LEVEL, Adjustment, choose_composition, normalize_tables
from .advice import advise
from .blocking import choose_use, form_blocks, require_freedom
from .cautions import list_idle, warn_of_few_samples, warn_of_missing, warn_of_weak_design
from .collapse import can_collapse, collapse, list_taxa, require_rank, warn_of_other_rank
from .comparison import Comparison, plan_comparison, select_groups
from .confounders import choose_commonest, make_probe, warn_of_table_composition
from .features import (
    choose_top_features,
    describe_excluded,
    describe_features,
    drop_rare_features,
    drop_sparse_samples,
    set_aside_untestable,
)
from .joining import tell_apart, warn_of_idle_parts
from .remedies import Study
from .samples import explain_drops
from .screens import Recipe
from .selecting import select_samples


@dataclass(frozen=True)
class Prepared:
    values: csr_array  # The features to screen, first table first, by the kept samples.
    features: pd.DataFrame  # Every input feature: features.parquet.
    samples: list[str]
    rules: Rules
    adjustment: Adjustment
    comparison: Comparison | None
    collapsed: list[int | None]  # For each table, the number of taxa that it was summed into.
    commonest_taxa: list[list[str]]  # A few of those.
    merged: dict[str, Any] | None  # How replicates were summed.
    parts: list[dict[str, Any]]  # The tables of one network, if there are several.
    followed: list[dict[str, Any]]  # Metadata columns that the table follows, unadjusted.
    traits: pd.DataFrame  # As in `Advice`.
    dropped: list[dict[str, Any]]
    warnings: list[str]

    @property
    def normalization(self) -> list[dict[str, Any]]:
        return self.adjustment.normalization

    @property
    def blocks(self) -> Blocks:
        return self.adjustment.blocks

    def rows(self, features: np.ndarray) -> tuple[np.ndarray, Scores | None]:
        scores = self.adjustment.scores
        return self.values[features].toarray(), scores and scores.select(features)

    @property
    def names(self) -> list[str]:
        return list(self.features.feature[self.features.screened])

    @property
    def sizes(self) -> tuple[int, int | None]:
        """The features to screen in the first table, and in input.second_table if there is one."""
        if self.parts:
            return self.values.shape[0], None
        n_first = int((self.features.screened & (self.features.table == 1)).sum())
        return n_first, self.values.shape[0] - n_first if len(self.normalization) > 1 else None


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
    selected = select_samples(inputs, settings, adjust, compare, may_split)
    selection, metadata, covariates, merged, excluded = selected
    parts = selection.parts
    labels, groups = None, list[str]()
    if compare and (compare.column or compare.groups):
        labels, groups = select_groups(selection, metadata, compare)
        # Otherwise taxa that only differ in abundance between the groups would be linked.
        covariates = covariates.with_group(labels)
    composition = choose_composition(
        adjust.composition,
        [table.values for table in selection.tables],
        "adjust.composition",
        parts,
    )
    taxa = _collapse(selection.tables, settings.collapse)
    # For each feature of each table: why it is not screened, or "".
    reasons = [np.full(len(table.features), "", dtype=object) for table in taxa]
    filtered = [k for k, part in enumerate(parts) if part.kind == ABUNDANCES] or [0]
    for number in filtered:
        choose_top_features(taxa[number].values, settings.top_features, reasons[number])
    drop_sparse_samples(selection, taxa[0].values, settings, reasons[0])
    # Composition is scored and levelled on the finest features. Otherwise they are summed first,
    # since sums of shares would break ties.
    is_summed_first = [not is_scored for is_scored in composition.scored]
    selection.tables = _collapse(selection.tables, settings.collapse, is_summed_first)
    normalization, kinds = normalize_tables(selection, settings, composition)

    samples = selection.samples
    rules = resolve_rules(len(samples), **scan.model_dump())
    require_enough_samples(
        len(samples), rules, explain_drops(selection.dropped) or _orientation_hint(inputs)
    )
    covariates = covariates.take(covariates.groups.index.get_indexer(samples))
    is_adjusted = scan.scores == "adjusted"
    covariates.require_fit(rules.min_margin + 1, is_adjusted)
    are_levelled = [chosen["method"] == LEVEL for chosen in normalization]
    use = choose_use(scan.scores, direct)
    blocking = form_blocks(
        selection.tables, covariates.design(), kinds, are_levelled, settings.seed, use
    )
    blocks = blocking.blocks
    sides = None if labels is None else labels[samples].map(groups.index).astype(np.int16)
    planned = None if sides is None else plan_comparison(sides, groups, covariates, blocking)
    levelled = _collapse(blocking.levelled, settings.collapse, composition.scored)
    whole = _collapse(selection.tables, settings.collapse, composition.scored) if use else levelled
    # Adjusted scores use every read, so thinning must not decide which features are kept.
    judged = whole if is_adjusted else levelled
    for number in filtered:
        drop_rare_features(judged[number], settings.min_prevalence, reasons[number])
    rules = fit_depth(rules, _list_rows(levelled, reasons, rules.min_margin), blocks)
    set_aside_untestable(judged, rules, blocks, reasons)

    features = pd.concat(map(describe_features, count(1), judged, reasons), ignore_index=True)
    sources = [part.source for part in parts] or [0, 1]
    numbers = [sources.index(file) + 1 for file in range(len(excluded))]
    features = describe_excluded(features, inputs.tables, excluded, numbers)
    features = tell_apart(features, parts) if parts else features
    dropped = selection.dropped + [
        {"kind": "features", "count": int(n_features), "reason": reason}
        for reason, n_features in features.reason.value_counts(sort=False).items()
    ]
    kept = [np.flatnonzero(reason == "") for reason in reasons]
    screened = [table.values[rows] for table, rows in zip(levelled, kept, strict=True)]
    unthinned = [table.values[rows] for table, rows in zip(judged, kept, strict=True)]
    if parts:  # From here on they are one table.
        screened, unthinned = [vstack(screened, format="csr")], [vstack(unthinned, format="csr")]
    _require_pairs([table.shape[0] for table in screened], dropped)

    warnings = [*warn_of_missing(inputs), *selection.warnings, *covariates.warnings()]
    warnings += warn_of_few_samples(len(samples), rules.trend)
    if not kinds[0] and not why_not_composition(levelled[0].values):
        warnings += warn_of_table_composition(levelled[0], screened, blocks, rules)
    warnings += warn_of_weak_design(covariates, blocking)
    scores, idle = blocking.score(whole, kept), list_idle(covariates, blocking, any(are_levelled))
    require_freedom(scores)
    if parts:
        is_varied = scores.is_varied() if scores else np.ones(screened[0].shape[0], bool)
        warnings += warn_of_idle_parts(features, parts, is_varied)
    adjustment = Adjustment(
        normalization,
        kinds,
        composition.why_off,
        blocks,
        scores,
        idle,
        blocking.design.has_series(),
    )
    summed = partial(_collapse, rank=settings.collapse, chosen=composition.scored)
    recipe = Recipe(selection.tables, kinds, are_levelled, summed, kept, scan, use, settings.seed)
    has_networks = bool(compare and compare.has_networks(direct))
    comparison = planned and planned.completed(recipe, covariates, has_networks)

    common = [values[choose_commonest(values)].toarray() for values in unthinned]
    advice = advise(
        make_probe(unthinned[0], blocks, scores),
        Study(covariates, common, sides, is_adjusted, rules.min_margin, merged is not None),
        None if metadata is None else metadata.reindex(samples),
        inputs.categorical,
        inputs.settings.variables,
    )
    values = vstack(screened, format="csr")
    rank = settings.collapse or ""
    names = [list_taxa(table, rank) if rank else [] for table in taxa]
    warnings += [warning for own in names for warning in warn_of_other_rank(own, rank)]
    collapsed = [
        len(own.features) if named else None for own, named in zip(taxa, names, strict=True)
    ]
    return Prepared(
        values,
        features,
        samples,
        rules,
        adjustment,
        comparison,
        collapsed,
        [own[:3] for own in names],
        merged,
        [part.describe(samples, len(rows)) for part, rows in zip(parts, kept, strict=False)],
        advice.followed,
        advice.traits,
        dropped,
        warnings + advice.warnings,
    )


def _list_rows(tables: list[Table], reasons: list[np.ndarray], least: int) -> Iterator[np.ndarray]:
    for table, reason in zip(tables, reasons, strict=True):
        for row in np.flatnonzero((reason == "") & (count_present(table.values) >= least)):
            yield table.values[[row]].toarray()[0]


def _collapse(
    tables: list[Table], rank: str | None, chosen: Sequence[bool] | None = None
) -> list[Table]:
    """A table without that rank, such as one of metabolites, stays as it is."""
    if not rank:
        return tables
    require_rank(tables, rank)
    return [
        collapse(table, rank) if is_chosen and can_collapse(table, rank) else table
        for table, is_chosen in zip(tables, chosen or [True] * len(tables), strict=True)
    ]


def _require_pairs(n_left: list[int], dropped: list[dict[str, Any]]) -> None:
    if sum(n_left) < 2 or 0 in n_left:
        need = "two are needed" if len(n_left) == 1 else "each table needs one"
        raise InputError(
            f"Too few features are left to test: {' and '.join(map(str, n_left))}, where {need}. "
            + (
                f"{explain_drops(dropped)} Relax those settings"
                if dropped
                else "Collapse less, if at all"
            )
            + ", or check the table with `fes inspect`."
        )


def _orientation_hint(inputs: Inputs) -> str:
    if len(inputs.table.features) <= len(inputs.table.samples):
        return ""
    return "If features and samples are swapped, set input.orientation."
