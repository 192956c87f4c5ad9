"""A run in words, for the terminal and the report."""

from typing import Any

CORRECTIONS = {
    "bh": "Benjamini–Hochberg",
    "by": "Benjamini–Yekutieli",
    "sidak": "Šidák",
    "bonferroni": "Bonferroni",
    "holm": "Holm",
}
_SPLITS = {
    "balanced": "at medians that keep tied values together",
    "ecdf": "on the scale of its empirical distribution function",
    "range": "into equal intervals of its range",
}


def describe_cut(n_in_graph: int, n_edges: int) -> str:
    return (
        f"Graph files have the strongest {n_in_graph:,} of {n_edges:,} edges "
        "(output.graph_edges); edges.tsv has all."
    )


def describe_reading(table: dict[str, Any]) -> list[tuple[str, str]]:
    rows = table["orientation"].replace("_", " ")
    shape = f"{table['n_features']:,} features × {table['n_samples']:,} samples"
    lines = [("Read", f"{table['path']} ({table['format']}, {rows}): {shape}")]
    return lines + [("", note) for note in table["notes"]]


def describe_preparation(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Labelled lines on how the input was read, normalised and filtered."""
    lines = [line for table in summary["inputs"] for line in describe_reading(table)]
    for label, chosen in zip(
        ("Normalised", "Second table"), summary["normalization"], strict=False
    ):
        lines.append((label, _normalised(chosen)))
    for drop in summary["dropped"]:
        kind = drop["kind"].removesuffix("s" * (drop["count"] == 1))
        lines.append(("Dropped", f"{drop['count']:,} {kind}: {drop['reason']}"))
    scan = summary["settings"]["scan"]
    kept = f"{summary['n_features']:,} features × {summary['n_samples']:,} samples"
    how = f"{scan['splits']} splits, tree depth {scan['depth']}"
    across = ", first table against second" * (len(summary["inputs"]) > 1)
    return [*lines, ("Scan", f"{kept}{across}; {how}")]


def methods_paragraph(summary: dict[str, Any]) -> str:
    settings, first = summary["settings"], summary["inputs"][0]
    scan, correction = settings["scan"], settings["correction"]
    sentences = [
        f"The table had {first['n_features']:,} features and {first['n_samples']:,} samples."
    ]
    sentences += _filters(settings["prepare"])
    sentences.append(f"Values were {_normalised(summary['normalization'][0])}.")
    which = "all pairs of"
    if len(summary["inputs"]) > 1:
        which = "the pairs across the two tables among"
        sentences.append(
            f"A second table of {summary['inputs'][1]['n_features']:,} features, "
            f"{_normalised(summary['normalization'][1])}, was matched to it by sample id."
        )
    rate = (
        "false discovery rate" if correction["method"] in ("bh", "by") else "family-wise error rate"
    )
    sentences += [
        f"We tested {which} the remaining {summary['n_features']:,} testable features, in "
        f"{summary['n_samples']:,} samples, for dependence by Fisher exact scanning (Ma and Mao, "
        f"arXiv:1608.07885) with fes-pipeline {summary['versions']['fes-pipeline']}.",
        f"Each feature was split recursively to depth {scan['depth']}, {_SPLITS[scan['splits']]}.",
        f"Windows up to resolution {scan['max_resolution']} with at least {scan['min_window']} "
        f"samples and margins of at least {scan['min_margin']} were tested by the two-sided Fisher "
        f"exact test{' with mid-p values' * scan['mid_p']}, and combined by the three-stage "
        f"{CORRECTIONS[scan['combine']]} correction.",
    ]
    if any(table["n_missing"] for table in summary["inputs"]):
        sentences.append("Each pair used the samples in which both features were observed.")
    sentences.append(
        f"Of {summary['n_pairs']:,} pairs, {summary['n_tested']:,} had a testable window; "
        f"{summary['n_significant']:,} of these were significant at a {rate} of "
        f"{correction['alpha']:g} ({CORRECTIONS[correction['method']]})."
    )
    return " ".join(sentences)


def _normalised(chosen: dict[str, Any]) -> str:
    if chosen["method"] == "rarefy":
        return f"rarefied to {chosen['rarefy_depth']:,} reads per sample"
    return "divided by each sample's total" if chosen["method"] == "relative" else "used as given"


def _filters(prepare: dict[str, Any]) -> list[str]:
    kept = [
        f"samples whose {name} was {' or '.join(values)}"
        for name, values in prepare["samples"].items()
    ]
    if prepare["top_features"] is not None:
        kept.append(f"the {prepare['top_features']:,} features with the largest totals")
    if prepare["max_zeros_per_sample"] is not None:
        kept.append(f"samples with at most {prepare['max_zeros_per_sample']:,} zeros")
    if least := prepare["min_prevalence"]:
        share = f"{100 * least:g}% of" if isinstance(least, float) else f"{least:,}"
        kept.append(f"features present in at least {share} samples after normalisation")
    return [f"We kept {', and '.join(kept)}."] if kept else []
