"""How well `preset: network` recovers known edges, and how many of its real edges recur.

python benchmarks/networks.py [--data FOLDER] [--seed N] [SECTION ...]

The folder has the real tables of docs/validation.md, and tables with known edges in networks/.
The method's constants were chosen with seed 1.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from graphs import GRAPHS, Edges, corners, forest, gaussian_network
from measuring import show
from simulating import FECAL, Generator, most_prevalent, run_frame, run_sections

from fes_pipeline import read_table


def find_edges(frame: pd.DataFrame) -> tuple[Edges, Edges]:
    """The direct pairs, and all that are significant."""
    pairs = run_frame(frame, preset="network")[0]
    direct, significant = (
        set(map(frozenset, pairs.loc[pairs[column], ["feature_a", "feature_b"]].to_numpy()))
        for column in ("direct", "significant")
    )
    return direct, significant


def score(frame: pd.DataFrame, truth: Edges) -> dict[str, float]:
    direct, significant = find_edges(frame)
    return {
        "called": len(direct),
        "precision": len(direct & truth) / len(direct) if direct else np.nan,
        "recall": len(direct & truth) / len(truth),
        "f1": 2 * len(direct & truth) / (len(direct) + len(truth)),
        "f1_of_significant": 2 * len(significant & truth) / (len(significant) + len(truth)),
    }


def print_means(scores: pd.DataFrame, *by: str) -> None:
    numbers = scores.drop(columns=list(by))
    means = [numbers.groupby(scores[name], sort=False).mean() for name in by]
    print(pd.concat([*means, numbers.mean().to_frame("all").T]).round(3).to_string())


def gaussian(data: Path | None, rng: Generator) -> None:
    real = [most_prevalent(read_table(data / FECAL).to_frame(), 250)] if data else []
    scores = pd.DataFrame(
        {"graph": kind, "samples": n} | score(*gaussian_network(rng, kind, n, margins))
        for kind in GRAPHS
        for n in (100, 300, 1000)
        for margins in (None, *real)
    )
    print_means(scores, "graph", "samples")


def shapes(data: Path | None, rng: Generator) -> None:
    for make, sizes in ((forest, (300, 1000)), (corners, (600, 1500))):
        print(make.__name__)
        rows = ({"samples": n} | score(*make(rng, n)) for n in sizes for _ in range(8))
        print_means(pd.DataFrame(rows), "samples")


def known(data: Path | None, rng: Generator) -> None:
    scores = {}
    for path in sorted(data.glob("networks/*.edges.tsv")) if data else ():
        truth = set(map(frozenset, pd.read_csv(path, sep="\t", dtype=str).iloc[:, :2].to_numpy()))
        name = path.name.removesuffix(".edges.tsv")
        scores[name] = score(read_table(path.with_name(f"{name}.tsv.gz")).to_frame(), truth)
    if scores:
        table = pd.DataFrame(scores).T
        sequenced = table.filter(like="_seq", axis=0)
        print(table.round(3).to_string())
        print_means(sequenced.assign(samples=sequenced.index.str.split("_").str[-2]), "samples")


def halves(data: Path | None, rng: Generator) -> None:
    if data:
        table = most_prevalent(read_table(data / FECAL).to_frame(), 300)
        even, odd = (find_edges(table[start::2][:500])[0] for start in (0, 1))
        share = 2 * len(even & odd) / (len(even) + len(odd))
        show("Edges in the two halves; share in both", f"{len(even)}, {len(odd)}; {share:.3f}")


if __name__ == "__main__":
    run_sections(gaussian, shapes, known, halves, description=__doc__)
