"""Make the shifts' part of the report: their table, and each one's data by group."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...render.abundances import read_abundances
from ...render.report.encoding import log10_of_adjusted
from ...render.report.points import (
    Points,
    choose_samples,
    encode_points,
    encode_series,
    in_batches,
    take_what_fits,
)
from ...render.section import PagePart
from ...store.stored_run import StoredRun
from ..comparison.files import read_sample_groups
from .testing import find_feature_shifts, score_guilds_by_unit
from .units import read_design, read_unit_scores
from .words import describe_how, headline_shifts

_HERE = Path(__file__).parent
_MOST_ROWS = 10_000
_MOST_GUILDS = 50
_MOST_POINTS = 1000
_POINT_BYTES = 400_000  # For the abundances. The scores take about as many.


def make_page(run: StoredRun, share: float) -> PagePart:
    summary = run.summary
    labels = summary["comparison"]["groups"]
    shifts = find_feature_shifts(run)
    found = shifts[shifts.significant].sort_values("log10_p", kind="stable")
    found = found[: int(_MOST_ROWS * share)].reset_index(names="number")
    rows = found.assign(
        group=found.higher_in.map(labels.index), log10_adjusted=log10_of_adjusted(found)
    )
    described = {
        "rows": rows[["number", "group", "effect", "log10_adjusted"]].round(3).to_dict("records"),
        "nShifts": sum(summary["shifts"]["n_higher"]),
        "column": summary["comparison"]["column"],
        "labels": [label[:100] for label in labels],
        "unit": summary["shifts"]["unit"],
        **_encode_points(run, found.number.to_numpy(), share),
    }
    return PagePart(
        template=_HERE / "report.html",
        values={"how": describe_how(summary), "verdict": headline_shifts(summary)[0][1]},
        scripts=[_HERE / "report.js"],
        data={"shifts": described},
        features=[found.number],
    )


def _encode_points(run: StoredRun, numbers: np.ndarray, share: float) -> dict[str, Any]:
    """Pack the abundances by sample, and the tested scores by unit."""
    design = read_design(run.store)
    assert design.of_sample is not None
    n_units = len(design.groups)
    samples = choose_samples(run.summary["n_samples"], _MOST_POINTS)
    units = choose_samples(n_units, _MOST_POINTS)
    by_sample: Points = {}
    by_unit: Points = {}
    for batch in in_batches(run, take_what_fits(run, numbers, len(samples), share * _POINT_BYTES)):
        abundances = read_abundances(run, batch)
        no_scores = np.zeros((len(batch), len(samples)))
        by_sample |= encode_points(run, batch, no_scores, abundances[:, samples])
        # A unit lacks a feature if all of its samples do.
        largest = pd.DataFrame(abundances.T).groupby(design.of_sample).max().to_numpy().T
        scores = read_unit_scores(run.store, batch, n_units)
        by_unit |= encode_points(run, batch, scores[:, units], largest[:, units])
    guild_scores = score_guilds_by_unit(run)[: int(_MOST_GUILDS * share)]
    return {
        "sampleGroups": read_sample_groups(run.store)[samples].tolist(),
        "unitGroups": design.groups[units].tolist(),
        "points": by_sample,
        "unitPoints": by_unit,
        "guildPoints": {
            str(guild): encode_series(row.to_numpy()[units])
            for guild, row in guild_scores.iterrows()
        },
    }
