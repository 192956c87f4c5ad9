"""Everything that is derived from a whole pairs table."""

import pandas as pd

from ..files import replacing
from ..folder import FEATURES, WINDOWS
from ..reporting import Reporter
from ..results import Run
from .strong_windows import significant_windows


def write_views(run: Run, features: pd.DataFrame, reporter: Reporter) -> None:
    """Write the features, the windows and, as the settings say, the network and the report."""
    output = run.summary["settings"]["output"]
    with replacing(run.path / FEATURES) as file:
        features.to_parquet(file, index=False)
    with replacing(run.path / WINDOWS) as file:
        significant_windows(run, output["windows"]).to_parquet(file, index=False)
    if not output["network"] and not output["report"]:
        return

    from .network import build_network, choose_edges
    from .network_files import write_network

    reporter.say("Building the network.")
    choice = choose_edges(run)
    network = write_network(run, choice) if output["network"] else build_network(run, choice)
    run.summary["n_graph_edges"] = network.graph.number_of_edges()
    if output["report"]:
        from .report import write_report

        write_report(run, network)
