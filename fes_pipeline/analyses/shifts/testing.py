"""Test a run's features and guilds for shifts. Each of the two is a family of its own."""

import numpy as np
import pandas as pd

from ...method.correction import adjust_each
from ...render.names import name_features
from ...store.stored_run import StoredRun
from ...threads import remembered
from ..guilds.traits import list_scored_members
from .statistics import Shifts, find_shifts
from .units import read_design, read_unit_scores

_BATCH_VALUES = 2**20


@remembered
def find_feature_shifts(run: StoredRun) -> pd.DataFrame:
    """Test every screened feature. The rows are indexed by feature number."""
    design = read_design(run.store)
    n_units = len(design.groups)
    found = [
        find_shifts(read_unit_scores(run.store, batch, n_units), design)
        for batch in _split(np.arange(run.summary["n_features"]), n_units)
    ]
    return _correct(run, Shifts(*np.hstack(found)))


def list_shifts(run: StoredRun) -> pd.DataFrame:
    """List the rows of shifts.tsv, strongest first."""
    features = name_features(run)
    shifts = find_feature_shifts(run).sort_values("log10_p", kind="stable")
    names = pd.DataFrame({"feature": features.id, "name": features.display_name})
    return names.join(shifts.drop(columns="log10_p"), how="right").reset_index(drop=True)


def label_nodes(run: StoredRun) -> pd.DataFrame:
    """Give each feature the group in which it is higher, if its shift is significant."""
    shifts = find_feature_shifts(run)
    return shifts[["higher_in"]].where(shifts.significant, axis=0)


@remembered
def score_guilds_by_unit(run: StoredRun) -> pd.DataFrame:
    """Return each guild's scores, which are the means of its members' standardised scores."""
    n_units = len(read_design(run.store).groups)
    guild_of = list_scored_members(run)
    guilds = np.unique(guild_of)
    sums, counts = np.zeros((2, len(guilds), n_units))
    for batch in _split(guild_of.index.to_numpy(), n_units):
        scores = pd.DataFrame(read_unit_scores(run.store, batch, n_units))
        spreads = np.sqrt((scores**2).mean(axis=1)).clip(lower=1e-12)
        by_guild = scores.div(spreads, axis=0).groupby(np.searchsorted(guilds, guild_of[batch]))
        in_batch = by_guild.sum()
        sums[in_batch.index] += in_batch
        counts[in_batch.index] += by_guild.count()
    return pd.DataFrame(sums / np.where(counts, counts, np.nan), guilds)


def find_guild_shifts(run: StoredRun) -> pd.DataFrame:
    scores = score_guilds_by_unit(run)
    shifts = _correct(run, find_shifts(scores.to_numpy(), read_design(run.store)))
    return shifts.assign(guild=scores.index, column=run.summary["comparison"]["column"])


def _split(features: np.ndarray, n_units: int) -> list[np.ndarray]:
    step = max(_BATCH_VALUES // n_units, 1)
    return [features[start : start + step] for start in range(0, len(features), step)]


def _correct(run: StoredRun, shifts: Shifts) -> pd.DataFrame:
    """Name each row's highest group, and correct over the rows that could be tested."""
    correction = run.summary["settings"]["correction"]
    is_tested = ~np.isnan(shifts.log10_p)
    p_adjusted = np.full(len(is_tested), np.nan)
    if is_tested.any():
        tested = shifts.log10_p[is_tested]
        p_adjusted[is_tested] = adjust_each(tested, correction["method"], len(tested))
    labels = dict(enumerate(run.summary["comparison"]["groups"]))
    return pd.DataFrame(
        {
            "higher_in": pd.Series(shifts.highest).map(labels).astype("str").where(is_tested),
            "effect": shifts.effect.round(6),
            "p_value": 10.0**shifts.log10_p,
            "p_adjusted": p_adjusted,
            "significant": p_adjusted <= correction["alpha"],
            "log10_p": shifts.log10_p,
        }
    )
