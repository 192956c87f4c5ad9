"""Whole runs: `run`, `load` and the `Run` that both return.

The analyses import Dask and Numba, which are slow to load, so they wait for a call that needs them.
"""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import InputError
from ..pipeline.progress import Reporter
from ..render.preparation import describe_outcome
from ..render.section import OutputFile, Section, list_files
from ..settings.value_types import as_list
from ..settings.yaml_file import load_config
from ..store.stored_run import StoredRun, open_run

if TYPE_CHECKING:
    import networkx as nx
    from distributed import Client
    from matplotlib.figure import Figure

_FILE_SETTINGS = ("table", "second_table", "metadata", "taxonomy")


class Run(StoredRun):
    """The output folder of a finished run, as `run` and `load` return it.

    Each table is read when it is first used, and has the rows of the file of its name. A table is
    None if the run did not have its analysis.

    Attributes
    ----------
    path : pathlib.Path
        The folder.
    summary : dict
        Its run.json.
    pairs, features, windows : pandas.DataFrame
        Every stored pair, every feature of the input, and the windows of the strongest pairs.
    edges, nodes, topology, guilds, guild_scores : pandas.DataFrame
        The network.
    guild_traits : pandas.DataFrame or None
        The guilds against the metadata.
    across : pandas.DataFrame or None
        The significant pairs across tables.
    factors, factor_scores : pandas.DataFrame or None
        The causes that nobody measured.
    support : pandas.DataFrame or None
        Each edge's correlation in each cohort.
    shifts, differences, group_edges, topology_tests : pandas.DataFrame or None
        The comparison of groups.
    lags : pandas.DataFrame or None
        The links with a delay.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
    >>> table = pd.DataFrame({"x": x, "square": x**2}).add_prefix("sample_", axis=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = run({"input": {"table": table}, "output": {"dir": folder}})
    ...     result.edges[["source", "target", "pattern"]].to_numpy().tolist()
    [['x', 'square', 'non-monotone']]
    """

    # `__getattr__` gives these, and the table of any other file that an analysis declares.
    edges: pd.DataFrame
    nodes: pd.DataFrame
    topology: pd.DataFrame
    guilds: pd.DataFrame
    guild_scores: pd.DataFrame
    guild_traits: pd.DataFrame | None
    across: pd.DataFrame | None
    factors: pd.DataFrame | None
    factor_scores: pd.DataFrame | None
    support: pd.DataFrame | None
    shifts: pd.DataFrame | None
    differences: pd.DataFrame | None
    group_edges: pd.DataFrame | None
    topology_tests: pd.DataFrame | None
    lags: pd.DataFrame | None

    def __getattr__(self, name: str) -> pd.DataFrame | None:
        """Read the table of this name."""
        file = None if name.startswith("_") else _list_tables().get(name)
        if not file or not file.table:
            raise AttributeError(f"'Run' object has no attribute {name!r}")
        has_file = file in list_files(_list_sections(), self.summary)
        # A copy, so that a caller's edits reach no figure.
        vars(self)[name] = file.table(self).copy() if has_file else None
        return vars(self)[name]

    def __dir__(self) -> list[str]:
        """List the attributes, with the tables."""
        return sorted({*super().__dir__(), *_list_tables()})

    @cached_property
    def windows(self) -> pd.DataFrame:
        """The significant windows of the strongest pairs."""
        return pd.read_parquet(self.path / "windows.parquet")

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
        """Draw a figure of the run, as `fes plot` does.

        Parameters
        ----------
        color_by : str
            What the nodes' colours show: guild, module, role, table, higher_in, or a rank such as
            phylum.
        kind : str, optional
            One of network, groups, roles, robustness, guilds, factors, heatmap and lags. The
            default is network, or groups for a comparison.
        labels : str or list of str
            Which nodes are named: auto, hubs, all, none, or those with these names.
        node_size : str
            What the nodes' sizes show: degree or abundance.
        width : float, optional
            The figure's width in millimetres, by default 180.
        feature : str, optional
            The name or id of a feature, to draw only that one with its partners.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown or saved yet.

        Examples
        --------
        >>> import numpy as np, tempfile
        >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
        >>> table = pd.DataFrame({"x": x, "square": x**2}).add_prefix("sample_", axis=0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = run({"input": {"table": table}, "output": {"dir": folder}})
        ...     result.plot(labels="all", width=90).savefig(f"{folder}/network.pdf")
        """
        from ..analyses.network.partners_figure import draw_feature
        from ..render.figures.style import choose_style, draw_figure

        style = choose_style(self, color_by, labels, node_size, width)
        if feature is not None:
            return draw_feature(self, feature, style)
        usual_kind = "network"
        if "comparison" in self.summary and style.color_by != "higher_in":
            usual_kind = "groups"
        return draw_figure(self, _list_sections(), str(kind or usual_kind).lower(), style)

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
        min_support: int | None = None,
    ) -> "nx.Graph":
        """Build the network as a graph, with the filters of `fes network`.

        Parameters
        ----------
        alpha : float, optional
            The largest adjusted p-value of an edge, by default the run's.
        min_effect : float
            The least absolute log odds ratio.
        max_edges : int, optional
            Keep only so many of the strongest edges.
        all_edges : bool
            Take every significant pair, also where the run chose its edges among them.
        min_probability : float, optional
            Take every significant pair that is at least this likely to be direct.
        min_correlation : float
            The least size of the correlation, whatever its sign.
        tables : {"within", "across"}, optional
            Keep only the edges within tables, or only those across them.
        min_support : int, optional
            Keep only the edges that hold in at least this many cohorts.

        Returns
        -------
        networkx.Graph
            The graph, with the attributes that network.graphml has.

        Examples
        --------
        >>> import numpy as np, tempfile
        >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
        >>> table = pd.DataFrame({"x": x, "square": x**2}).add_prefix("sample_", axis=0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = run({"input": {"table": table}, "output": {"dir": folder}})
        ...     list(result.to_networkx(alpha=0.01).edges)
        [('x', 'square')]
        """
        from ..analyses.network.build import network_of
        from ..analyses.network.files import as_graph
        from ..analyses.network.words import describe_cut

        filters = {
            "alpha": alpha,
            "min_effect": min_effect,
            "max_edges": max_edges,
            "all_edges": all_edges,
            "min_probability": min_probability,
            "min_correlation": min_correlation,
            "tables": tables,
            "min_support": min_support,
        }
        filtered = StoredRun(self.path, self.summary, filters)
        network = network_of(filtered)
        if len(network.edges) < network.n_edges:
            message = describe_cut(len(network.edges), network.n_edges)
            warnings.warn(f"{message} max_edges sets another limit.", stacklevel=2)
        return as_graph(filtered)

    def _repr_html_(self) -> str:
        size = f"{self.summary['n_features']:,} features × {self.summary['n_samples']:,} samples"
        lines = [("Run", f"{self.path}: {size}"), *describe_outcome(self.summary, _list_sections())]
        lines.append(("See", ".edges, .nodes, .pairs and .plot()"))
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = (f"<tr>{cell('th', label)}{cell('td', escape(text))}</tr>" for label, text in lines)
        return f"<table>{''.join(rows)}</table>"


def _list_sections() -> list[Section]:
    from ..analyses.registry import ANALYSES

    return [analysis.section for analysis in ANALYSES]


def _list_tables() -> dict[str, OutputFile]:
    return {file.stem: file for section in _list_sections() for file in section.files if file.table}


def load(dir: str | PathLike[str]) -> Run:
    """Open the output folder of a finished run.

    Parameters
    ----------
    dir : str or path
        A folder that `fes run` or `run` wrote, in this release or in any earlier one.

    Returns
    -------
    Run
        The run, whose tables are read when they are first used.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
    >>> table = pd.DataFrame({"x": x, "square": x**2}).add_prefix("sample_", axis=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = run({"input": {"table": table}, "output": {"dir": folder}})
    ...     load(folder).summary["n_significant"]
    1
    """
    stored = open_run(Path(dir))
    return Run(stored.path, stored.summary)


def run(
    config: str | PathLike[str] | Mapping[str, Any] | pd.DataFrame,
    *,
    client: "Client | None" = None,
    overwrite: bool = False,
) -> Run:
    """Run the whole pipeline, as `fes run` does. An interrupted run resumes.

    Parameters
    ----------
    config : str, path, mapping or pandas.DataFrame
        A YAML file, a mapping of its sections, or a table to run with the defaults. In a mapping,
        the files of `input` may be DataFrames.
    client : distributed.Client, optional
        A Dask cluster to do the work, which is left running.
    overwrite : bool
        Replace the run in the output folder, instead of resuming it.

    Returns
    -------
    Run
        What `load` would return for the output folder.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
    >>> table = pd.DataFrame({"x": x, "square": x**2}).add_prefix("sample_", axis=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = run({"input": {"table": table}, "output": {"dir": folder}})
    ...     result.pairs.significant.tolist()
    [True]
    """
    from ..analyses.registry import ANALYSES
    from ..pipeline.driver import carry_out

    source, frames = _take_frames(config)
    stored = carry_out(load_config(source), ANALYSES, Reporter(), frames, client, overwrite)
    return Run(stored.path, stored.summary)


def _take_frames(config: Any) -> tuple[Path | Mapping[str, Any], dict[str, pd.DataFrame]]:
    """Return the config with a name in place of each frame, and the frames."""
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
        given["more_tables"] = [take(table, f"more_tables.{number}.") for number, table in more]
    return {**config, "input": given}, frames
