"""Time and memory of reading large tables.

python benchmarks/reading.py
"""

import json
import tempfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from measuring import FES, measure, paired_ratio, print_machine, show
from scipy.sparse import csr_array, random_array

from fes_pipeline import read_table


def write_hdf5_biom(path: Path, values: csr_array) -> tuple[list[str], list[str]]:
    """Write a BIOM 2 file, and return the ids of its features and samples."""
    rows = [f"OTU_{k}" for k in range(values.shape[0])]
    columns = [f"sample_{k}" for k in range(values.shape[1])]
    with h5py.File(path, "w") as file:
        file["observation/ids"] = rows
        file["sample/ids"] = columns
        for name in ("data", "indices", "indptr"):
            file[f"observation/matrix/{name}"] = getattr(values, name)
    return rows, columns


def write_sparse_bioms(folder: Path) -> list[Path]:
    rng = np.random.default_rng(0)
    values = random_array(
        (30_000, 10_000),
        density=0.01,
        rng=rng,
        data_sampler=lambda size: 1.0 + rng.poisson(9, size),
    )
    rows, columns = write_hdf5_biom(folder / "hdf5.biom", values.tocsr())
    document = {
        "matrix_type": "sparse",
        "rows": [{"id": name} for name in rows],
        "columns": [{"id": name} for name in columns],
        "data": list(
            zip(values.row.tolist(), values.col.tolist(), values.data.tolist(), strict=True)
        ),
    }
    (folder / "json.biom").write_text(json.dumps(document))
    return [folder / "hdf5.biom", folder / "json.biom"]


def write_tsv(path: Path, cells: np.ndarray, n_samples: int) -> Path:
    """Write a table of 200 MB whose cells are drawn from the given ones."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print("#OTU ID", *(f"sample_{k}" for k in range(n_samples)), sep="\t", file=file)
        while file.tell() < 200e6:
            print(
                f"OTU_{file.tell()}", "\t".join(rng.choice(cells, n_samples)), sep="\t", file=file
            )
    return path


def main() -> None:
    print_machine()
    rng = np.random.default_rng(0)
    counts = (rng.poisson(30, 10_000) * (rng.random(10_000) < 0.1)).astype(str).astype(object)
    decimals = rng.lognormal(size=10**6).round(6).astype(str).astype(object)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in write_sparse_bioms(folder):
            usage = measure([*FES, "inspect", path])
            show(
                f"read and prepare 30,000 x 10,000 at 1%: {path.name}",
                f"{usage.seconds:.0f} s, {usage.gigabytes:.2f} GB",
            )
        for label, cells, n_samples in (
            ("counts", counts, 5000),
            ("counts", counts, 500),
            ("decimals", decimals, 500),
            ("decimals of 17 digits", rng.lognormal(size=10**6).astype(str).astype(object), 500),
        ):
            path = write_tsv(folder / "table.tsv", cells, n_samples)
            ratio, seconds = paired_ratio(
                partial(read_table, path), partial(pd.read_csv, path, sep="\t", index_col=0)
            )
            show(
                f"read_table / read_csv: 200 MB of {label}, {n_samples:,} wide",
                f"{ratio:.2f}x  ({seconds:.1f} s)",
            )


if __name__ == "__main__":
    main()
