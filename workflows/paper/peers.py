"""Other measures of dependence. Each takes x and y with a pair in each row; larger is stronger."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import dcor
import numpy as np
from scenarios import recommended_depth
from scipy.special import gammaln
from scipy.stats import pearsonr, rankdata
from sklearn.feature_selection import mutual_info_regression

Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]

# minerva is under the GPL, so it stays an outside program.
_MIC_PROGRAM = """
arguments <- commandArgs(TRUE)
n <- as.integer(arguments[2])
values <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), nrow = 2 * n)
cat(apply(values, 2, function(v) minerva::mine_stat(v[1:n], v[-(1:n)], measure = "mic")))
"""


def r_squared(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return pearsonr(x, y, axis=1).statistic ** 2


def spearman(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return r_squared(rankdata(x, axis=1), rankdata(y, axis=1))


def distance_correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return dcor.rowwise(dcor.distance_correlation, np.ascontiguousarray(x), np.ascontiguousarray(y))


def hoeffding(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Hoeffding's D, scaled to reach 1, for data without ties."""
    n = x.shape[1]
    s = np.take_along_axis(rankdata(y, axis=1), np.argsort(x, axis=1), axis=1).astype(np.int32)
    below = np.column_stack([np.count_nonzero(s[:, :k] < s[:, k, None], axis=1) for k in range(n)])
    r, s = np.arange(1.0, n + 1), s.astype(float)
    d1 = (below * (below - 1.0)).sum(axis=1)
    d2 = ((r - 1) * (r - 2) * (s - 1) * (s - 2)).sum(axis=1)
    d3 = ((r - 2) * (s - 2) * below).sum(axis=1)
    return 30 * ((n - 2) * (n - 3) * d1 + d2 - 2 * (n - 2) * d3) / np.prod(n - np.arange(5.0))


def knn_information(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Kraskov's estimate of mutual information, with k = 10."""
    pairs = zip(x, y, strict=True)
    return np.concatenate(
        [mutual_info_regression(u[:, None], v, n_neighbors=10, random_state=0) for u, v in pairs]
    )


def table_surprise(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Orders 2^k x 2^k tables of ranks by how improbable they are, as Fisher's test does."""
    n, side = x.shape[1], 2 ** recommended_depth(x.shape[1])
    rows, columns = ((rankdata(v, "max", axis=1).astype(int) - 1) * side // n for v in (x, y))
    return np.array(
        [gammaln(np.bincount(cells) + 1).sum() for cells in rows * side + columns]
    ).round(8)


def mic(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        data, program = Path(folder, "pairs.bin"), Path(folder, "mic.R")
        np.hstack([x, y]).astype(np.float64).tofile(data)
        program.write_text(_MIC_PROGRAM)
        printed = subprocess.check_output(["Rscript", program, data, str(x.shape[1])], text=True)
    return np.array(printed.split(), dtype=float)


@cache
def available_measures() -> dict[str, Measure]:
    measures = {
        "Pearson": r_squared,
        "Spearman": spearman,
        "dCor": distance_correlation,
        "Hoeffding": hoeffding,
        "kNN-MI": knn_information,
        "RxC Fisher": table_surprise,
    }
    check = ["Rscript", "-e", "library(minerva)"]
    if shutil.which("Rscript") and subprocess.run(check, capture_output=True).returncode == 0:
        return measures | {"MIC": mic}
    print("MIC is left out: it needs R with the package minerva (Debian: r-cran-minerva).")
    return measures
