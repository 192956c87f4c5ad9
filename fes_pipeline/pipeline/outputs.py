"""Write the files that a run derives from its pairs."""

from collections import deque
from collections.abc import Collection
from typing import Any

import pandas as pd

from ..analyses.comparison.files import list_differences
from ..analyses.comparison.networks import list_topology_tests
from ..analyses.factors.words import add_names, list_factor_scores, list_factors, name_factors
from ..analyses.lags.words import list_lags, read_lags
from ..analyses.network.across import list_across
from ..analyses.network.build import Network, build_network, describe_ids, summarise_network
from ..analyses.network.choice import choose_edges
from ..analyses.network.files import write_network
from ..analyses.pairs.highlights import Highlights
from ..analyses.pairs.report import gather_page_data
from ..analyses.pairs.windows import name_windows
from ..render.report.page import write_report
from ..render.tsv import as_records, write_tsv
from ..store.atomic_files import replacing
from ..store.folder import (
    ACROSS,
    DIFFERENCES,
    FACTOR_SCORES,
    FACTORS,
    FEATURES,
    LAGS,
    TOPOLOGY_TESTS,
    WINDOWS,
    OutputFolder,
    lists_across,
)
from ..store.stored_run import StoredRun


def write_features(run: StoredRun, features: pd.DataFrame, traits: pd.DataFrame) -> None:
    """What the views need of the input."""
    with replacing(run.path / FEATURES) as file:
        features.to_parquet(file, index=False)
    if "n_traits" in run.summary:
        with replacing(OutputFolder(run.path).traits) as file:
            traits.to_parquet(file, index=False)


def write_views(run: StoredRun, formats: Collection[str]) -> None:
    """Write the files beside the pairs, and add what they found to the run's summary."""
    output, named = run.summary["settings"]["output"], describe_ids(run)
    if "factors" in run.summary:
        run.summary["factors"] = name_factors(run, named)
        write_tsv(run.views_path / FACTORS, list_factors(run.summary))
        write_tsv(run.views_path / FACTOR_SCORES, list_factor_scores(run))

    if "keystones" in run.summary:
        run.summary["keystones"] = add_names(run.summary["keystones"], named)

    highlights = Highlights(run)
    batches = highlights.watch_edges()
    page_data: dict[str, Any] = {}

    def write_windows() -> None:
        strongest = highlights.strongest()[: output["windows"]]
        with replacing(run.views_path / WINDOWS) as file:
            windows = name_windows(run, highlights.windows(strongest), strongest)
            windows.to_parquet(file, index=False)

    def fill_page(network: Network) -> None:
        if output["report"]:
            page_data.update(gather_page_data(run, network, highlights, 1))

    if output["network"]:
        network = write_network(
            run, choose_edges(run), batches, named, formats, write_windows, fill_page
        )
    elif output["report"]:
        fill_page(network := build_network(run, choose_edges(run), batches, named, write_windows))
    else:
        deque(batches, maxlen=0)
        write_windows()
    if output["network"] or output["report"]:
        run.summary["n_graph_edges"] = len(network.edges)
        run.summary["network"] = summarise_network(network)

    strongest, ids, names = highlights.strongest(), named.feature, named.display_name
    run.summary["strongest"] = [
        {
            "feature_a": ids[pair.a],
            "feature_b": ids[pair.b],
            "name_a": names[pair.a],
            "name_b": names[pair.b],
            "log10_p": pair.log10_p,
            "spearman": pair.spearman,
        }
        for pair in strongest[:5].itertuples()
    ]
    if lists_across(run.summary):
        write_tsv(run.views_path / ACROSS, list_across(run, named))
    if "lags" in run.summary:
        write_tsv(run.views_path / LAGS, lags := list_lags(run, named))
        strongest_lags = lags[:5].assign(log10_p=read_lags(run).log10_p[:5])
        run.summary["lags"]["strongest"] = as_records(strongest_lags)
    if "comparison" in run.summary:
        differences = list_differences(run, named)
        write_tsv(run.views_path / DIFFERENCES, differences)
        shown = differences[differences.significant].filter(regex="^(name|spearman|log10)_")
        run.summary["comparison"]["strongest"] = as_records(shown[:5])
    if (tests := list_topology_tests(run.summary)) is not None:
        write_tsv(run.views_path / TOPOLOGY_TESTS, tests)
    if output["report"]:
        write_report(run, network, highlights, page_data)
