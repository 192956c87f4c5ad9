"""One network of several tables, and of variables."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import HOSTILE_NAMES, assert_same_rows, sequenced_frame, shared, write_table

from fes_pipeline import InputError, load, run

LINKS = [
    ("OTU_0", "OTU_1"),
    ("OTU_2", "OTU_0 (its)"),
    ("OTU_3", "acid_0"),
    ("OTU_4", "pH"),
    ("OTU_5", "pH"),
    ("OTU_1 (its)", "OTU_2 (its)"),
    ("OTU_3 (its)", "grazed"),
]


def study(seed=0, n_samples=120):
    """The two tables of counts name their features alike."""
    latent = np.random.default_rng([seed, 7]).normal(size=(n_samples, 77))
    for cause, effect in [(0, 1), (2, 40), (3, 70), (75, 4), (75, 5), (41, 42), (76, 43)]:
        latent[:, effect] = 0.85 * latent[:, cause] + 0.5 * latent[:, effect]
    bacteria = sequenced_frame(seed, latent=latent[:, :40])
    fungi = sequenced_frame(seed + 1, latent=latent[:, 40:70])
    acids = pd.DataFrame(np.exp(latent[:, 70:75]).round(4), bacteria.index).add_prefix("acid_")
    columns = {
        "pH": (7 + latent[:, 75]).round(2),
        "grazed": np.where(latent[:, 76] > 0, "yes", "no"),
        "plot": [f"p{k // 6}" for k in range(n_samples)],
        "day": np.arange(n_samples) % 6,
        "site": np.array(["a", "b", "c"])[np.arange(n_samples) % 3],
    }
    return bacteria, fungi, acids, pd.DataFrame(columns, bacteria.index)


def join(folder, bacteria, fungi, acids, metadata, variables=("pH", "grazed"), **sections):
    more = [{"table": fungi, "name": "its"}, acids]
    given = {"table": bacteria, "more_tables": more, "metadata": metadata, "variables": variables}
    return run({"preset": "network", "input": given, "output": {"dir": folder}} | sections)


def edges_of(result):
    return set(zip(result.edges.source, result.edges.target, strict=True))


@pytest.fixture
def command(tmp_path):
    bacteria, fungi, acids, metadata = study()
    write_table(tmp_path / "16s.tsv", bacteria)
    write_table(tmp_path / "its.tsv.gz", fungi[5:][::-1])
    acids.astype(object).mask(acids < 0.15, "<LOD").to_csv(tmp_path / "acids.csv")
    metadata.to_csv(tmp_path / "samples.tsv", sep="\t")
    flags = ["--metadata", "samples.tsv", "--variable", "pH", "--variable", "grazed"]
    return ["16s.tsv", "its.tsv.gz", "acids.csv", "--preset", "network", *flags]


def test_one_command_links_all_tables_and_a_variable_explains_a_link_away(call, command):
    printed = " ".join(call("run", *command, "-v").out.split())
    result = load("results")
    assert set(LINKS) <= edges_of(result) and len(result.edges) <= len(LINKS) + 1
    (indirect,) = result.pairs.query("feature_a == 'OTU_4' and feature_b == 'OTU_5'").itertuples()
    assert indirect.significant and not indirect.direct
    assert "its lacks 5 samples, which other tables keep" in printed
    assert "acids: 5 features to test, as measurements" in printed
    assert "grazed is higher for yes than for no" in printed and "5 across" in printed
    assert result.summary["n_samples"] == 120 and set(result.pairs.n_samples) == {115, 120}
    nodes = result.nodes.set_index("id")
    assert nodes.table[["OTU_0", "OTU_0 (its)", "acid_0", "pH"]].tolist() == [1, 2, 3, 4]
    assert nodes.table_name["pH"] == "variables" and nodes.display_name.is_unique
    call("network", "results", "--tables", "within", "--format", "xlsx")
    assert {LINKS[0], LINKS[5]} <= edges_of(load("results")) and len(load("results").edges) <= 3
    assert len(result.to_networkx(tables="across").edges) == result.summary["network"]["n_across"]
    markers = result.plot().axes[0].collections[-4:]
    assert len({marker.get_paths()[0].vertices.tobytes() for marker in markers}) == 4
    call("plot", "results", "OTU_2", "OTU_0 (its)", "-o", "pair.png")


def test_init_and_inspect_take_the_same_arguments(call, command, tmp_path):
    (tmp_path / "a.yaml").write_text(call("init", *command).out)
    planned = json.loads(call("inspect", *command, "--json").out)
    assert [table["kind"][0] for table in planned["run"]["tables"]] == [*"aamv"]
    assert json.loads(call("inspect", "a.yaml", "--json").out) == planned
    assert "Pairs" in call("run", "a.yaml", "--dry-run").out


def test_a_config_finds_its_tables_and_their_taxonomy_beside_it(
    call, command, tmp_path, monkeypatch
):
    lineages = {"Taxon": [f"k__Fungi; g__Genus{k // 3}" for k in range(30)]}
    pd.DataFrame(lineages).add_prefix("OTU_", axis=0).to_csv("taxa.tsv", sep="\t")
    (tmp_path / "a.yaml").write_text(
        "preset: network\nprepare: {collapse: genus, top_features: 4}\n"
        "input:\n  table: 16s.tsv\n  more_tables:\n  - acids.csv\n"
        "  - {table: its.tsv.gz, taxonomy: taxa.tsv, kind: Abundances, "
        f"name: '{HOSTILE_NAMES[0]}'}}"
    )
    monkeypatch.chdir(tmp_path.parent)
    summary = run(tmp_path / "a.yaml").summary
    assert [table["n_features"] for table in summary["tables"]] == [4, 5, 4]
    assert summary["collapsed"] == [None, None, 10]
    assert HOSTILE_NAMES[0] not in (tmp_path / "results/report.html").read_text()


@pytest.mark.filterwarnings("ignore:Unlike all other samples")
def test_a_shallow_sample_is_missing_from_its_own_table_alone(tmp_path):
    bacteria, fungi, acids, metadata = study()
    bacteria.iloc[0], fungi.iloc[1], fungi.iloc[2] = 0, 0, 1
    summary = join(tmp_path, bacteria[:-1], fungi, acids[3:], metadata).summary
    missing = [[gap["ids"] for gap in table["missing"]] for table in summary["tables"]]
    assert missing == [[["s119"], ["s0"]], [["s1"], ["s2"]], [["s0", "s1", "s2"]], []]
    assert summary["n_samples"] == 120


@pytest.mark.parametrize(
    "sections",
    [
        {"adjust": {"groups": "site"}},
        {"adjust": {"subject": "plot", "time": "day"}},
        {"compare": {"column": "site", "permutations": 9}},
        {"prepare": {"min_prevalence": 0.9}, "preset": "scan", "scan": {"trend": True}},
    ],
)
def test_designs_work_with_tables_that_lack_samples(tmp_path, sections):
    bacteria, fungi, acids, metadata = study()
    result = join(tmp_path, bacteria, fungi[8:], acids[:-8], metadata, **sections)
    assert set(LINKS) <= edges_of(result) and len(result.edges) <= len(LINKS) + 4


def test_a_group_may_lack_a_whole_table(tmp_path):
    bacteria, fungi, acids, metadata = study()
    fungi, compare = fungi[metadata.site != "a"], {"column": "site", "permutations": 9}
    edges = join(tmp_path, bacteria, fungi, acids, metadata, compare=compare).group_edges
    assert set(edges.group[edges.target.str.contains("its")]) == {"b", "c"} < set(edges.group)


@pytest.mark.filterwarnings("ignore:Samples that share their core were summed")
def test_each_table_merges_the_replicates_that_it_has(tmp_path):
    bacteria, fungi, acids, metadata = study()
    metadata["core"] = [f"c{k // 2}" for k in range(120)]
    result = join(
        tmp_path, bacteria, fungi[::2], acids, metadata, ["pH"], prepare={"merge_samples": "core"}
    )
    assert set(result.pairs.n_samples) == {60}
    means = result.features.set_index("feature").mean_abundance
    assert means[["acid_0", "pH"]].tolist() == pytest.approx(
        [acids.acid_0.mean(), metadata.pH.mean()]
    )


def test_tiles_and_a_new_correction_change_nothing(tmp_path, request):
    whole = join(tmp_path / "a", *study()).pairs
    request.getfixturevalue("small_pieces")
    join(tmp_path / "b", *study(), correction={"method": "holm"})
    again = join(tmp_path / "b", *study())
    assert again.summary["n_tiles"] > 10 and again.summary["n_tiles_scanned"] == 0
    assert_same_rows(again.pairs, whole)


@pytest.mark.parametrize(
    ("variables", "sections", "message"),
    [
        (["tube"], {}, "must be a number or have up to 20 labels.*--group"),
        (["ph"], {}, "Did you mean 'pH'"),
        (["pH"], {"adjust": {"gradients": "pH"}}, "also adjusted for"),
        (["grazed"], {"prepare": {"samples": {"grazed": "no"}}}, "has only 'no'"),
    ],
)
def test_unusable_variables_are_clear_errors(tmp_path, variables, sections, message):
    *tables, metadata = study()
    metadata["tube"] = [f"t{k % 30}" for k in range(len(metadata))]
    with pytest.raises(InputError, match=message):
        join(tmp_path, *tables, metadata, variables, **sections)


@pytest.mark.filterwarnings("ignore:Adjusting for plot takes")
@pytest.mark.filterwarnings("ignore:The variable .* cannot be tested")
def test_a_variable_that_cannot_be_tested_is_a_warning(tmp_path):
    *tables, metadata = study()
    metadata = metadata.assign(rare=np.arange(120) < 3, height=np.arange(120) // 6 * 1.5)
    summary = join(
        tmp_path, *tables, metadata, ["rare", "height"], adjust={"subject": "plot"}
    ).summary
    assert sum("cannot be tested" in warning for warning in summary["warnings"]) == 2


def test_tables_that_do_not_belong_together_are_clear_errors(call, command, tmp_path):
    write_table(tmp_path / "other.tsv", study()[1].add_prefix("other", axis=0).add_prefix("ITS_"))
    assert "shares no sample id" in call("run", "16s.tsv", "other.tsv", status=2).err
    assert "given twice" in call("run", "16s.tsv", "./16s.tsv", status=2).err
    assert "--tables across" in call("run", *command, "--set=input.second_table=a", status=2).err
    assert (
        "has no nam"
        in call("run", "16s.tsv", "--set=input.more_tables=[{table: a, nam: b}]", status=2).err
    )


def stacked(folder, fungi_of, second="k__Fungi", preset="network"):
    bacteria = sequenced_frame(0, 80, 40)
    table = bacteria.join(fungi_of(bacteria).add_prefix("f")).T
    table["taxonomy"] = ["d__Bacteria"] * 40 + [second] * 29 + ["Unassigned"]
    return run({"preset": preset, "input": {"table": table}, "output": {"dir": folder}})


@pytest.mark.filterwarnings("ignore:.* stacks Bacteria and Fungi")
def test_stacked_libraries_are_taken_apart_or_warned_of(tmp_path):
    def apart(bacteria):
        return sequenced_frame(1, 80, 30)

    result = stacked(tmp_path / "a", apart, "d__Eukaryota; k__Fungi")
    assert [(part["name"], part["n_features"]) for part in result.summary["tables"]] == [
        ("Bacteria", 40),
        ("Fungi", 30),
    ]
    assert len(result.edges) <= 1
    summary = stacked(tmp_path / "b", apart, preset="scan").summary
    assert "tables" not in summary and "stacks Bacteria and Fungi" in summary["warnings"][0]
    assert "tables" not in stacked(tmp_path / "c", apart, "d__Archaea").summary


def test_kingdoms_of_one_library_stay_together(tmp_path):
    table = sequenced_frame(0, 80, 70, blooms=2).T
    table["taxonomy"] = ["d__Bacteria"] * 40 + ["k__Fungi"] * 30
    summary = run(
        {"preset": "network", "input": {"table": table}, "output": {"dir": tmp_path}}
    ).summary
    assert "tables" not in summary


def test_the_shared_cases(call):
    call("run", shared("data/cases/stacked_16s_its.tsv"), "--preset", "network", "-o", "stacked")
    assert load("stacked").edges.empty
    command = "run", shared("data/cases/organelles.tsv"), "--preset", "network", "--overwrite"
    flags = call(*command).err.split("`")[1]
    assert flags == "--exclude-taxon chloroplast --exclude-taxon mitochondria"
    assert "chloroplast" not in call(*command, *flags.split()).err
    assert load("results").summary["n_features"] == 28
