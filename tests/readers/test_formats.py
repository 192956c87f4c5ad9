"""Each tool's format, in small files written here."""

import gzip
import json
import zipfile

import h5py
import numpy as np
import pytest
from scipy.sparse import csc_array, csr_array

from fes_pipeline import InputError, read_table
from fes_pipeline.tables.lineage import split_ranks

FEATURES, SAMPLES = ["007", "é", "NA"], ["1.10", "b"]
VALUES = np.array([[0, 5], [2, 0], [1, 3.0]])
LINEAGES = ["k__Bacteria; p__Firmicutes", "k__Archaea", None]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def tabs(*lines):
    return "\n".join(line.replace(" ", "\t").replace("~", " ") for line in lines) + "\n"


def read_text(path, *lines, **settings):
    path.write_text(tabs(*lines))
    return read_table(path, **settings)


def assert_is_the_table(table, kind):
    assert (table.format, table.features, table.samples) == (kind, FEATURES, SAMPLES)
    assert table.values.toarray().tolist() == VALUES.tolist() and table.taxonomy == LINEAGES


def biom_json(layout):
    entries = [[int(i), int(j), VALUES[i, j]] for i, j in zip(*VALUES.nonzero(), strict=True)]
    return {
        "matrix_type": layout,
        "shape": [3, 2],
        "data": entries if layout == "sparse" else VALUES.tolist(),
        "columns": [{"id": name, "metadata": None} for name in SAMPLES],
        "rows": [
            {"id": name, "metadata": lineage and {"taxonomy": lineage.split("; ")}}
            for name, lineage in zip(FEATURES, LINEAGES, strict=True)
        ],
    }


def write_sparse(group, matrix):
    for name in ("data", "indices", "indptr"):
        group[name] = getattr(matrix, name)


def write_biom_hdf5(path):
    with h5py.File(path, "w") as file:
        file["observation/ids"], file["sample/ids"] = FEATURES, SAMPLES
        file["observation/metadata/taxonomy"] = [
            ["k__Bacteria", "p__Firmicutes"],
            ["k__Archaea", ""],
            ["", ""],
        ]
        write_sparse(file.create_group("observation/matrix"), csr_array(VALUES))


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_biom_json(path, layout):
    path.write_bytes(gzip.compress(json.dumps(biom_json(layout), indent=1).encode("utf-8-sig")))
    assert_is_the_table(read_table(path), "biom-json")


@pytest.mark.parametrize(
    "change",
    [
        {"shape": [2, 3]},
        {"data": [[3, 0, 1]]},
        {"data": [[-1, 0, 1]]},
        {"data": [[0, 0, 1]] * 2},
        {"data": [[0, 0, "x"]]},
        {"rows": None},
        {"matrix_type": "dense"},
    ],
)
def test_broken_biom_json(path, change):
    path.write_text(json.dumps(biom_json("sparse") | change))
    with pytest.raises(InputError, match="not a whole, valid BIOM file"):
        read_table(path)


def test_biom_hdf5(path):
    write_biom_hdf5(path)
    assert_is_the_table(read_table(path), "biom-hdf5")
    whole = path.read_bytes()
    path.write_bytes(gzip.compress(whole))
    assert_is_the_table(read_table(path), "biom-hdf5")
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="not a whole"):
        read_table(path)


def test_hdf5_that_expands_too_far_is_refused(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("X", (10**6, 10**6), "f4", chunks=(100, 100))
    with pytest.raises(InputError, match="expands"):
        read_table(path)


def test_qiime2_archives(path, tmp_path):
    def archive(name, member, content):
        with zipfile.ZipFile(tmp_path / name, "w") as file:
            file.writestr("uuid/metadata.yaml", "type: x")
            file.writestr("uuid/provenance/action/other.tsv", "")
            file.writestr(f"uuid/data/{member}", content)
        return tmp_path / name

    write_biom_hdf5(path)
    table = archive("table.qza", "feature-table.biom", path.read_bytes())
    assert_is_the_table(read_table(table), "qiime2")
    lines = tabs("Feature~ID Taxon Confidence", "NA d__X 0.9", "é d__Y 0.8", "007 d__Z 1")
    assert read_table(table, taxonomy=archive("t.qza", "taxonomy.tsv", lines)).taxonomy == [
        "d__Z",
        "d__Y",
        "d__X",
    ]
    with pytest.raises(InputError, match="FeatureTable"):
        read_table(archive("tree.qza", "tree.nwk", "();"))


@pytest.mark.parametrize("layout", [None, csr_array, csc_array])
def test_h5ad(path, layout):
    with h5py.File(path, "w") as file:
        if layout:
            write_sparse(file.create_group("X"), layout(VALUES.T))
            file["X"].attrs["encoding-type"] = f"{layout(VALUES).format}_matrix"
        else:
            file["X"] = VALUES.T.astype(np.float32)
        file["obs/name/values"], file["obs/name/mask"], file["var/_index"] = (
            SAMPLES,
            [False] * 2,
            FEATURES,
        )
        file["var/taxonomy/categories"], file["var/taxonomy/codes"] = LINEAGES[1::-1], [1, 0, -1]
        file["obs"].attrs["_index"] = "name"
        file["var"].attrs.update({"_index": "_index", "column-order": ["taxonomy"]})
    assert_is_the_table(read_table(path), "h5ad")


def test_mothur_shared(path):
    lines = ["label Group numOtus Otu1 Otu2 Otu3 ", "unique A 3 1 2 3 ", "unique 007 3 4 5 6 "]
    table = read_text(path, *lines)
    assert (table.format, table.samples, table.features) == (
        "mothur-shared",
        ["A", "007"],
        ["Otu1", "Otu2", "Otu3"],
    )
    lines += ["0.10 A 2 3 3", "0.10 007 2 9 6", "label Group numOtus X", "0.1 A 1 6"]
    assert read_text(path, *lines, label="0.10").to_frame().to_numpy().tolist() == [[3, 3], [9, 6]]
    assert read_text(path, *lines, label="0.1").features == ["X"]
    with pytest.raises(InputError, match=r"input.label to one of: unique, 0.10, 0.1\."):
        read_table(path)


def test_mothur_count_tables(path):
    header = "Representative_Sequence total A B C"
    full = read_text(path, header, "x 5 0 5 0", "y 3 1 0 2")
    comments = ["#Compressed~Format:~groupIndex,abundance.", "#1,A 2,B 3,C "]
    compressed = read_text(path, *comments, header, "x 5 2,5", "y 3 1,1 3,2")
    for table in (full, compressed):
        assert (table.format, table.samples) == ("mothur-count-table", ["A", "B", "C"])
        assert table.values.toarray().tolist() == [[0, 5, 0], [1, 0, 2]]
    with pytest.raises(InputError, match="line 4, column 3"):
        read_text(path, *comments, header, "x 5 4,5")


@pytest.mark.parametrize("version", [2, 3, 4])
def test_metaphlan_is_cut_to_one_rank(path, version):
    clades = [
        "UNCLASSIFIED",
        "k__B",
        "k__B|g__G",
        "k__B|g__G|s__x",
        "k__B|g__G|s__y",
        "k__B|g__G|s__y|t__SGB1",
    ]
    values = ["10 20", "90 80", "90 80", "30 0", "60 80", "60 80"]
    header = {2: "ID a b", 3: "clade_name NCBI_tax_id a b", 4: "clade_name a b"}[version]
    lines = [
        "#mpa_v",
        header,
        *(f"{c} {'2 ' * (version == 3)}{v}" for c, v in zip(clades, values, strict=True)),
    ]
    table = read_text(path, *lines)
    assert table.features == table.taxonomy == clades[3:5] and table.values.sum() == 170
    assert read_table(path, rank="genus").features == [clades[2]]
    with pytest.raises(InputError, match="one of: kingdom, genus, species, strain"):
        read_table(path, rank="family")


def test_lineages_that_do_not_overlap_are_all_kept(path):
    table = read_text(path, "#OTU~ID a b", "k__B 1 0", "k__B;p__F 2 1", "k__B;p__F;c__C 50 70")
    assert len(table.features) == 3


def test_humann_keeps_community_totals(path):
    lines = ["#~Pathway a b", "UNMAPPED 9 9", "UNINTEGRATED 8 8", "UNINTEGRATED|unclassified 1 1"]
    table = read_text(path, *lines, "PWY-1:~a,~b 2.5 3", "PWY-1:~a,~b|g__X.s__Y 2 1", "PWY-2 0 1")
    assert (table.format, table.features) == ("humann", ["PWY-1: a, b", "PWY-2"])


def test_bracken_keeps_read_counts(path):
    header = "name taxonomy_id taxonomy_lvl a_num a_frac b_num b_frac"
    table = read_text(
        path, header, "E.~coli 562 S 30 0.75 0 0", "B.~x 9 S 10 0.25 7 1", "E 5 G 30 1 0 0"
    )
    assert (table.format, table.samples, table.values.sum()) == ("bracken", ["a", "b"], 47)


def test_taxonomy_in_columns_or_in_another_file(path, tmp_path):
    lines = ["OTU Kingdom Phylum a b Class", "x Bacteria Firmicutes 1 2 NA", "y Archaea NA 3 4 NA"]
    table = read_text(path, *lines)
    assert (table.samples, table.taxonomy) == (["a", "b"], ["Bacteria; Firmicutes", "Archaea"])
    assert read_text(path, "OTU Family Genus a", "x F G 1", "y F NA 2").taxonomy == [
        "f__F; g__G",
        "f__F",
    ]
    other = tmp_path / "taxonomy"
    for content in (
        ["y B;~Y", "x B;~X"],
        ["OTU Size Taxonomy", "x 3 B;~X", "y 7 B;~Y"],
        [" Kingdom Phylum", "x B X", "y B Y"],
    ):
        other.write_text(tabs(*content))
        assert read_table(path, taxonomy=other).taxonomy == ["B; X", "B; Y"]
    other.write_text(tabs("OTU Taxonomy", "p B", "q B"))
    with pytest.raises(InputError, match=r"'p', 'q'.*'x', 'y'"):
        read_table(path, taxonomy=other)


@pytest.mark.parametrize(
    "lineage",
    ["Root; k__A; p__B; c__", "d__A|p__B", "A(100);B(97);", "D_0__A;D_1__B", "d:A,p:B", "A; B; NA"],
)
def test_lineages_are_split_into_ranks(lineage):
    assert split_ranks(lineage) == {"kingdom": "A", "phylum": "B"}


def test_metadata_beside_taxa_is_no_data(path):
    table = read_text(
        path, "index Unassigned;__ k__B;p__F k__B;p__G site year pH", "a 1 2 3 gut 2008 6.5"
    )
    assert (table.samples, table.values.sum()) == (["a"], 6) and "'year', 'pH'" in table.notes[-1]
    assert read_text(path, "SampleID age OTU1 OTU2", "a 30 2 3").features == ["OTU1", "OTU2"]


def test_a_shared_file_that_went_through_r(path):
    table = read_text(path, " label Group numOtus Otu1 Otu2", "A 0.03 A 2 5 6", "B 0.03 B 2 7 8")
    assert (table.samples, table.features) == (["A", "B"], ["Otu1", "Otu2"])


def test_stacked_ranks_with_rs_dotted_names(path):
    table = read_text(path, " k__B k__B.g__G k__B.g__G.s__x k__B.g__G.s__y", "a 9 9 4 5")
    assert table.features == ["k__B.g__G.s__x", "k__B.g__G.s__y"]


def test_a_total_is_found_among_other_summaries(path):
    assert read_text(path, "OTU a b Total Mean", "x 1 2 3 1.5").samples == ["a", "b"]


def test_taxonomy_from_qiime_1(path, tmp_path):
    (tmp_path / "assignments").write_text(tabs("denovo1 k__B 1.00 3", "denovo0 k__A 0.67 3"))
    table = read_text(
        path, "#OTU~ID a", "denovo0 1", "denovo1 2", taxonomy=tmp_path / "assignments"
    )
    assert table.taxonomy == ["k__A", "k__B"]
