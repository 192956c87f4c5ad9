"""Describe a run in labelled lines, for the terminal and the report."""

from collections.abc import Sequence
from typing import Any

from ..advice.unadjusted import describe_remedy
from ..errors import examples
from ..summary import (
    Adjusted,
    FollowedColumn,
    Normalization,
    Summary,
    count_removed_factors,
    has_adjusted_scores,
    has_series,
)
from ..text.formatting import choose_unit, count_of, format_gap, join_names, shorten
from .names import name_tables
from .section import Lines, Section, applying, labelled

CORRECTIONS = {
    "bh": "Benjamini–Hochberg",
    "by": "Benjamini–Yekutieli",
    "sidak": "Šidák",
    "bonferroni": "Bonferroni",
    "holm": "Holm",
}


def describe_reading(table: dict[str, Any]) -> list[tuple[str, str]]:
    rows = table["orientation"].replace("_", " ")
    shape = f"{table['n_features']:,} features × {table['n_samples']:,} samples"
    lines = [("Read", f"{table['path']} ({table['format']}, {rows}): {shape}")]
    if "kind" in table:
        lines.append(("", f"as {table['kind']} (input.kind)"))
    return lines + [("", note) for note in table["notes"]]


def describe_totals(table: dict[str, Any]) -> tuple[str, str]:
    """Give the range of the samples' totals, and say if they are proportions or percentages."""
    low, high = table["min_depth"], table["max_depth"]
    for whole, name in ((1, "proportions"), (100, "percentages")):
        if 0.98 * whole <= low and high <= 1.02 * whole:
            return "Totals", f"{whole} in each sample: these are {name}, which hide their depths"
    label = "Depths" if float(table["total"]).is_integer() else "Totals"
    return label, f"{low:,.10g} in each sample" if low == high else f"{low:,.10g} to {high:,.10g}"


def describe_preparation(summary: Summary, sections: Sequence[Section]) -> Lines:
    """Say how the study was prepared, and what each analysis is to do."""
    lines = _describe_study(summary)
    for section in applying(sections, summary):
        lines += section.preparation(summary)
    return lines


def describe_outcome(summary: Summary, sections: Sequence[Section]) -> Lines:
    """Say what each analysis found, and what might be tried next."""
    lines = []
    next_steps = []
    for section in sections:
        if section.applies(summary):
            lines += section.outcome(summary)
            next_steps += section.next_steps(summary)
        else:
            next_steps += section.offer(summary)
    return lines + labelled("Next", next_steps)


def _describe_study(summary: Summary) -> Lines:
    """Say how the input was read, normalised and filtered."""
    lines = [line for table in summary["inputs"] for line in describe_reading(table)]
    if merged := summary.get("merged"):
        counts = f"{merged['n_before']:,} samples into {merged['n_after']:,}"
        lines.append(("Merged", f"{counts}, by {merged['column']}"))
    for number, n_taxa in enumerate(summary["collapsed"]):
        if n_taxa:
            which = "the second table " if number else ""
            which = f"{name_tables(summary)[number]} " if "tables" in summary else which
            rank = summary["settings"]["prepare"]["collapse"]
            names = summary["commonest_taxa"][number] if "commonest_taxa" in summary else []
            such = f", such as {examples(names)}" if names else ""
            lines.append(("Collapsed", f"{which}by {rank}, into {n_taxa:,} taxa{such}"))
    if "tables" in summary:
        lines += labelled("Tables", _describe_tables(summary))
    else:
        hows = (describe_normalization(chosen, summary) for chosen in summary["normalization"])
        lines += zip(("Normalised", "Second table"), hows, strict=False)
    for drop in summary["dropped"]:
        kind = drop["kind"].removesuffix("s") if drop["count"] == 1 else drop["kind"]
        ids = f" ({examples(drop['ids'])})" if "ids" in drop and is_adjusted(summary) else ""
        lines.append(("Dropped", f"{drop['count']:,} {kind}: {drop['reason']}{ids}"))
    return lines + labelled("Times", describe_times(summary)) + _describe_adjustment(summary)


def describe_times(summary: Summary) -> list[str]:
    """Say how the times were read, if the run has any."""
    if not (time := summary.get("time")):
        return []
    unit = choose_unit(time["unit"], time["column"])
    gap = f", typically {format_gap(time['gap'], unit)} apart" if time["gap"] else ""
    return [f"{time['column']} runs from {time['first']} to {time['last']}{gap}"]


def _describe_tables(summary: Summary) -> list[str]:
    texts = []
    for table, chosen in zip(summary["tables"], summary["normalization"], strict=True):
        name, n_features = table["name"], count_of(table["n_features"], "feature")
        how = describe_normalization(chosen, summary)
        if table["input"] is None:
            texts.append(f"{name}: {join_names(summary['settings']['input']['variables'])}")
        else:
            texts.append(f"{name}: {n_features} to test, as {table['kind']}, {how}")
        texts += table["notes"]
        texts += [
            f"{name} lacks {count_of(gap['count'], 'sample')}, which other tables keep: "
            f"{gap['reason']} ({examples(gap['ids'])})"
            for gap in table["missing"]
        ]
    return texts


def is_adjusted(summary: Summary) -> bool:
    return bool(list_adjustments(summary))


def list_adjustments(summary: Summary) -> str:
    """Name all that the run adjusted for, or return "" if there is nothing."""
    adjust = summary["settings"]["adjust"]
    without_effect = summary["adjustment"].get("idle", ())

    def keep_effective(names: list[str | None]) -> list[str]:
        given = [name for name in dict.fromkeys(names) if name is not None]
        return [name for name in given if name not in without_effect]

    compared = summary["settings"]["compare"]["column"]
    names = keep_effective([adjust.get("subject"), *adjust["groups"], compared])
    if any(summary["adjustment"]["composition"]) and "composition" not in without_effect:
        names.append(_name_composition(summary))
    names += keep_effective([*adjust["gradients"], adjust.get("time")])
    if "n_harmonics" in summary["adjustment"]:
        names.append("the yearly cycle of seasons")
    if n_removed := count_removed_factors(summary):
        names.append(count_of(n_removed, "factor"))
    return join_names(names)


def _name_composition(summary: Summary) -> str:
    kinds = summary["adjustment"]["composition"]
    if "tables" in summary:
        scored = [name for name, kind in zip(name_tables(summary), kinds, strict=True) if kind]
        return f"composition (of {join_names(scored)})"
    has_both = len(kinds) == 2 and kinds[1]
    return "composition of both tables" if has_both else "composition"


def _describe_adjustment(summary: Summary) -> list[tuple[str, str]]:
    blocks = summary["adjustment"]
    lines = []
    if is_adjusted(summary):
        how = f", by comparing only similar samples ({describe_blocks(blocks)})"
        how = "" if has_adjusted_scores(summary) else how
        lines.append(("Adjusted", f"for {list_adjustments(summary)}{how}"))
        if has_series(summary):
            lines.append(("", "and for autocorrelation: what each feature's own past predicts"))
        if "restored counts" in blocks["composition"]:
            lines.append(("", "shares were turned into counts, with a sample's smallest as 1 read"))
        if alone := blocks["alone"]:
            count = count_of(len(alone), "sample")
            lines.append(("", f"{count} had no similar one to be compared with: {examples(alone)}"))
    unadjusted = []
    if why_off := blocks["composition_off"]:
        unadjusted.append(f"composition, because {why_off}")
    if "composition" in blocks.get("idle", ()):
        unadjusted.append("composition, because the groups have too few samples for that")
    unadjusted += map(_describe_followed, summary["unadjusted"])
    return lines + labelled("Not adjusted", unadjusted)


def describe_blocks(adjustment: Adjusted) -> str:
    sizes = sorted({adjustment["smallest_block"], adjustment["largest_block"]})
    span = " to ".join(f"{size:,}" for size in sizes)
    return f"{count_of(adjustment['n_blocks'], 'block')} of {span} samples"


def _describe_followed(entry: FollowedColumn) -> str:
    text = (
        f"{shorten(entry['column'], 40)}, which {entry['share']:.0%} of the common features follow"
    )
    if "flags" not in entry:  # An earlier release wrote this summary.
        return text
    if entry["neighbours"]:
        text = f"{shorten(entry['column'], 40)}, along which neighbouring samples are alike"
    alike = f" (and with it {examples(entry['alike'], 5)})" if entry["alike"] else ""
    return f"{text}{alike}. {describe_remedy(entry)}"


def describe_normalization(chosen: Normalization, summary: Summary) -> str:
    if chosen["method"] == "level" and has_adjusted_scores(summary):
        return "compared with each sample's sequencing depth"
    if chosen["method"] == "level":
        return "brought to the same depth among similar samples"
    if chosen["method"] == "rarefy":
        return f"rarefied to {chosen['rarefy_depth']:,} reads per sample"
    return "divided by each sample's total" if chosen["method"] == "relative" else "used as given"
