"""Go through a study for all that may make its results wrong. No result depends on this."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..method.adjust.composition import why_not_composition
from ..prepare.design.groups import number_groups
from ..prepare.select.joining import warn_of_idle_parts
from ..prepare.select.samples import take_samples
from ..prepare.study import Sources, Study
from .cautions import warn_of_few_samples, warn_of_missing, warn_of_weak_design
from .confounders import choose_commonest, make_probe, warn_of_table_composition
from .lost_groups import warn_of_lost_groups
from .odd_samples import warn_of_odd_samples, warn_of_replicates
from .remedies import Trial
from .unadjusted import Advice, advise
from .variable_shares import warn_of_taken


def review(study: Study, sources: Sources, excluded: list[str]) -> Advice:
    """`excluded` has the patterns of the samples that the user left out."""
    advice = _advise_on_metadata(study, sources)
    warnings = [
        *warn_of_missing(sources.inputs),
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
    trial = Trial(
        covariates=study.covariates,
        values=[values[choose_commonest(values)].toarray() for values in tables],
        compared=None if study.groups is None else number_groups(study.groups),
        is_adjusted=bool(screen.scores and screen.scores.are_tested),
        min_margin=screen.rules.min_margin,
        is_merged=study.merged is not None,
        variables=sources.variables,
    )
    probe = make_probe(tables[0], screen.blocks, screen.scores)
    inputs = sources.inputs
    metadata = _metadata_of_samples(study, sources)
    advice = advise(probe, trial, metadata, inputs.categorical, inputs.settings.variables)
    return advice._replace(warnings=warn_of_replicates(probe, study.covariates) + advice.warnings)


def _warn_of_design(study: Study, sources: Sources) -> list[str]:
    screen = study.screen
    blocking = sources.blocked.blocking
    first_table = sources.blocked.scanned[0]
    warnings = warn_of_few_samples(len(study.samples), screen.rules.trend)
    if not blocking.kinds[0] and not why_not_composition(first_table.values):
        screened = screen.as_tables(screen.values)
        warnings += warn_of_table_composition(first_table, screened, screen.blocks, screen.rules)
    warnings += warn_of_weak_design(study.covariates, blocking)
    warnings += warn_of_taken(sources.variables, study.covariates)
    if parts := sources.selected.selection.parts:
        is_varied = screen.scores.is_varied() if screen.scores else np.ones(screen.sizes[0], bool)
        warnings += warn_of_idle_parts(study.features, parts, is_varied)
    return warnings


def _warn_of_samples(study: Study, sources: Sources, excluded: list[str]) -> list[str]:
    selected = sources.selected
    warnings = []
    if not study.merged:
        # The table is taken as it was read, since rarefying would make copies differ.
        places = pd.Index(selected.first.samples).get_indexer(study.samples)
        cohorts = replace(study.covariates, groups=study.covariates.cohorts()).design().cells
        metadata = _metadata_of_samples(study, sources)
        warnings += warn_of_odd_samples(
            take_samples(selected.first, places), metadata, cohorts, excluded
        )
    used = list(study.covariates.groups)
    return warnings + warn_of_lost_groups(
        selected.metadata, study.samples, selected.selection.dropped, used
    )


def _metadata_of_samples(study: Study, sources: Sources) -> pd.DataFrame | None:
    metadata = sources.selected.metadata
    return None if metadata is None else metadata.reindex(study.samples)
