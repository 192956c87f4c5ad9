"""Testing one run's pairs in others."""

import errno
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, config_for, related_frame, sequenced_frame, two_groups
from scipy import stats

from fes_pipeline import InputError, load, replicate, run
from fes_pipeline.analyses.network import formats as graphml
from fes_pipeline.analyses.replication import files
from fes_pipeline.analyses.replication import stored_study as studies
from fes_pipeline.analyses.replication.statistics import judge_windows, pool_studies

# Most studies here number their features, and have no lineages.
pytestmark = pytest.mark.filterwarnings("ignore:Features were matched by ids such as")


def cohort(seed, n_samples=300):
    """OTUs 0 and 1 have a line, and 2 and 3 a hump.

    After the first cohort, 4 and 5 lose their link, and that of 6 and 7 is reversed.
    """
    latent = np.random.default_rng([seed, 7]).normal(size=(n_samples, 40))
    latent[:, 1] += latent[:, 0]
    latent[:, 3] -= 3 * np.abs(latent[:, 2]) - 2.4
    latent[:, 5:8:2] += latent[:, 4:7:2] * ([0, -1] if seed else [1, 1])
    latent[:, 9] += latent[:, 8]
    frame = sequenced_frame(seed, latent=latent).add_prefix(f"c{seed}", axis=0)
    return frame.drop(columns="OTU_9") if seed else frame


def study(folder, frame, preset="network", **sections):
    return run(config_for(frame, folder, **sections) | {"preset": preset})


def verdicts(rows):
    return dict(zip(rows.feature_a + " " + rows.feature_b, rows.verdict, strict=True))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return study(
        tmp_path_factory.mktemp("runs") / "first", cohort(0), output={"keep": "significant"}
    )


@pytest.mark.parametrize("preset", ["network", "scan"])
@pytest.mark.filterwarnings("ignore:Only .* was adjusted for")
def test_each_kind_of_pair_gets_its_verdict(preset, first, tmp_path):
    found = verdicts(replicate(first, study(tmp_path, cohort(1).iloc[:, ::-1], preset)))
    expected = ["replicated", "replicated", "weaker", "reversed", "untested"]
    assert [found[f"OTU_{k} OTU_{k + 1}"] for k in range(0, 10, 2)] == expected


def test_the_command_writes_its_files_and_changes_no_study(first, call, tmp_path):
    others = [study(tmp_path / f"other{seed}", cohort(seed, 200)).path for seed in (1, 2)]
    before = {
        path: path.stat().st_mtime_ns
        for folder in (first.path, *others)
        for path in folder.rglob("*")
    }
    printed = call("replicate", first.path, *others, "-o", "out").out
    assert "39 of 40 features matched" in printed and "Baseline" in printed
    assert before == {
        path: path.stat().st_mtime_ns
        for folder in (first.path, *others)
        for path in folder.rglob("*")
    }
    rows = pd.read_csv(tmp_path / "out/replication.tsv", sep="\t")
    pd.testing.assert_frame_equal(rows, replicate(first, *others), check_dtype=False)
    rows = rows.query("study == 'other2'").set_index("feature_b")
    assert rows.p_disagree["OTU_7"] < 1e-10 < rows.p_disagree["OTU_1"]
    assert (
        rows.pooled_low["OTU_1"] > 0.5 and rows.pooled_low["OTU_7"] < 0 < rows.pooled_high["OTU_7"]
    )
    graph = nx.read_graphml(tmp_path / "out/replicated.graphml")
    assert set(map(tuple, map(sorted, graph.edges))) == {("OTU_0", "OTU_1"), ("OTU_2", "OTU_3")}
    assert "Cochran" in (tmp_path / "out/methods.txt").read_text()
    assert "--overwrite" in call("replicate", first.path, *others, "-o", "out", status=2).err
    assert (
        "stays as it is"
        in call("replicate", first.path, *others, "-o", others[0] / "x", status=2).err
    )


def test_the_window_test_is_fishers_and_adds_over_blocks():
    x, y = np.random.default_rng(0).random((2, 120))
    cuts, pair = np.array([[0, 0.3, 0.8, 0.2, 0.5, 1]]), (np.array([0]), np.array([1]))

    def table(is_in_block):
        inside = is_in_block & (x < 0.8) & (y >= 0.2)
        return pd.crosstab(x[inside] >= 0.3, y[inside] >= 0.5).to_numpy()

    found = judge_windows(np.array([x, y]), *pair, cuts, np.array([0, 120]))
    expected = [stats.fisher_exact(table(x >= 0), side).pvalue for side in ("greater", "less")]
    assert [found.p_rising[0], found.p_falling[0]] == pytest.approx(expected)
    tables = [table(np.arange(120) // 60 == block) for block in range(2)]
    chances = [stats.hypergeom.pmf(range(61), t.sum(), t[1].sum(), t[:, 1].sum()) for t in tables]
    found = judge_windows(np.array([x, y]), *pair, cuts, np.array([0, 60, 120]))
    assert found.p_rising[0] == pytest.approx(
        np.convolve(*chances)[sum(t[1, 1] for t in tables) :].sum()
    )


def test_pooling_equals_statsmodels():
    meta = pytest.importorskip("statsmodels.stats.meta_analysis")
    effects, errors = np.array([0.5, 0.1, 0.35, np.nan]), np.array([0.05, 0.1, 0.08, np.nan])
    ours, theirs = (
        pool_studies(effects[:, None], errors[:, None]),
        meta.combine_effects(effects[:3], errors[:3] ** 2, "dl"),
    )
    assert ours["spearman_pooled"][0] == pytest.approx(np.tanh(theirs.mean_effect_re), abs=1e-4)
    assert ours["p_disagree"][0] == pytest.approx(theirs.test_homogeneity().pvalue)


def with_lineages(tmp_path, name, seed, phylum, genera, **sections):
    frame = cohort(seed).T.rename(lambda k: k.replace("OTU_", "ASV"))
    frame["taxonomy"] = [
        f"k__Bacteria;p__{phylum};c__C;o__O;f__F;g__{genera(int(k[3:]))}" for k in frame.index
    ]
    frame.to_csv(tmp_path / f"{name}.tsv", sep="\t", index_label="id")
    return study(tmp_path / name, tmp_path / f"{name}.tsv", **sections)


@pytest.mark.filterwarnings("ignore:Ids such as 'ASV0' are other taxa")
def test_taxa_match_across_databases_but_numbered_ids_must_agree(tmp_path):
    genus = {"prepare": {"collapse": "genus"}}
    one = with_lineages(tmp_path, "a", 0, "Firmicutes", "Genus{}".format, **genus)
    other = with_lineages(tmp_path, "b", 1, "Bacillota", "Genus{}".format, **genus)
    assert (replicate(one, other).verdict == "replicated").sum() == 2
    one = with_lineages(tmp_path, "c", 0, "Firmicutes", "Genus{}".format)
    other = with_lineages(tmp_path, "d", 1, "Firmicutes", lambda k: f"Genus{k + 1}")
    with pytest.raises(InputError, match="'ASV0' are other taxa in d"):
        replicate(one, other)
    assert (
        list(replicate(one, other, match={"ASV0": "ASV0", "ASV1": "ASV1"}).verdict).count(
            "replicated"
        )
        == 1
    )


@pytest.mark.parametrize("heading", ["", "ours,theirs\n"])
def test_a_file_pairs_the_ids_that_differ(heading, first, tmp_path):
    other = study(tmp_path / "other", cohort(1).add_prefix("x"))
    with pytest.raises(InputError, match="no feature in common"):
        replicate(first, other)
    (tmp_path / "ids.csv").write_text(heading + "".join(f"OTU_{k},xOTU_{k}\n" for k in range(4)))
    rows = replicate(first, other, match=tmp_path / "ids.csv")
    assert set(rows.feature_b[rows.verdict == "replicated"]) == {"OTU_1", "OTU_3"}


def test_shared_samples_and_unlike_designs_are_warned_of(first, tmp_path):
    frame = cohort(0)[:150]
    given = {"input": {"metadata": pd.DataFrame({"site": np.arange(150) % 2}, frame.index)}}
    with pytest.warns(UserWarning) as caught:
        replicate(first, study(tmp_path / "part", frame, adjust={"groups": ["site"]}, **given))
    text = " ".join(str(warning.message) for warning in caught)
    assert "share 150 sample ids" in text and "Only part was adjusted for site" in text


def test_the_groups_of_one_run_test_each_other(first, tmp_path):
    frame, metadata = two_groups()
    sections = {"input": {"metadata": metadata}, "compare": {"column": "status", "permutations": 0}}
    rows = replicate(study(tmp_path, frame, **sections))
    found = verdicts(rows[rows.study == "a in b"])
    assert [found[f"OTU_{k} OTU_{k + 1}"] for k in (0, 2, 4)] == [
        "weaker",
        "reversed",
        "replicated",
    ]
    with pytest.raises(InputError, match="no network for each group"):
        replicate(first)


@pytest.mark.parametrize("name", ["format_1", "format_2"])
@pytest.mark.filterwarnings("ignore:Only .* was adjusted for")
@pytest.mark.filterwarnings("ignore:.* share .* sample ids")
def test_older_folders_work_as_far_as_they_hold_the_values(name, tmp_path):
    old = shutil.copytree(ROOT / "tests/stored" / name, tmp_path / "old")
    new = study(tmp_path / "new", related_frame(200, 8, seed=1), "scan")
    for rows in (replicate(old, new), replicate(new, load(old))):
        assert (rows.verdict == "replicated").sum() >= 5
    (old / "fes-store/values.parquet").unlink()
    with pytest.raises(InputError, match="lacks the values"):
        replicate(new, old)


def test_a_study_without_a_significant_pair_gives_no_row(first, call, tmp_path):
    empty = study(tmp_path / "empty", sequenced_frame(3, 60, 40))
    call("replicate", empty.path, first.path)
    assert replicate(empty, first).empty and "replicated" not in set(
        replicate(first, empty).verdict
    )


@pytest.mark.parametrize("preset", ["network", "scan"])
@pytest.mark.filterwarnings("ignore:Only .* was adjusted for")
def test_small_batches_give_the_same_rows(preset, first, tmp_path, monkeypatch):
    other = study(tmp_path, cohort(1), preset)
    whole = replicate(first, other)
    for name, size in {"_PANEL_VALUES": 1500, "_BATCH_VALUES": 600, "_BATCH_PAIRS": 2}.items():
        monkeypatch.setattr(studies, name, size)
    pd.testing.assert_frame_equal(replicate(first, other), whole)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_the_graph_has_the_replicated_edges_by_any_name(is_shuffled, call, tmp_path, monkeypatch):
    monkeypatch.setattr(graphml, "BATCH_EDGES", 2)
    frames = [cohort(0, n).add_suffix(' <R&D> "x"') for n in (300, 250)]
    if is_shuffled:
        frames[1][:] = np.random.default_rng(0).permuted(frames[1].to_numpy(), axis=0)
    paths = [study(tmp_path / str(k), frame).path for k, frame in enumerate(frames)]
    call("replicate", *paths, "-o", "out")
    edges = pd.read_csv(tmp_path / "out/replicated_edges.tsv", sep="\t")
    graph = nx.read_graphml(tmp_path / "out/replicated.graphml")
    assert len(graph.edges) == len(edges) and (edges.empty if is_shuffled else len(edges) > 2)
    for edge in edges.itertuples():
        assert graph.edges[edge.source, edge.target]["spearman"] == pytest.approx(edge.spearman)
        assert graph.nodes[edge.target]["label"] == edge.target_name


def renamed(seed, name):
    """A cohort whose features have the names that `name` gives their numbers."""
    return cohort(seed, 150).rename(columns=lambda label: name(int(label[4:])))


def genus(number):
    return "Genus" + "".join("abcdefghij"[int(digit)] for digit in str(number)) + "us"


@pytest.mark.parametrize("pattern", ["bin.{}", "MAG{:03}"])
def test_any_equal_ids_are_refused_if_their_lineages_disagree(pattern, tmp_path):
    runs = []
    for seed in (0, 1):
        table = renamed(seed, pattern.format).T
        table["taxonomy"] = [f"d__Bacteria; g__{genus(k + seed)}" for k in range(len(table))]
        runs.append(study(tmp_path / str(seed), table))
    with pytest.raises(InputError, match=f"'{pattern.format(0)}' are other taxa"):
        replicate(*runs)


@pytest.mark.parametrize("is_swapped", [False, True])
def test_a_list_may_name_taxa_and_its_idle_rows_are_named(is_swapped, call, tmp_path):
    def lineage(number, suffix=""):
        return f"d__Bacteria; f__Famaceae; g__{genus(number)}{suffix * (number < 2)}"

    ours = study(tmp_path / "ours", renamed(0, lineage))
    theirs = study(tmp_path / "theirs", renamed(1, lambda number: lineage(number, "_A_14")))
    printed = call("replicate", ours.path, theirs.path).out
    assert "not matched: 'Genusaus', 'Genusbus', 'Genusjus'" in printed
    rows = [[genus(0), f"{genus(0)}_A_14"], [f"g__{genus(1)}", f"{genus(1)} A 14"], ["Nix", "Nix"]]
    listed = pd.DataFrame(rows).iloc[:, :: -1 if is_swapped else 1]
    with pytest.warns(UserWarning, match="1 row of --match paired nothing for theirs: 'Nix'"):
        found = replicate(ours, theirs, match=listed)
    assert found.set_index("name_b").verdict["Genusbus"] == "replicated"
    with pytest.warns(UserWarning, match="No row of --match was used"):
        replicate(ours, theirs, match={"Nix": "Nix"})


def test_reads_that_start_elsewhere_are_refused_with_their_lengths(tmp_path):
    reads = ["".join(row) for row in np.random.default_rng(0).choice([*"ACGT"], (40, 200))]
    ours = study(tmp_path / "a", renamed(0, reads.__getitem__))
    cut = study(tmp_path / "b", renamed(1, lambda number: reads[number][:90]))
    assert "replicated" in set(replicate(ours, cut).verdict)
    shifted = study(tmp_path / "c", renamed(1, lambda number: reads[number][20:120]))
    with pytest.raises(InputError, match="200 and 100 bases"):
        replicate(ours, shifted)


@pytest.mark.filterwarnings("ignore:Only .* was adjusted for")
@pytest.mark.parametrize("preset", ["network", "scan"])
def test_copies_of_samples_are_found_under_other_ids(preset, first, call, tmp_path):
    copies = cohort(0)[:40].drop(columns="OTU_9").add_prefix("new_", axis=0)
    mixed = pd.concat([cohort(1, 100), copies]).sample(frac=1, random_state=0)
    other = study(tmp_path / "other", mixed, preset)
    kept = {sample.removeprefix("new_") for sample in other.summary["samples"]}
    n_kept = len(kept.intersection(first.summary["samples"]))
    warned = " ".join(call("replicate", first.path, other.path).err.split())
    assert f"have {n_kept} samples with nearly the same values" in warned
    methods = (tmp_path / "replication/methods.txt").read_text()
    assert "independent samples" not in methods and "they were not independent" in methods


def test_copies_are_found_among_a_few_measurements(tmp_path):
    frame = related_frame(100, 6)
    mixed = pd.concat([frame[:30], related_frame(100, 6, seed=1)[30:]]).add_prefix("x", axis=0)
    with pytest.warns(UserWarning, match="have 30 samples with nearly the same values"):
        replicate(study(tmp_path / "a", frame, "scan"), study(tmp_path / "b", mixed, "scan"))


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    return study(tmp_path_factory.mktemp("runs") / "second", cohort(1))


@pytest.mark.parametrize("step", ["write_graphml", "write_methods"])
def test_a_stopped_command_runs_again(step, first, second, call, tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(files, step, stop)
        call("replicate", first.path, second.path, status=130)
    assert (tmp_path / "replication/replication.tsv").exists()
    call("replicate", first.path, second.path)
    assert {path.name for path in (tmp_path / "replication").iterdir()} == set(files.NAMES)
    assert "in independent samples" in (tmp_path / "replication/methods.txt").read_text()


def test_a_folder_that_cannot_be_written_is_a_clear_error(first, second, call, monkeypatch):
    Path("notes").touch()
    command = "replicate", first.path, second.path, "-o"
    assert "Cannot write to notes/out" in call(*command, "notes/out", status=2).err

    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "touch", refuse)  # The modes of a folder would not stop root.
    assert "Cannot write to out: Read-only" in call(*command, "out", status=2).err


@pytest.mark.parametrize("damaged", [0, 1])
@pytest.mark.parametrize(
    "name", ["features.parquet", "fes-store/values.parquet", "fes-store/scores.parquet"]
)
def test_a_damaged_file_is_a_clear_error(name, damaged, first, second, tmp_path):
    folders = [first.path, second.path]
    folders[damaged] = shutil.copytree(folders[damaged], tmp_path / "broken")
    file = tmp_path / "broken" / name
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(InputError, match="broken is missing or damaged"):
        replicate(*folders)


@pytest.mark.parametrize("n_groups", [3, 4])
def test_each_other_group_counts_once_for_an_edge(n_groups, call, tmp_path):
    frame = cohort(0, 100 * n_groups)
    site = pd.Series(np.arange(len(frame)) % n_groups, frame.index).map("site{}".format)
    frame.loc[site == "site1", frame.columns[-n_groups:]] = 0
    compare = {"column": "site", "permutations": 0}
    study(tmp_path / "run", frame, input={"metadata": site.to_frame("site")}, compare=compare)
    printed = call("replicate", "run").out
    assert f"site0 in site1: {40 - n_groups} of 40 features are common enough" in printed
    assert "site1 in site0: 40 of 40" in printed
    edges = pd.read_csv("replication/replicated_edges.tsv", sep="\t").set_index("target")
    assert edges.n_replicated["OTU_1"] == edges.n_tested.max() == n_groups - 1
    assert "in the other groups" in Path("replication/methods.txt").read_text()
