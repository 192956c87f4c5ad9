"""False claims where options meet, two at a time, on tables without a link or a difference.

python benchmarks/crossed.py [--runs N] [--seed N]

Each table has all that its options are there for: sites that differ, a gradient, and so on. The
command exits with an error if a kind of claim, or a pair of options, has too many.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Collection
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, product
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import stats
from simulating import Generator, lognormal_depths, sequence

from fes_pipeline import run

OPTIONS = (
    *("groups", "gradients", "subjects", "time", "comparisons", "variables", "tables"),
    *("missing", "factors", "lags", "seasons", "plain frames", "support", "shifts"),
)
ALPHA, N_SAMPLES, N_TAXA, N_COMPOUNDS, N_VISITS = 0.05, 144, 50, 24, 6
_SURE = 0.01  # The chance that a sound release fails, over all the checks of one kind.


def seasonal_effects(rng: Generator, days: np.ndarray, n_features: int) -> np.ndarray:
    """Give each feature a yearly peak, from a bloom of a month to a slow wave."""
    from_peak = (days[:, None] - rng.uniform(0, 365, n_features) + 182.6) % 365.25 - 182.6
    widths = rng.choice([12, 30, 80], n_features)
    return 3 * np.exp(-0.5 * (from_peak / widths) ** 2)


def as_measurements(latent: np.ndarray, samples: pd.Index) -> pd.DataFrame:
    """Make a plain frame of signed values, skewed values, answers from 0 to 4, and yes or no."""
    scales = (
        lambda values: values,
        lambda values: 100 * np.exp(values),
        lambda values: np.digitize(values, np.quantile(values, [0.3, 0.55, 0.75, 0.9])),
        lambda values: (values > np.median(values)).astype(int),
    )
    columns = {f"measure_{k}": scales[k % len(scales)](row) for k, row in enumerate(latent.T)}
    return pd.DataFrame(columns, samples)


def simulate(rng: Generator, options: Collection[str]) -> dict:
    """The settings of a run, with its tables."""
    options = set(options)
    if options & {"lags", "seasons"}:
        options.add("time")
    if "support" in options:
        options.add("groups")
    subject, visit = np.divmod(np.arange(N_SAMPLES), N_VISITS)
    columns = {
        "site": subject % 3,
        "age": rng.uniform(20, 80, N_SAMPLES),
        "subject": subject,
        "day": visit if "subjects" in options else np.arange(N_SAMPLES),
        "side": np.where(subject % 5 < 2, "a", "b"),
        "pH": rng.normal(size=N_SAMPLES) + (subject % 3) * ("groups" in options),
        "diagnosis": rng.choice(["x", "y", "z"], N_SAMPLES),
    }
    if "support" in options:  # The first site is large, so that its links show when pooled.
        columns["site"] = np.maximum(subject % 4 - 1, 0)
    logs = rng.normal(size=(N_SAMPLES, N_TAXA + N_COMPOUNDS))
    if "support" in options:  # These links hold at one site, and so in no two.
        at_first_site = columns["site"] == 0
        logs[at_first_site, 1:20:2] = (
            0.9 * logs[at_first_site, :20:2] + 0.44 * logs[at_first_site, 1:20:2]
        )
    if "time" in options:
        for at in np.flatnonzero(columns["day"] > 0):
            logs[at] = 0.6 * logs[at - 1] + 0.8 * logs[at]
    causes = {
        "groups": np.eye(3)[columns["site"]],
        "gradients": np.sin(columns["age"] / 20)[:, None],
        "subjects": 0.8 * np.eye(subject.max() + 1)[subject],
        "time": (columns["day"] / columns["day"].max())[:, None],
        "comparisons": (columns["side"] == "a")[:, None],
        "factors": 0.7 * rng.normal(size=(N_SAMPLES, 1)),
    }
    for name in sorted(causes.keys() & options):
        logs += causes[name] @ rng.normal(size=(causes[name].shape[1], logs.shape[1]))
    if "seasons" in options:
        # One series has a sample each month. Subjects enter in turn, and come every five months.
        months = 5 * visit + subject % 12 if "subjects" in options else columns["day"]
        days = np.rint(30.44 * months) + rng.integers(0, 7, N_SAMPLES)
        columns["day"] = (pd.Timestamp(2005, 1, 10) + pd.to_timedelta(days, "D")).astype(str)
        logs += seasonal_effects(rng, days, logs.shape[1])
    levels = rng.normal(0, 1.2, N_TAXA)
    taxa = sequence(rng, levels + logs[:, :N_TAXA], lognormal_depths(rng, N_SAMPLES, 0.5))
    given = {"table": taxa, "metadata": pd.DataFrame(columns, taxa.index)}
    if "plain frames" in options:
        given["table"] = as_measurements(logs[:, :N_TAXA], taxa.index)
    if options & {"tables", "missing"}:
        compounds = pd.DataFrame(np.exp(logs[:, N_TAXA:]), taxa.index).add_prefix("compound_")
        is_lost = rng.random(N_SAMPLES) < np.where(columns["side"] == "a", 0.5, 0.1)
        compounds = compounds[~is_lost] if "missing" in options else compounds
        given["more_tables"] = [{"table": compounds, "kind": "measurements"}]
    settings = {
        "groups": ("adjust", "groups", ["site"]),
        "gradients": ("adjust", "gradients", ["age"]),
        "subjects": ("adjust", "subject", "subject"),
        "time": ("adjust", "time", "day"),
        "comparisons": ("compare", "column", "side"),
        "shifts": ("compare", "column", "side"),  # As a comparison, but the sides are alike.
        "variables": ("input", "variables", ["pH", "diagnosis"]),
        "lags": ("scan", "lags", 1),
        "factors": ("adjust", "factors", "auto"),
    }
    config = {"preset": "network", "input": given | {"orientation": "samples_as_rows"}}
    for section, key, value in (settings[name] for name in settings if name in options):
        config.setdefault(section, {})[key] = value
    return config


def count_claims(options: tuple[str, ...], seed: int) -> list[dict]:
    """A row for each error rate that the run promises, with its number of claims."""
    config = simulate(np.random.default_rng([seed, *map(OPTIONS.index, options)]), set(options))
    if "compare" in config:
        config["compare"]["permutations"] = 19
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        output = {"dir": folder, "network": False, "report": False, "windows": 0}
        result = run(config | {"output": output, "cluster": {"workers": 1}})
        summary, claims = result.summary, []
        whole = [{"tables": [0, 0], "n_tested": 1, "n_significant": summary["n_significant"]}]
        for family in (own for own in summary.get("families", whole) if own["n_tested"]):
            first, second = family["tables"]
            kind = "pairs within a table" if first == second else "pairs across tables"
            is_variable = "variables" in options and second == len(summary["tables"]) - 1
            claims.append(("pairs of a variable" if is_variable else kind, family["n_significant"]))
        if "support" in options:
            edges = result.to_networkx(all_edges=True).edges(data="support", default=1)
            claims = [("support", sum(support > 1 for *_, support in edges))]
        if "shifts" in options and "comparisons" not in options:
            claims.append(("shifts", int(result.shifts.significant.sum())))
        if "lags" in options:
            table = result.features.set_index("feature").table
            families = list(
                zip(table[result.lags.leader], table[result.lags.follower], strict=True)
            )
            claims += [("lags", families.count(own)) for own in product(table.unique(), repeat=2)]
        if "compare" in config:
            table = result.features.set_index("feature").table
            found = result.differences.query("significant")
            families = list(zip(table[found.feature_a], table[found.feature_b], strict=True))
            tested = (own["tables"] for own in summary.get("families", whole) if own["n_tested"])
            claims += [("differences", families.count((a + 1, b + 1))) for a, b in tested]
            claims.append(("whole networks", int(result.topology_tests.p_value[1] <= ALPHA)))
    return [{"options": " + ".join(options), "kind": kind, "claims": n} for kind, n in claims]


def judge(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """Where nothing is linked, a false discovery rate is the chance of any claim."""
    table = rows.groupby(by, sort=False).claims.agg(
        chances="size", with_a_claim=np.count_nonzero, most="max"
    )
    p_values = stats.binom.sf(table.with_a_claim - 1, table.chances, ALPHA)
    # If a hidden cause happens to differ between the groups, all its followers shift at once.
    most = rows[rows.kind != "shifts"].groupby(by).claims.max().reindex(table.index)
    return table.assign(too_many=(p_values < _SURE / len(table)) | (most > 5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="for each pair of options")
    parser.add_argument("--seed", type=int, default=100)
    given = parser.parse_args()
    cases = product(combinations(OPTIONS, 2), range(given.seed, given.seed + given.runs))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = pool.map(count_claims, *zip(*cases, strict=True))
        rows = pd.DataFrame(row for own in found for row in own)
    by_kind, by_options = judge(rows, "kind"), judge(rows, "options")
    print(by_kind.to_string())
    print(by_options.sort_values(["too_many", "with_a_claim"]).tail(5).to_string())
    if by_kind.too_many.any() or by_options.too_many.any():
        sys.exit("Too many false claims.")


if __name__ == "__main__":
    main()
