"""Go through a study for all that may make its results wrong. No result depends on this."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..method.adjust.composition import why_not_composition
from ..prepare.adjust.blocking import Blocking, list_uncut_gradients
from ..prepare.design.covariates import USE_ADJUSTED, Covariates
from ..prepare.design.groups import number_groups
from ..prepare.select.joining import warn_of_idle_parts
from ..prepare.select.samples import take_samples
from ..prepare.study import Sources, Study
from ..tables.table import count_missing, flag_empty_samples
from ..text.formatting import count_of
from .composition import make_probe, warn_of_table_composition
from .odd_samples import warn_of_lost_groups, warn_of_odd_samples, warn_of_replicates
from .remedies import Depths, Setup, warn_of_taken
from .unadjusted import Advice, advise

_FEW_SAMPLES = 50


def review(study: Study, sources: Sources, excluded: list[str]) -> Advice:
    """Gather all warnings. `excluded` is prepare.exclude_samples, which advised flags repeat."""
    advice = _advise_on_metadata(study, sources)
    warnings = [
        *_warn_of_missing(sources),
        *study.warnings,
        *_warn_of_design(study, sources),
        *_warn_of_samples(study, sources, excluded),
        *advice.warnings,
    ]
    return advice._replace(warnings=warnings)


def _advise_on_metadata(study: Study, sources: Sources) -> Advice:
    """Find the metadata that the table follows, and that the run does not adjust for."""
    screen = study.screen
    tables = screen.as_tables(sources.tested)
    setup = Setup(
        covariates=study.covariates,
        groups=None if study.groups is None else number_groups(study.groups),
        n_tables=len(tables),
        has_adjusted_scores=sources.blocked.blocking.tests_scores,
        min_margin=screen.rules.min_margin,
        is_merged=study.merged is not None,
        variables=sources.variables,
        depths=_gather_depths(study, sources),
    )
    probe = make_probe(tables[0], screen.blocks, screen.scores)
    inputs = sources.inputs
    metadata = _metadata_of_samples(study, sources)
    advice = advise(probe, setup, metadata, inputs.categorical, inputs.settings.variables)
    return advice._replace(warnings=warn_of_replicates(probe, study.covariates) + advice.warnings)


def _gather_depths(study: Study, sources: Sources) -> Depths | None:
    totals = study.normalised.depths
    metadata = sources.selection.metadata
    if totals is None or metadata is None:
        return None
    groups = list(study.covariates.cohorts())
    compared = None if study.groups is None else study.groups.name
    return Depths(totals, metadata, groups, [name for name in groups if name != compared])


def _warn_of_design(study: Study, sources: Sources) -> list[str]:
    screen = study.screen
    blocking = sources.blocked.blocking
    first_table = sources.blocked.scanned[0]
    warnings = _warn_of_few_samples(len(study.samples), screen.rules.trend)
    is_unadjusted = not blocking.kinds[0] and not sources.selection.has_measurements
    if is_unadjusted and not why_not_composition(first_table.values):
        screened = screen.as_tables(screen.values)
        warnings += warn_of_table_composition(first_table, screened, screen.blocks, screen.rules)
    warnings += warn_of_weak_design(study.covariates, blocking)
    warnings += warn_of_taken(sources.variables, study.covariates)
    if parts := sources.selection.parts:
        is_varied = screen.scores.is_varied() if screen.scores else np.ones(screen.sizes[0], bool)
        warnings += warn_of_idle_parts(study.features, parts, is_varied)
    return warnings


def _warn_of_samples(study: Study, sources: Sources, excluded: list[str]) -> list[str]:
    warnings = []
    if not study.merged:
        # The table is taken as it was read, since rarefying would make copies differ.
        places = pd.Index(sources.raw_table.samples).get_indexer(study.samples)
        cohorts = replace(study.covariates, groups=study.covariates.cohorts()).design().cells
        metadata = _metadata_of_samples(study, sources)
        warnings += warn_of_odd_samples(
            take_samples(sources.raw_table, places), metadata, cohorts, excluded
        )
    used = list(study.covariates.groups)
    return warnings + warn_of_lost_groups(
        sources.selection.metadata,
        study.samples,
        sources.selection.dropped,
        used,
        _gather_depths(study, sources),
    )


def _metadata_of_samples(study: Study, sources: Sources) -> pd.DataFrame | None:
    metadata = sources.selection.metadata
    return None if metadata is None else metadata.reindex(study.samples)


def warn_of_weak_design(covariates: Covariates, blocking: Blocking) -> list[str]:
    """Warn of gradients, times and subjects that do less than the user may think."""
    found = [
        f"The gradient {name!r} is hardly adjusted for, or not at all: the groups are too small to "
        f"be cut into blocks along it. {USE_ADJUSTED}, which works in small groups."
        for name in list_uncut_gradients(covariates, blocking)
    ]
    design = blocking.design
    if design.times is not None and np.ptp(design.times) and not design.has_series():
        found.append(
            f"No subject or group has two different values of {covariates.time.columns[0]!r}, so "
            "there is no series, and the time adds nothing."
        )
    n_alone = np.count_nonzero(np.bincount(design.strata) == 1)
    if covariates.subject is not None and 2 * n_alone > len(design.strata):
        found.append(
            f"{n_alone:,} of {len(design.strata):,} samples are the only one of their "
            f"{covariates.subject}, and add nothing to links within subjects. To use them, sum "
            "each subject's samples with prepare.merge_samples instead."
        )
    return found


def _warn_of_few_samples(n_samples: int, has_trend: bool) -> list[str]:
    if n_samples >= _FEW_SAMPLES:
        return []
    warning = (
        f"With only {n_samples} samples, little but a strong trend can be found, so a pair "
        "without an edge may well be dependent. Shapes take a hundred samples or more."
    )
    if not has_trend:
        warning += " scan.trend: true finds several times as many edges."
    return [warning]


def _warn_of_missing(sources: Sources) -> list[str]:
    inputs = sources.inputs
    names = ["table", "second table"]
    if inputs.kinds:  # Several tables form one network.
        names = [f"table {path}" for path in inputs.paths]
    warnings = []
    for number, (table, name) in enumerate(zip(inputs.tables, names, strict=False)):
        if not (table.n_missing and (n_missing := _count_tested_missing(sources, number))):
            continue
        warning = (
            f"The {name} has {count_of(n_missing, 'missing value')} among those tested; each pair "
            "uses the samples that have both of its features."
        )
        could_be_zeros = table is inputs.table and inputs.settings.blank == "missing"
        if could_be_zeros and not (table.values.data < 0).any():
            warning += (
                " If they mean no reads, set input.blank: zero for empty cells, or "
                "input.recode: {NA: 0} for cells that say NA."
            )
        warnings.append(warning)
    return warnings


def _count_tested_missing(sources: Sources, file: int) -> int:
    """Count the missing values of a file's tested features, in the samples that it has."""
    files = [part.source for part in sources.selection.parts] or [0, 1]
    n_missing = 0
    for source, table, rows in zip(files, sources.blocked.tested, sources.kept, strict=False):
        if source == file:
            has_sample = ~flag_empty_samples(table.values)
            n_missing += int(count_missing(table.values[rows][:, has_sample]).sum())
    return n_missing
