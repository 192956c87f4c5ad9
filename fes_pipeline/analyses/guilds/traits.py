"""Test whether guilds follow a trait, which is a metadata column, within the design's strata."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import betaincc

from ...method.adjust.posterior import rank_scores
from ...method.blocks import Blocks
from ...method.correction import adjust_each
from ...method.linear_algebra import centre_in_blocks
from ...prepare.select.variables import column_of
from ...store.stored_run import (
    StoredRun,
    feature_scores,
    sample_blocks,
    screened_features,
    standard_scores,
)
from ...store.values import TRAITS
from ...threads import remembered
from ..network.additions import add_guild_tests
from ..network.build import network_of
from .membership import SMALLEST_GUILD

_ROUNDING = 1e-9
_ADJUSTED = "not tested, because the run adjusted for it"
_BETWEEN = "not tested, because it varies only between groups that the run adjusted for"
_ELSEWHERE = "adjusted for here, and tested for a shift in guilds.tsv"
_MEMBER = "a member of this guild, which was chosen for following it"
_MOST_LABELS = 30
_BATCH_VALUES = 2**20
_COLUMNS = ["guild", "column", "effect", "p_value", "p_adjusted", "significant", "note"]


class Relation(NamedTuple):
    """Hold how each guild follows one trait."""

    effect: np.ndarray  # A correlation. It has no sign if the trait has over two labels.
    p_value: np.ndarray
    slopes: np.ndarray  # By guild and term: the slope of the guild's scores on that term.


def relate(scores: np.ndarray, terms: np.ndarray, strata: Blocks, n_spent: int) -> Relation | None:
    """Test each row of `scores` against a trait, by Mantel and Haenszel's statistic.

    The trait is given as `terms`: one row of numbers, or an indicator row for each label. The
    statistic's variance is that of permuting within strata, and a missing score counts as average.
    `n_spent` degrees of freedom were regressed out of the scores before.

    Return None if the terms do not vary within the strata, or too few degrees of freedom are left.
    """
    is_known = strata.arrange(~np.isnan(terms).any(axis=0))
    x = _centre(terms, is_known, strata)
    y = _centre(rank_scores(scores), is_known, strata)
    _, singular_values, basis = np.linalg.svd(x, full_matrices=False)
    basis = basis[singular_values > _ROUNDING]
    sizes = np.add.reduceat(is_known, strata.bounds[:-1], dtype=int)
    dof_within = np.maximum(sizes - 1, 0).sum()
    dof = dof_within - n_spent - len(basis)
    if not len(basis) or dof < 2:
        return None

    variances = np.add.reduceat(y * y, strata.bounds[:-1], axis=1) / np.maximum(sizes - 1, 1)
    by_sample = np.repeat(variances, strata.sizes, axis=1)
    covariances = np.array([basis * weights @ basis.T for weights in by_sample])
    sums = y @ basis.T
    precisions = np.linalg.pinv(covariances, hermitian=True)
    statistic = np.vecdot(sums, np.vecdot(precisions, sums[:, None]))
    # Read as a share of the variance, the statistic gives an F test.
    p_value = betaincc(len(basis) / 2, dof / 2, np.clip(statistic / dof_within, 0, 1))

    slopes = y @ x.T / np.maximum(np.vecdot(x, x), _ROUNDING)
    effect = np.sqrt(np.vecdot(sums, sums) / np.maximum(np.vecdot(y, y), _ROUNDING))
    if len(terms) <= 2:
        effect *= np.sign(slopes[:, -1])
    return Relation(effect, p_value, slopes)


def _centre(rows: np.ndarray, is_known: np.ndarray, strata: Blocks) -> np.ndarray:
    """Arrange rows by stratum, and centre them on the samples that are known."""
    known = np.nan_to_num(strata.arrange(rows)) * is_known
    return centre_in_blocks(known, np.broadcast_to(is_known, known.shape), strata.bounds)


@remembered
def _read_strata(run: StoredRun) -> tuple[Blocks, int]:
    """Return the strata of the run's scores, and the number of terms that were regressed out."""
    adjusted = feature_scores(run, np.arange(0))
    return (adjusted.strata, adjusted.n_terms) if adjusted else (sample_blocks(run), 0)


def pair_with_trait(run: StoredRun, scores: np.ndarray, trait: pd.Series) -> np.ndarray:
    """Return a trait and then some guilds' scores as `relate` correlates them, with a row each.

    The row of a trait that is not numeric means nothing.
    """
    strata, _ = _read_strata(run)
    numbers = trait.to_numpy() if pd.api.types.is_float_dtype(trait) else scores[0]
    is_known = strata.arrange(trait.notna().to_numpy())
    centred = _centre(rank_scores(np.vstack([numbers, scores])), is_known, strata)
    return np.where(is_known, centred, np.nan)[:, np.argsort(strata.order)]


def list_scored_members(run: StoredRun) -> pd.Series:
    """Return the guild of each feature that counts towards a guild's score."""
    nodes = network_of(run).nodes
    guild = nodes.guild[nodes.groupby("guild").guild.transform("size") >= SMALLEST_GUILD]
    return guild.drop(find_variables(run, nodes).index, errors="ignore").sort_index()


@remembered
def score_guilds(run: StoredRun) -> pd.DataFrame:
    """Score each guild in each sample, by the mean of its members' standardised scores."""
    guild = list_scored_members(run)
    n_samples = run.summary["n_samples"]
    n_guilds = np.count_nonzero(network_of(run).guilds["size"] >= SMALLEST_GUILD)
    sums, counts = np.zeros((2, n_guilds, n_samples))
    step = max(_BATCH_VALUES // n_samples, 1)
    for start in range(0, len(guild), step):
        batch = guild.iloc[start : start + step]
        scores = standard_scores(run, batch.index.to_numpy())
        members = (batch.to_numpy() - 1, np.arange(len(batch)))
        by_guild = csr_array((np.ones(len(batch)), members), (len(sums), len(batch)))
        scores[is_missing := np.isnan(scores)] = 0
        sums += by_guild @ scores
        counts += by_guild.sum(axis=1)[:, None] - by_guild @ csr_array(is_missing)
    means = (sums / np.where(counts, counts, np.nan)).round(6)
    columns = {f"guild_{number}": guild_scores for number, guild_scores in enumerate(means, 1)}
    return pd.DataFrame({"sample": run.summary["samples"], **columns})


def find_variables(run: StoredRun, nodes: pd.DataFrame) -> pd.DataFrame:
    """Find the nodes that are metadata columns. They make up the run's last table."""
    if not run.summary["settings"]["input"].get("variables"):
        return nodes.iloc[:0].assign(column="")
    variables = nodes[nodes.table == len(run.summary["tables"])]
    names = run.summary["settings"]["input"]["variables"]
    ids = screened_features(run).id_in_table
    return variables.assign(column=[column_of(node, names) for node in ids[variables.index]])


def list_guild_traits(run: StoredRun) -> pd.DataFrame:
    """List the rows of guild_traits.tsv."""
    return relate_guilds(run)[_COLUMNS]


def list_untestable(rows: pd.DataFrame) -> list[str]:
    """Name the columns that the run's adjustment leaves nothing of, given `relate_guilds`."""
    return rows.column[rows.is_adjusted.eq(True)].unique().tolist()


@remembered
def relate_guilds(run: StoredRun) -> pd.DataFrame:
    """Test each guild against each metadata column, and correct over all those tests."""
    summary = run.summary
    nodes = network_of(run).nodes
    values = score_guilds(run).iloc[:, 1:].to_numpy(float).T
    columns = [*_COLUMNS, "is_adjusted", "highest_in"]
    if not len(values):
        return pd.DataFrame(columns=columns)
    rows = relate_to_traits(run, values, "guild").reindex(columns=columns)
    for variable in find_variables(run, nodes).itertuples():
        is_member = (rows.guild == variable.guild) & (rows.column == variable.column)
        rows.loc[is_member, ["p_value", "note"]] = np.nan, _MEMBER
    is_tested = rows.p_value.notna()
    correction = summary["settings"]["correction"]
    log10_p = np.log10(np.maximum(rows.p_value[is_tested].to_numpy(float), 1e-300))
    rows.loc[is_tested, "p_adjusted"] = adjust_each(log10_p, correction["method"], len(log10_p))
    for tests in add_guild_tests(run):
        rows.loc[rows.column.isin(tests.dropna(subset="p_value").column), "note"] = _ELSEWHERE
    return rows.assign(significant=rows.p_adjusted <= correction["alpha"])


def list_all_tests(run: StoredRun) -> pd.DataFrame:
    """Return `relate_guilds`, with other analyses' tests in the rows that it leaves untested."""
    rows = relate_guilds(run)
    keys = ["guild", "column"]
    for tests in add_guild_tests(run):
        tests = tests.dropna(subset="p_value").rename(columns={"higher_in": "highest_in"})
        if len(tests):
            tests = tests.assign(note="higher in " + tests.highest_in, is_adjusted=False)
            merged = pd.concat([tests, rows]).drop_duplicates(keys).set_index(keys)
            rows = merged.loc[pd.MultiIndex.from_frame(rows[keys])].reset_index()[list(rows)]
    return rows


def relate_to_traits(run: StoredRun, values: np.ndarray, name: str) -> pd.DataFrame:
    """Test each row of `values` against each metadata column.

    The result numbers the rows of `values` from 1, in a column called `name`.
    """
    summary = run.summary
    strata, n_spent = _read_strata(run)
    design = summary["settings"]["adjust"]
    adjusted_for = {*design["groups"], *design["gradients"], design["subject"], design["time"]}
    adjusted_for.add(summary["settings"]["compare"]["column"])
    adjusted_for -= {*summary["adjustment"].get("idle", ())}
    tables = []
    for column, trait in pd.read_parquet(run.store / TRAITS).items():
        outcome: dict[str, object] = {"note": _ADJUSTED, "is_adjusted": True}
        if column not in adjusted_for:
            outcome = _test_trait(values, trait, strata, n_spent)
        tables.append(pd.DataFrame({name: np.arange(len(values)) + 1, "column": column} | outcome))
    columns = [name, "column", "effect", "p_value", "note", "is_adjusted", "highest_in"]
    rows = pd.concat(tables).reindex(columns=columns)
    return rows.sort_values(name, kind="stable", ignore_index=True)


def _test_trait(
    scores: np.ndarray, trait: pd.Series, strata: Blocks, n_spent: int
) -> dict[str, object]:
    """Test the scores against one trait, or give the reason why that cannot be done."""
    labels = None
    if pd.api.types.is_float_dtype(trait):
        terms = rank_scores(trait.to_numpy()[None])
    else:
        codes, labels = pd.factorize(trait, sort=True)
        if len(labels) > min(_MOST_LABELS, trait.count() / 2):
            return {"note": "too many different labels to test"}
        terms = np.where(codes < 0, np.nan, codes == np.arange(len(labels))[:, None])
    if not (found := relate(scores, terms, strata, n_spent)):
        is_varied = trait.groupby(strata.numbers()).nunique().max() > 1
        return {
            "note": "too few samples to test" if is_varied else _BETWEEN,
            "is_adjusted": not is_varied,
        }
    tested = {"effect": found.effect.round(6), "p_value": found.p_value, "note": ""}
    if labels is None:
        return tested
    highest = list(labels[found.slopes.argmax(axis=1)])
    word = "higher" if len(labels) == 2 else "highest"
    return tested | {"highest_in": highest, "note": [f"{word} in {label}" for label in highest]}
