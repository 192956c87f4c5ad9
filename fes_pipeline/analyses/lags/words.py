"""List the lagged links of a run by name, and describe them in words."""

from typing import Any

import pandas as pd

from ...render.names import name_features, short_name
from ...render.section import Lines, PairNotes
from ...store.stored_run import StoredRun
from ...summary import Summary, has_series
from ...text.formatting import count_of, format_gap, format_p, names_unit
from .statistics import GUARD_POWER
from .tasks import STORED_LAGS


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


def describe_step(summary: Summary) -> str:
    """Write the length of a step, with the time's column if the times have no unit."""
    lags = summary["lags"]
    gap = format_gap(lags["step"], lags["unit"])
    if names_unit(lags["unit"]):
        return gap
    return f"{gap} in {summary['time']['column']}"


def offer_lags(summary: Summary) -> Lines:
    if not has_series(summary):
        return []
    return [
        ("Lags", "not sought: links are of the same day. For those with a delay, add `--lags 1`.")
    ]


def describe_lags(summary: Summary) -> list[str]:
    lags = summary["lags"]
    counts = lags["n_paired"]
    texts = [
        f"{lags['n_significant']:,} of {count_of(lags['n_tested'], 'test')}, at up to "
        f"{count_of(len(counts), 'step')} of {describe_step(summary)} "
        f"({', '.join(f'{n:,}' for n in counts)} pairs of samples)"
    ]
    for link in lags.get("strongest", ()):
        names = (short_name(link[f"{end}_name"], 60) for end in ("leader", "follower"))
        texts.append(f"after {_describe_link(link, *names)}")
    if lags["n_significant"]:
        texts.append("Coming first is no proof of cause.")
    return texts


def note_lags_between(run: StoredRun, a: int, b: int) -> PairNotes:
    """Describe the strongest link in each direction between two features."""
    found = read_lags(run)
    found = found[found.leader.isin([a, b]) & found.follower.isin([a, b])].drop_duplicates("leader")
    names = name_features(run).display_name[[a, b]].map(lambda name: short_name(name, 30))
    return PairNotes(
        along_time=[
            f"After {_describe_link(link, names[link['leader']], names[link['follower']])}"
            for link in found.to_dict("records")
        ]
    )


def list_lag_methods(summary: Summary) -> list[str]:
    lags = summary["lags"]
    return [
        f"Links with a delay of up to {count_of(len(lags['n_paired']), 'step')} of "
        f"{describe_step(summary)} were sought within each series.",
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


def _describe_link(link: dict[str, Any], leader: str, follower: str) -> str:
    return (
        f"more {leader}, {follower} {'rises' if link['spearman'] > 0 else 'falls'} at lag "
        f"{link['lag']}: p = {format_p(link['log10_p'])}, correlation {link['spearman']:.2f}"
    )
