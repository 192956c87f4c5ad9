"""Warn of settings that the user changed, but that have no effect in this run."""

from operator import attrgetter

from .schema import Config
from .validation import list_settings


def warn_of_idle_settings(config: Config, is_rarefied: bool) -> list[str]:
    """Return a warning for each changed setting whose condition is not met."""
    given = config.input
    output = config.output
    # For each setting: whether it can have an effect, and the reason to give if it cannot.
    conditions = {
        "prepare.rarefy_depth": (is_rarefied, "the table is not rarefied (prepare.normalize)"),
        "prepare.normalize_second": (given.second_table, "there is no input.second_table"),
        "compare.networks": (config.compare.column, "there is no compare.column"),
        "compare.permutations": (
            config.compare.has_networks(config.correction.direct),
            "the groups get no networks (compare.networks)",
        ),
        "cluster.options": (
            config.cluster.kind not in ("local", "scheduler"),
            f"cluster.kind is {config.cluster.kind}",
        ),
        "cluster.workers": (config.cluster.kind != "scheduler", "the scheduler has its own"),
        "output.min_probability": (output.network or output.report, "no network is written"),
        "output.min_support": (output.network or output.report, "no network is written"),
        "output.graph_edges": (output.network or output.report, "no network is written"),
    }
    fields = list_settings()
    return [
        f"{key} has no effect, because {why}."
        for key, (is_met, why) in conditions.items()
        if not is_met and attrgetter(key)(config) != fields[key].default
    ]
