"""Write the demo: a simulated OTU table with known links, and the tutorial's studies."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings.yaml_file import load_config, render_config
from ..store.atomic_files import explaining_full_disk, replacing
from .demo_study import (
    SECOND_METADATA,
    SECOND_TABLE,
    STUDY_METADATA,
    STUDY_TABLE,
    TRIAL_METADATA,
    TRIAL_TABLE,
    simulate_study,
    simulate_trial,
)

CONFIG = "demo.yaml"
TABLE = "demo_table.tsv"
TRUTH = "planted.tsv"
_N_SAMPLES = 600
_N_TAXA = 300
_PLANTED = {"increasing": 5, "decreasing": 5, "non-monotone": 10, "local": 10}
_PHYLA = ("Firmicutes", "Bacteroidetes", "Proteobacteria", "Actinobacteria")


def simulate(seed: int = 0, has_humps: bool = True) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return counts at uneven depths, with taxa in rows, and the pairs that were made dependent.

    Every other curve is a hump, and the rest are U-shaped. Without `has_humps` all are U-shaped, as
    in the table that a folder of an earlier release holds.
    """
    generator = np.random.default_rng(seed)
    latent = generator.normal(size=(_N_TAXA, _N_SAMPLES))
    log_means = generator.normal(0, 1.2, _N_TAXA).clip(max=1.5)
    patterns = [pattern for pattern, count in _PLANTED.items() for _ in range(count)]
    pairs = np.sort(generator.permutation(_N_TAXA)[: 2 * len(patterns)].reshape(-1, 2))
    for number, ((a, b), pattern) in enumerate(zip(pairs, patterns, strict=True)):
        latent[b] = _link(latent[a], latent[b], pattern)
        if has_humps and pattern == "non-monotone" and number % 2:
            latent[b] *= -1
        log_means[[a, b]] = generator.uniform(0.7, 1.5, 2)  # Common enough to show a shape.
    abundances = np.exp(log_means[:, None] + 0.8 * latent)
    depths = generator.lognormal(np.log(60_000), 0.5, _N_SAMPLES).astype(int)
    counts = generator.multinomial(depths, (abundances / abundances.sum(axis=0)).T).T

    names = np.array([f"OTU_{number:03d}" for number in range(1, _N_TAXA + 1)])
    table = pd.DataFrame(
        counts, names, [f"sample_{number:03d}" for number in range(1, _N_SAMPLES + 1)]
    )
    table["taxonomy"] = [
        f"k__Bacteria; p__{phylum}" for phylum in generator.choice(_PHYLA, _N_TAXA)
    ]
    truth = pd.DataFrame(
        {"feature_a": names[pairs[:, 0]], "feature_b": names[pairs[:, 1]], "pattern": patterns}
    )
    return table, truth


def holds_other_demo(folder: Path, preset: str) -> bool:
    """Tell whether the folder has an unchanged demo of another preset or release."""
    try:
        found = load_config(folder / CONFIG)
        is_same = (folder / CONFIG).read_text() == _render_config(preset)
        given = {"input": {"table": folder / TABLE}, "output": {"dir": folder}}
        is_unchanged = found == load_config(given | {"preset": found.preset})
        return (
            is_unchanged
            and not is_same
            and (folder / TABLE).read_text() == _contents(folder)[TABLE]
        )
    except (InputError, OSError, UnicodeError):
        return False


def _render_config(preset: str) -> str:
    return render_config({"preset": preset, "input.table": TABLE, "output.dir": "."})


def _as_text(table: pd.DataFrame) -> str:
    return table.to_csv(sep="\t", index_label="#OTU ID", lineterminator="\n")


def _contents(folder: Path) -> dict[str, str]:
    """Return the demo's files by name. A folder with an earlier release's table keeps that."""
    table, truth = simulate()
    if (folder / TABLE).is_file():
        earlier = simulate(has_humps=False)[0]
        if (folder / TABLE).read_bytes() == _as_text(earlier).encode():
            table = earlier
    study, metadata = simulate_study()
    trial, mice = simulate_trial()
    second, more_mice = simulate_trial(seed=1)
    return {
        SECOND_TABLE: _as_text(second),
        SECOND_METADATA: more_mice.to_csv(sep="\t", index_label="#SampleID", lineterminator="\n"),
        TRIAL_TABLE: _as_text(trial),
        TRIAL_METADATA: mice.to_csv(sep="\t", index_label="#SampleID", lineterminator="\n"),
        STUDY_TABLE: _as_text(study),
        STUDY_METADATA: metadata.to_csv(sep="\t", index_label="#SampleID", lineterminator="\n"),
        TABLE: _as_text(table),
        TRUTH: truth.to_csv(sep="\t", index=False, lineterminator="\n"),
    }


def write_demo(folder: Path, preset: str, overwrite: bool) -> pd.DataFrame:
    """Write the tables, the planted pairs and a config, and return the planted pairs."""
    contents = _contents(folder) | {CONFIG: _render_config(preset)}
    for name, text in contents.items():
        path = folder / name
        if (
            path.exists()
            and not overwrite
            and (path.is_dir() or path.read_bytes() != text.encode())
        ):
            raise InputError(
                f"{path} exists with other content. Use another folder, or --overwrite."
            )
    with explaining_full_disk(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            with replacing(folder / name) as file:
                file.write(text.encode())
    return pd.read_csv(folder / TRUTH, sep="\t")


def _link(x: np.ndarray, noise: np.ndarray, pattern: str) -> np.ndarray:
    """Return values that depend on `x` in this pattern."""
    if pattern == "non-monotone":
        return 1.5 * (np.abs(x) - 0.8) + 0.5 * noise
    if pattern == "local":  # Where both are above their medians, they rise together.
        y = noise.copy()
        corner = np.flatnonzero((x > 0) & (noise > 0))
        y[corner[np.argsort(x[corner])]] = np.sort(noise[corner])
        return y
    return (0.7 if pattern == "increasing" else -0.7) * x + 0.7 * noise
