"""Write the methods paragraph of a run, which a user can paste into a paper."""

from collections.abc import Sequence
from typing import Any

from ..prepare.select.features import UNTESTABLE_MARK
from ..summary import Dropped, Summary, has_adjusted_scores, has_series
from ..text.formatting import count_of, join_names
from .preparation import describe_blocks, describe_normalization, is_adjusted, list_adjustments
from .section import Section, applying


def list_methods(summary: Summary, sections: Sequence[Section]) -> list[str]:
    """List the paragraphs: one on how the study was prepared, and then one for each analysis."""
    preparation = [
        *_describe_preparation(summary),
        _describe_untestable(summary),
        *_describe_scores(summary),
        *_describe_blocks(summary),
        *_describe_unadjusted(summary),
    ]
    by_analysis = (section.methods(summary) for section in applying(sections, summary))
    return [" ".join(sentences) for sentences in (preparation, *by_analysis) if sentences]


def _describe_preparation(summary: Summary) -> list[str]:
    first, *second = summary["inputs"]
    if "tables" in summary:
        return _describe_several_tables(summary)
    prepare = summary["settings"]["prepare"]
    sentences = [
        f"The table had {first['n_features']:,} features and {first['n_samples']:,} samples."
    ]
    if n_taxa := summary["collapsed"][0]:
        sentences.append(
            f"Features were summed into {n_taxa:,} taxa by {prepare['collapse']}, or by their "
            "deepest known rank above it."
        )
    sentences += _describe_filters(prepare)
    sentences += _describe_samples(summary)
    if summary["adjustment"]["composition"][0] == "restored counts":
        sentences.append("Each sample was divided by its smallest positive value, and rounded.")
    is_random = any(chosen["method"] in ("rarefy", "level") for chosen in summary["normalization"])
    seed = f" (random seed {prepare['seed']})" if is_random else ""
    if summary["normalization"][0]["method"] != "level" or not has_adjusted_scores(summary):
        sentences.append(
            f"Values were {describe_normalization(summary['normalization'][0], summary)}{seed}."
        )
    if second:
        sentences.append(
            f"A second table of {second[0]['n_features']:,} features, "
            f"{describe_normalization(summary['normalization'][1], summary)}, was matched to it by "
            "sample id."
        )
    return sentences


def _describe_untestable(summary: Summary) -> str:
    least = count_of(summary["settings"]["scan"]["min_margin"], "sample")
    n_untestable = sum(
        drop["count"] for drop in summary["dropped"] if drop["reason"].endswith(UNTESTABLE_MARK)
    )
    return (
        f"Features that were then non-zero in fewer than {least}, or were nearly constant, were "
        f"left out as untestable ({n_untestable:,} in all)."
    )


def _describe_samples(summary: Summary) -> list[str]:
    sentences = []
    if merged := summary.get("merged"):
        sentences.append(
            f"Replicates that shared their {merged['column']} were merged, which made "
            f"{merged['n_after']:,} samples of {merged['n_before']:,}."
        )
    reasons = [
        f"{drop['count']:,} ({_describe_reason(drop)})"
        for drop in summary["dropped"]
        if drop["kind"] == "samples"
    ]
    if reasons:
        sentences.append(f"Samples were left out as follows: {'; '.join(reasons)}.")
    return sentences


def _describe_reason(drop: Dropped) -> str:
    """Give the reason without the name of its setting, which means nothing in a paper."""
    if "setting" not in drop:
        return drop["reason"]
    return drop["reason"].replace(f" ({drop['setting']})", "")


def _describe_several_tables(summary: Summary) -> list[str]:
    settings = summary["settings"]
    described = []
    for table, n_taxa, chosen in zip(
        summary["tables"], summary["collapsed"], summary["normalization"], strict=True
    ):
        if table["input"] is None:
            described.append(f"the variables {join_names(settings['input']['variables'])}")
            continue
        facts = [count_of(table["n_features"], "testable feature"), table["kind"]]
        if n_taxa:
            facts.append(f"summed by {settings['prepare']['collapse']}")
        facts.append(describe_normalization(chosen, summary))
        if n_missing := sum(gap["count"] for gap in table["missing"]):
            facts.append(f"missing in {count_of(n_missing, 'sample')}")
        described.append(f"{table['name']} ({', '.join(facts)})")
    return [
        f"One network was built from {join_names(described)}.",
        "Samples were matched by id, and each table was normalised on its own "
        f"(random seed {settings['prepare']['seed']}).",
        *_describe_filters(settings["prepare"]),
        *_describe_samples(summary),
    ]


def _describe_scores(summary: Summary) -> list[str]:
    if not has_adjusted_scores(summary):
        return []
    kinds = summary["adjustment"]["composition"]  # By table.
    are_counts = [kind in ("counts", "restored counts") for kind in kinds]
    sentences = ["Each value was scored by the mean of its normal and its uniform rank score."]
    if any(are_counts):
        sentences = [
            "Each count was scored by the posterior mean of its normal and uniform rank scores, "
            "under a Poisson model with a size factor for each sample and a distribution of "
            "abundance fitted to each feature."
        ]
        if not all(are_counts):
            sentences.append("Measurements were scored by their ranks.")
    if is_adjusted(summary):
        sentences.append(f"The scores were adjusted for {list_adjustments(summary)} by regression.")
    if n_harmonics := summary["adjustment"].get("n_harmonics"):
        sentences.append(f"The yearly cycle had up to {count_of(n_harmonics, 'harmonic')}.")
    if has_series(summary):
        sentences.append(
            "To allow for serial dependence, each feature's scores were replaced by their one-step "
            "forecast errors within each series, under a model of white noise and three "
            "Ornstein–Uhlenbeck processes that was fitted to it by restricted likelihood."
        )
    if any(kinds):
        sentences.append("Samples were weighted by the inverse spread of their scores.")
    return sentences


def _describe_blocks(summary: Summary) -> list[str]:
    if not is_adjusted(summary):
        return []
    blocks = summary["adjustment"]
    kind = summary["adjustment"]["composition"][0]
    if has_adjusted_scores(summary):
        scanned = "values"
        caveat = ""
        if blocks["scores"]["use"] == "scan":
            scanned = "the scores of features with few ties"
            caveat = ", which makes its p-values approximate"
        elif _is_levelled(summary):
            seed = summary["settings"]["prepare"]["seed"]
            scanned = f"values, brought to a common depth (random seed {seed}),"
        return [
            f"For the scan, {scanned} were compared within "
            f"{count_of(blocks['n_blocks'], 'block')} of like samples{caveat}."
        ]
    sentences = [
        f"To adjust for {list_adjustments(summary)}, samples were compared only within "
        f"{describe_blocks(blocks)} that were alike."
    ]
    if kind:
        term = "rank" if kind == "continuous" else "log(1 + count)"
        sentences.append(f"Composition was scored as a sample's mean {term} over all features.")
    return sentences


def _describe_unadjusted(summary: Summary) -> list[str]:
    names = [
        entry["column"] + " (along which neighbouring samples were alike)"
        if entry["neighbours"]
        else f"{entry['column']} (which {entry['share']:.0%} of the common features followed)"
        for entry in summary["unadjusted"]
        if entry.get("is_major")
    ]
    if not names:
        return []
    return [f"We did not fully adjust for {join_names(names)}, so some edges may be due to that."]


def _is_levelled(summary: Summary) -> bool:
    return any(chosen["method"] == "level" for chosen in summary["normalization"])


def _describe_filters(prepare: dict[str, Any]) -> list[str]:
    kept = [
        f"samples whose {name} was {' or '.join(values)}"
        for name, values in prepare["samples"].items()
    ]
    if only := prepare.get("only_taxa"):
        kept.append(f"only features of {join_names(only)}")
    if excluded := prepare.get("exclude_taxa"):
        kept.append(f"no features of {' or '.join(excluded)}")
    if prepare["top_features"] is not None:
        kept.append(f"the {prepare['top_features']:,} features with the largest totals")
    if prepare["max_zeros_per_sample"] is not None:
        kept.append(f"samples with at most {prepare['max_zeros_per_sample']:,} zeros")
    if least := prepare["min_prevalence"]:
        share = f"{100 * least:g}% of" if isinstance(least, float) else f"{least:,}"
        kept.append(f"features present in at least {share} samples after normalisation")
    return [f"We kept {', and '.join(kept)}."] if kept else []
