"""Nothing is left out on a guess, and what a tool's conventions prove is."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import sequenced_frame, shared

from fes_pipeline import InputError, read_table
from fes_pipeline.readers.inputs import read_inputs
from fes_pipeline.settings.yaml_file import load_config

COUNTS = sequenced_frame(n_samples=24, n_taxa=12).T.rename_axis("OTU ID")
SHARES = COUNTS / COUNTS.sum()
STYLES = {
    "SILVA": """Blautia, Dorea, Roseburia, Alistipes, Akkermansia, Veillonella, Sutterella, UCG-002,
    [Ruminococcus] gnavus group, NK4A214 group, Family XIII AD3011 group, Incertae Sedis,
    uncultured, Clostridium sensu stricto 1, hgcI clade, Subgroup 6, CL500-29 marine group""",
    "GTDB": """g__Blautia_A, g__CAG-103, g__UBA1417, f__Lachnospiraceae, o__RF39, g__ER4, g__Dorea,
    g__51-20, s__Blautia_A wexlerae, c__Clostridia, g__Prevotella, f__CAG-74, d__Bacteria""",
    "UNITE": """k__Fungi, k__Fungi;p__Ascomycota, k__Fungi;p__Basidiomycota, Unassigned,
    k__Fungi;p__Ascomycota;c__Sordariomycetes, k__Fungi;p__Ascomycota;c__Dothideomycetes,
    k__Fungi;p__Ascomycota;c__Sordariomycetes;o__Hypocreales, k__Fungi;p__unidentified""",
    "NCBI": """Escherichia coli, Bacillus cereus group, Bacteria, Streptococcus anginosus group,
    Homo sapiens, Burkholderia cepacia complex, uncultured bacterium, Terrabacteria group,
    Clostridium sp. CAG:7, Human mastadenovirus C, Lactobacillus phage Lv-1""",
    "KEGG": """K00001, K00002, K00845, K01810, Nitrogen metabolism, Carbon fixation, Cell cycle,
    Two-component system, Pentose phosphate pathway, ko00010, Circadian rhythm, ABC transporters""",
    "genes": """lon, rep, recA, lat, gyrB, ACTB, AGER, CLOCK, TIMELESS, MARCH1, SEPT2, rpoB, run,
    nifH, amoA, pmoA, mcrA, dsrA, nosZ, tet(M), blaTEM-1, CAT, REST, SET, MAX, pos""",
    "metabolites": """Glucose, Lactate, Nitrate, Phosphate, Ammonium, Urea, Total bile acids,
    Glucose 6-phosphate, PC(16:0/18:1), Citrate, Chlorophyll, Serine, Indole, Oxygen, Alanine""",
}
SAMPLES = ["ID", "Start", "pH", "End", "Mock", "RT", "Pos", "Day 7", *(f"m{k}" for k in range(16))]


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "table"
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(sep="\t", index=content.index.name != "none")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **settings)

    return read


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("style", STYLES)
def test_a_table_of_abundances_keeps_every_feature_and_sample(style, seed, read):
    rng, names = np.random.default_rng(seed), [name.strip() for name in STYLES[style].split(",")]
    values = rng.poisson(rng.lognormal(rng.normal(2, 2, (len(names), 1)), 1, (len(names), 24)))
    twins = rng.choice(len(names), 4, replace=False)
    values[twins[0]], values[twins[1]], values[twins[2]] = values[twins[3]], values[twins[3]], 0
    frame = pd.DataFrame(values / values.sum(axis=0) if seed % 3 == 0 else values, names, SAMPLES)
    frame = frame.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
    table = read(frame.T.rename_axis("SampleID") if seed % 2 else frame.rename_axis("Feature"))
    assert (table.features, table.samples) == (list(frame.index), list(frame))
    np.testing.assert_array_equal(table.values.toarray(), frame)


def test_a_few_exact_sums_and_equal_neighbours_stay(read):
    frame = COUNTS.set_axis([f"gene{k}" for k in range(12)]).rename_axis("gene")
    frame.iloc[1], frame.iloc[6] = frame.iloc[0], frame.iloc[4] + frame.iloc[5]
    with pytest.warns(UserWarning, match=r"exact sums of others.*input\.ignore: \[gene6\]"):
        assert len(read(frame).features) == 12


def test_design_columns_and_scattered_sums_are_warned_of(read):
    frame = (SHARES.T * 100).round(3).set_axis([f"acid_{c}" for c in "abcdefghijkl"], axis=1)
    frame = frame.assign(Cycle=np.arange(24) % 3, Gram=frame.acid_a + frame.acid_f + frame.acid_h)
    with pytest.warns(UserWarning, match=r"look like labels.*input\.ignore: \[Cycle, Gram\]"):
        assert len(read(frame.rename_axis("SampleID")).features) == 14


def with_other_measures(template, *others):
    parts = [COUNTS.rename(columns=template.format)]
    return pd.concat(parts + [(COUNTS % 7).rename(columns=k.format) for k in others], axis=1)


def as_emu():
    ranks = {"species": COUNTS.index, "genus": "Blautia", "phylum": "Aota", "superkingdom": "B"}
    frame = pd.concat([pd.DataFrame(ranks, COUNTS.index), COUNTS], axis=1)
    frame.loc["last"] = ["unassigned", "", "", "", *[5] * 24]
    return frame.rename_axis("none")


def after_readme():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Counts of 2024, by sample"])
    book.active.append(["Version", 2])
    sheet = book.create_sheet("counts")
    for row in [["OTU", *COUNTS], *COUNTS.reset_index().to_numpy().tolist()]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def with_heading(row):
    lines = COUNTS.to_csv(sep="\t").splitlines(keepends=True)
    return "".join([lines[0], row, *lines[1:6], row.replace("Bac", "Arch"), *lines[6:]])


TOOLS = {
    "Compound Discoverer": with_other_measures("Area: {} (F1)", "Peak Rating: {} (F1)").assign(
        **{"m/z": 101.5, "RT [min]": 2.5}
    ),
    "CoverM": pd.concat([COUNTS[:1].set_axis(["unmapped"]), COUNTS])
    .add_suffix(" Relative Abundance (%)")
    .rename_axis("Genome"),
    "MaxQuant": with_other_measures("LFQ intensity {}", "Intensity {}")
    .assign(**{"Majority protein IDs": "P1"})
    .rename_axis("Protein IDs"),
    "Emu": as_emu(),
    "sylph": COUNTS.unstack()
    .rename_axis(["Sample_file", "Genome_file"])
    .rename("Taxonomic_abundance")
    .reset_index()
    .assign(Sequence_abundance=1, Eff_lambda=["HIGH", 0.5] * 144)
    .rename_axis("none"),
    "a sheet of notes first": after_readme(),
    "section headings": with_heading("Bacteria" + "\t" * 24 + "\n"),
    "section headings alone": with_heading("Bacteria\n"),
    "dotted dates": COUNTS.T.assign(taken=["1.2.22", "13.2.22"] * 12).rename_axis("SampleID"),
    "positions of genes": COUNTS.assign(Chr="I", Start=range(12), End=range(50, 62)),
    "row numbers named ID": COUNTS.assign(ID=range(1, 13)),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_what_is_proved_no_data_goes_with_a_note(tool, read):
    table = read(TOOLS[tool])
    assert (table.features, table.samples) == (list(COUNTS.index), list(COUNTS))
    assert table.values.toarray().tolist() == COUNTS.to_numpy().tolist()
    assert not table.warnings and table.notes


def test_other_measures_of_an_unknown_tool_stay_until_they_are_ignored(read):
    frame = with_other_measures("{}_count", "{}_TPM")
    assert len(read(frame).samples) == 48
    assert read(frame, ignore="*_TPM").values.toarray().tolist() == COUNTS.to_numpy().tolist()


def test_a_long_table_that_cannot_be_told_gives_the_setting(read):
    frame = TOOLS["sylph"].set_axis([*"uvwxy"], axis=1)
    with pytest.raises(InputError, match=r"input\.long: \{feature"):
        read(frame)


def test_blanks_among_shares_of_a_whole_are_zeros(read):
    shares = COUNTS.mask(COUNTS.median() > COUNTS)
    shares /= shares.sum()
    assert read(shares).n_missing == 0
    assert read(shares, blank="missing").n_missing == read(shares / 2).n_missing > 0


def read_with(tmp_path, table, **others):
    for key, frame in {"table": table, **others}.items():
        frame.to_csv(tmp_path / key, sep="\t")
    given = {key: tmp_path / key for key in ("table", *others)}
    return read_inputs(load_config({"input": given}).input)


IDS = [f"{k}-a" for k in range(24)]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([f"{k}_bracken" for k in IDS], IDS),
        (IDS, [f"{k}_R1.fastq.gz" for k in IDS]),
        ([f"{k} (mg/kg)" for k in IDS], IDS),
        ([f"X{k}.a" for k in range(24)], IDS),
        ([f"X{k}.a.bam" for k in range(24)], IDS),
    ],
)
def test_renamed_ids_are_matched_with_a_note(ours, theirs, tmp_path):
    numbers = pd.DataFrame({"depth": range(24), "pH": 7.5}, theirs).rename_axis("id")[::-1]
    table = COUNTS.set_axis(ours, axis=1).set_axis([*"abcdefghijkl"]).T
    inputs = read_with(tmp_path, table, metadata=numbers, second_table=numbers)
    assert inputs.table.samples == ours and not inputs.warnings
    assert inputs.metadata.depth[ours].tolist() == list(map(str, range(24)))
    assert inputs.tables[1].to_frame().depth[ours].tolist() == list(range(24))
    assert "but for" in inputs.table.notes[-1] and "but for" in inputs.tables[1].notes[-1]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([f"p{k}_T1" for k in range(24)], [f"p{k}_T2" for k in range(24)]),
        ([f"p.{k}" for k in range(24)], [f"p{mark}{k}" for mark in "- " for k in range(24)]),
    ],
)
def test_ids_that_could_be_other_samples_are_not_matched(ours, theirs, tmp_path):
    metadata = pd.DataFrame({"site": "x"}, theirs).rename_axis("id")
    inputs = read_with(tmp_path, COUNTS.set_axis(ours, axis=1), metadata=metadata)
    assert not inputs.metadata.index.isin(ours).any()


def test_the_column_that_matches_best_has_the_ids_and_settles_the_orientation(tmp_path):
    partly_matching = [*COUNTS.columns[:8], *(f"other{k}" for k in range(16))]
    metadata = pd.DataFrame(
        {"library": COUNTS.columns, "depth": range(24)}, partly_matching
    ).rename_axis("X")
    inputs = read_with(tmp_path, COUNTS.set_axis([*"abcdefghijkl"]).T, metadata=metadata)
    assert list(inputs.metadata.index) == inputs.table.samples == list(COUNTS)


def test_one_taxonomy_serves_two_tables_unless_they_share_ids(tmp_path):
    second = COUNTS.add_prefix("f", axis=0)
    taxonomy = pd.DataFrame({"taxonomy": "k__A"}, [*COUNTS.index, *second.index]).rename_axis("id")
    inputs = read_with(tmp_path, COUNTS, second_table=second, taxonomy=taxonomy)
    assert inputs.table.taxonomy == inputs.tables[1].taxonomy == ["k__A"] * 12
    alike = read_with(tmp_path, COUNTS, second_table=COUNTS, taxonomy=taxonomy).tables[1]
    assert not any(alike.taxonomy) and "is not used for this table" in alike.notes[-1]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("silva_genera.tsv", (31, 120)),
        ("integer64.rds", (40, 60)),
        ("compound_discoverer.csv", (30, 32)),
        ("coverm.tsv", (30, 48)),
        ("emu_blanks.tsv", (30, 48)),
        ("readme_first.xlsx", (30, 48)),
    ],
)
def test_the_shared_cases(name, shape):
    table = read_table(shared(f"data/cases/{name}"))
    assert table.values.shape == shape and table.n_missing == 0


@pytest.mark.parametrize("name", ["N50", "Mean", "Length", "Class"])
def test_a_sample_that_the_metadata_lists_stays(name, tmp_path):
    table = COUNTS.rename(columns={"s3": name})
    metadata = pd.DataFrame({"site": "x"}, table.columns).rename_axis("id")
    assert len(read_with(tmp_path, table).table.samples) == 23
    assert read_with(tmp_path, table, metadata=metadata).table.samples == list(table)
    turned = read_with(tmp_path, table.T.rename_axis("id"), metadata=metadata)
    assert turned.table.samples == list(table)


def test_n50_in_a_series_is_a_sample(read):
    assert len(read(COUNTS.set_axis([f"N{k}" for k in range(40, 64)], axis=1)).samples) == 24


@pytest.mark.parametrize("seed", range(4))
def test_a_column_unlike_the_samples_is_warned_of(read, seed):
    rng = np.random.default_rng(seed)
    counts = sequenced_frame(seed, 20, 40).T.rename_axis("OTU ID").rename(columns={"s0": "Pool"})
    areas = pd.DataFrame(rng.lognormal(rng.normal(11, 1, (30, 1)), 0.7, (30, 20)))
    areas = areas.set_axis([f"wine {c}" for c in "abcdefghijklmnopqrst"], axis=1)
    areas = areas.add_prefix("peak ", axis=0).rename_axis("compound")
    for frame, column in ((counts, rng.uniform(40, 60, 40)), (areas, rng.integers(800, 2400, 30))):
        assert not read(frame).warnings
        with pytest.warns(UserWarning, match=r"unlike any sample's.*input\.ignore: \[odd\]"):
            assert read(frame.assign(odd=column)).samples[-1] == "odd"


@pytest.mark.parametrize("word", ["unassigned", "-1", "Unmapped", "N_unmapped", "unclassified"])
def test_unassigned_reads_go_where_the_features_have_numbers(read, word):
    for ids in (COUNTS.index, [f"Blautia sp. [ref_mOTU_v3_{k}]" for k in range(12)]):
        frame = COUNTS.set_axis([word, *ids[1:]]).rename_axis("")
        assert read(frame).features == list(ids[1:])


def test_unassigned_reads_are_found_beside_row_numbers_but_an_unassigned_otu_stays(read):
    genera = ["", *(f"Genus{k}" for k in range(11))]
    indexed = COUNTS.assign(genus=genera, tax_id=["unassigned", *range(11)]).reset_index(drop=True)
    assert read(indexed.assign(family=genera), orientation="features_as_rows").features == [
        str(k) for k in range(1, 12)
    ]
    for ids in (COUNTS.index, pd.RangeIndex(12, name="#OTU ID")):
        frame = COUNTS.set_axis(ids).assign(taxonomy=["Unassigned", *["k__A; p__B"] * 11])
        assert len(read(frame).features) == 12


def test_unassigned_among_plain_names_is_warned_of(read):
    names = [name.strip() for name in STYLES["SILVA"].split(",")][:11]
    with pytest.warns(UserWarning, match=r"input\.ignore: \[unassigned\]"):
        assert (
            len(read(COUNTS.set_axis([*names, "unassigned"]).rename_axis("taxon")).features) == 12
        )
