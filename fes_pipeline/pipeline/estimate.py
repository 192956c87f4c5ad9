"""Predict a run's time and disk from what its analyses expect to take."""

import shutil
from dataclasses import dataclass

from ..threads import using_threads
from .analysis import Cost
from .cluster.connecting import count_cluster_cores
from .plan import RunPlan


@dataclass(frozen=True)
class Estimate:
    costs: list[Cost]  # With the seconds that each analysis takes on all cores together.
    seconds: float
    n_cores: int
    final_bytes: float
    peak_bytes: float
    free_bytes: int


def estimate(plan: RunPlan) -> Estimate:
    n_cores = count_cluster_cores(plan.config.cluster) or 1
    with using_threads(1):
        costs = [planned.estimate() for planned in plan.planned.values()]
    costs = [cost._replace(seconds=cost.seconds / min(n_cores, cost.most_cores)) for cost in costs]
    folder = plan.config.output.dir.absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    return Estimate(
        costs=costs,
        seconds=sum(plan.seconds.values()) + sum(cost.seconds for cost in costs),
        n_cores=n_cores,
        final_bytes=sum(cost.final_bytes for cost in costs),
        peak_bytes=sum(cost.peak_bytes for cost in costs),
        free_bytes=shutil.disk_usage(existing).free,
    )
