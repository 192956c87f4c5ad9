"""The cost of scanning, against Spearman correlation and other tests of dependence.

python benchmarks/speed.py [--real american_gut_2014_fecal.biom] [--against DIR] [SECTION ...]
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from measuring import (
    CORES,
    FES,
    Given,
    choose_sections,
    describe_ratios,
    empty_folder,
    measure,
    paired_ratio,
    print_machine,
    seconds_of,
    show,
    write_normal_table,
)
from scipy import stats
from threadpoolctl import threadpool_limits

from fes_pipeline import read_table, scan, screen

N_FEATURES = 2000
PRESET = {"composition": "auto", "trend": True, "scores": "adjusted", "direct": True}
screen_on_one_core = partial(screen, workers=1)


def normal(n_samples: int, n_features: int = N_FEATURES) -> pd.DataFrame:
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n_samples, n_features)))


def sparse(n_samples: int, n_features: int) -> pd.DataFrame:
    """Counts of taxa that are present in a tenth of the samples."""
    rng, shape = np.random.default_rng(0), (n_samples, n_features)
    return pd.DataFrame(np.ceil(rng.lognormal(1, 1.5, shape)) * (rng.random(shape) < 0.1))


def spearman_and_bh(frame: pd.DataFrame) -> np.ndarray:
    p_values = stats.spearmanr(frame.to_numpy()).pvalue
    return stats.false_discovery_control(p_values[np.triu_indices_from(p_values, 1)])


def count_pairs(frame: pd.DataFrame) -> int:
    return frame.shape[1] * (frame.shape[1] - 1) // 2


def data_sets(real: Path | None) -> dict[str, pd.DataFrame]:
    frames = {f"{n:,} samples, normal": normal(n) for n in (100, 514, 2000)}
    if real:
        frame = read_table(real).to_frame()
        common = frame.loc[:, (frame > 0).sum() >= 10]
        frames[f"{len(frame):,} samples, real OTUs"] = common.sample(
            N_FEATURES, axis=1, random_state=0
        )
    return frames


def ratios(given: Given) -> None:
    for name, frame in data_sets(given.real).items():
        ratio, seconds = paired_ratio(
            partial(screen_on_one_core, frame), partial(spearman_and_bh, frame)
        )
        show(
            f"screen / Spearman + BH: {name}",
            f"{ratio:.2f}x  ({1e6 * seconds / count_pairs(frame):.2f} us a pair)",
        )
        ratio, _ = paired_ratio(
            partial(screen_on_one_core, frame, keep="significant"), partial(spearman_and_bh, frame)
        )
        show("the same with keep='significant'", f"{ratio:.2f}x")
        screen_on_one_core(frame.iloc[:, :100], **PRESET)  # This compiles what it needs.
        with_preset = partial(screen_on_one_core, frame, **PRESET)
        ratio, _ = paired_ratio(with_preset, partial(spearman_and_bh, frame), 3)
        show("the same with the preset", f"{ratio:.2f}x")


def peers(given: Given) -> None:
    import dcor

    for name, frame in data_sets(given.real).items():
        baseline = seconds_of(partial(spearman_and_bh, frame)) / count_pairs(frame)
        columns = np.ascontiguousarray(frame.to_numpy().T)
        x, y = columns[:200], columns[200:400]
        for label, call in {
            "dcor, no p-value": partial(dcor.rowwise, dcor.distance_correlation, x, y),
            "chatterjeexi": partial(stats.chatterjeexi, x, y, axis=1),
        }.items():
            seconds = median(seconds_of(call) for _ in range(3)) / len(x)
            show(
                f"{label} / Spearman + BH: {name}",
                f"{seconds / baseline:.0f}x  ({1e6 * seconds:.0f} us a pair)",
            )


def growth(given: Given) -> None:
    for make in (normal, sparse):
        large, small = (partial(screen_on_one_core, make(n, 600)) for n in (20_000, 2000))
        show(
            f"20,000 / 2,000 samples, 600 features: {make.__name__}",
            f"{paired_ratio(large, small, 3)[0]:.1f}x",
        )

    x, y = np.random.default_rng(0).normal(size=(2, 1_024_000))
    scan(x[:70_000], y[:70_000])
    ratio, seconds = paired_ratio(partial(scan, x, y), partial(stats.spearmanr, x, y))
    tracemalloc.start()
    scan(x, y)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    show(
        "scan / spearmanr: 1,024,000 samples",
        f"{ratio:.2f}x  ({seconds:.2f} s, {megabytes:.0f} MB more)",
    )


def hard_data(given: Given) -> None:
    frame, cause = normal(514), np.random.default_rng(1).normal(size=(514, 1))
    phases = np.random.default_rng(2).uniform(0, 2 * np.pi, N_FEATURES)
    for name, other in {
        "one strong cause": frame + 2 * cause,
        "near copies": frame / 20 + cause,
        "waves of one cause": frame / 10 + np.sin(3 * cause + phases),
        "5% missing": frame.mask(np.random.default_rng(3).random(frame.shape) < 0.05),
    }.items():
        ratio, _ = paired_ratio(
            partial(screen_on_one_core, other), partial(screen_on_one_core, frame), 3
        )
        show(f"{name} / independent and complete", f"{ratio:.2f}x")


def adjusted(given: Given) -> None:
    both = partial(screen_on_one_core, trend=True, composition=True)
    both(sparse(100, 40))
    sources = {
        "normal": lambda n: np.exp(normal(n, 128)),
        "sparse": partial(sparse, n_features=400),
    }
    if given.real:
        frame = read_table(given.real).to_frame()
        frame = frame.loc[:, (frame > 0).sum() >= 10]
        for name, call in {"trend": partial(screen_on_one_core, trend=True), "both": both}.items():
            ratio, seconds = paired_ratio(partial(call, frame), partial(screen_on_one_core, frame))
            label = "trend and composition" if name == "both" else name
            show(
                f"{label} / plain, {frame.shape[1]:,} real OTUs", f"{ratio:.2f}x  ({seconds:.0f} s)"
            )
        some, rng = frame.sample(400, axis=1, random_state=0).to_numpy(), np.random.default_rng(0)
        sources["real OTUs, values drawn again"] = lambda n: pd.DataFrame(
            np.take_along_axis(some, rng.integers(len(some), size=(n, 400)), axis=0)
        )
    for name, make in sources.items():
        large, small = make(20_000), make(2000)
        growths = (
            paired_ratio(partial(call, large), partial(call, small), 3)[0]
            for call in (screen_on_one_core, partial(screen_on_one_core, trend=True), both)
        )
        show(
            f"20,000 / 2,000 samples: {name}",
            "plain {:.1f}x, trend {:.1f}x, trend and composition {:.1f}x".format(*growths),
        )


def avx2(given: Given) -> None:
    print("With the kernel compiled for AVX2 only (NumPy and SciPy unchanged):", flush=True)
    real = ["--real", str(given.real)] if given.real else []
    command = [sys.executable, __file__, "ratios", *real]
    subprocess.run(
        command,
        env=os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""},
        check=True,
    )


def start_up(given: Given) -> None:
    show("fes --help", f"{median(measure([*FES, '--help']).seconds for _ in range(5)):.2f} s")
    codes = [{}, *([{"PYTHONPATH": str(given.against)}] if given.against else [])]
    for root in filter(None, (Path(__file__).parent.parent, given.against)):
        compileall.compile_dir(root / "fes_pipeline", quiet=1)  # As installing does.
    with tempfile.TemporaryDirectory() as name:
        table = Path(name) / "small.tsv"
        counts = sparse(60, 100) + np.random.default_rng(1).poisson(3, (60, 100))
        counts.T.add_prefix("OTU_", axis=0).add_prefix("sample_").to_csv(table, sep="\t")
        run = [*FES, "run", table, "--preset=network", "--quiet", "--overwrite", "-o"]
        seconds = np.zeros((3, 2, len(codes)))  # By new cache, by run on it, and by code.
        for cache, repeat, k in np.ndindex(seconds.shape):
            environment = codes[k] | {"NUMBA_CACHE_DIR": f"{name}/cache{cache}-{k}"}
            seconds[cache, repeat, k] = measure([*run, f"{name}/{k}"], **environment).seconds
    labels = "the preset on 100 features, first run", "the same, warm"
    for label, (ours, *theirs) in zip(labels, np.median(seconds, axis=0), strict=True):
        show(label, f"{ours:.1f} s" + "".join(f"  ({ours / t:.2f}x of {t:.1f} s)" for t in theirs))


def two_cores(given: Given) -> None:
    with tempfile.TemporaryDirectory() as name:
        table, out = write_normal_table(Path(name) / "large.tsv", 10_001), Path(name) / "out"
        seconds = np.zeros((3, 2, 3))  # By repeat and cores: the whole, the scan, and the rest.
        for repeat, k in np.ndindex(3, 2):
            empty_folder(out)
            whole = measure([*FES, "run", table, "--quiet", "-o", out], k + 1).seconds
            stages = json.loads((out / "run.json").read_text())["timings"]
            rest = stages["read"] + stages["prepare"] + stages["correct"]
            seconds[repeat, k] = whole, stages["scan"], rest
    one, two = seconds[:, 0].T, seconds[:, 1].T
    show("fes run, 50 million pairs, on two cores", f"{median(two[0]):.0f} s")
    show("one core / two", describe_ratios(list(one[0] / two[0])))
    show("the same for its scan alone", describe_ratios(list(one[1] / two[1])))
    show("reading, correcting and writing / scanning", describe_ratios(list(one[2] / one[1])))


def main() -> None:
    sections, given = choose_sections(
        __doc__,
        (ratios, peers, growth, hard_data, adjusted, avx2, start_up, two_cores),
        "an OTU table to draw 2,000 features from",
    )
    warnings.simplefilter("ignore")
    print_machine()
    os.sched_setaffinity(0, CORES[:1])
    with threadpool_limits(1):
        screen(normal(100, 20))
        for section in sections:
            section(given)


if __name__ == "__main__":
    main()
