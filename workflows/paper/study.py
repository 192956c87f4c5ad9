"""What the studies share: their arguments, and where their tables and figures go."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933"]


@dataclass(frozen=True)
class Study:
    folder: Path
    quick: bool
    american_gut: Path | None
    max_zeros: int
    sparse: list[Path]
    depths: Path | None

    def save(self, name: str, table: pd.DataFrame, figure: Figure) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        table.to_csv(self.folder / f"{name}.tsv", sep="\t", index=False, float_format="%.6g")
        figure.savefig(self.folder / f"{name}.png", dpi=60 if self.quick else 150)
        print(f"Wrote {self.folder / name}.tsv and .png", flush=True)


def main(*studies: Callable[[Study], None], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--folder", type=Path, default=Path("results/paper"))
    parser.add_argument(
        "--quick", action="store_true", help="few replicates, to check that it runs"
    )
    parser.add_argument("--american-gut", type=Path, help="raw counts of the paper's OTU table")
    parser.add_argument("--max-zeros", type=int, default=15, help="per sample of that table")
    parser.add_argument("--sparse", type=Path, nargs="+", default=[], help="real OTU tables")
    parser.add_argument("--depths", type=Path, help="a table whose sample totals are uneven")
    study = Study(**vars(parser.parse_args()))
    for run in studies:
        run(study)


def panels(n_rows: int, n_columns: int, **shared: bool) -> tuple[Figure, list[Axes]]:
    figure = Figure((4 * n_columns + 1.8, 3.3 * n_rows), layout="constrained")
    return figure, list(figure.subplots(n_rows, n_columns, squeeze=False, **shared).flat)


def draw_lines(axes: Axes, table: pd.DataFrame, x: str, y: str, by: str = "method") -> None:
    """One line for each group, with FES in black."""
    colours = iter(_COLOURS * 2)
    for name, rows in table.groupby(by, sort=False):
        style = (
            {"color": "black", "linewidth": 2.2, "zorder": 3}
            if name == "FES"
            else {"color": next(colours), "linewidth": 1.2}
        )
        axes.plot(rows[x], rows[y], marker=".", markersize=4, label=str(name), **style)
    axes.set(xlabel=x.replace("_", " "), ylabel=y.replace("_", " "))


def add_key(figure: Figure) -> None:
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
