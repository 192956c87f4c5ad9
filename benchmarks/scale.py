"""Time and memory of large runs. It needs about 10 GB of temporary disk, which it frees.

python benchmarks/scale.py [--real american_gut_2014_fecal.biom] [SECTION ...]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from measuring import FES, measure, print_machine, show, write_normal_table
from scipy.stats import false_discovery_control

from fes_pipeline import load


def run(label: str, table: Path, folder: Path, *settings: str) -> tuple[float, float]:
    usage = measure(
        [
            *FES,
            "run",
            table,
            "-o",
            folder,
            "--quiet",
            "--overwrite",
            *(f"--set={s}" for s in settings),
        ]
    )
    summary = load(folder).summary
    disk = sum(path.stat().st_size for path in folder.rglob("*")) / 1e9
    pairs = f"{summary['n_tested']:,} pairs, {summary['n_significant']:,} significant"
    show(
        label,
        f"{usage.seconds:.0f} s, {usage.gigabytes:.2f} GB of memory, "
        f"{disk:.1f} GB of disk; {pairs}",
    )
    return usage


def real_table(folder: Path, real: Path | None) -> None:
    if real:
        whole = run(real.name, real, folder)
        bare = run(
            "without network and report",
            real,
            folder,
            "output.network=false",
            "output.report=false",
        )
        show("network and report add", f"{whole[0] - bare[0]:.0f} s, {whole[1] - bare[1]:.2f} GB")


def keep_all(folder: Path, real: Path | None) -> None:
    run(
        "14,143 features x 514 samples, keep: all",
        write_normal_table(folder / "t.tsv", 14_143),
        folder,
    )
    p_value, p_adjusted = (
        pq.read_table(folder / "pairs.parquet", columns=[name])[name].to_numpy()
        for name in ("p_value", "p_adjusted")
    )
    error = np.abs(p_adjusted / false_discovery_control(p_value) - 1).max()
    show("largest relative difference from SciPy's BH", f"{error:.1e}")


def keep_significant(folder: Path, real: Path | None) -> None:
    table = write_normal_table(folder / "t.tsv", 27_774)
    run(
        "27,774 features x 514 samples, keep: significant", table, folder, "output.keep=significant"
    )


def main() -> None:
    sections = {f.__name__: f for f in (real_table, keep_all, keep_significant)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(sections)}")
    parser.add_argument("--real", type=Path, help="an OTU table to run with the defaults")
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        measure([*FES, "demo", "-o", folder])  # Compiles.
    for name in arguments.sections or sections:
        with tempfile.TemporaryDirectory() as folder:
            sections[name](Path(folder), arguments.real)


if __name__ == "__main__":
    main()
