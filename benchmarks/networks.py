"""How well `preset: network` recovers known edges, and how many of its real edges recur.

python benchmarks/networks.py [--data FOLDER] [--seed N] [SECTION ...]

The folder has the real tables of docs/validation.md, and tables with known edges in networks/.
The method was chosen with seed 1.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from graphs import GRAPHS, Edges, corners, forest, gaussian_network
from measuring import show
from simulating import FECAL, Generator, most_prevalent, read_wetlands, run_frame, run_sections

from fes_pipeline import read_table


def as_sets(pairs: pd.DataFrame) -> list[frozenset[str]]:
    return list(map(frozenset, pairs[["feature_a", "feature_b"]].to_numpy()))


def is_true(pairs: pd.DataFrame, truth: Edges) -> np.ndarray:
    return np.array([pair in truth for pair in as_sets(pairs)], bool)


def find_pairs(frame: pd.DataFrame, truth: Edges = frozenset(), **sections: Any) -> pd.DataFrame:
    """The significant pairs."""
    pairs = run_frame(frame, preset="network", **sections)[0].query("significant")
    return pairs.assign(true=is_true(pairs, truth), samples=len(frame))


def score(pairs: pd.DataFrame, truth: Edges) -> dict[str, float]:
    edges = pairs[pairs.direct]
    return {
        "called": len(edges),
        "precision": edges.true.mean(),
        "recall": edges.true.sum() / len(truth),
        "f1": 2 * edges.true.sum() / (len(edges) + len(truth)),
        "f1_of_significant": 2 * pairs.true.sum() / (len(pairs) + len(truth)),
    }


def score_table(frame: pd.DataFrame, truth: Edges) -> dict[str, float]:
    return score(find_pairs(frame, truth), truth)


def print_means(scores: pd.DataFrame, *by: str) -> None:
    numbers = scores.drop(columns=list(by))
    means = [numbers.groupby(scores[name], sort=False).mean() for name in by]
    print(pd.concat([*means, numbers.mean().to_frame("all").T]).round(3).to_string())


def print_calibration(pairs: pd.DataFrame, by: str) -> None:
    print("Mean probability, share of true edges (pairs)")
    bins = pd.cut(pairs.probability, [0, 0.1, 0.5, 0.9, 1], include_lowest=True)
    cells = pairs.groupby([by, bins], observed=True).apply(
        lambda some: f"{some.probability.mean():.2f}, {some.true.mean():.2f} ({len(some):,})"
    )
    print(cells.unstack().to_string())


def gaussian(data: Path | None, rng: Generator) -> None:
    real = [most_prevalent(read_table(data / FECAL).to_frame(), 250)] if data else []
    scores = pd.DataFrame(
        {"graph": kind, "samples": n} | score_table(*gaussian_network(rng, kind, n, margins))
        for kind in GRAPHS
        for n in (50, 100, 300, 1000)
        for margins in (None, *real)
    )
    print_means(scores, "graph", "samples")


def shapes(data: Path | None, rng: Generator) -> None:
    for make, sizes in ((forest, (300, 1000)), (corners, (600, 1500)), (forest, (100,))):
        print(make.__name__)
        rows = ({"samples": n} | score_table(*make(rng, n)) for n in sizes for _ in range(8))
        print_means(pd.DataFrame(rows), "samples")


def known_tables(data: Path) -> Iterator[tuple[str, pd.DataFrame, Edges]]:
    """The tables of 50 samples are cut from the largest."""
    for path in sorted(data.glob("networks/*.edges.tsv")):
        truth = set(map(frozenset, pd.read_csv(path, sep="\t", dtype=str).iloc[:, :2].to_numpy()))
        name = path.name.removesuffix(".edges.tsv")
        frame = read_table(path.with_name(f"{name}.tsv.gz")).to_frame()
        yield name, frame, truth
        if len(frame) == 1000:
            yield name.replace("n1000", "n50"), frame[100:150], truth


def known(data: Path | None, rng: Generator) -> None:
    scores, found = {}, {}
    for name, frame, truth in known_tables(data) if data else ():
        found[name] = find_pairs(frame, truth)
        scores[name] = {"samples": len(frame)} | score(found[name], truth)
    if scores:
        table = pd.DataFrame(scores).T
        sequenced = table.filter(like="_seq", axis=0).sort_values("samples")
        print(table.round(3).to_string())
        print_means(sequenced.query("samples == 50"), "samples")
        print_means(sequenced.query("samples > 50"), "samples")
        if "probability" in found[name]:
            print_calibration(pd.concat(found[name] for name in sequenced.index), "samples")


def halves(data: Path | None, rng: Generator) -> None:
    if not data:
        return
    table = most_prevalent(read_table(data / FECAL).to_frame(), 300)
    for name, order in (
        ("Even and odd", table),
        ("Random", table.sample(frac=1, random_state=rng)),
    ):
        found = [find_pairs(order[start::2][:500]) for start in (0, 1)]
        one, other = ({*as_sets(pairs[pairs.direct])} for pairs in found)
        share = 2 * len(one & other) / (len(one) + len(other))
        first, second = ({*as_sets(pairs.nsmallest(300, "p_direct"))} for pairs in found)
        result = f"{len(one)}, {len(other)}; {share:.3f}; {len(first & second) / 300:.3f}"
        show(f"{name} halves: edges; share in both; of the 300 likeliest", result)


def seeds(data: Path | None, rng: Generator) -> None:
    if not data:
        return
    table = most_prevalent(read_table(data / FECAL).to_frame(), 300)
    frames = {"AG2014, 500 samples": table[::2][:500], "Wetlands, TW": read_wetlands(data, "TW")}
    frames |= {"HMP, 43 samples": read_table(data / "hmp_sites.tsv.gz").to_frame()[:43]}
    for name, frame in frames.items():
        found = [find_pairs(frame, prepare={"seed": seed}) for seed in range(4)]
        edges = [{*as_sets(pairs[pairs.direct])} for pairs in found]
        counts = f"{len(set.intersection(*edges))} of {len(set.union(*edges))}"
        show(f"{name}: edges under all four seeds, of those under any", counts)


if __name__ == "__main__":
    run_sections(gaussian, shapes, known, halves, seeds, description=__doc__)
