"""Whether the scores of guilds follow a trait of the samples, within the strata of the design."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import betaincc

from ...method.adjust.posterior import rank_scores
from ...method.blocks import Blocks
from ...method.correction import adjust_each
from ...method.linear_algebra import centre_in_blocks
from ...method.scan.partition import split_features
from ...prepare.select.variables import column_of
from ...store.stored_run import (
    StoredRun,
    feature_scores,
    sample_blocks,
    scan_rules,
    scanned_values,
    screened_features,
)
from ...store.values import TRAITS
from ...threads import remembered
from ..network.build import network_of
from .membership import SMALLEST_GUILD

_ROUNDING = 1e-9
_ADJUSTED = "adjusted for, and so cannot show"
_BETWEEN = "varies only between groups that were adjusted for, and so cannot show"
_MEMBER = "a member of this guild, which was chosen for following it"
_MOST_LABELS = 30
_BATCH_VALUES = 2**20
_COLUMNS = ["guild", "column", "effect", "p_value", "p_adjusted", "significant", "note"]


class Relation(NamedTuple):
    """How each guild follows one trait."""

    effect: np.ndarray  # A correlation; for more than one term, without a sign.
    p_value: np.ndarray
    means: np.ndarray  # By guild and term: the slope of its scores on that term.


def relate(scores: np.ndarray, terms: np.ndarray, strata: Blocks, n_spent: int) -> Relation | None:
    """None if the terms do not vary within the strata, or leave no freedom.

    Rows are guilds or terms. A missing score counts as average. `n_spent` terms were
    regressed out of the scores.
    The statistic is Mantel and Haenszel's, whose variance is that of permuting within strata.
    """
    is_known = strata.arrange(~np.isnan(terms).any(axis=0))
    sizes = np.add.reduceat(is_known, strata.bounds[:-1], dtype=int)
    x, y = (
        centre_in_blocks(
            np.nan_to_num(own) * is_known, np.broadcast_to(is_known, own.shape), strata.bounds
        )
        for own in map(strata.arrange, (terms, rank_scores(scores)))
    )
    _, lengths, axes = np.linalg.svd(x, full_matrices=False)
    axes, within = axes[lengths > _ROUNDING], np.maximum(sizes - 1, 0).sum()
    freedom = within - n_spent - len(axes)
    if not len(axes) or freedom < 2:
        return None
    variances = np.add.reduceat(y * y, strata.bounds[:-1], axis=1) / np.maximum(sizes - 1, 1)
    weights = np.repeat(variances, strata.sizes, axis=1)
    covariances = np.array([axes * own @ axes.T for own in weights])
    sums = y @ axes.T
    statistic = np.vecdot(
        sums, np.vecdot(np.linalg.pinv(covariances, hermitian=True), sums[:, None])
    )
    p_value = betaincc(len(axes) / 2, freedom / 2, np.clip(statistic / within, 0, 1))
    effect = np.sqrt(np.vecdot(sums, sums) / np.maximum(np.vecdot(y, y), _ROUNDING))
    means = y @ x.T / np.maximum(np.vecdot(x, x), _ROUNDING)
    return Relation(effect * np.sign(means[:, -1]) if len(axes) == 1 else effect, p_value, means)


@remembered
def score_guilds(run: StoredRun) -> pd.DataFrame:
    """Samples by guilds: the mean of the members' standardised scores, as the run tested them."""
    nodes = network_of(run).nodes
    guild = nodes.guild[nodes.groupby("guild").guild.transform("size") >= SMALLEST_GUILD]
    n_samples = run.summary["n_samples"]
    sums, counts = np.zeros((2, guild.max() if len(guild) else 0, n_samples))
    guild = guild.drop(find_variables(run, nodes).index, errors="ignore").sort_index()
    step = max(_BATCH_VALUES // n_samples, 1)
    for some in (guild.iloc[at : at + step] for at in range(0, len(guild), step)):
        scores = _standard_scores(run, some.index.to_numpy())
        members = (some.to_numpy() - 1, np.arange(len(some)))
        by_guild = csr_array((np.ones(len(some)), members), (len(sums), len(some)))
        scores[is_missing := np.isnan(scores)] = 0
        sums += by_guild @ scores
        counts += by_guild.sum(axis=1)[:, None] - by_guild @ csr_array(is_missing)
    means = (sums / np.where(counts, counts, np.nan)).round(6)
    columns = {f"guild_{number}": own for number, own in enumerate(means, 1)}
    return pd.DataFrame({"sample": run.summary["samples"], **columns})


def find_variables(run: StoredRun, nodes: pd.DataFrame) -> pd.DataFrame:
    """The nodes that are metadata columns, which are the last table."""
    if not run.summary["settings"]["input"].get("variables"):
        return nodes.iloc[:0].assign(column="")
    own = nodes[nodes.table == len(run.summary["tables"])]
    names, ids = run.summary["settings"]["input"]["variables"], screened_features(run).id_in_table
    return own.assign(column=[column_of(node, names) for node in ids[own.index]])


def _standard_scores(run: StoredRun, numbers: np.ndarray) -> np.ndarray:
    if scores := feature_scores(run, numbers):
        return scores.standardised()
    blocks = sample_blocks(run)
    split = split_features(scanned_values(run, numbers), 1, scan_rules(run), blocks.bounds)
    ranks, observed = split.scores(), split.leaves > 0
    spreads = np.sqrt(np.vecdot(ranks, ranks) / np.maximum(observed.sum(axis=1), 1))
    ranks /= np.maximum(spreads, 1e-9)[:, None]
    ranks[~observed] = np.nan
    return ranks if len(blocks.sizes) == 1 else ranks[:, np.argsort(blocks.order)]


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
        is_own = (rows.guild == variable.guild) & (rows.column == variable.column)
        rows.loc[is_own, ["p_value", "note"]] = np.nan, _MEMBER
    is_tested, correction = rows.p_value.notna(), summary["settings"]["correction"]
    log10_p = np.log10(np.maximum(rows.p_value[is_tested].to_numpy(float), 1e-300))
    rows.loc[is_tested, "p_adjusted"] = adjust_each(log10_p, correction["method"], len(log10_p))
    return rows.assign(significant=rows.p_adjusted <= correction["alpha"])


def relate_to_traits(run: StoredRun, values: np.ndarray, name: str) -> pd.DataFrame:
    """A row for each row of `values`, numbered from 1 under `name`, and each metadata column."""
    adjusted, summary = feature_scores(run, np.arange(0)), run.summary
    strata, n_spent = (adjusted.strata, adjusted.n_terms) if adjusted else (sample_blocks(run), 0)
    design = summary["settings"]["adjust"]
    used = {*design["groups"], *design["gradients"], design["subject"], design["time"]}
    used.add(summary["settings"]["compare"]["column"])
    used -= {*summary["adjustment"].get("idle", ())}
    rows = pd.concat(
        pd.DataFrame(
            {name: np.arange(len(values)) + 1, "column": column}
            | (
                {"note": _ADJUSTED, "is_adjusted": True}
                if column in used
                else _relate(values, trait, strata, n_spent)
            )
        )
        for column, trait in pd.read_parquet(run.store / TRAITS).items()
    ).reindex(columns=[name, "column", "effect", "p_value", "note", "is_adjusted", "highest_in"])
    return rows.sort_values(name, kind="stable", ignore_index=True)


def _relate(
    scores: np.ndarray, trait: pd.Series, strata: Blocks, n_spent: int
) -> dict[str, object]:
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
    highest = list(labels[found.means.argmax(axis=1)])
    return tested | {"highest_in": highest, "note": [f"highest in {label}" for label in highest]}
