"""The methods paragraph is true: each sentence is checked against the input and the run's tables.

A check takes its numbers from the sentence, as a reader who repeats the analysis would. Any
sentence that no check knows fails, so a new one has to come with its check.
"""

import html
import math
import re
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import twin
from helpers import (
    config_for,
    linked_frame,
    related_frame,
    repeated_study,
    two_groups,
    with_hidden_cause,
)
from scipy.stats import false_discovery_control

import fes_pipeline
from fes_pipeline.analyses.guilds.membership import weigh_affinity
from fes_pipeline.analyses.lags.statistics import GUARD_POWER
from fes_pipeline.store.stored_run import (
    feature_scores,
    feature_values,
    sample_blocks,
    scanned_values,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:Depth or composition is likely to be making edges",
    "ignore:The table has 9 missing values",
    "ignore:42% of the common features follow 'pH'",
)


def with_rare_taxa(frame):
    """Add taxa that are abundant in 3 to 14 samples, and absent from the rest."""
    rare = {f"rare_{n}": 400 * (np.arange(len(frame)) * 7 % len(frame) < n) for n in range(3, 15)}
    return frame.assign(**rare)


def rarefied():
    frame = with_rare_taxa(linked_frame(n_samples=120, n_taxa=24))
    return frame, None, {"scan": {"min_margin": 7}, "prepare": {"seed": 5, "min_prevalence": 5}}


def measured_in_blocks():
    frame = related_frame(120, 12)
    frame.iloc[:9, 0] = np.nan
    metadata = pd.DataFrame({"site": np.resize(["x", "y", "z"], 120)}, frame.index)
    metadata["pH"] = frame.OTU_1
    sections = {
        "adjust": {"groups": "site"},
        "scan": {"trend": True, "splits": "ecdf", "mid_p": False, "combine": "bonferroni"},
        "correction": {"method": "by", "alpha": 0.1},
    }
    return frame, metadata, sections


def hidden_cause(factors):
    sections = {"preset": "network", "adjust": {"factors": factors}}
    return with_rare_taxa(with_hidden_cause(n_taxa=60)[0]), None, sections


def compared():
    frame, metadata = two_groups(n_samples=160, n_taxa=24)
    return (
        frame,
        metadata,
        {"preset": "network", "compare": {"column": "status"}},
    )


def lagged():
    frame, metadata = repeated_study(n_subjects=6, n_visits=20, n_taxa=24)
    adjust = {"subject": "who", "time": "day"}
    return frame, metadata, {"preset": "network", "adjust": adjust, "scan": {"lags": 1}}


def measurements_then_counts():
    counts = linked_frame(n_samples=120, n_taxa=24).add_prefix("taxon_")
    return related_frame(120, 8), None, {"preset": "network", "input": {"more_tables": [counts]}}


DESIGNS = {
    "rarefied": rarefied,
    "measured in blocks": measured_in_blocks,
    "factors left in": lambda: hidden_cause(0),
    "factors taken out": lambda: hidden_cause("auto"),
    "compared": compared,
    "lagged": lagged,
    "measurements, then counts": measurements_then_counts,
}


class Study(NamedTuple):
    frames: list[pd.DataFrame]
    metadata: pd.DataFrame | None
    run: fes_pipeline.Run
    text: str

    @property
    def features(self):
        return self.run.features[self.run.features.screened].reset_index(drop=True)

    @property
    def settings(self):
        return self.run.summary["settings"]

    @property
    def scores(self):
        return feature_scores(self.run, self.features.index.to_numpy())

    def values(self):
        return feature_values(self.run, self.features.index.to_numpy())

    def graph(self):
        return nx.from_pandas_edgelist(self.run.edges)


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    made = {}
    for name, design in DESIGNS.items():
        frame, metadata, sections = design()
        given = sections.pop("input", {}) | {"metadata": metadata, "orientation": "samples_as_rows"}
        config = config_for(
            frame, tmp_path_factory.mktemp("methods"), input=given, output={"report": True}
        )
        run = fes_pipeline.run(config | sections)
        page = (run.path / "report.html").read_text()
        paragraphs = re.search(r'id="methods">(.*?)</div>', page, re.DOTALL)[1]
        text = html.unescape(" ".join(re.findall("<p>(.*?)</p>", paragraphs, re.DOTALL)))
        made[name] = Study([frame, *given.get("more_tables", [])], metadata, run, text.strip())
    return made


CHECKS = {}


def checks(wording):
    """Register a check of the sentences with this wording, in which # is a number and * is text."""
    pattern = re.escape(wording).replace(r"\#", r"(\d[\d,]*(?:\.\d+)?)").replace(r"\*", "([^.]*?)")

    def register(check):
        CHECKS[re.compile(pattern)] = check
        return check

    return register


def as_value(text):
    digits = text.replace(",", "")
    if digits.isdigit():
        return int(digits)
    return float(digits) if re.fullmatch(r"\d+\.\d+", digits) else text


def correct(study, p_values):
    return false_discovery_control(p_values, method=study.settings["correction"]["method"])


@checks("The table had # features and # samples.")
def table_size(study, n_features, n_samples):
    assert study.frames[0].shape == (n_samples, n_features)


@checks(
    "One network was built from * (# testable features, *) and * (# testable features, *). Samples "
    "were matched by id, and each table was normalised on its own (random seed #)."
)
def several_tables(study, _first, n_first, how_first, _second, n_second, how_second, seed):
    assert study.features.groupby("table").size().tolist() == [n_first, n_second]
    assert how_first.endswith("used as given") and "depth" in how_second
    given = study.frames[0].loc[study.run.summary["samples"]]
    assert study.values()[:n_first] == pytest.approx(given.to_numpy().T)
    assert seed == study.settings["prepare"]["seed"]


@checks("We kept features present in at least # samples after normalisation.")
def prevalence(study, least):
    assert np.count_nonzero(study.values(), axis=1).min() >= least


@checks("Samples were left out as follows: # (*).")
def samples_left_out(study, n_dropped, _reason):
    assert len(study.frames[0]) - n_dropped == len(study.run.summary["samples"])


@checks("Values were rarefied to # reads per sample (random seed #).")
def rarefying(study, depth, seed):
    features = study.run.features
    assert features.mean_abundance.sum() == pytest.approx(depth)
    assert study.values().sum(axis=0).max() == depth and seed == study.settings["prepare"]["seed"]


@checks("Values were used as given.")
def values_as_given(study):
    np.testing.assert_allclose(study.values(), study.frames[0].to_numpy().T)


@checks(
    "Features that were then non-zero in fewer than # samples, or were nearly constant, were left "
    "out as untestable (# in all)."
)
def untestable(study, least, n_untestable):
    assert study.run.features.reason.str.contains("min_margin").sum() == n_untestable
    features = study.run.features  # None of these is nearly constant.
    assert features.screened.tolist() == (features.n_present >= least).tolist()


@checks(
    "Each count was scored by the posterior mean of its normal and uniform rank scores, under a "
    "Poisson model with a size factor for each sample and a distribution of abundance fitted to "
    "each feature."
)
def counts_are_scored(study):
    assert study.scores and "counts" in study.run.summary["adjustment"]["composition"]


@checks("Measurements were scored by their ranks.")
def measurements_are_ranked(study):
    assert any((frame < 0).any(axis=None) for frame in study.frames)


@checks("The scores were adjusted for * by regression.")
def regression(study, names):
    columns = [] if study.metadata is None else list(study.metadata)
    assert all(column in names for column in columns) and "composition" in names
    assert ("factor" in names) == study.run.factors.removed.any()
    if "status" in columns:  # Several taxa differ much between the groups, but their scores do not.
        is_b = study.metadata.status[study.run.summary["samples"]] == "b"
        assert np.abs(study.scores.standardised()[:, is_b].mean(axis=1)).max() < 0.01


@checks(
    "To allow for serial dependence, each feature's scores were replaced by their one-step "
    "forecast errors within each series, under a model of white noise and three "
    "Ornstein–Uhlenbeck processes that was fitted to it by restricted likelihood."
)
def forecasts(study):
    scores = study.scores.standardised()  # The samples are in order of subject and day.
    assert abs(np.mean(scores[:, 1:] * scores[:, :-1])) < 0.1


@checks("Samples were weighted by the inverse spread of their scores.")
def weighting(study):
    assert any(study.run.summary["adjustment"]["composition"])


@checks("For the scan, * were compared within # block* of like samples*.")
def blocks_of_the_scan(study, what, n_blocks, _plural, caveat):
    assert len(sample_blocks(study.run).sizes) == n_blocks
    scanned = scanned_values(study.run, study.features.index.to_numpy())[-1]
    are_scores = scanned.min() < 0 or not scanned.any()  # A taxon with many ties is skipped.
    assert what.startswith("the scores") == ("approximate" in caveat) == are_scores


@checks("To adjust for *, samples were compared only within # blocks of # samples that were alike.")
def blocks_of_ranks(study, column, n_blocks, size):
    blocks = sample_blocks(study.run)
    assert blocks.sizes.tolist() == [size] * n_blocks
    assert study.metadata[column].groupby(blocks.numbers()).nunique().max() == 1


@checks(
    "We did not fully adjust for * (which #% of the common features followed), so some edges may "
    "be due to that."
)
def unadjusted(study, column, percent):
    correlations = study.frames[0].corrwith(study.metadata[column], method="spearman")
    assert percent == round(100 * (correlations.abs() > 0.3).mean())


@checks(
    "We tested all pairs of the remaining # testable features, in # samples, for dependence by "
    "Fisher exact scanning (Ma and Mao, arXiv:1608.07885) with fes-pipeline #.#."
)
def screen_size(study, n_features, n_samples, release, patch):
    assert study.values().shape == (n_features, n_samples)
    assert f"{release}.{patch}" == fes_pipeline.__version__


@checks(
    "Each feature was split recursively* to depth #, *. Windows up to resolution # with at least # "
    "samples and margins of at least # were tested by the two-sided * test*, and combined by the "
    "three-stage * correction."
)
def scan(study, where, depth, splits, resolution, window, margin, test, mid_p, combination):
    blocks = sample_blocks(study.run)
    assert (where == " within each block") == ("Mantel" in test) == (len(blocks.sizes) > 1)
    rules = {
        "depth": depth,
        "splits": "ecdf" if "empirical" in splits else "balanced",
        "max_resolution": resolution,
        "min_window": window,
        "min_margin": margin,
        "mid_p": mid_p == " with mid-p values",
        "combine": {"Šidák": "sidak", "Bonferroni": "bonferroni"}[combination],
        "blocks": np.repeat(range(len(blocks.sizes)), blocks.sizes),
    }
    pairs = study.run.pairs
    column = "log10_p_scan" if "log10_p_scan" in pairs else "log10_p"
    number_of = {name: number for number, name in study.features.feature.items()}
    strongest = pairs.nsmallest(2, column)
    assert len(strongest) == 2
    for _, pair in strongest.iterrows():
        numbers = np.array([number_of[pair.feature_a], number_of[pair.feature_b]])
        expected = twin.strongest(*scanned_values(study.run, numbers), **rules)
        assert pair[column] == pytest.approx(expected["log10_p_adjusted"], abs=1e-6)


@checks(
    "The * was also tested, against a four-moment approximation of its permutation distribution, "
    "and the two p-values were combined by a weighted Bonferroni correction (# for the trend, # "
    "for the scan)."
)
def trend(study, what, trend_share, scan_share):
    pairs = study.run.pairs.dropna(subset=["log10_p_trend", "log10_p_scan"])
    combined = np.minimum(
        10**pairs.log10_p_trend / trend_share, 10**pairs.log10_p_scan / scan_share
    )
    np.testing.assert_allclose(pairs.p_value, np.minimum(combined, 1), rtol=1e-6)
    assert (what == "correlation of the scores") == bool(study.scores)
    if study.scores:
        scores = pd.DataFrame(study.scores.with_nan().T, columns=study.features.feature)
        pair = pairs.nsmallest(1, "log10_p").iloc[0]
        correlation = scores[pair.feature_a].corr(scores[pair.feature_b])
        assert pair.spearman == pytest.approx(correlation, abs=0.01)


@checks("Each pair used the samples in which both features were observed.")
def missing_values(study):
    is_observed = study.frames[0].notna()
    for pair in study.run.pairs.itertuples():
        assert pair.n_samples == (is_observed[pair.feature_a] & is_observed[pair.feature_b]).sum()


@checks("Of # pairs, # *; # of these were significant at a false discovery rate of # (*).")
def correction(study, n_pairs, n_tested, _how, n_significant, alpha, method):
    pairs = study.run.pairs
    assert (n_pairs, n_tested) == (math.comb(len(study.features), 2), len(pairs))
    families = np.zeros(len(pairs))
    if "That rate was controlled on its own" in study.text:
        table_of = study.features.set_index("feature").table
        families = pairs.feature_a.map(table_of) * pairs.feature_b.map(table_of)
    name = {"Benjamini–Hochberg": "bh", "Benjamini–Yekutieli": "by"}[method]
    adjusted = pairs.p_value.groupby(families).transform(false_discovery_control, method=name)
    np.testing.assert_allclose(pairs.p_adjusted, adjusted, rtol=1e-6)
    assert (adjusted <= alpha).sum() == n_significant == pairs.significant.sum()


@checks("That rate was controlled on its own within each table, and between each two.")
def families(study):
    assert study.features.table.nunique() > 1  # `correction` has repeated it so.


@checks(
    "Each significant pair was then given a probability of being direct, by a logistic regression, "
    "calibrated on simulated networks, on the correlation that its two features' other partners "
    "leave unexplained and on its standing among their links. A pair that was among the # "
    "strongest of neither of its features got a probability of 0."
)
def probabilities(study, n_strongest):
    pairs = study.run.pairs.query("significant")
    assert pairs.probability.between(0, 1).all()
    strength = pairs[["log10_p_scan", "log10_p_trend"]].min(axis=1)
    ends = pd.concat([pairs.feature_a, pairs.feature_b]).to_numpy()
    ranks = pd.concat([strength, strength]).groupby(ends).rank(method="min")
    is_weak = ranks.groupby(level=0).min() > n_strongest
    assert is_weak.tolist() == (pairs.probability == 0).tolist()


@checks(
    "The likeliest pairs became edges, as many as the rounded sum of these probabilities over all "
    "significant pairs."
)
def edges(study):
    pairs = study.run.pairs.query("significant")
    if "The probabilities that are reported come from" not in study.text:
        n_likeliest = round(pairs.probability.sum())
        assert pairs.nlargest(n_likeliest, "probability").direct.all()
        assert pairs.direct.sum() == max(n_likeliest, (pairs.probability >= 0.5).sum())


@checks(
    "Those first probabilities ignore the factors, and only served to choose the edges. "
    "The probabilities that are reported come from the same regression on what the factors leave, "
    "lowered where few pairs stand out beyond those."
)
def probabilities_beyond_factors(study):
    assert not study.run.factors.removed.all()


@checks(
    "A pair with a reported probability of at least # was called likely direct, and was always an "
    "edge. The network has # edges, of which # *."
)
def kinds(study, least, n_edges, n_likely, others):
    pairs = study.run.pairs
    counts = study.run.edges.kind.value_counts()
    assert pairs.direct[pairs.probability >= least].sum() == (pairs.probability >= least).sum()
    assert (n_edges, n_likely) == (counts.sum(), counts["likely direct"])
    other_counts = counts.reindex(["shared cause", "uncertain"]).dropna().tolist()
    assert list(map(int, re.findall(r"\d+", others))) == other_counts


@checks(
    "Unmeasured causes were estimated as varimax-rotated, noise-weighted principal components of "
    "the scores of up to # common features of each table, which gave # factor*. They were *."
)
def factors(study, _most_features, n_factors, _plural, fate):
    assert len(study.run.factors) == n_factors
    factor = study.run.factor_scores.factor_1
    correlations = pd.DataFrame(study.scores.with_nan().T).corrwith(factor)
    assert fate.startswith("left in") == (correlations.abs().max() > 0.5)
    assert fate.startswith(("left in", "regressed out"))


@checks(
    "Topology was measured on the unweighted graph of the features with an edge, and set beside "
    "that of # graphs rewired with the same degrees."
)
def topology(study, n_rewired):
    rows = study.run.topology.query("network == 'all'").set_index("measure")
    graph = study.graph()
    assert rows.value[["nodes", "clustering"]].tolist() == pytest.approx(
        [len(graph), nx.transitivity(graph)]
    )
    assert rows.random_mean["mean_degree"] == pytest.approx(2 * len(graph.edges) / len(graph))
    assert n_rewired == study.run.summary["network"]["n_rewired"]


@checks(
    "Modules were found by the Louvain method on the graph's edges, weighted by −log10 p (seed #)."
)
def modules(study, seed):
    edges = study.run.edges
    graph = nx.from_pandas_edgelist(edges.assign(weight=-edges.log10_p), edge_attr="weight")
    ours = study.run.nodes.groupby("module").id.agg(set)
    theirs = nx.community.louvain_communities(graph, seed=seed)
    assert nx.community.modularity(graph, ours) > nx.community.modularity(graph, theirs) - 0.02


@checks(
    "Guilds were found by Louvain optimisation of a signed modularity, in which an increasing edge "
    "with correlation ρ attracted by (1 + ρ) / 2, an edge without a direction by max(ρ, 0), and a "
    "decreasing edge repelled by # (seed #)."
)
def guilds(study, repulsion, seed):
    weights = weigh_affinity(np.array([0, 2, 3, 1]), np.array([0.4, 0.3, -0.3, -0.5]))
    assert weights.tolist() == [0.7, 0.3, 0, -repulsion]
    assert seed == study.settings["prepare"]["seed"]


def count_links_by_guild(study):
    """Count each node's edges into each guild, and those into its guild."""
    guild_of = study.run.nodes.set_index("id").guild
    links = nx.to_pandas_adjacency(study.graph(), guild_of.index).T.groupby(guild_of).sum().T
    return links, pd.Series({node: links.at[node, guild] for node, guild in guild_of.items()})


@checks("A guild's hubs are its members with most edges inside it.")
def hubs(study):
    inside = count_links_by_guild(study)[1]
    nodes = study.run.nodes.assign(inside=inside.to_numpy()).set_index("display_name")
    for guild in study.run.guilds.query("hubs != ''").itertuples():
        named = guild.hubs.split("; ")
        most = nodes.inside[nodes.guild == guild.guild].nlargest(len(named))
        assert nodes.inside[named].tolist() == most.tolist()


@checks(
    "Roles followed each node's within-guild degree z-score (a hub above #) and participation "
    "coefficient (a connector above #)."
)
def roles(study, hub_z, connector):
    nodes = study.run.nodes.set_index("id")
    links, inside = count_links_by_guild(study)
    mates = inside.groupby(nodes.guild)
    z = (inside - mates.transform("mean")) / mates.transform("std", ddof=0)
    participation = 1 - (links.div(links.sum(axis=1), axis=0) ** 2).sum(axis=1)
    np.testing.assert_allclose(nodes.participation, participation, atol=1e-12)
    np.testing.assert_allclose(nodes.within_guild_z, z.fillna(0), atol=1e-12)
    assert nodes.role.str.endswith("hub").tolist() == (z > hub_z).tolist()
    connects = nodes.role.isin(["connector", "network hub"])
    assert connects.tolist() == (participation > connector).tolist()


@checks(
    "A guild's score in a sample was the mean of its members' standardised scores. Its ranks were "
    "tested against each metadata column that was not adjusted for, within the strata of the "
    "design, with the same correction over all # test*."
)
def guild_traits(study, n_tests, _plural):
    tested = study.run.guild_traits.dropna(subset="p_value")
    assert len(tested) == n_tests and set(tested.column) == set(study.metadata) - {"site"}
    np.testing.assert_allclose(tested.p_adjusted, correct(study, tested.p_value))
    members = study.frames[0][study.run.nodes.id[study.run.nodes.guild == 1]]
    ranks = members.groupby(study.metadata.site).rank()
    expected = ((ranks - ranks.mean()) / ranks.std(ddof=0)).mean(axis=1)
    np.testing.assert_allclose(study.run.guild_scores.guild_1, expected, atol=1e-5)


@checks(
    "Correlations of scores that were adjusted within each group were compared between * (# "
    "samples) and * (# samples), by a four-moment approximation of the permutation test of each "
    "sample's influence on the correlation."
)
def compared_groups(study, first, n_first, second, n_second):
    labels = study.metadata.status[study.run.summary["samples"]]
    assert labels.value_counts().to_dict() == {first: n_first, second: n_second}


@checks(
    "Of # pairs that varied enough in both groups, # differed after the same correction, weighted "
    "to give #% of the error rate to the network's edges."
)
def differences(study, n_tested, n_different, percent):
    rows = study.run.differences
    assert n_tested == len(study.run.pairs) and n_different == rows.significant.sum() > 0
    # Every edge is listed, and so is each other pair that differs. The rest count as p = 1.
    n_edges = rows.is_edge.sum()
    shares = np.where(rows.is_edge, percent / n_edges, (100 - percent) / (n_tested - n_edges)) / 100
    weighted = np.minimum(rows.p_value / (shares * n_tested), 1)
    adjusted = correct(study, np.append(weighted, np.ones(n_tested - len(rows))))[: len(rows)]
    np.testing.assert_allclose(rows.p_adjusted[rows.significant], adjusted[rows.significant])


@checks("Each * had its own network, by the same settings and on the same features.")
def group_networks(study, column):
    edges = study.run.group_edges
    assert set(edges.group) == set(study.metadata[column])
    assert {*edges.source, *edges.target} <= set(study.features.feature)


@checks(
    "To test whole networks, we took # samples of each group and the # features that varied in "
    "every group, standardised their scores within each group, permuted the labels # times, and "
    "built each group's network again from the trend test. The statistic was each measure's "
    "variance between groups, with the same correction over the measures: none of # measures "
    "differs. Each measure's test stopped once # permutations had reached its statistic, or else "
    "after # (Besag and Clifford 1991)."
)
def network_tests(study, n_each, n_features, n_permutations, n_measures, enough, most):
    tests = study.run.topology_tests.dropna(subset="p_value")
    assert n_each == study.metadata.status[study.run.summary["samples"]].value_counts().min()
    assert (n_features, n_measures) == (len(study.features), len(tests))
    has_stopped = tests.p_value > enough / (most + 1)
    counts = np.where(has_stopped, enough / tests.p_value, tests.p_value * (most + 1))
    np.testing.assert_allclose(counts, counts.round())
    assert n_permutations == (round(counts.max()) if has_stopped.all() else most)
    np.testing.assert_allclose(tests.p_adjusted, correct(study, tests.p_value))
    assert not tests.significant.any()


@checks(
    "Links with a delay of up to # *, in steps of # *, were sought within each series. Each "
    "follower's scores were regressed on their own past and on that of any factors. The "
    "residuals were tested "
    "for correlation with each leader's earlier score twice: as it was, and given the leader's "
    "later scores. A link's p-value was the larger of the first p-value and the second raised to "
    "the power #. A link was left out if the two correlations differed in sign, or if the leader's "
    "score of one more step back correlated more strongly. Of # such tests, which were corrected "
    "on their own, # were significant."
)
def lags(study, longest, _units, step, _unit, power, n_tests, n_significant):
    assert step == study.metadata.groupby("who").day.diff().median()
    assert n_tests == longest / step * math.perm(len(study.features), 2)
    assert (n_significant, power) == (len(study.run.lags), GUARD_POWER)


@checks(
    "Each significant trend was also tested, one-sided, in each of the # cohorts (*) in which both "
    "features varied enough. Its support was the largest number of cohorts for which a partial "
    "conjunction test (Benjamini and Heller 2008) with Fisher's method passed the same correction, "
    "over all tested pairs. Disagreement between the cohorts was tested by Cochran's Q."
)
def support(study, n_cohorts, column):
    assert set(study.run.support.cohort) == set(study.metadata[column].astype(str))
    assert study.run.support.cohort.nunique() == n_cohorts
    edges = study.run.edges
    is_trend = edges.pattern.isin(["increasing", "decreasing"])
    assert edges.support.between(1, n_cohorts).tolist() == is_trend.tolist()


@checks(
    "For shifts between the groups, scores were adjusted for all of the design but *. Each group "
    "was tested against the rest by the trend test, allowing for unequal variances*. Of # tested "
    "features, # shifted after the same correction, and guilds' mean scores were tested as a "
    "further family."
)
def shifts(study, column, combined, n_tested, n_shifted):
    compared = study.settings["compare"]["column"]
    assert column.startswith(compared)
    assert ("Simes" in combined) == (study.metadata[compared].nunique() > 2)
    rows = study.run.shifts.dropna(subset="p_value")
    assert (len(rows), rows.significant.sum()) == (n_tested, n_shifted)
    assert rows.p_adjusted.tolist() == pytest.approx(correct(study, rows.p_value))


@pytest.mark.parametrize("design", DESIGNS)
def test_every_sentence_is_true(studies, design):
    study = studies[design]
    rest = study.text
    while rest:
        found = next(filter(None, (pattern.match(rest) for pattern in CHECKS)), None)
        assert found, f"No check knows the first sentence of: {rest}"
        CHECKS[found.re](study, *map(as_value, found.groups()))
        rest = rest[found.end() :].lstrip()


def test_every_check_is_needed(studies):
    texts = [study.text for study in studies.values()]
    unused = [
        check.__name__ for pattern, check in CHECKS.items() if not any(map(pattern.search, texts))
    ]
    assert unused == []


def test_no_step_that_changed_the_result_goes_unmentioned(studies):
    for study in studies.values():
        assert "left out as untestable" in study.text
        assert ("Each count was scored" in study.text) == bool(study.scores)
        is_whole = len(study.run.summary["samples"]) == len(study.frames[0])
        assert ("Samples were left out" in study.text) != is_whole
    assert not studies["rarefied"].run.features.query("5 <= n_present").screened.all()
