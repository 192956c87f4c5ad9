"""The lagged links of a run, with their names, and in words."""

from typing import Any

import pandas as pd

from ...render.names import short_name
from ...store.folder import OutputFolder
from ...store.stored_run import StoredRun
from ...summary import Summary
from ...text.formatting import count_of, format_gap, format_p


def read_lags(run: StoredRun) -> pd.DataFrame:
    """Strongest first, with the features' numbers as `leader` and `follower`."""
    return pd.read_parquet(OutputFolder(run.path).lags)


def list_lags(run: StoredRun, features: pd.DataFrame) -> pd.DataFrame:
    """The rows of lags.tsv."""
    found = read_lags(run)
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
    lags = summary["lags"]
    gap = format_gap(lags["step"], lags["unit"])
    return gap if " " in gap else f"{gap} in {summary['time']['column']}"


def describe_lags(summary: Summary) -> list[str]:
    if "lags" not in summary:
        hint = "not sought: links are of the same day. For those with a delay, add `--lags 1`."
        return [hint] * bool(summary.get("adjustment", {}).get("has_series"))
    lags, counts = summary["lags"], summary["lags"]["n_paired"]
    texts = [
        f"{lags['n_significant']:,} of {count_of(lags['n_tested'], 'test')}, at up to "
        f"{count_of(len(counts), 'step')} of {describe_step(summary)} "
        f"({', '.join(f'{n:,}' for n in counts)} pairs of samples)"
    ]
    for link in lags.get("strongest", ()):
        names = (short_name(link[f"{end}_name"], 60) for end in ("leader", "follower"))
        texts.append(f"after {_describe_link(link, *names)}")
    return texts + ["Coming first is no proof of cause."] * bool(lags["n_significant"])


def describe_lags_between(run: StoredRun, names: dict[int, str]) -> list[str]:
    """The strongest link in each direction. `names` are of two features, by their numbers."""
    if "lags" not in run.summary:
        return []
    found = read_lags(run)
    found = found[found.leader.isin(names) & found.follower.isin(names)].drop_duplicates("leader")
    short = {number: short_name(name, 30) for number, name in names.items()}
    return [
        f"After {_describe_link(link, short[link['leader']], short[link['follower']])}"
        for link in found.to_dict("records")
    ]


def _describe_link(link: dict[str, Any], leader: str, follower: str) -> str:
    return (
        f"more {leader}, {follower} {'rises' if link['spearman'] > 0 else 'falls'} at lag "
        f"{link['lag']}: p = {format_p(link['log10_p'])}, correlation {link['spearman']:.2f}"
    )
