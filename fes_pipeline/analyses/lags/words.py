"""List the lagged links of a run by name, and describe them in words."""

from typing import Any

import pandas as pd

from ...render.names import name_features, short_name
from ...render.section import PairNotes
from ...store.stored_run import StoredRun
from ...summary import Summary, has_series
from ...text.formatting import choose_unit, count_of, format_gap, format_p, join_names, shorten
from .statistics import GUARD_POWER
from .stored import STORED_LAGS


def read_lags(run: StoredRun) -> pd.DataFrame:
    """Read the links, strongest first, with features' numbers as `leader` and `follower`."""
    return pd.read_parquet(run.store / STORED_LAGS)


def list_lags(run: StoredRun) -> pd.DataFrame:
    """List the rows of lags.tsv."""
    found = read_lags(run)
    features = name_features(run)
    labels = {
        f"{end}{title}": features[column].array.take(found[end].to_numpy())
        for title, column in (("", "feature"), ("_name", "display_name"))
        for end in ("leader", "follower")
    }
    numbers = found.assign(p_value=10.0**found.log10_p)
    return pd.DataFrame(labels).join(
        numbers[["lag", "n_samples", "spearman", "p_value", "p_adjusted"]]
    )


def describe_delay(summary: Summary, lag: int) -> str:
    """Write a lag as a time."""
    time = summary["time"]
    unit = choose_unit(summary["lags"]["unit"], time["column"])
    delay = format_gap(lag * summary["lags"]["step"], unit)
    return delay if unit else f"{delay} (in the units of {shorten(time['column'], 30)})"


def offer_lags(summary: Summary) -> list[str]:
    if not has_series(summary):
        return []
    return ["Edges link features at the same time. For links with a delay, add `--lags 1`."]


def count_lags(summary: Summary) -> str:
    lags = summary["lags"]
    links = count_of(lags["n_significant"], "link") if lags["n_significant"] else "no link"
    n_lags = len(lags["n_paired"])
    longest = describe_delay(summary, n_lags)
    return f"{links} with a delay of {'up to ' if n_lags > 1 else ''}{longest}"


def describe_lags(summary: Summary, n_named: int | None = None) -> list[str]:
    """Count the links, and name all of the strongest or only so many."""
    texts = [count_lags(summary)]
    for link in summary["lags"].get("strongest", ())[:n_named]:
        names = (short_name(link[f"{end}_name"]) for end in ("leader", "follower"))
        texts.append(_describe_link(summary, link, *names))
    return texts


def describe_lag_tests(summary: Summary) -> list[str]:
    lags = summary["lags"]
    pairs = join_names([f"{n_pairs:,}" for n_pairs in lags["n_paired"]])
    caveat = ["Coming first is no proof of cause."] if lags["n_significant"] else []
    return [f"from {count_of(lags['n_tested'], 'test')}, on {pairs} pairs of samples", *caveat]


def note_lags_between(run: StoredRun, a: int, b: int) -> PairNotes:
    """Describe the strongest link in each direction between two features."""
    found = read_lags(run)
    found = found[found.leader.isin([a, b]) & found.follower.isin([a, b])].drop_duplicates("leader")
    names = name_features(run).display_name[[a, b]].map(lambda name: short_name(name, 30))
    return PairNotes(
        along_time=[
            _describe_link(run.summary, link, names[link["leader"]], names[link["follower"]])
            + f", p = {format_p(link['log10_p'])}"
            for link in found.to_dict("records")
        ]
    )


def list_lag_methods(summary: Summary) -> list[str]:
    lags = summary["lags"]
    return [
        f"Links with a delay of up to {describe_delay(summary, len(lags['n_paired']))}, in steps "
        f"of {describe_delay(summary, 1)}, were sought within each series.",
        "Each follower's scores were regressed on their own past and on that of any factors.",
        "The residuals were tested for correlation with each leader's earlier score twice: as it "
        "was, and given the leader's later scores.",
        "A link's p-value was the larger of the first p-value and the second raised to the power "
        f"{GUARD_POWER:g}.",
        "A link was left out if the two correlations differed in sign, or if the leader's score of "
        "one more step back correlated more strongly.",
        f"Of {count_of(lags['n_tested'], 'such test')}, which were corrected on their own, "
        f"{lags['n_significant']:,} were significant.",
    ]


def _describe_link(summary: Summary, link: dict[str, Any], leader: str, follower: str) -> str:
    verb = "rises" if link["spearman"] > 0 else "falls"
    delay = describe_delay(summary, link["lag"])
    return f"{follower} {verb} {delay} after more {leader} (correlation {link['spearman']:.2f})"
