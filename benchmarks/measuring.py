"""What the benchmarks share. They need Linux and the `dev` extra."""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

FES = [sys.executable, "-P", "-m", "fes_pipeline"]  # -P leaves the choice of code to PYTHONPATH.
CORES = sorted(os.sched_getaffinity(0))


class Usage(NamedTuple):
    seconds: float
    gigabytes: float  # The peak of resident memory, summed over all its processes.


class Given(NamedTuple):
    real: Path | None
    against: Path | None


def choose_sections(
    description: str, sections: Sequence[Callable[..., None]], real_help: str
) -> tuple[list[Callable[..., None]], Given]:
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(by_name)}")
    parser.add_argument("--real", type=Path, help=real_help)
    parser.add_argument("--against", type=Path, help="a checkout of another commit, to compare")
    arguments = parser.parse_args()
    chosen = [by_name[name] for name in arguments.sections or by_name]
    return chosen, Given(arguments.real, arguments.against and arguments.against.resolve())


def print_machine() -> None:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{model[1] if model else platform.machine()}, {len(CORES)} cores, "
        f"Python {platform.python_version()}"
    )


def show(label: str, result: str) -> None:
    print(f"{label:<60} {result}", flush=True)


def seconds_of(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def paired_ratio(
    ours: Callable[[], object], theirs: Callable[[], object], repeats: int = 5
) -> tuple[float, float]:
    """The median ratio of alternating runs, and the median of our seconds."""
    times = [(seconds_of(ours), seconds_of(theirs)) for _ in range(repeats)]
    return median(a / b for a, b in times), median(a for a, _ in times)


def describe_ratios(ratios: Sequence[float]) -> str:
    return f"{median(ratios):.2f}x  ({min(ratios):.2f} to {max(ratios):.2f})"


def empty_folder(folder: Path) -> None:
    """So that a run does not pay for the files of the one before."""
    shutil.rmtree(folder, ignore_errors=True)
    os.sync()


def measure(command: Sequence[object], n_cores: int | None = None, **environment: str) -> Usage:
    started, peak, of_children = time.perf_counter(), 0, 0
    cores = ["taskset", "-c", ",".join(map(str, CORES[:n_cores]))]
    process = psutil.Popen(
        [*cores, *map(str, command)], env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    for tick in takewhile(lambda _: process.poll() is None, count()):
        with suppress(psutil.Error):
            # Child processes may share pages with the command. Counting their part is slow.
            if tick % 20 == 0:
                of_children = sum(p.memory_full_info().pss for p in process.children(True))
            peak = max(peak, process.memory_info().rss + of_children)
            process.wait(0.05)
    if process.returncode:
        raise SystemExit(f"Failed: {command}")
    return Usage(time.perf_counter() - started, peak / 1e9)


def write_normal_table(path: Path, n_features: int, n_samples: int = 514, seed: int = 0) -> Path:
    """Independent features, but for one in ten that share a cause."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_features, n_samples))
    values[::10] += 0.6 * rng.normal(size=n_samples)
    frame = pd.DataFrame(values).add_prefix("OTU_", axis=0).add_prefix("sample_")
    frame.to_csv(path, sep="\t", float_format="%.5f", index_label="#OTU ID")
    return path
