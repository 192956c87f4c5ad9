"""The paper's American Gut analysis, on the table given by --american-gut.

It ranks all pairs of the 100 most abundant OTUs by FES (12 OTUs with --quick), sets that against
four measures of dependence, and scans OTUs 4481131 and 4478125.
"""

from peers import available_measures
from study import Study, main, panels

from fes_pipeline import read_table, scan, screen

EXAMPLE = ["4481131", "4478125"]


def against_other_measures(study: Study) -> None:
    if not study.american_gut:
        print("The American Gut study is left out: give its table with --american-gut.")
        return
    counts = read_table(study.american_gut).to_frame()
    top = counts.loc[:, counts.columns.isin(counts.sum().nlargest(100).index)]
    shares = top.div(counts.sum(axis=1), axis=0)[(top == 0).sum(axis=1) <= study.max_zeros]
    pairs = screen(shares.iloc[:, : 12 if study.quick else None], splits="ecdf")
    print(f"{shares.shape[1]} OTUs, {len(shares)} samples, {pairs.significant.sum()} significant")

    table = pairs[["feature_a", "feature_b", "log10_p"]].sort_values("log10_p", ignore_index=True)
    x, y = (shares[table[side]].to_numpy().T for side in ("feature_a", "feature_b"))
    names = [name for name in ("MIC", "dCor", "kNN-MI", "Pearson") if name in available_measures()]
    figure, axes = panels(1, len(names))
    for panel, name in zip(axes, names, strict=True):
        label = "R²" if name == "Pearson" else name
        table[label] = available_measures()[name](x, y)
        agreement = table[label].corr(-table.log10_p, method="spearman")
        panel.scatter(table.index + 1, table[label], s=5, c=-table.log10_p, vmax=10, cmap="cividis")
        panel.axvline((pairs.p_value <= 0.05).sum(), color="grey", linestyle="--")
        panel.set(
            xlabel="rank by FES; the line is p = 0.05",
            ylabel=label,
            title=f"rank correlation {agreement:.2f}",
        )
        print(f"Rank correlation of FES with {label}: {agreement:.3f}")
    study.save("american_gut", table, figure)

    if set(EXAMPLE) <= set(shares):
        result = scan(shares[EXAMPLE[0]], shares[EXAMPLE[1]], splits="ecdf")
        print(f"OTUs {' and '.join(EXAMPLE)}: p = {result.pvalue:.3g}")
        study.save("american_gut_pair", result.windows, result.plot())


if __name__ == "__main__":
    main(against_other_measures, description=__doc__)
