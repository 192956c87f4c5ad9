"""The power and the error rates of the comparison between two groups.

python benchmarks/differences.py [--data FOLDER] [--seed N] [SECTION ...]

The folder has the real tables of docs/validation.md. The test was settled with seed 1.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show
from simulating import (
    Generator,
    lognormal_depths,
    most_prevalent,
    run_frame,
    run_sections,
    sequence,
)

from fes_pipeline import read_table
from fes_pipeline.analyses.comparison.statistics import compare_pairs, score_panel
from fes_pipeline.method.blocks import Blocks
from fes_pipeline.method.groups import ComparedGroups

LEVELS = 10.0 ** -np.arange(2, 7)
PRESETS = ("scan", "network")


def find_differences(frame: pd.DataFrame, labels: np.ndarray, preset: str) -> set[tuple[str, str]]:
    metadata = pd.DataFrame({"side": labels}, frame.index)
    compare = {"column": "side", "networks": False}
    found = run_frame(frame, metadata, preset=preset, compare=compare)[0]
    return set(map(tuple, found[found.significant][["feature_a", "feature_b"]].to_numpy()))


def planted_table(
    rng: Generator, sides: np.ndarray, changes: list[float], link: float = 0.6, shift: float = 0
) -> pd.DataFrame:
    """40 links, which `changes` multiply on side 1, and 40 taxa that only shift there."""
    latent = rng.normal(size=(len(sides), 120))
    correlations = link * np.where(sides[:, None], changes + [1] * (40 - len(changes)), 1)
    latent[:, 1:80:2] *= np.sqrt(1 - correlations**2)
    latent[:, 1:80:2] += correlations * latent[:, 0:80:2]
    latent[:, 80:] += np.outer(sides, rng.choice([-1.5, 1.5], 40))
    if shift:
        latent[:, ::3] += np.outer(sides, rng.choice([-shift, shift], 40))
    return sequence(rng, rng.normal(0, 1.2, 120) + latent, lognormal_depths(rng, len(sides), 0.5))


def planted(data: Path | None, rng: Generator) -> None:
    sides, truth = np.arange(400) % 2, {(f"OTU_{k}", f"OTU_{k + 1}") for k in range(0, 40, 2)}
    tables = [planted_table(rng, sides, [0] * 10 + [-1] * 10) for _ in range(20)]
    for preset in PRESETS:
        found = [find_differences(table, sides, preset) for table in tables]
        true, false = [len(some & truth) for some in found], [len(some - truth) for some in found]
        result = f"{np.mean(true)} (least {min(true)}); {np.mean(false)} (most {max(false)})"
        show(f"{preset}: found of 20; false", result)
    sides = (np.arange(460) < 60).astype(int)
    for preset in PRESETS:
        n_runs = sum(
            bool(find_differences(planted_table(rng, sides, []), sides, preset)) for _ in range(20)
        )
        show(f"{preset}: runs of 20 with a difference, 60 against 400", str(n_runs))


def shifted(data: Path | None, rng: Generator) -> None:
    """Strong links among taxa of which a third are much rarer on one side."""
    sides, truth = np.arange(200) % 2, {(f"OTU_{k}", f"OTU_{k + 1}") for k in range(0, 20, 2)}
    tables = [planted_table(rng, sides, [-0.5] * 10, 0.8, shift=2.5) for _ in range(20)]
    for preset in PRESETS:
        found = [find_differences(table, sides, preset) for table in tables]
        n_false, n_found = sum(len(some - truth) for some in found), sum(map(len, found))
        show(f"{preset}: false differences in 20 runs", f"{n_false} of {n_found}")


def read_global_gut(data: Path) -> tuple[pd.DataFrame, np.ndarray]:
    countries = pd.read_csv(data / "global_gut_metadata.tsv", sep="\t", index_col=0).country
    frame = read_table(data / "global_gut.biom").to_frame().loc[countries.index]
    return frame, (countries == countries.mode()[0]).to_numpy().astype(int)


def shuffled(data: Path | None, rng: Generator) -> None:
    if data:
        frame, sides = read_global_gut(data)
        frame = most_prevalent(frame, 500)
        for preset in PRESETS:
            for name, labels in (("countries", sides), ("60 against 400", np.arange(460) < 60)):
                tables = (frame.iloc[rng.permutation(len(frame))[: len(labels)]] for _ in range(20))
                n_runs = sum(bool(find_differences(table, labels, preset)) for table in tables)
                show(f"{preset}: runs of 20 with a difference, shuffled {name}", str(n_runs))


def tails(data: Path | None, rng: Generator) -> None:
    """The share of p-values up to each level, over that level."""
    tables = {
        "normal, all correlated by 0.7": rng.normal(size=(460, 1)) * 1.5
        + rng.normal(size=(460, 600))
    }
    if data:
        tables["global gut"] = most_prevalent(read_global_gut(data)[0], 2000).to_numpy()[:, ::2]
    for name, table in tables.items():
        for sizes in ((230, 230), (60, 400), (20, 20)):
            sides, found = np.repeat([0, 1], sizes), []
            for _ in range(40):
                values = table[rng.permutation(len(table))[: len(sides)]].T
                scores = score_panel(
                    values, 0, ComparedGroups.of(sides, Blocks.of_numbers(sides)), 10
                )
                testable = np.flatnonzero(scores.is_testable)
                a, b = (testable[ends] for ends in np.triu_indices(len(testable), 1))
                found.append(compare_pairs(scores, a, scores, b)[2])
            p = 10 ** np.concatenate(found)
            rates = [round(np.mean(p <= level) / level, 2) for level in LEVELS.tolist()]
            show(f"{name}, {sizes}: at 1e-2 to 1e-6", f"{np.array(rates)} of {len(p):,}")


if __name__ == "__main__":
    run_sections(planted, shifted, shuffled, tails, description=__doc__)
