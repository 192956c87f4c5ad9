"""A network for each group, its topology, and the tests of whole networks."""

import itertools
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import HOSTILE_NAMES, paired_study, planted, sequenced_frame, write_table
from matplotlib.backends.backend_agg import FigureCanvasAgg

from fes_pipeline import InputError, load, run
from fes_pipeline.analyses.comparison import network_tasks
from fes_pipeline.analyses.comparison.permutation import compare_measures, count_needed
from fes_pipeline.analyses.direct.partners import Links
from fes_pipeline.analyses.direct.probability import gather_predictors, judge_ends, judge_trend_ends
from fes_pipeline.analyses.direct.shapes import Shapes, shape_without_windows
from fes_pipeline.method.adjust.scores import Scores, ScoreUse, as_whole_numbers
from fes_pipeline.method.blocks import Blocks
from fes_pipeline.method.scan.rules import SMALLEST_RULES

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}

LABELS = ["dry", HOSTILE_NAMES[2], "wet"]


def three_groups(sizes=(30, 30, 45), n_links=(20, 2, 20)):
    """Links of 0.9, and a guild of the last five taxa, which follows pH."""
    rng, groups = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes)
    latent, ph = rng.normal(size=(len(groups), 60)), rng.normal(size=len(groups))
    links = 0.9 * (np.arange(30) < np.array(n_links)[groups, None])
    latent[:, 1::2] = links * latent[:, ::2] + np.sqrt(1 - links**2) * latent[:, 1::2]
    latent[:, 55:] = 0.45 * latent[:, 55:] + 0.9 * ph[:, None]
    frame = sequenced_frame(latent=latent)
    columns = {"soil": np.array(LABELS)[groups], "pH": ph, "noise": rng.normal(size=len(groups))}
    return frame, pd.DataFrame(
        columns | {"is wet": np.where(groups == 2, "yes", "no")}, frame.index
    )


def compare(folder, frame, metadata, column="soil", permutations=39, **sections):
    lineages = [f"k__Bacteria; g__Genus{'abc'[k % 3]}; s__alba" for k in range(frame.shape[1])]
    given = {"table": frame, "metadata": metadata, "orientation": "samples_as_rows"}
    given["taxonomy"] = pd.DataFrame({"Taxon": lineages}, frame.columns)
    chosen = {"column": column, "permutations": permutations} | sections.pop("compare", {})
    base = {"preset": "network", "input": given, "compare": chosen, "output": {"dir": folder}}
    return run(base | sections)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return compare(tmp_path_factory.mktemp("groups"), *three_groups())


@pytest.fixture
def folder(study, tmp_path):
    return shutil.copytree(study.path, tmp_path / "run")


@pytest.mark.filterwarnings("ignore:With only 45 samples, little but a strong trend")
def test_a_groups_network_is_that_of_a_run_on_its_samples(study, tmp_path):
    frame, metadata = three_groups()
    alone = run(
        {
            "preset": "network",
            "input": {"table": frame[metadata.soil == "wet"], "orientation": "samples_as_rows"},
            "output": {"dir": tmp_path},
        }
    ).edges.drop(columns=["source_name", "target_name"])
    in_group = study.group_edges.query("group == 'wet'").reset_index(drop=True)
    assert list(study.group_edges) == ["group", *study.edges] and len(in_group) > 15
    pd.testing.assert_frame_equal(in_group[alone.columns], alone)


def test_topology_is_that_of_the_written_edges(study):
    values = study.topology.set_index(["network", "measure"]).value
    for name, edges in [("all", study.edges), *study.group_edges.groupby("group")]:
        graph = nx.from_pandas_edgelist(edges)
        assert values[name, "edges"] == len(edges) and values[name, "nodes"] == len(graph)
        assert values[name, "clustering"] == pytest.approx(nx.transitivity(graph))
    modules = study.nodes.groupby("module").id.agg(set)
    expected = nx.community.modularity(nx.from_pandas_edgelist(study.edges), modules)
    assert values["all", "modularity"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["topology", "topology_tests", "group_edges", "guild_scores", "guild_traits"]
)
def test_each_file_has_its_frame_and_its_sheet(call, folder, name):
    call("network", folder, "--format", "xlsx")
    frame = getattr(load(folder), name).replace("", np.nan)
    written = pd.read_csv(folder / f"{name}.tsv", sep="\t").replace("'" + LABELS[1], LABELS[1])
    pd.testing.assert_frame_equal(written, frame, check_dtype=False)
    headed = {f"value_{k}": f"value in {label}" for k, label in enumerate(sorted(LABELS), 1)}
    sheet = pd.read_excel(folder / "network.xlsx", name)
    pd.testing.assert_frame_equal(sheet, frame.rename(columns=headed), check_dtype=False)


def test_groups_with_other_numbers_of_links_differ(study):
    tests = study.topology_tests.set_index("measure")
    assert tests.p_value["edges"] == 1 / 40
    assert study.summary["comparison"]["networks"]["tests"]["n_each"] == 30
    found = study.differences.query("significant")
    pairs = set(zip(found.feature_a, found.feature_b, strict=True))
    assert len(pairs & planted(20)) >= 12 and len(pairs - planted(20)) <= 2
    assert (found.spearman_1 < found[["spearman_2", "spearman_3"]].min(axis=1)).mean() > 0.85


@pytest.mark.filterwarnings("ignore:compare.permutations has no effect")
def test_three_groups_are_tested_by_simes_rule_on_each_two(study, tmp_path):
    two_by_two = [
        compare(
            tmp_path / str(k), *three_groups(), compare={"groups": list(two), "networks": False}
        )
        for k, two in enumerate(itertools.combinations(LABELS, 2))
    ]
    tables = [
        result.differences.set_index(["feature_a", "feature_b"]).p_value
        for result in [study, *two_by_two]
    ]
    joined = pd.concat(tables, axis=1).dropna().to_numpy()
    assert len(joined) > 10 and two_by_two[0].group_edges is None
    assert joined[:, 0] == pytest.approx((np.sort(joined[:, 1:]) * [3, 1.5, 1]).min(axis=1))


def test_a_guild_follows_its_cause_and_an_adjusted_column_cannot_show(study):
    guild = study.nodes.set_index("id").guild["OTU_57"]
    rows = study.guild_traits.query("guild == @guild").set_index("column")
    assert rows.significant.to_dict() == {
        "soil": False,
        "pH": True,
        "noise": False,
        "is wet": False,
    }
    assert rows.effect["pH"] > 0.7 and rows.p_value[["soil", "is wet"]].isna().all()
    assert rows.note[["soil", "is wet"]].str.contains("adjusted for").all()
    assert np.corrcoef(study.guild_scores[f"guild_{guild}"], three_groups()[1].pH)[0, 1] > 0.7


def test_roles_follow_zi_and_pi(tmp_path):
    rng = np.random.default_rng(1)
    hub = rng.normal(size=(400, 1))
    frame = pd.DataFrame(np.hstack([hub, hub + rng.normal(size=(400, 12))])).add_prefix("f")
    given = {"table": frame.add_prefix("s", axis=0), "orientation": "samples_as_rows"}
    nodes = run({"preset": "network", "input": given, "output": {"dir": tmp_path}}).nodes
    assert nodes.role.tolist() == ["module hub"] + ["peripheral"] * 12


def test_nothing_depends_on_the_order_of_samples_or_features(study, tmp_path):
    frame, metadata = three_groups()
    turned = compare(tmp_path, frame.iloc[::-1, ::-1], metadata)
    pd.testing.assert_frame_equal(turned.topology_tests, study.topology_tests)
    pd.testing.assert_frame_equal(turned.topology, study.topology)


def test_permutations_resume_and_can_be_added_to(study, folder, tmp_path, monkeypatch):
    batches, permute = [], network_tasks.permute
    monkeypatch.setattr(
        network_tasks, "permute", lambda *given: batches.append(given[2]) or permute(*given)
    )
    next(folder.rglob("permutations-00001.arrow")).write_bytes(b"cut")
    shutil.rmtree(next(folder.glob("fes-store/groups-*/2/pairs.parquet")))
    with pytest.raises(InputError, match="incomplete or damaged"):
        len(load(folder).group_edges)
    again = compare(folder, *three_groups())
    assert batches == [1] and again.group_edges.equals(study.group_edges)
    assert again.topology_tests.equals(study.topology_tests)
    assert compare(folder, *three_groups(), permutations=59).topology_tests.p_value.min() == 1 / 60
    assert sorted(batches) == [1, 4, 5]
    assert compare(folder, *three_groups(), permutations=0).topology_tests is None
    with pytest.warns(UserWarning, match="compare.permutations has no effect"):
        compare(folder, *three_groups(), compare={"networks": False})
    assert not [
        *folder.glob("fes-store/groups-*"),
        *folder.glob("group_*"),
        *folder.glob("*tests*"),
    ]


def test_auto_stops_early_with_the_verdicts_of_all_permutations(tmp_path, monkeypatch):
    monkeypatch.setattr(network_tasks, "AUTOMATIC", ((119, 10**10),))
    frame, metadata = three_groups((34, 34), (20, 20))
    measured = []
    measure = network_tasks.measure_permutation
    monkeypatch.setattr(
        network_tasks, "measure_permutation", lambda *given: measured.append(0) or measure(*given)
    )
    auto = compare(tmp_path / "a", frame, metadata, permutations="auto", cluster={"workers": 1})
    tests = auto.summary["comparison"]["networks"]["tests"]
    assert tests["enough"] <= tests["permutations"] < len(measured) < 119
    assert "Besag and Clifford" in (auto.path / "report.html").read_text()
    sequential = auto.topology_tests
    on_two = compare(tmp_path / "b", frame, metadata, permutations="auto", cluster={"workers": 2})
    pd.testing.assert_frame_equal(on_two.topology_tests, sequential, check_exact=True)

    # The batches that were skipped must not count when a number is given.
    whole = compare(tmp_path / "a", frame, metadata, permutations=119).topology_tests
    np.testing.assert_allclose(whole.p_value * 120, (whole.p_value * 120).round())
    assert not whole.significant.any() and not sequential.significant.any()


def test_a_sequential_p_value_is_valid_and_equals_the_whole_one_where_that_is_small():
    values = np.random.default_rng(0).normal(size=(200, 2, 4000))
    whole = compare_measures(values, "bh")[0]
    sequential = compare_measures(values, "bh", enough=10)[0]
    is_small = whole <= 0.05
    assert (sequential[is_small] == whole[is_small]).all() and (sequential[~is_small] > 0.05).all()
    for level in (0.1, 0.25, 0.5):
        assert np.mean(sequential <= level) == pytest.approx(level, abs=0.02)
    few = values[..., ~is_small][..., :5]
    stopped = compare_measures(few[: count_needed(few, 10) + 1], "bh", enough=10)[0]
    assert stopped.tolist() == sequential[~is_small][:5].tolist()
    assert count_needed(values, 10) is None


def test_the_quick_judge_of_trends_agrees_with_the_general_one():
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(60, 150)) + rng.random((60, 1)) * 2 * rng.normal(size=150)
    latent[1::4] += latent[::4] ** 2  # Some partners enter by their curves.
    scores = Scores(
        as_whole_numbers(latent - latent.mean(axis=1, keepdims=True)),
        Blocks.single(150),
        0,
        ScoreUse.TREND,
    )
    a, b = np.nonzero((np.abs(np.corrcoef(latent)) > 0.3) & ~np.eye(60, dtype=bool))
    links = Links(a, b, -3 - rng.integers(40, size=len(a)) / 4, 0 * a, 0 * a)
    panel = shape_without_windows(scores)
    shapes = Shapes([panel], SMALLEST_RULES, scores.strata)
    general, quick = (
        gather_predictors(ends, shapes.dof, across=False).terms
        for ends in (
            judge_ends(links, shapes, False),
            judge_trend_ends(links, panel.curves, shapes.dof),
        )
    )
    assert np.bincount(a).max() > 30
    np.testing.assert_allclose(quick, general, atol=1e-9)


def test_dask_gives_the_same_tests(study, tmp_path):
    with (
        LocalCluster(n_workers=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        given = study.summary["settings"]["compare"]
        frame, metadata = three_groups()
        inputs = {"table": frame, "metadata": metadata, "orientation": "samples_as_rows"}
        config = {
            "preset": "network",
            "input": inputs,
            "compare": given,
            "output": {"dir": tmp_path},
        }
        assert run(config, client=client).topology_tests.equals(study.topology_tests)


def test_filters_reach_the_groups_and_their_topology(call, folder):
    call("network", folder, "--min-correlation", 0.85)
    edges = pd.read_csv(folder / "group_edges.tsv", sep="\t")
    counts = pd.read_csv(folder / "topology.tsv", sep="\t").query("measure == 'edges'").value
    assert edges.spearman.abs().min() >= 0.85 and counts[1:].sum() == len(edges) > 0


def test_a_paired_study_permutes_within_subjects_and_few_subjects_are_not_tested(tmp_path):
    result = compare(tmp_path / "a", *paired_study(), "visit", 19, adjust={"subject": "who"})
    assert (
        "permuted the labels within subjects 19 times" in (result.path / "report.html").read_text()
    )
    frame, metadata = three_groups((30, 30), (20, 20))
    metadata["plot"] = np.arange(60) // 15
    result = compare(tmp_path / "b", frame, metadata, adjust={"subject": "plot"})
    assert result.topology_tests is None and "subjects are too few" in result._repr_html_()


def test_ranks_can_have_group_networks_even_where_no_window_fits(tmp_path):
    result = compare(
        tmp_path, *three_groups((20, 60), (9, 9)), preset="scan", compare={"networks": True}
    )
    edges = result.topology.query("measure == 'edges'").set_index("network").value
    assert edges["dry"] == 0 and edges[LABELS[1]] > 5
    assert result.plot(kind="groups").axes and result.plot(kind="robustness").axes


def test_the_command_compares_and_the_dry_run_counts_permutations(call, tmp_path):
    frame, metadata = three_groups((30, 30, 10))
    metadata.to_csv("m.tsv", sep="\t")
    command = (
        "run",
        write_table(tmp_path / "t.tsv", frame),
        "--metadata",
        "m.tsv",
        "--compare",
        "soil",
    )
    assert "To compare the others, set compare.groups" in call(*command, status=2).err
    metadata.replace("wet", "dry").to_csv("m.tsv", sep="\t")
    printed = call(*command, "--preset", "network", "--dry-run").out
    assert "for the groups' networks and up to 499 permutations" in printed


def boxes_of(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = [text for axes in figure.axes for text in axes.texts if text.get_text().strip()]
    return [text.get_window_extent(renderer).padded(-0.5) for text in texts]


@pytest.mark.parametrize("width", [85, 180])
@pytest.mark.parametrize("kind", ["network", "groups", "roles", "robustness", "guilds"])
def test_every_figure_has_its_width_and_no_text_over_another(study, kind, width):
    figure = study.plot(kind=kind, width=width)
    boxes = boxes_of(figure)
    assert figure.get_figwidth() * 25.4 == pytest.approx(width)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_labels_can_be_chosen_cover_no_node_and_have_italics(study):
    def labels(choice):
        texts = study.plot(kind="network", labels=choice).axes[0].texts
        return [(text.get_text(), text.get_style()) for text in texts if text.get_zorder() == 4]

    assert labels("none") == [] and len(labels("hubs")) < len(labels("all")) == 2 * len(study.nodes)
    assert labels(["OTU_57"]) == [("Genusa alba", "italic"), (" OTU_57", "normal")]
    assert labels("OTU_57, OTU_56") == labels(["OTU_57", "OTU_56"])
    figure = study.plot(kind="network", labels="all", node_size="abundance")
    centres = figure.axes[0].transData.transform(figure.axes[0].collections[-1].get_offsets())
    assert not any(box.contains(*centre) for box in boxes_of(figure) for centre in centres)


def test_figures_say_what_they_cannot_draw(call, folder, hostile_run):
    call("plot", folder, "--kind", "roles", "--labels", "hubs", "--width", 120)
    assert Path("roles.png").exists()
    for flags, message in [
        (["--labels", "OTU_570"], "Did you mean"),
        (["--width", 7], "millimetres"),
        (["--node-size", "mass"], "degree or abundance"),
        (["OTU_0", "OTU_1", "--width", 100], "--width is for the network"),
    ]:
        assert message in call("plot", folder, *flags, status=2).err
    offered = call("plot", folder, "--kind", "pie", status=2).err.split("Choose from ")[1]
    assert {"network", "groups", "roles", "lags"} <= set(offered.strip(".\n").split(", "))
    assert "--compare" in call("plot", hostile_run.path, "--kind", "groups", status=2).err
    assert "--metadata" in call("plot", hostile_run.path, "--kind", "guilds", status=2).err
