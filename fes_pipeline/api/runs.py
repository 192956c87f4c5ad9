"""Whole runs: `run` and `load`. Dask and networkx are slow to import, so they wait for a call."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analyses.comparison.files import list_differences
from ..analyses.factors.words import list_factor_scores, list_factors
from ..analyses.lags.words import list_lags
from ..analyses.network.choice import choose_edges, latest_choice
from ..errors import InputError
from ..pipeline.progress import Reporter
from ..render.names import name_features
from ..render.preparation import describe_cut, describe_outcome
from ..settings.value_types import as_list
from ..settings.yaml_file import load_config
from ..store.folder import has_group_networks, lists_across
from ..store.stored_run import StoredRun, open_run

if TYPE_CHECKING:
    import networkx as nx
    from distributed import Client
    from matplotlib.figure import Figure

    from ..analyses.network.build import Network

_FILE_SETTINGS = ("table", "second_table", "metadata", "taxonomy")


class Run(StoredRun):
    """An output folder. `summary` is its run.json; each table is read when first used."""

    @cached_property
    def edges(self) -> pd.DataFrame:
        """The rows of edges.tsv."""
        from ..analyses.network.build import list_edges

        return list_edges(self, latest_choice(self))

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """The rows of nodes.tsv."""
        return self._network.nodes.reset_index(drop=True)

    @cached_property
    def differences(self) -> pd.DataFrame | None:
        """The rows of differences.tsv, or None if the run compared no groups."""
        return list_differences(self, name_features(self)) if "comparison" in self.summary else None

    @cached_property
    def topology(self) -> pd.DataFrame:
        """The rows of topology.tsv."""
        return self._network.topology

    @cached_property
    def topology_tests(self) -> pd.DataFrame | None:
        """The rows of topology_tests.tsv, or None if the run tested no whole networks."""
        from ..analyses.comparison.networks import list_topology_tests

        return list_topology_tests(self.summary)

    @cached_property
    def group_edges(self) -> pd.DataFrame | None:
        """The rows of group_edges.tsv, or None if no group has its own network."""
        from ..analyses.comparison.networks import list_group_edges
        from ..analyses.network.build import describe_ids

        if not has_group_networks(self.summary):
            return None
        return list_group_edges(self, latest_choice(self), describe_ids(self))

    @cached_property
    def guilds(self) -> pd.DataFrame:
        """The rows of guilds.tsv."""
        return self._network.guilds.drop(columns="hub_numbers")

    @cached_property
    def guild_scores(self) -> pd.DataFrame:
        """The rows of guild_scores.tsv."""
        return self._network.guild_scores

    @cached_property
    def guild_traits(self) -> pd.DataFrame | None:
        """The rows of guild_traits.tsv, or None if the run had no metadata."""
        return self._network.guild_traits

    @cached_property
    def across(self) -> pd.DataFrame | None:
        """The rows of across.tsv, or None if the run has one table."""
        from ..analyses.network.across import list_across
        from ..analyses.network.build import describe_ids

        return list_across(self, describe_ids(self)) if lists_across(self.summary) else None

    @cached_property
    def lags(self) -> pd.DataFrame | None:
        """The rows of lags.tsv, or None if the run sought no lags."""
        return list_lags(self, name_features(self)) if "lags" in self.summary else None

    @cached_property
    def factors(self) -> pd.DataFrame | None:
        """The rows of factors.tsv, or None if the run sought no factors."""
        return list_factors(self.summary) if "factors" in self.summary else None

    @cached_property
    def factor_scores(self) -> pd.DataFrame | None:
        """The rows of factor_scores.tsv, or None if the run sought no factors."""
        return list_factor_scores(self) if "factors" in self.summary else None

    def plot(
        self,
        color_by: str = "guild",
        *,
        kind: str | None = None,
        labels: str | Sequence[str] = "auto",
        node_size: str = "degree",
        width: float | None = None,
        feature: str | None = None,
    ) -> "Figure":
        """Draw the network, as `fes plot` does, in the colours of guilds, modules or a rank.

        `kind` is network, groups (the default for a comparison), roles, robustness, guilds,
        factors, heatmap or lags.
        `labels` is hubs, all, none or a list of names, and `width` is in millimetres.
        With the name or id of a `feature`, it draws that one with its partners.
        """
        from ..analyses.network.partners_figure import draw_feature
        from ..render.figures.kinds import draw_figure
        from ..render.figures.style import choose_style

        style = choose_style(self, self._network.features, color_by, labels, node_size, width)
        if feature is not None:
            return draw_feature(self._network, feature, style)
        return draw_figure(self._network, kind, style)

    def to_networkx(
        self,
        alpha: float | None = None,
        min_effect: float = 0,
        max_edges: int | None = None,
        *,
        all_edges: bool = False,
        min_probability: float | None = None,
        min_correlation: float = 0,
        tables: str | None = None,
    ) -> "nx.Graph":
        """The network as a graph, as in network.graphml. Arguments as `fes network`."""
        from ..analyses.network.build import build_network

        limits = alpha, min_effect, max_edges, all_edges, (), min_probability, min_correlation
        choice = choose_edges(self, *limits, tables)
        network = build_network(self, choice)
        if len(network.edges) < network.n_edges:
            message = describe_cut(len(network.edges), network.n_edges)
            warnings.warn(f"{message} max_edges sets another limit.", stacklevel=2)
        return network.graph

    @cached_property
    def _network(self) -> "Network":
        from ..analyses.network.build import build_network

        return build_network(self, latest_choice(self))

    def _repr_html_(self) -> str:
        size = f"{self.summary['n_features']:,} features × {self.summary['n_samples']:,} samples"
        lines = [("Run", f"{self.path}: {size}"), *describe_outcome(self.summary)]
        lines.append(("See", ".edges, .nodes, .pairs and .plot()"))
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = (f"<tr>{cell('th', label)}{cell('td', escape(text))}</tr>" for label, text in lines)
        return f"<table>{''.join(rows)}</table>"


def load(dir: str | PathLike[str]) -> Run:
    """Open the output folder of a finished run."""
    stored = open_run(Path(dir))
    return Run(stored.path, stored.summary)


def run(
    config: str | PathLike[str] | Mapping[str, Any] | pd.DataFrame,
    *,
    client: "Client | None" = None,
    overwrite: bool = False,
) -> Run:
    """Run the whole pipeline, as `fes run` does, and return what `load` would.

    `config` is a YAML file, a mapping of its sections, or a table to run with the defaults. In
    a mapping, the files of `input` may be DataFrames. With `client`, the work goes to that
    Dask cluster, which is left running. An interrupted run resumes; `overwrite` starts afresh.
    """
    from ..pipeline.driver import carry_out

    source, frames = _take_frames(config)
    stored = carry_out(load_config(source), frames, Reporter(), client, overwrite)
    return Run(stored.path, stored.summary)


def _take_frames(config: Any) -> tuple[Path | Mapping[str, Any], dict[str, pd.DataFrame]]:
    """The config with a name in place of each frame, and the frames."""
    if isinstance(config, str | PathLike):
        return Path(config), {}
    if isinstance(config, pd.DataFrame):
        config = {"input": {"table": config}}
    if not isinstance(config, Mapping):
        raise InputError(
            f"run takes a path, a mapping or a DataFrame, not a {type(config).__name__}."
        )
    given = config.get("input")
    if not isinstance(given, Mapping):
        return config, {}
    frames: dict[str, pd.DataFrame] = {}

    def take(section: Any, prefix: str) -> Any:
        if isinstance(section, pd.DataFrame | pd.Series):
            section = {"table": section}
        if not isinstance(section, Mapping):
            return section
        section = dict(section)
        for key in _FILE_SETTINGS:
            if isinstance(section.get(key), pd.DataFrame | pd.Series):
                frames[prefix + key] = pd.DataFrame(section[key])
                section[key] = f"the DataFrame of input.{prefix}{key}"
        return section

    given = take(given, "")
    if "more_tables" in given:
        more = enumerate(as_list(given["more_tables"]))
        given["more_tables"] = [take(own, f"more_tables.{number}.") for number, own in more]
    return {**config, "input": given}, frames
