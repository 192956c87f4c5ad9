"""How often independent pairs are rejected: at 5%, and far out in the tail.

At 5% each sample size has 44,850 pairs. The tail has at least 100 million pairs of normal
data, and as many of the first --sparse table with each OTU shuffled on its own.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scenarios import paper_settings
from scipy import stats
from study import Study, add_key, draw_lines, main, panels

from fes_pipeline import read_table, screen

ALPHAS = np.array([0.05, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])


def at_five_percent(study: Study) -> None:
    rows = []
    for n_samples in (100, 200) if study.quick else range(100, 2001, 100):
        values = np.random.default_rng(n_samples).normal(
            size=(n_samples, 30 if study.quick else 300)
        )
        for method, extra in {"FES": 0, "one level less": -1, "one level more": 1}.items():
            p = screen(values, **paper_settings(n_samples, extra)).p_value
            rows.append(
                {
                    "samples": n_samples,
                    "method": method,
                    "pairs": len(p),
                    "error_rate": (p <= 0.05).mean(),
                }
            )
    table, (figure, [axes]) = pd.DataFrame(rows), panels(1, 1)
    draw_lines(axes, table, "samples", "error_rate")
    axes.axhline(0.05, color="grey", linestyle="--")
    axes.set_ylim(0, 0.07)
    add_key(figure)
    study.save("error_rate", table, figure)


def count_rejections(name: str, draw: Callable[[], np.ndarray], least_pairs: int) -> pd.DataFrame:
    n_pairs, counts = 0, {"FES": np.zeros(len(ALPHAS), int), "Spearman": np.zeros(len(ALPHAS), int)}
    while n_pairs < least_pairs:
        values = draw()
        pairs = screen(values)
        # Where the t approximation of scipy.stats.spearmanr gives each alpha.
        t = stats.t.isf(ALPHAS / 2, len(values) - 2)
        critical, strength = t / np.sqrt(len(values) - 2 + t**2), pairs.spearman.abs()
        counts["FES"] += [(pairs.p_value <= alpha).sum() for alpha in ALPHAS]
        counts["Spearman"] += [(strength >= limit).sum() for limit in critical]
        n_pairs += len(pairs)
    return pd.concat(
        pd.DataFrame(
            {
                "data": name,
                "method": method,
                "pairs": n_pairs,
                "alpha": ALPHAS,
                "rejected": found,
                "rate_over_alpha": found / n_pairs / ALPHAS,
            }
        )
        for method, found in counts.items()
    )


def in_the_tail(study: Study) -> None:
    rng = np.random.default_rng(0)
    draws = {"normal, 514 samples": partial(rng.normal, size=(514, 100 if study.quick else 2000))}
    for path in study.sparse[:1]:
        frame = read_table(path).to_frame()
        common = frame.loc[:, (frame > 0).sum() >= 10].to_numpy()[:, : 100 if study.quick else None]
        draws[f"{path.name}, shuffled"] = partial(rng.permuted, common, axis=0)
    tables = [count_rejections(*known, 1 if study.quick else 10**8) for known in draws.items()]
    figure, axes = panels(1, len(tables))
    for panel, table in zip(axes, tables, strict=True):
        draw_lines(panel, table, "alpha", "rate_over_alpha")
        panel.axhline(1, color="grey", linestyle="--")
        panel.set(
            xscale="log", yscale="log", title=table.data.iloc[0], ylabel="rejection rate / alpha"
        )
    add_key(figure)
    study.save("error_tail", pd.concat(tables), figure)


if __name__ == "__main__":
    main(at_five_percent, in_the_tail, description=__doc__)
