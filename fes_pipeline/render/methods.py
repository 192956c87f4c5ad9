"""The methods paragraph of a run, to paste into a paper."""

import re
from typing import Any

from ..analyses.direct.words import describe_run_certainty, has_adjusted_scores, has_factors
from ..analyses.factors.words import count_removed
from ..analyses.lags.words import describe_step
from ..analyses.network.words import count_tested, describe_estimates, describe_tests
from ..prepare.adjust.factoring import N_COMMON
from ..store.folder import has_group_networks, is_across
from ..summary import Summary
from ..text.formatting import count_of, join_names
from .preparation import (
    CORRECTIONS,
    describe_blocks,
    describe_groups,
    describe_normalization,
    describe_units,
    has_series,
    is_adjusted,
    list_adjustments,
)

_SETTING = re.compile(r" \((prepare|adjust|compare)\.\w+\)$")
_ALLOWING_FOR_FACTORS = (
    "The probabilities that are reported come from the same regression on what the factors leave."
)
_SPLITS = {
    "balanced": "at medians that keep tied values together",
    "ecdf": "on the scale of its empirical distribution function",
    "range": "into equal intervals of its range",
}


def methods_paragraph(summary: Summary) -> str:
    parts = (
        _preparation,
        _scores,
        _factors,
        _blocks,
        _unadjusted,
        _tests,
        _outcome,
        _direct,
        _lags,
        _guilds,
        _topology,
        _group_networks,
        _differences,
    )
    return " ".join(sentence for part in parts for sentence in part(summary))


def _preparation(summary: Summary) -> list[str]:
    first, *second = summary["inputs"]
    if "tables" in summary:
        return _several_tables(summary)
    sentences = [
        f"The table had {first['n_features']:,} features and {first['n_samples']:,} samples.",
        *_filters(summary["settings"]["prepare"]),
    ]
    if n_taxa := summary["collapsed"][0]:
        rank = summary["settings"]["prepare"]["collapse"]
        sentences.insert(
            1,
            f"Features were summed into {n_taxa:,} taxa by {rank}, or by their deepest known "
            "rank above it.",
        )
    sentences += _samples(summary)
    if summary["adjustment"]["composition"][0] == "restored counts":
        sentences.append("Each sample was divided by its smallest positive value, and rounded.")
    is_random = any(chosen["method"] in ("rarefy", "level") for chosen in summary["normalization"])
    seed = f" (random seed {summary['settings']['prepare']['seed']})" * is_random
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


def _samples(summary: Summary) -> list[str]:
    sentences = []
    if merged := summary.get("merged"):
        sentences.append(
            f"Replicates that shared their {merged['column']} were merged, which made "
            f"{merged['n_after']:,} samples of {merged['n_before']:,}."
        )
    reasons = [
        f"{drop['count']:,} ({_SETTING.sub('', drop['reason'])})"
        for drop in summary["dropped"]
        if drop["kind"] == "samples"
    ]
    if reasons:
        sentences.append(f"Samples were left out as follows: {'; '.join(reasons)}.")
    return sentences


def _several_tables(summary: Summary) -> list[str]:
    settings, described = summary["settings"], []
    for table, n_taxa, chosen in zip(
        summary["tables"], summary["collapsed"], summary["normalization"], strict=True
    ):
        if table["input"] is None:
            described.append(f"the variables {join_names(settings['input']['variables'])}")
            continue
        facts = [f"{count_of(table['n_features'], 'testable feature')}", table["kind"]]
        facts += [f"summed by {settings['prepare']['collapse']}"] * bool(n_taxa)
        facts.append(describe_normalization(chosen, summary))
        if n_missing := sum(gap["count"] for gap in table["missing"]):
            facts.append(f"missing in {count_of(n_missing, 'sample')}")
        described.append(f"{table['name']} ({', '.join(facts)})")
    return [
        f"One network was built from {join_names(described)}.",
        "Samples were matched by id, and each table was normalised on its own "
        f"(random seed {settings['prepare']['seed']}).",
        *_filters(settings["prepare"]),
        *_samples(summary),
    ]


def _tests(summary: Summary) -> list[str]:
    scan, in_blocks = summary["settings"]["scan"], summary["adjustment"]["n_blocks"] > 1
    which = "the pairs across the two tables among" if is_across(summary) else "all pairs of"
    test = "exact Mantel–Haenszel" if in_blocks else "Fisher exact"
    sentences = [
        f"We tested {which} the remaining {summary['n_features']:,} testable features, in "
        f"{summary['n_samples']:,} samples, for dependence by Fisher exact scanning (Ma and Mao, "
        f"arXiv:1608.07885) with fes-pipeline {summary['versions']['fes-pipeline']}.",
        f"Each feature was split recursively{' within each block' * in_blocks} to depth "
        f"{scan['depth']}, {_SPLITS[scan['splits']]}.",
        f"Windows up to resolution {scan['max_resolution']} with at least {scan['min_window']} "
        f"samples and margins of at least {scan['min_margin']} were tested by the two-sided "
        f"{test} test{' with mid-p values' * scan['mid_p']}, and combined by the three-stage "
        f"{CORRECTIONS[scan['combine']]} correction.",
    ]
    if scan["trend"]:
        tested = "rank correlation within blocks" if in_blocks else "rank correlation"
        tested = "correlation of the scores" if has_adjusted_scores(summary) else tested
        sentences.append(
            f"The {tested} was also tested, against a "
            "four-moment approximation of its permutation distribution, and the two p-values were "
            "combined by a weighted Bonferroni correction (0.8 for the trend, 0.2 for the scan)."
        )
    has_gaps = any(table["missing"] for table in summary.get("tables", ()))
    if has_gaps or any(table["n_missing"] for table in summary["inputs"]):
        sentences.append("Each pair used the samples in which both features were observed.")
    return sentences


def _outcome(summary: Summary) -> list[str]:
    correction = summary["settings"]["correction"]
    verb = "was" if summary["n_significant"] == 1 else "were"
    rate = "false discovery" if correction["method"] in ("bh", "by") else "family-wise error"
    tested = "could be tested" if summary["settings"]["scan"]["trend"] else "had a testable window"
    return [
        f"Of {count_of(summary['n_pairs'], 'pair')}, {summary['n_tested']:,} {tested}; "
        f"{summary['n_significant']:,} of these {verb} significant at a {rate} rate of "
        f"{correction['alpha']:g} ({CORRECTIONS[correction['method']]})."
        + " That rate was controlled on its own within each table, and between each two."
        * summary.get("by_family", False)
    ]


def _direct(summary: Summary) -> list[str]:
    if "n_direct" not in summary:
        return []
    if "expected_direct" in summary:
        return [
            "Each significant pair was then given a probability of being direct, by a logistic "
            "regression, calibrated on simulated networks, on the correlation that its two "
            "features' other partners leave unexplained and on its standing among their links.",
            "The network has the likeliest pairs, as many as the probabilities sum to: "
            f"{count_of(summary['n_direct'], 'edge')}.",
            *[_ALLOWING_FOR_FACTORS] * has_factors(summary),
            *filter(None, [describe_run_certainty(summary)]),
        ]
    return [  # A folder of format 2.
        "Each significant pair was then scored for dependence given its two features' other "
        "partners, by lasso regressions on ranks, their squares and the strongest windows. "
        f"Those with an approximate p-value of at most {summary['direct_level']:.2g} gave "
        f"{count_of(summary['n_direct'], 'direct edge')}."
    ]


def _lags(summary: Summary) -> list[str]:
    if not (lags := summary.get("lags")):
        return []
    return [
        f"Links with a delay of up to {count_of(len(lags['n_paired']), 'step')} of "
        f"{describe_step(summary)} were sought within each series. Each follower's scores were "
        "regressed on their own past, and the residuals were correlated with each leader's earlier "
        "score, both as it was and given the leader's later scores. The larger p-value counted, if "
        "the signs agreed.",
        f"Of {count_of(lags['n_tested'], 'such test')}, which were corrected on their own, "
        f"{lags['n_significant']:,} were significant.",
    ]


def _guilds(summary: Summary) -> list[str]:
    if not summary["n_graph_edges"]:
        return []
    seed = summary["settings"]["prepare"]["seed"]
    return [
        "Guilds were found by Louvain optimisation of the modularity of the increasing edges, with "
        "a penalty for decreasing edges inside a guild, and modules by the Louvain method on the "
        f"graph's edges, weighted by −log10 p (both with seed {seed}). "
        "A guild's hubs are its members with most edges inside it.",
        *summary["network"]["shortcuts"],
    ]


def _topology(summary: Summary) -> list[str]:
    network = summary["network"]
    if not network["n_rewired"]:
        return []
    sentences = [
        "Topology was measured on the unweighted graph of the features with an edge, and set "
        f"beside that of {network['n_rewired']} graphs rewired with the same degrees.",
        *describe_estimates(network),
        "Roles followed each node's within-guild degree z-score (a hub above 2.5) and "
        "participation coefficient (a connector above 0.62).",
    ]
    if network.get("traits", {}).get("n_tested"):
        sentences.append(
            "A guild's score in a sample was the mean of its members' standardised scores. Its "
            "ranks were tested against each metadata column that was not adjusted for, within the "
            "strata of the design, with the same correction over all "
            f"{count_of(network['traits']['n_tested'], 'test')}."
        )
    return sentences


def _group_networks(summary: Summary) -> list[str]:
    if not has_group_networks(summary):
        return []
    column, tests = summary["comparison"]["column"], summary["comparison"]["networks"]["tests"]
    sentences = [
        f"Each {column} had its own network, by the same settings and on the same features."
    ]
    if not tests["permutations"]:
        return sentences
    how = " between whole subjects" if tests["moves_subjects"] else ""
    how = " within subjects" if tests["is_within_subjects"] else how
    return [
        *sentences,
        f"To test whole networks, we took {count_tested(tests)} of each group and the "
        f"{tests['n_features']:,} features that varied in every group, standardised their scores "
        f"within each group, permuted the labels{how} {tests['permutations']:,} times, and built "
        "each group's network again from the trend test. The statistic was each measure's variance "
        "between groups, with the same correction over the measures: "
        f"{describe_tests(summary)[0]}.",
    ]


def _differences(summary: Summary) -> list[str]:
    if not (comparison := summary.get("comparison")):
        return []
    what = "Rank correlations"
    if has_adjusted_scores(summary):
        what = "Correlations of scores that were adjusted within each group"
    test = "permutation test of each sample's influence on the correlation"
    if "subject" in comparison:
        units = describe_units(comparison)
        test = f"sign-flip test of each subject's share in the difference ({units})"
    where = "both groups"
    if comparison["groups"][2:]:
        test, where = f"{test}, for each two groups, combined by Simes's rule", "two or more groups"
    return [
        f"{what} were compared between {describe_groups(comparison)}, by a four-moment "
        f"approximation of the {test}.",
        f"Of {count_of(comparison['n_tested'], 'pair')} that varied enough in {where}, "
        f"{comparison['n_different']:,} differed after the same correction, weighted to give half "
        "of the error rate to the network's edges.",
    ]


def _scores(summary: Summary) -> list[str]:
    if not has_adjusted_scores(summary):
        return []
    kind = summary["adjustment"]["composition"][0]
    sentences = ["Each value was scored by the mean of its normal and its uniform rank score."]
    if kind in ("counts", "restored counts"):
        sentences = [
            "Each count was scored by the posterior mean of its normal and uniform rank scores, "
            "under a Poisson model with a size factor for each sample and a distribution of "
            "abundance fitted to each feature."
        ]
        if not all(summary["adjustment"]["composition"]):
            sentences.append("Measurements were scored by their ranks.")
    if is_adjusted(summary):
        sentences.append(f"The scores were adjusted for {list_adjustments(summary)} by regression.")
    if has_series(summary):
        sentences.append(
            "To allow for serial dependence, each feature's scores were replaced by their one-step "
            "forecast errors within each series, under a model of white noise and three "
            "Ornstein–Uhlenbeck processes that was fitted to it by restricted likelihood."
        )
    if kind:
        sentences.append("Samples were weighted by the inverse spread of their scores.")
    return sentences


def _factors(summary: Summary) -> list[str]:
    if not (factors := summary.get("factors")):
        return []
    fate = "They were left in, so edges include features that only follow the same factor."
    if n_removed := count_removed(summary):
        which = "They were" if n_removed == len(factors) else f"The first {n_removed} were"
        fate = f"{which} regressed out of the scores, which makes the p-values approximate."
    return [
        "Unmeasured causes were estimated as varimax-rotated, noise-weighted principal components "
        f"of the scores of up to {2 * N_COMMON} common features of each table, which gave "
        f"{count_of(len(factors), 'factor')}.",
        fate,
    ]


def _blocks(summary: Summary) -> list[str]:
    if not is_adjusted(summary):
        return []
    blocks, kind = summary["adjustment"], summary["adjustment"]["composition"][0]
    if has_adjusted_scores(summary):
        scanned, seed = "values", summary["settings"]["prepare"]["seed"]
        if _is_levelled(summary):
            scanned = f"values, brought to a common depth (random seed {seed}),"
        if blocks["scores"]["use"] == "scan":
            scanned = "the scores of features with few ties"
        caveat = ", which makes its p-values approximate" * (blocks["scores"]["use"] == "scan")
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


def _unadjusted(summary: Summary) -> list[str]:
    names = [
        entry["column"] + " (along which neighbouring samples were alike)"
        if entry["neighbours"]
        else f"{entry['column']} (which {entry['share']:.0%} of the common features followed)"
        for entry in summary["unadjusted"]
        if entry.get("is_major")
    ]
    return [
        f"We did not fully adjust for {join_names(names)}, so some edges may be due to that."
    ] * bool(names)


def _is_levelled(summary: Summary) -> bool:
    return any(chosen["method"] == "level" for chosen in summary["normalization"])


def _filters(prepare: dict[str, Any]) -> list[str]:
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
