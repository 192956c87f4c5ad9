"""The time of one test, against sample size and depth.

FES has the paper's settings: depth 7 (or 4 to 10), and M + 1 = floor(log2(n / 16)). Each time
is the least of 3 runs, or a single run if that takes over a second. A peer stops after the
size at which it takes that long. MIC's time includes starting R.
"""

import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from peers import available_measures
from study import Study, draw_lines, main, panels

from fes_pipeline import scan


def seconds_of(call: Callable[[], object]) -> float:
    first = timeit.timeit(call, number=1)
    return first if first > 1 else min(first, *timeit.repeat(call, number=1, repeat=2))


def against_size_and_depth(study: Study) -> None:
    rows, peers = [], {m: f for m, f in available_measures().items() if m != "RxC Fisher"}
    warm_up = np.random.default_rng(0).random((2, 1, 70_000))
    for n_samples in (100, 70_000):  # Compiles, for narrow and for wide counts.
        scan(*warm_up[:, 0, :n_samples])
    peers["dCor"](*warm_up[:, :, :1000])
    for n_samples in 1000 * 2 ** np.arange(2 if study.quick else 11):
        x, y = np.random.default_rng(n_samples).normal(size=(2, 1, n_samples))
        finest = int(np.log2(n_samples / 16)) - 1
        for depth in range(4, 11):
            seconds = seconds_of(
                partial(scan, x[0], y[0], splits="ecdf", depth=depth, max_resolution=finest)
            )
            rows.append({"samples": n_samples, "method": "FES", "depth": depth, "seconds": seconds})
        for method, measure in list(peers.items()):
            rows.append(
                {
                    "samples": n_samples,
                    "method": method,
                    "seconds": seconds_of(partial(measure, x, y)),
                }
            )
            if rows[-1]["seconds"] > 1:
                del peers[method]

    table, (figure, axes) = pd.DataFrame(rows).astype({"depth": "Int64"}), panels(1, 2)
    draw_lines(axes[0], table[table.depth.fillna(7) == 7], "samples", "seconds")
    draw_lines(axes[1], table[table.method == "FES"], "samples", "seconds", by="depth")
    for panel, title in zip(axes, ("", "depth"), strict=True):
        panel.set(xscale="log", yscale="log")
        panel.legend(title=title, fontsize=8, frameon=False)
    study.save("timing", table, figure)


if __name__ == "__main__":
    main(against_size_and_depth, description=__doc__)
