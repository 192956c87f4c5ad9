"""Support across cohorts."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from browsing import browse
from helpers import sequenced_frame, shared, write_table
from scipy import stats

from fes_pipeline import InputError, load, replicate, run
from fes_pipeline.analyses.support.statistics import conjunction_p_values

SIZES = {"d": 110, "a": 100, "c": 90, "b": 80}
REACH = {("OTU_0", "OTU_1"): 4, ("OTU_2", "OTU_3"): 2, ("OTU_4", "OTU_5"): 1}
CURVE = "OTU_6", "OTU_7"


def cohort_study(seed):
    """Three links that hold in the first 4, 2 and 1 cohorts, and a U that holds in all."""
    rng = np.random.default_rng([seed, 11])
    cohort = np.repeat(np.arange(len(SIZES)), list(SIZES.values()))
    latent = rng.normal(size=(len(cohort), 50))
    for link, reach in enumerate(REACH.values()):
        sign = -1 if link == 1 else 1
        latent[:, 2 * link + 1] += 1.8 * sign * (cohort < reach) * latent[:, 2 * link]
    latent[:, 7] = 1.5 * np.abs(latent[:, 6]) + 0.3 * latent[:, 7]
    frame = sequenced_frame(seed, latent=latent + 0.5 * rng.normal(size=(len(SIZES), 50))[cohort])
    return frame, pd.DataFrame({"study": np.array(list(SIZES))[cohort]}, frame.index)


def run_study(frame, metadata, folder, preset="network", **sections):
    config = {
        "preset": preset,
        "input": {"table": frame, "metadata": metadata},
        "adjust": {"groups": ["study"]},
        "output": {"dir": folder},
    }
    return run(config | {name: config.get(name, {}) | more for name, more in sections.items()})


def support_of(result):
    return result.edges.set_index(["source", "target"]).support


def test_the_conjunction_drops_the_smallest_and_combines_the_rest():
    p_values = np.random.default_rng(0).random((5, 30)) ** 3
    p_values[np.random.default_rng(1).random(p_values.shape) < 0.2] = np.nan
    for column, found in zip(p_values.T, conjunction_p_values(p_values).T, strict=True):
        ascending = np.sort(column[~np.isnan(column)])
        expected = [stats.combine_pvalues(ascending[k:]).pvalue for k in range(len(ascending))]
        np.testing.assert_allclose(found, expected + [1] * (5 - len(expected)))


@pytest.mark.parametrize(("seed", "preset"), [(0, "network"), (1, "network"), (2, "scan")])
def test_each_link_has_the_support_that_was_planted(seed, preset, tmp_path):
    result = run_study(*cohort_study(seed), tmp_path, preset, adjust={"composition": True})
    support = support_of(result)
    assert support[list(REACH)].to_dict() == REACH
    assert np.isnan(support[CURVE]) and not (support.drop(list(REACH)) > 1).any()
    p_disagree = result.edges.set_index(["source", "target"]).p_disagree[list(REACH)]
    assert (p_disagree < 1e-6).tolist() == [False, True, True]
    rows = pd.read_csv(tmp_path / "support.tsv", sep="\t")
    assert len(rows) == len(SIZES) * len(result.edges)
    link = rows.query("source == 'OTU_2' and target == 'OTU_3'").set_index("cohort")
    assert (link.spearman_high < -0.5).to_dict() == {"a": True, "b": False, "c": False, "d": True}
    assert link.n_samples.sum() == result.summary["n_samples"]
    graph = nx.read_graphml(tmp_path / "network.graphml")
    assert graph.edges["OTU_0", "OTU_1"]["support"] == 4 and "support" not in graph.edges[CURVE]


@pytest.mark.filterwarnings("ignore:The tables were joined by ids")
def test_joined_tables_give_the_same_support_in_any_order(call, tmp_path):
    frame, metadata = cohort_study(0)
    for name, part in frame.groupby(metadata.study):
        write_table(tmp_path / f"{name}.tsv", part)
    for order in ("abcd", "dbca"):
        call("run", *(f"{name}.tsv" for name in order), "--preset", "network", "-o", order)
    one, other = (support_of(load(order)) for order in ("abcd", "dbca"))
    pd.testing.assert_series_equal(one, other)
    assert one[list(REACH)].to_dict() == REACH


def test_the_consensus_is_kept_by_a_flag_or_a_setting(call, tmp_path):
    study = cohort_study(0)
    strict = run_study(*study, tmp_path / "strict", output={"min_support": 2})
    assert support_of(strict).tolist() == [4, 2] and len(strict.support) == 2 * len(SIZES)
    call("network", run_study(*study, tmp_path / "all").path, "--min-support", 2)
    assert (tmp_path / "all/edges.tsv").read_text() == (strict.path / "edges.tsv").read_text()
    call("plot", "all", "-o", "network.svg")
    assert "each holds in at least 2 cohorts" in (tmp_path / "network.svg").read_text()
    call("plot", "all", "OTU_3", "OTU_2", "-o", "pair.svg")
    assert "Shown to hold in 2 of 4 cohorts" in (tmp_path / "pair.svg").read_text()


@pytest.mark.filterwarnings("ignore:.*of the common features follow")
@pytest.mark.parametrize("why", ["no groups", "small cohorts", "shared subjects"])
def test_without_independent_cohorts_there_is_no_support(why, tmp_path):
    frame, metadata = cohort_study(0)
    metadata["who"] = np.arange(len(frame)) % 20
    adjust = {"no groups": {"groups": []}, "shared subjects": {"subject": "who"}}.get(why, {})
    if why == "small cohorts":
        metadata["study"] = np.maximum(np.arange(len(frame)) // 15, 6)
    with pytest.raises(InputError, match="needs two cohorts"):
        run_study(frame, metadata, tmp_path, adjust=adjust, output={"min_support": 2})
    result = run_study(frame, metadata, tmp_path, adjust=adjust)
    assert result.support is None and "support" not in result.edges
    with pytest.raises(InputError, match="has no support"):
        result.to_networkx(min_support=2)


@pytest.mark.filterwarnings("ignore:.*of the common features follow")
def test_replication_between_real_cohorts_counts_each_once(call, tmp_path):
    table = shared("data/studies/colorectal.tsv.gz")
    given = {"table": table, "metadata": table.with_name("colorectal_metadata.tsv")}
    compare = {"column": "studyID", "permutations": 0}
    output = {"dir": tmp_path / "run", "network": False, "report": False}
    result = run({"preset": "network", "input": given, "compare": compare, "output": output})
    printed = call("replicate", result.path).out
    groups = result.summary["comparison"]["networks"]["groups"]
    n_fewest = min(group["n_features"] for group in groups)
    assert n_fewest < 100 and f": {n_fewest} of {result.summary['n_features']} features" in printed
    edges = pd.read_csv(tmp_path / "replication/replicated_edges.tsv", sep="\t")
    assert edges.n_replicated.max() <= edges.n_tested.max() == 4
    assert len(replicate(result)) > 0


def test_the_report_says_where_a_cohort_cannot_be_tested(tmp_path):
    frame, metadata = cohort_study(0)
    frame.loc[metadata.study == "b", "OTU_0"] = 0
    assert run_study(frame, metadata, tmp_path).support.spearman.isna().any()
    with browse(tmp_path, "#search=OTU_0 OTU_1") as page:
        page.evaluate(
            "written = []; CanvasRenderingContext2D.prototype.fillText = t => written.push(t); 0"
        )
        page.click("#detail button:has-text('Cohorts')")
        assert "too rare to test" in page.evaluate("written")
