"""The tasks that deal the samples out again, and measure each group's network."""

from pathlib import Path

import numpy as np

from ..kernel.trend_network import EdgeRule, find_trend_network
from ..method.graph.measures import QUICK, measure_graph
from ..method.network.relabelling import Dealer, PooledScores
from ..store.folder import OutputFolder
from ..store.sealed import Facts, write_arrays
from ..store.values import read_side_scores
from .job import Job
from .scan_tasks import require_fit_worker

DEALS_IN_BATCH = 10


def pool(job: Job, order: np.ndarray, dealer: Dealer) -> PooledScores:
    require_fit_worker(job)
    folder, features = OutputFolder(job.folder), range(job.n_features)
    return PooledScores.of(
        read_side_scores(folder, features, job.n_samples, job.rules.min_margin), order, dealer
    )


def permute(
    job: Job, file: Path, batch: int, dealer: Dealer, rule: EdgeRule, pooled: PooledScores
) -> Facts:
    require_fit_worker(job)
    deals = range(batch * DEALS_IN_BATCH, (batch + 1) * DEALS_IN_BATCH)
    values = [measure_deal(deal, dealer, rule, pooled) for deal in deals]
    return write_arrays(file, job.receipts, {"values": np.ravel(values)}, {})


def measure_deal(deal: int, dealer: Dealer, rule: EdgeRule, pooled: PooledScores) -> np.ndarray:
    """By group and measure."""
    generator = np.random.default_rng([dealer.seed, deal, 1])
    graphs = (find_trend_network(pooled.of_samples(own), rule) for own in dealer.deal(deal))
    return np.array([measure_graph(graph, generator, QUICK).values for graph in graphs])
