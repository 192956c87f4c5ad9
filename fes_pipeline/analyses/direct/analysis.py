"""Declare the choice of edges. Its tasks lie within those of the screen."""

import time
from functools import partial

from ...errors import InputError
from ...pipeline.analysis import Analysis, AnalysisPlan, Cost
from ...pipeline.plan import RunPlan
from ...prepare.study import Sources
from ...render.section import PagePart, Section
from ...store.stored_run import StoredRun
from ...threads import remembered
from ..pairs.analysis import time_sample
from .kinds import FIRST_FORMAT
from .probability import find_indirect_probabilities
from .shapes import Shapes
from .tasks import compile_search, shape_screen
from .words import (
    advise_wider_net,
    describe_direct,
    list_direct_methods,
    list_faults_of_probabilities,
    offer_wider_net,
)


def plan_search(plan: RunPlan, sources: Sources) -> AnalysisPlan | None:
    if not plan.config.correction.direct:
        if plan.config.output.min_probability is not None:
            raise InputError(
                "output.min_probability needs the probability of each edge. Add --preset network, "
                "or set correction.direct: true."
            )
        return None
    return AnalysisPlan(format_version=FIRST_FORMAT, estimate=partial(estimate_search, plan))


@remembered
def estimate_search(plan: RunPlan) -> Cost:
    screen = plan.study.screen
    sample = time_sample(plan)
    compile_search(screen)
    started = time.perf_counter()
    shapes = Shapes([shape_screen(sample.screen)], screen.rules, screen.blocks, screen.factors)
    significant = sample.pairs.select(sample.significant)
    find_indirect_probabilities(significant, shapes, max(sample.n_tested, 1), bool(screen.n_second))
    # The search grows partly with the features, and partly with the pairs.
    seconds = (time.perf_counter() - started) * sample.scale**0.75
    return Cost(seconds, most_cores=len(plan.tiling.tiles))


def make_page(run: StoredRun, share: float) -> PagePart:
    return PagePart(notices=[offer_wider_net(run.summary)])


DIRECT = Analysis(
    name="direct",
    plan=plan_search,
    section=Section(
        applies=lambda summary: "n_direct" in summary,
        headline=lambda summary: [],  # The network's has the kinds of edge.
        next_steps=advise_wider_net,
        outcome=describe_direct,
        page=make_page,
        methods=list_direct_methods,
        outdated=list_faults_of_probabilities,
    ),
)
