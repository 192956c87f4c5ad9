"""How much of each variable a design takes away, and with it of the variable's links."""

import numpy as np
import pandas as pd

from ..method.adjust.design import Design, renumber
from ..method.adjust.posterior import rank_scores
from ..method.blocks import Blocks
from ..method.linear_algebra import Regression
from ..prepare.design.covariates import Covariates
from ..text.formatting import join_names

_MOST = 0.5  # Of a variable's variance.


def find_taken(variables: pd.DataFrame, covariates: Covariates) -> dict[str, float]:
    """The variables that lose most of their variance, with that share. Samples are rows."""
    kept = np.flatnonzero(~covariates.lacking())
    if variables.empty or not covariates.columns() or not len(kept):
        return {}
    scores = rank_scores(variables.to_numpy(float)[kept].T)
    total = np.nansum((scores - np.nanmean(scores, axis=1, keepdims=True)) ** 2, axis=1)
    taken = 1 - _sum_residuals(scores, covariates.take(kept).design()) / np.maximum(total, 1e-9)
    return {
        name: round(float(share), 2)
        for name, share, own in zip(variables, taken, total, strict=True)
        if share > _MOST and own > 0
    }


def _sum_residuals(scores: np.ndarray, design: Design) -> np.ndarray:
    squares = np.zeros(len(scores))
    for members in (np.flatnonzero(design.cohorts == k) for k in np.unique(design.cohorts)):
        strata = Blocks.of_numbers(renumber(design.strata[members]))
        members = members[strata.order]
        left = Regression.on(design.terms(members), strata.bounds).residuals(scores[:, members])
        squares += np.nansum(left**2, axis=1)
    return squares


def describe_taken(taken: dict[str, float]) -> str:
    return join_names([f"{share:.0%} of the variance of {name!r}" for name, share in taken.items()])


def warn_of_taken(variables: pd.DataFrame, covariates: Covariates) -> list[str]:
    if not (taken := find_taken(variables, covariates)):
        return []
    names = join_names([str(column.name) for _, column in covariates.columns()])
    return [
        f"Adjusting for {names} takes {describe_taken(taken)}, so few links can be found with what "
        "is left. They are those among samples that are alike in all of that. For every feature "
        "that follows a variable, adjust for less, in another folder (-o)."
    ]
