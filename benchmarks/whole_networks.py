"""The error rates and the power of the tests of whole networks.

python benchmarks/whole_networks.py [--data FOLDER] [--seed N] [SECTION ...]

The folder has the real tables of docs/validation.md. The tests were settled with seed 1.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show
from simulating import FECAL, Generator, lognormal_depths, most_prevalent, run_sections, sequence

from fes_pipeline import read_table
from fes_pipeline.analyses.comparison.design import prepare_groups
from fes_pipeline.analyses.comparison.network_tasks import measure_permutation, plan_permutations
from fes_pipeline.analyses.comparison.permutation import PooledScores, compare_measures
from fes_pipeline.analyses.comparison.statistics import score_panel
from fes_pipeline.method.graph.measures import MEASURES
from fes_pipeline.prepare.steps import prepare
from fes_pipeline.readers.inputs import read_inputs
from fes_pipeline.settings.yaml_file import load_config

N_TAXA, N_PERMUTATIONS, N_RUNS = 100, 39, 200
N_REACHED = 10  # A measure's test stops then, as with `permutations: auto`.


def find_p_values(
    frame: pd.DataFrame, sides: np.ndarray, second: pd.DataFrame | None = None, **design: np.ndarray
) -> np.ndarray:
    """As a run finds them, without its files."""
    config = {
        "preset": "network",
        "input": {"table": "table", "metadata": "metadata", "orientation": "samples_as_rows"},
        "adjust": {name: name for name in design},
        "compare": {"column": "side"},
    }
    frames = {"table": frame, "metadata": pd.DataFrame({"side": sides, **design}, frame.index)}
    if second is not None:
        config["input"]["more_tables"], frames["more_tables.0.table"] = ["second"], second
    settings = load_config(config)
    sections = settings.prepare, settings.adjust, settings.scan, settings.compare
    sources = prepare(read_inputs(settings.input, frames), *sections, direct=True, may_split=True)
    compared = prepare_groups(sources)
    tests = plan_permutations(settings, sources.study, compared)
    scores = score_panel(compared.scores, 0, compared.usable, 0)
    pooled = PooledScores.of(scores, tests.order, tests.relabeller, tests.rule.families.starts)
    deals = [
        measure_permutation(k, tests.relabeller, tests.rule, pooled)
        for k in range(N_PERMUTATIONS + 1)
    ]
    return compare_measures(np.array(deals), "bh", enough=N_REACHED)[0]


def linked_table(
    rng: Generator,
    sides: np.ndarray,
    n_links: list[int],
    depth: float = 1,
    subjects: float = 0,
    levels: np.ndarray | None = None,
) -> pd.DataFrame:
    """Links of 0.8, so many on each side. A third of the taxa shift by 1.5 between sides."""
    latent = rng.normal(size=(len(sides), N_TAXA))
    if subjects:
        own = np.repeat(rng.normal(size=(len(sides) // 2, N_TAXA)), 2, axis=0)
        latent = (latent + subjects * own) / np.hypot(1, subjects)
    links = 0.8 * (np.arange(N_TAXA // 2) < np.array(n_links)[sides, None])
    latent[:, 1::2] = links * latent[:, ::2] + np.sqrt(1 - links**2) * latent[:, 1::2]
    if levels is not None:  # Each sample's subject, whose own level is independent of the links.
        latent += rng.normal(size=(levels.max() + 1, N_TAXA))[levels]
    for side in range(1, len(n_links)):
        latent[sides == side, ::3] += rng.choice([-1.5, 1.5], 1 + N_TAXA // 3)
    depths = lognormal_depths(rng, len(sides), 0.5) * np.where(sides, depth, 1)
    return sequence(rng, rng.normal(0, 1.2, N_TAXA) + latent, depths.astype(int))


def show_rates(title: str, p_values: list[np.ndarray]) -> None:
    rates = pd.Series(np.mean(np.array(p_values) <= 0.05, axis=0), MEASURES)
    text = f"edges {rates.edges:.3f}, mean {rates.mean():.3f}, most {rates.max():.3f}"
    show(f"{title}: share with p <= 0.05", f"{text} ({rates.idxmax()})")


def equal_links(data: Path | None, rng: Generator) -> None:
    for sizes in ([30, 30], [20, 60], [30, 30, 30]):
        sides = np.repeat(np.arange(len(sizes)), sizes)
        tables = (linked_table(rng, sides, [40] * len(sizes)) for _ in range(N_RUNS))
        show_rates(f"groups of {sizes}", [find_p_values(table, sides) for table in tables])


def paired(data: Path | None, rng: Generator) -> None:
    sides, subject = np.arange(60) % 2, np.arange(60) // 2
    tables = (linked_table(rng, sides, [40, 40], subjects=1) for _ in range(N_RUNS))
    show_rates("30 pairs", [find_p_values(table, sides, subject=subject) for table in tables])


def shallow(data: Path | None, rng: Generator) -> None:
    sides = np.arange(60) % 2
    tables = (linked_table(rng, sides, [40, 40], depth=0.25) for _ in range(N_RUNS))
    show_rates("one group a quarter as deep", [find_p_values(table, sides) for table in tables])


def power(data: Path | None, rng: Generator) -> None:
    sides = np.arange(60) % 2
    tables = (linked_table(rng, sides, [40, 5]) for _ in range(N_RUNS // 4))
    show_rates("40 links against 5", [find_p_values(table, sides) for table in tables])


def unequal_information(data: Path | None, rng: Generator) -> None:
    def with_missing(n_links: list[int]) -> np.ndarray:
        sides = np.repeat([0, 1], 60)
        first, second = (linked_table(rng, sides, n_links) for _ in range(2))
        return find_p_values(first.iloc[:, 40:], sides, second.iloc[40:, :60].add_prefix("ITS_"))

    def with_visits(n_links: list[int]) -> np.ndarray:
        sides = np.repeat([0, 1], 80)
        subject = np.repeat(np.arange(56), [5] * 16 + [2] * 40)
        return find_p_values(
            linked_table(rng, sides, n_links, levels=subject), sides, subject=subject
        )

    for title, find in (("a table lacks 40 of 60", with_missing), ("16 x 5, 40 x 2", with_visits)):
        show_rates(title, [find([40, 40]) for _ in range(N_RUNS // 2)])
        show_rates(f"{title}, 40 links against 5", [find([40, 5]) for _ in range(N_RUNS // 10)])


def real(data: Path | None, rng: Generator) -> None:
    if data:
        frame = most_prevalent(read_table(data / FECAL).to_frame(), N_TAXA)
        sides = np.repeat([0, 1], [30, 60])
        tables = (frame.sample(90, random_state=rng) for _ in range(N_RUNS))
        show_rates("random groups of American Gut", [find_p_values(own, sides) for own in tables])


if __name__ == "__main__":
    run_sections(
        equal_links, paired, shallow, power, unequal_information, real, description=__doc__
    )
