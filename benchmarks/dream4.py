"""How well the preset ranks the edges of DREAM4's gene networks, which others designed.

python benchmarks/dream4.py --data FOLDER

The folder has dream4/multifactorial_N.tsv.gz for N from 1 to 5, each with its .edges.tsv.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show
from networks import is_true, print_calibration
from simulating import Generator, run_frame, run_sections

from fes_pipeline import read_table


def ranking(data: Path, rng: Generator) -> None:
    """Pairs are ranked by their probability, and those that are not significant by p-value."""
    ranked = []
    precisions = []
    for number in range(1, 6):
        stem = data / "dream4" / f"multifactorial_{number}"
        truth = set(map(frozenset, pd.read_csv(f"{stem}.edges.tsv", sep="\t").to_numpy()))
        frame = read_table(f"{stem}.tsv.gz", kind="measurements").to_frame()
        pairs = run_frame(frame, preset="network")[0]
        pairs = pairs.sort_values(["probability", "p_value"], ascending=[False, True])
        ranked.append(pairs.assign(true=is_true(pairs, truth), networks="all five"))
        places = np.flatnonzero(ranked[-1].true) + 1
        precisions.append(np.sum(np.arange(1, len(places) + 1) / places) / len(truth))
        show(f"network {number}: average precision", f"{precisions[-1]:.3f}")
    show("mean", f"{np.mean(precisions):.3f}")
    print_calibration(pd.concat(ranked, ignore_index=True).query("significant"), "networks")


if __name__ == "__main__":
    run_sections(ranking, description=__doc__, needs_data=True)
