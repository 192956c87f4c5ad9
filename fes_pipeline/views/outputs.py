"""Everything that is derived from a whole pairs table."""

from collections import deque

import pandas as pd

from ..store.atomic_files import replacing
from ..store.folder import FEATURES, WINDOWS
from ..store.run_features import screened_features
from ..store.stored_run import StoredRun
from .highlights import Highlights
from .network import build_network, choose_edges
from .network_files import write_network
from .report import write_report
from .strong_windows import find_windows, name_windows


def write_views(run: StoredRun, features: pd.DataFrame) -> None:
    """Write the files beside the pairs, and add what they found to the run's summary."""
    output = run.summary["settings"]["output"]
    with replacing(run.path / FEATURES) as file:
        features.to_parquet(file, index=False)

    highlights = Highlights(run)
    batches = highlights.watch_edges()
    if output["network"] or output["report"]:
        build = write_network if output["network"] else build_network
        network = build(run, choose_edges(run), batches)
        run.summary["n_graph_edges"] = len(network.edges)
    deque(batches, maxlen=0)

    strongest, names = highlights.strongest(), screened_features(run).feature
    run.summary["strongest"] = [
        {
            "feature_a": names[pair.a],
            "feature_b": names[pair.b],
            "log10_p": pair.log10_p,
            "spearman": pair.spearman,
        }
        for pair in strongest[:5].itertuples()
    ]
    with replacing(run.path / WINDOWS) as file:
        windows = find_windows(run, strongest[: output["windows"]])
        name_windows(run, windows, strongest).to_parquet(file, index=False)
    if output["report"]:
        write_report(run, network, highlights)
