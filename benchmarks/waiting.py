"""How long the preset takes on real studies, and how much of that the driver does alone.

python benchmarks/waiting.py --real DATA --against DIR [SECTION ...]

DATA has the real tables of docs/validation.md. The two checkouts take turns.
"""

import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from measuring import (
    FES,
    Given,
    Usage,
    choose_sections,
    describe_ratios,
    empty_folder,
    measure,
    print_machine,
    show,
)
from reading import write_hdf5_biom
from scale import compile_kernels
from scipy.sparse import csr_array, vstack
from simulating import FECAL, most_prevalent

from fes_pipeline import read_table

N_TURNS = 3


def list_codes(given: Given) -> list[dict[str, str]]:
    return [{}, *([{"PYTHONPATH": str(given.against)}] if given.against else [])]


def show_turns(label: str, seconds: np.ndarray) -> None:
    """`seconds` are by turn and checkout."""
    ratios = [describe_ratios(list(seconds[:, 0] / own)) for own in seconds.T[1:]]
    show(label, "  ".join([f"{np.median(seconds[:, 0]):.1f} s", *ratios]))


def run_preset(folder: Path, flags: Sequence[object], code: dict[str, str]) -> Usage:
    empty_folder(folder)
    preset = [] if "--preset=scan" in flags else ["--preset=network"]
    return measure([*FES, "run", *flags, *preset, "--quiet", "-o", folder], None, **code)


def read_timings(folder: Path) -> dict[str, float]:
    timings = json.loads((folder / "run.json").read_text())["timings"]
    return {stage: round(seconds, 2) for stage, seconds in timings.items()}


def run_in_turns(
    label: str, folder: Path, flags: Sequence[object], given: Given, n_turns: int = N_TURNS
) -> list[float]:
    """Run each checkout in turn, and return each one's median seconds of scanning."""
    codes = list_codes(given)
    usage = np.zeros((3, n_turns, len(codes)))
    for turn, k in np.ndindex(n_turns, len(codes)):
        usage[:2, turn, k] = run_preset(folder / str(k), flags, codes[k])
        usage[2, turn, k] = read_timings(folder / str(k))["scan"]
    show_turns(label, usage[0])
    show("    memory in GB", ", and ".join(f"{value:.2f}" for value in np.median(usage[1], axis=0)))
    for k in range(len(codes)):
        print("   ", read_timings(folder / str(k)))
    if given.against:
        ours, theirs = (
            pq.read_table(folder / f"{k}/pairs.parquet", columns=["log10_p"])[0].to_numpy()
            for k in range(2)
        )
        error = np.abs(ours - theirs).max() * np.log(10)
        show("    largest relative difference of a pair's p-value", f"{error:.1e}")
    return list(np.median(usage[2], axis=0))


def studies(folder: Path, given: Given) -> None:
    def name_files(study: str) -> tuple[str, str]:
        stem = given.real / "studies" / study
        return f"{stem}.tsv.gz", f"--metadata={stem}_metadata.tsv"

    genera = *name_files("wetlands"), "--collapse=genus"
    colorectal = *name_files("colorectal"), "--group=studyID", "--compare=study_condition"
    for code in list_codes(given):  # This compiles what comparisons need.
        run_preset(folder / "first", [*colorectal, "--set=compare.permutations=1"], code)
    for label, flags in {
        "wetland genera": genera,
        "the same with --compare": (*genera, "--compare=Group"),
        "colorectal cohorts with --compare": colorectal,
        "AG2014": [given.real / FECAL],
    }.items():
        run_in_turns(label, folder, flags, given)


def write_cohort(folder: Path, given: Given, n_samples: int) -> Path:
    """Draw samples from the 1,000 commonest OTUs, with new noise and new depths."""
    rng = np.random.default_rng(0)
    counts = most_prevalent(read_table(given.real / FECAL).to_frame(), 1000).to_numpy().T
    means = counts[:, rng.integers(counts.shape[1], size=n_samples)]
    means = means * rng.lognormal(0, 0.7, means.shape) * rng.lognormal(0, 0.5, n_samples)
    table = folder / f"{n_samples}.biom"
    write_hdf5_biom(table, csr_array(rng.poisson(means).astype(float)))
    return table


def cohorts(folder: Path, given: Given) -> None:
    small, large = (write_cohort(folder, given, n_samples) for n_samples in (2000, 20_000))
    first = run_in_turns("1,000 OTUs x 2,000 samples", folder, [small], given)
    second = run_in_turns("1,000 OTUs x 20,000 samples", folder, [large], given, n_turns=2)
    growth = np.divide(second, first)
    show("growth of the scan's time", ", and ".join(f"{factor:.1f}x" for factor in growth))
    run_in_turns("the same without the preset", folder, [large, "--preset=scan"], given, n_turns=1)


def largest_cohort(folder: Path, given: Given) -> None:
    table = write_cohort(folder, given, 70_000)
    run_in_turns("1,000 OTUs x 70,000 samples", folder, [table], given._replace(against=None), 1)


@contextmanager
def cluster(folder: Path, code: dict[str, str]) -> Iterator[list[str]]:
    """One worker with two threads. Yields the flags that reach it."""
    dask, file = [sys.executable, "-P", "-m", "dask"], folder / "scheduler.json"
    shared = f"--scheduler-file={file}", "--host=127.0.0.1", "--no-dashboard"
    quiet = {"env": os.environ | code, "stderr": subprocess.DEVNULL, "cwd": folder}
    processes = [
        subprocess.Popen([*dask, *own, *shared, "--dashboard-address=127.0.0.1:0"], **quiet)
        for own in (["scheduler", "--port=0"], ["worker", "--nthreads=2", "--no-nanny"])
    ]
    try:
        while not file.exists() and processes[0].poll() is None:
            time.sleep(0.1)
        yield ["--set=cluster.kind=scheduler", f"--set=cluster.address={file}"]
    finally:
        for process in reversed(processes):
            process.kill()
            process.wait()
        file.unlink(missing_ok=True)


def driver(folder: Path, given: Given) -> None:
    codes = list_codes(given)
    seconds = np.zeros((N_TURNS, len(codes)))
    for turn, k in np.ndindex(seconds.shape):
        with cluster(folder, codes[k]) as flags:
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            run_preset(folder / str(k), [given.real / FECAL, *flags], codes[k])
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds[turn, k] = sum(after[:2]) - sum(before[:2])
    show_turns("the driver's CPU time on AG2014", seconds)
    print("   ", read_timings(folder / "0"))


def widest(folder: Path, given: Given) -> None:
    """What the driver does before the graph, on the widest table that a run takes."""
    rng, counts = np.random.default_rng(0), read_table(given.real / FECAL).values.toarray()
    counts = counts[np.count_nonzero(counts, axis=1) >= 10]
    parts = [
        csr_array(rng.permuted(counts[rng.choice(len(counts), 5000)], axis=1)) for _ in range(20)
    ]
    write_hdf5_biom(table := folder / "wide.biom", vstack(parts, "csr"))
    usage = measure([*FES, "run", table, "--preset=network", "--dry-run", "-o", folder / "out"])
    show("read and prepare 100,000 features", f"{usage.seconds:.0f} s, {usage.gigabytes:.1f} GB")


def main() -> None:
    sections, given = choose_sections(
        __doc__, (studies, cohorts, largest_cohort, driver, widest), "the folder of real tables"
    )
    print_machine()
    for root in filter(None, (Path(__file__).parent.parent, given.against)):
        compileall.compile_dir(root / "fes_pipeline", quiet=1)  # As installing does.
    for code in list_codes(given):
        compile_kernels(**code)
    for section in sections:
        with tempfile.TemporaryDirectory() as folder:
            section(Path(folder), given)


if __name__ == "__main__":
    main()
