"""Our two departures from the paper: balanced splits, and rarefying.

Splits are compared on up to 2,000 OTUs of each --sparse table, and on 500 simulated pairs for
each prevalence. Normalisations are compared on one table of 1,500 independent taxa and 514
samples, with sample totals drawn from the --depths table, or else log-normal.
"""

import itertools
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm
from study import Study, main, panels

from fes_pipeline import read_table, run, scan, screen

SPLITS = ["balanced", "ecdf"]


def on_real_table(path: Path, most: int) -> list[dict[str, object]]:
    frame = read_table(path).to_frame()
    common = frame.loc[:, (frame > 0).sum() > 10]
    chosen = common.sample(min(most, common.shape[1]), axis=1, random_state=0)
    n_pairs = chosen.shape[1] * (chosen.shape[1] - 1) // 2
    return [
        {
            "data": path.name,
            "splits": splits,
            "pairs": n_pairs,
            "tested": len(pairs) / n_pairs,
            "significant": pairs.significant.sum() / n_pairs,
        }
        for splits in SPLITS
        for pairs in [screen(chosen, splits=splits)]
    ]


def on_simulated_pairs(prevalence: float, n_pairs: int) -> list[dict[str, object]]:
    """Two taxa with a latent correlation of 0.3, seen only above a threshold."""
    latent = np.random.default_rng(0).multivariate_normal(
        [0, 0], [[1, 0.3], [0.3, 1]], (n_pairs, 514)
    )
    seen = np.maximum(latent - norm.isf(prevalence), 0)
    return [
        {
            "data": f"prevalence {prevalence:.0%}",
            "splits": splits,
            "pairs": n_pairs,
            "tested": np.isfinite(p).mean(),
            "significant": np.mean(p <= 0.05),
        }
        for splits in SPLITS
        for p in [np.array([scan(*pair.T, splits=splits).pvalue for pair in seen])]
    ]


def splits_on_sparse_data(study: Study) -> None:
    rows = [
        row for path in study.sparse for row in on_real_table(path, 30 if study.quick else 2000)
    ]
    for prevalence in (0.05, 0.1, 0.25, 0.5, 0.9):
        rows += on_simulated_pairs(prevalence, 4 if study.quick else 500)
    table, (figure, axes) = pd.DataFrame(rows), panels(1, 2, sharey=True)
    for panel, share in zip(axes, ("tested", "significant"), strict=True):
        wide = table.pivot_table(share, "data", "splits", sort=False)
        wide.plot.barh(ax=panel, xlabel=f"share of pairs {share}", ylabel="")
    study.save("splits", table, figure)


def normalisation_at_uneven_depth(study: Study) -> None:
    rng, n_taxa = np.random.default_rng(0), 60 if study.quick else 1500
    depths = rng.lognormal(np.log(20_000), 1, 514)
    if study.depths:
        depths = rng.choice(read_table(study.depths).values.sum(axis=0), 514)
    abundances = np.exp(rng.normal(0, 2, n_taxa) + rng.normal(size=(514, n_taxa)))
    counts = rng.multinomial(depths.astype(int), abundances / abundances.sum(axis=1, keepdims=True))
    rows = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "taxa.csv")
        pd.DataFrame(counts).add_prefix("OTU_").to_csv(path)
        for normalize, splits in itertools.product(("relative", "rarefy"), SPLITS):
            config = {
                "input": {"table": path},
                "prepare": {"normalize": normalize},
                "scan": {"splits": splits},
                "output": {"dir": folder, "windows": 0, "network": False, "report": False},
            }
            summary = run(config, overwrite=True).summary
            rows.append(
                {
                    "normalize": normalize,
                    "splits": splits,
                    "samples": summary["n_samples"],
                    "pairs": summary["n_tested"],
                    "false_edges": summary["n_significant"],
                }
            )
    table, (figure, [axes]) = pd.DataFrame(rows), panels(1, 1)
    table.pivot_table("false_edges", "normalize", "splits").plot.bar(
        ax=axes, rot=0, ylabel="false edges"
    )
    for bars in axes.containers:
        axes.bar_label(bars, fmt="{:,.0f}")
    study.save("normalisation", table, figure)


if __name__ == "__main__":
    main(splits_on_sparse_data, normalisation_at_uneven_depth, description=__doc__)
