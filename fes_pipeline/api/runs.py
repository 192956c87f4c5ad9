"""Whole runs: `run` and `load`. Dask and networkx are slow to import, so they wait for a call."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..pipeline.progress import Reporter
from ..settings.yaml_file import load_config
from ..store.stored_run import StoredRun, open_run

if TYPE_CHECKING:
    import networkx as nx
    from distributed import Client


class Run(StoredRun):
    """An output folder. `summary` is its run.json; each table is read when first used."""

    def to_networkx(
        self,
        alpha: float | None = None,
        min_effect: float = 0,
        max_edges: int | None = None,
        *,
        all_edges: bool = False,
    ) -> "nx.Graph":
        """The network as a graph, as in network.graphml. Arguments as `fes network`."""
        from ..views.network import build_network, choose_edges, read_edges, warn_if_cut

        choice = choose_edges(self, alpha, min_effect, max_edges, all_edges)
        network = build_network(self, choice, read_edges(self, choice))
        warn_if_cut(network)
        return network.graph


def load(dir: str | PathLike[str]) -> Run:
    """Open the output folder of a finished run."""
    stored = open_run(Path(dir))
    return Run(stored.path, stored.summary)


def run(
    config: str | PathLike[str] | Mapping[str, Any],
    *,
    client: "Client | None" = None,
    overwrite: bool = False,
) -> Run:
    """Run the whole pipeline, as `fes run` does, and return what `load` would.

    `config` is a YAML file or a mapping of its sections. With `client`, the work goes to that
    Dask cluster, which is left running. An interrupted run resumes; `overwrite` starts afresh.
    """
    from ..pipeline.driver import execute
    from ..pipeline.plan import make_plan

    reporter = Reporter()
    plan = make_plan(load_config(config if isinstance(config, Mapping) else Path(config)), reporter)
    stored = execute(plan, reporter, client, overwrite)
    return Run(stored.path, stored.summary)
