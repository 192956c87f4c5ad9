"""The six scenarios of the paper's Table 1, and its settings for FES."""

from typing import Any

import numpy as np

SAMPLE_SIZES = {
    "linear": 300,
    "sine": 300,
    "circular": 300,
    "parabolic": 300,
    "checkerboard": 500,
    "local": 1000,
}


def simulate(
    scenario: str, level: int, n_samples: int, n_replicates: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """x and y, with a replicate in each row."""
    shape = n_replicates, n_samples
    noise, other_noise, third_noise = rng.normal(0, level / 20, (3, *shape))
    uniform = rng.random(shape)
    if scenario == "linear":
        return uniform, uniform + 3 * noise
    if scenario == "sine":
        return uniform, np.sin(5 * np.pi * uniform) + 4 * noise
    if scenario == "circular":
        return np.cos(2 * np.pi * uniform) + noise, np.sin(2 * np.pi * uniform) + other_noise
    if scenario == "parabolic":
        return uniform, (uniform - 0.5) ** 2 + 0.75 * noise
    if scenario == "checkerboard":
        column = rng.choice([1, 2, 3], shape)
        row = np.where(column % 2, rng.choice([1, 3, 5], shape), rng.choice([2, 4], shape))
        return column + noise, row + other_noise
    inside = (np.minimum(noise, other_noise) >= 0) & (np.maximum(noise, other_noise) <= 0.7)
    return noise, np.where(inside, noise + 0.25 * third_noise, other_noise)


def recommended_depth(n_samples: int) -> int:
    return int(np.log2(n_samples / 10))


def paper_settings(n_samples: int, extra_levels: int = 0) -> dict[str, Any]:
    return {"splits": "ecdf", "depth": recommended_depth(n_samples) + extra_levels}
