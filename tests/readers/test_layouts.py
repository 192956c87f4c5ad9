"""One table of counts among all that people put around it."""

import gzip
import io
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array

from fes_pipeline import InputError, read_table, run
from fes_pipeline.readers import limits
from fes_pipeline.readers.inputs import read_inputs
from fes_pipeline.settings.yaml_file import load_config

RNG = np.random.default_rng(0)
GENERA = ["Blautia", "Dorea", "Roseburia", "Prevotella", "Alistipes", "Bilophila"]
COUNTS = pd.DataFrame(
    RNG.lognormal(4, 1.5, (6, 12)).astype(int),
    pd.Index([f"OTU{k}" for k in range(6)], name="OTU ID"),
    [f"m{k}" for k in range(12)],
)
BY_LINEAGE = COUNTS.set_axis([f"Bacteria;{'AB'[k // 3]}ota;{g}" for k, g in enumerate(GENERA)])
BY_GENUS = COUNTS.set_axis(pd.Index(GENERA, name="Genus"))
AGE, PH, DIET = np.arange(30, 42), np.linspace(5.05, 8.05, 12), ["fat", "lean"] * 6
RANKS = pd.DataFrame(
    {"Kingdom": "Bacteria", "Phylum": ["Aota"] * 3 + ["Bota"] * 3, "Genus": GENERA}
)


def tsv(frame, **options):
    return frame.to_csv(sep="\t", **options)


def lines(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def body(frame):
    return [[name, *row] for name, row in zip(frame.index, frame.to_numpy().tolist(), strict=True)]


def beside(frame, **columns):
    """With these columns in front."""
    return pd.concat([pd.DataFrame(columns, frame.index), frame], axis=1)


def stacked():
    leaves = pd.concat([RANKS, COUNTS.reset_index(drop=True)], axis=1)
    above = (
        leaves.drop(columns=RANKS.columns[k:]).groupby([*RANKS.columns[:k]], as_index=False).sum()
        for k in (1, 2)
    )
    return pd.concat([*above, leaves], ignore_index=True)[leaves.columns]


def long(frame=COUNTS):
    melted = (
        frame.T.rename_axis(index="Sample", columns="OTU")
        .unstack()
        .rename("Abundance")
        .reset_index()
    )
    return melted.assign(diet=DIET * 6, Genus=np.repeat(GENERA, 12))


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def archive(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return file.getvalue()


def strict(content):
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        parts = {name: packed.read(name) for name in packed.namelist()}
    for name in (b"spreadsheetml/2006/main", b"officeDocument/2006/relationships"):
        old, new = (
            b"schemas.openxmlformats.org/" + name,
            b"purl.oclc.org/ooxml/" + name.replace(b"2006/", b""),
        )
        parts = {member: part.replace(old, new) for member, part in parts.items()}
    return archive(parts)


def ods(rows, repeats=""):
    def cell(value):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}>{text}</table:table-cell>'

    table = "".join(
        f"<table:table-row {repeats}>{''.join(map(cell, row))}</table:table-row>" for row in rows
    )
    sheet = f'<table:table table:name="s">{table}</table:table>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return archive(
        {"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": f"<d>{sheet}</d>"}
    )


def xls(rows):
    book, file = pytest.importorskip("xlwt").Workbook(), io.BytesIO()
    sheet = book.add_sheet("s")
    for at, value in np.ndenumerate(np.array(rows, object)):
        sheet.write(*at, value)
    book.save(file)
    return file.getvalue()


HEAD = ["OTU ID", *COUNTS]
PLAIN = [HEAD, *body(COUNTS)]
STACK = stacked()
TAXPASTA = STACK.iloc[:, 3:].assign(
    name=[*"KPQ", *GENERA], rank=["superkingdom", "phylum", "phylum"] + ["genus"] * 6
)
NESTED = (
    STACK.iloc[:, 3:]
    .set_axis(["Bacteria", "Aota", "Bota", *GENERA])
    .iloc[[0, 1, 3, 4, 5, 2, 6, 7, 8]]
)
PLACES = ["0.1", "0.1.1", "0.1.2", "0.1.1.1", "0.1.1.2", "0.1.1.3", "0.1.2.1", "0.1.2.2", "0.1.2.3"]
# Each way, and a column of metadata that it holds.
WAYS = {
    "length and identity": (tsv(beside(COUNTS, Length=250, pident=97.5)), None),
    "exons": (tsv(beside(COUNTS, Start=["1;9", 5, 6, 7, 8, 9], Strand="+", Length=7)), None),
    "a total under any name": (tsv(COUNTS.assign(n=COUNTS.sum(axis=1))), None),
    "a total from before filtering": (tsv(COUNTS.assign(Total=COUNTS.sum(axis=1) + 5)), None),
    "a total row": (lines(*PLAIN, ["all", *COUNTS.sum()]), None),
    "peak areas": (tsv(beside(COUNTS.add_suffix(" Peak area"), q=1)), None),
    "metadata after a bar plot's lineages": (
        tsv(BY_LINEAGE.T.assign(**{f"q{c}": AGE for c in "abcdefgh"}, pH=PH), index_label="index"),
        "pH",
    ),
    "metadata before OTUs": (tsv(beside(COUNTS.T, cage=[1, "B"] * 6, pH=PH, age=AGE)), "cage"),
    "metadata beside genera": (tsv(BY_GENUS.T.assign(BMI=AGE), index_label="Sample"), "BMI"),
    "short names beside lineages": (
        tsv(BY_LINEAGE.rename({BY_LINEAGE.index[0]: "Blautia"}).T),
        None,
    ),
    "a row of days": (lines(HEAD, ["Day", *AGE], *PLAIN[1:]), "Day"),
    "pcl": (lines(["sample", *COUNTS], ["Age", *AGE], ["diet", *DIET], *body(BY_LINEAGE)), "diet"),
    "lefse": (
        lines(["class", *DIET], ["q", *AGE], ["subject_id", *COUNTS], *body(BY_LINEAGE)),
        "class",
    ),
    "groups above the header": (workbook([[None, "fat", *[None] * 5, "lean"], *PLAIN]), "row 1"),
    "groups below the table": (lines(*PLAIN, ["diet", *DIET]), "diet"),
    "taxonomy rows": (
        workbook(
            [
                [None, "Genus", *GENERA],
                [None, "Phylum", *RANKS.Phylum],
                ["diet", "code", *COUNTS.index],
            ]
            + [[diet, *row] for diet, row in zip(DIET, body(COUNTS.T), strict=True)]
        ),
        "diet",
    ),
    "footnotes": (lines(*PLAIN, [], ["Source"], ["* Counts, after filtering."]), None),
    "a footnote in a workbook": (workbook([*PLAIN, ["Reads are after chimera removal"]]), None),
    "gct 1.2": (lines(["#1.2"], [6, 12]) + tsv(beside(COUNTS, Description=range(6))), None),
    "gct 1.3": (
        lines(["#1.3"], [6, 12, 0, 1], HEAD, ["q", *AGE], *PLAIN[1:]),
        "q",
    ),
    "geo": (
        lines(
            ["!Series_title", '"A study"'],
            ["!Sample_characteristics_ch1", *(f'"diet: {diet}"' for diet in DIET)],
            ["!series_matrix_table_begin"],
            *PLAIN,
            ["!series_matrix_table_end"],
        ),
        "diet",
    ),
    "a slipped header": (
        lines(*PLAIN[:4], ["clade_name", 0, "relative_abundance", *[0.0] * 10], *PLAIN[4:]),
        None,
    ),
    "ranks and no ids": (tsv(STACK[3:], index=False), None),
    "stacked ranks and no ids": (tsv(STACK, index=False), None),
    "stacked ranks with ids": (tsv(STACK.add_prefix("t", axis=0)), None),
    "a column of ranks": (tsv(TAXPASTA, index_label="taxonomy_id"), None),
    "tax.summary": (
        lines(
            ["taxlevel", "rankID", "taxon", "daughterlevels", "total", *COUNTS],
            [0, 0, "Root", 1, 9, *COUNTS.sum()],
            *(
                [p.count("."), p, row[-2], 1, 9, *row[:12]]
                for p, row in zip(PLACES, TAXPASTA.to_numpy(), strict=True)
            ),
        ),
        None,
    ),
    "ranks in merged cells": (
        tsv(
            STACK[3:].mask(STACK[3:].apply(pd.Series.duplicated) & STACK.columns.isin(RANKS)),
            index=False,
        ),
        None,
    ),
    "prefixes without lineages": (
        tsv(NESTED.set_axis([f"{r}__{n}" for r, n in zip("kpgggpggg", NESTED.index, strict=True)])),
        None,
    ),
    "clades above their children": (tsv(NESTED, index_label="Taxon"), None),
    "subtotals below": (tsv(NESTED.iloc[[2, 3, 4, 1, 6, 7, 8, 5]], index_label="Taxon"), None),
    "shares beside counts": (
        tsv(COUNTS.join((100 * COUNTS / COUNTS.sum()).round(2).add_suffix(" %"))),
        None,
    ),
    "statistics": (tsv(COUNTS.assign(baseMean=1.5, log2FC=AGE[:6] / 7, padj=0.5)), None),
    "ids last": (tsv(COUNTS.reset_index().iloc[:, [*range(1, 13), 0]], index=False), None),
    "a corner that heads its row": (
        lines(["Sample", *COUNTS], ["Label", *DIET], *body(COUNTS.set_axis([*"uvwxyz"]))),
        "Label",
    ),
    "subject numbers that dwarf the counts": (
        lines(["sample", *COUNTS], ["RANDSID", *(158_000_000 + AGE)], *body(BY_LINEAGE)),
        "RANDSID",
    ),
    "long with any headings": (
        tsv(long().iloc[:, [1, 0, 2]].set_axis(["Var1", "Var2", "Freq"], axis=1)),
        None,
    ),
    "long bracken": (
        tsv(
            long()
            .iloc[:, :3]
            .set_axis(["name", "sample", "new_est_reads"], axis=1)
            .assign(kraken_assigned_reads=1)
        ),
        None,
    ),
    "long": (tsv(long()), "diet"),
    "long without zeros": (tsv(long().query("Abundance > 0"), index=False), "diet"),
    "long parquet": (long().to_parquet(), "diet"),
    "numZotus": (
        lines(
            ["label", "Group", "numZotus", *COUNTS.index],
            *([0.03, n, 6, *r] for n, *r in body(COUNTS.T)),
        ),
        None,
    ),
    "strict xlsx": (strict(workbook(PLAIN)), None),
    "ods": (ods(PLAIN), None),
    "zstd": (pa.compress(tsv(COUNTS).encode(), "zstd", asbytes=True), None),
}


@pytest.mark.filterwarnings("ignore:Nothing in .* shows what its rows are")
@pytest.mark.parametrize("way", WAYS)
def test_only_the_counts_are_read(read, way):
    content, column = WAYS[way]
    table = read(content)
    assert table.samples == list(COUNTS)
    assert table.values.toarray().tolist() == COUNTS.to_numpy().tolist()
    assert column is None or (
        len(table.sample_data[column]) == 12 and all(table.sample_data[column])
    )


@pytest.mark.parametrize(
    ("frame", "name"),
    [
        (COUNTS.assign(core=[1, 0] * 3), "core"),
        (COUNTS.assign(core=[1, 0] * 3, grown=[0, 1, 1] * 2), "core, grown"),
        (COUNTS.T.assign(q=COUNTS.iloc[0] + COUNTS.iloc[3]), "q"),
    ],
)
def test_on_a_mere_sign_a_column_stays_and_the_pasted_setting_removes_it(read, frame, name):
    with pytest.warns(UserWarning, match=rf"input\.ignore: \[{name}\]"):
        table = read(tsv(frame))
    assert {*name.split(", ")} < {*table.features, *table.samples}
    settled = read(tsv(frame), ignore=name.split(", "))
    assert settled.values.toarray().tolist() == COUNTS.to_numpy().tolist() and not settled.warnings


def test_parents_in_merged_cells_are_filled_down(read):
    assert (
        read(WAYS["ranks in merged cells"][0]).taxonomy
        == read(WAYS["ranks and no ids"][0]).taxonomy
    )


def test_numbered_samples_below_a_row_of_groups(read):
    table = read(lines(["Group", *DIET], ["Mouse", *AGE], *PLAIN[1:]))
    assert table.samples == list(map(str, AGE)) and table.sample_data["Group"] == DIET


def test_doubts_about_a_layout_are_voiced(read):
    with pytest.warns(UserWarning, match="could be 'Count', 'Abundance'"):
        read(tsv(long().assign(Count=1)))
    with pytest.warns(UserWarning, match="going by the Latin names and against the heading"):
        assert read(tsv(BY_GENUS, index_label="Sample")).features == GENERA
    with pytest.raises(InputError, match="Add a header"):
        read(tsv(long().iloc[:, :3], index=False, header=False))


@pytest.mark.parametrize("seed", range(5))
def test_rare_taxa_are_not_taken_for_subtotals(read, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.poisson(rng.lognormal(-1, 1.5, (2000, 1)), (2000, 6)))
    frame = frame.add_prefix("bin.", axis=0).add_prefix("m")
    assert read(tsv(frame, index_label="feature")).values.shape == frame.shape


def test_xls(read):
    assert read(xls(PLAIN)).values.toarray().tolist() == COUNTS.to_numpy().tolist()


@pytest.mark.parametrize(
    "frame",
    [
        COUNTS.rename(columns={"m0": "Mock", "m11": "Blank"}),
        COUNTS.add_prefix("Day_"),
        COUNTS.rename({"OTU5": "Other"}),
        COUNTS.set_axis(["pH", "depth", "nitrate", "Fe", "Zn", "age"]),
        COUNTS.set_axis(
            ["Ammonium", "Glucose", "Lactate", "Serine", "Valine", "Xylulose phosphate"]
        ),
        BY_GENUS.rename({"Bilophila": "SMB53"}),
    ],
)
def test_data_with_odd_names_stays(read, frame):
    assert read(tsv(frame, index_label="feature")).values.shape == (6, 12)


def test_an_unclear_column_stays_with_a_warning_until_a_setting_settles_it(read):
    content = tsv(COUNTS.T.assign(q=COUNTS.iloc[0] + COUNTS.iloc[3]))
    with pytest.warns(UserWarning, match=r"'q'.*input\.ignore.*input\.keep"):
        assert read(content).features[-1] == "q"
    assert not read(content, keep="q").warnings
    assert read(content, ignore=["q", "m1*"]).values.shape == (6, 9)
    assert read(tsv(COUNTS.assign(Length=9, Class=1)), keep=["Length", "Class"]).samples[-2:] == [
        "Length",
        "Class",
    ]
    assert read(tsv(COUNTS.assign(m3="?!")).replace("?!", "1", 1), ignore="m3").values.shape == (
        6,
        11,
    )
    with pytest.raises(InputError, match=r"input\.ignore names 'Q'"):
        read(content, ignore="Q")


def test_a_failed_sample_is_an_error_and_no_row_of_labels(read):
    with pytest.raises(InputError, match="'failed' is not a number"):
        read(tsv(COUNTS.T.astype(object).mask(COUNTS.T.eq(COUNTS.m1), "failed")))


def test_long_tables_whose_columns_cannot_be_told(read):
    frame = long().set_axis([*"uvwxy"], axis=1)
    with pytest.raises(InputError, match=r"input\.long"):
        read(tsv(frame, index=False))
    table = read(tsv(frame), long={"feature": "u", "sample": ["v", "x"], "value": "w"})
    assert table.samples[:2] == ["m0_fat", "m1_lean"] and table.values.sum() == COUNTS.sum().sum()
    by_diet = {"feature": "u", "sample": "x", "value": "w"}
    with pytest.raises(InputError, match=r"line 4.*a second value"):
        read(tsv(frame), long=by_diet)
    assert read(tsv(frame), long=by_diet, duplicates="sum").values.sum() == COUNTS.sum().sum()
    with pytest.raises(InputError, match=r"long lacks value"):
        read(tsv(frame), long={"feature": "u", "sample": "x"})


def test_a_setting_without_effect_is_warned_of(read):
    assert read(tsv(STACK, index=False), rank="phylum").values.shape == (2, 12)
    assert read(workbook(PLAIN), label="Sheet").values.shape == (6, 12)
    with pytest.warns(UserWarning, match="input.rank has no effect"):
        read(tsv(COUNTS.assign(**{"(input.rank)": "a note quotes this heading"})), rank="genus")
    with pytest.warns(UserWarning, match="input.label has no effect"):
        read(tsv(COUNTS), label="Sheet")


def test_duplicate_features(read):
    frame = COUNTS.rename({"OTU1": "OTU0"}).assign(
        taxonomy=["k__A; p__B", "k__A; p__C", *["k__D"] * 4]
    )
    with pytest.raises(InputError, match=r"input\.duplicates"):
        read(tsv(frame))
    assert read(tsv(frame), duplicates="number").features[:3] == ["OTU0", "OTU0 (2)", "OTU2"]
    summed = read(tsv(frame), duplicates="sum")
    assert (
        summed.to_frame().OTU0.tolist() == COUNTS[:2].sum().tolist()
        and summed.taxonomy[0] == "k__A"
    )


@pytest.mark.parametrize(
    ("names", "is_turned"),
    [
        (("x_matrix.mtx.gz", "x_features.tsv.gz", "x_barcodes.tsv.gz"), False),
        (("a.mtx", "a.mtx_rows", "a.mtx_cols"), False),
        (("counts.mtx", "genes.txt", "samples.txt"), True),
    ],
)
def test_matrix_market_finds_its_names(tmp_path, names, is_turned):
    matrix = io.BytesIO()
    mmwrite(matrix, coo_array((COUNTS.T if is_turned else COUNTS).to_numpy()))
    contents = matrix.getvalue(), *("\n".join(ids).encode() for ids in (COUNTS.index, COUNTS))
    for name, content in zip(names, contents, strict=True):
        (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert read_table(tmp_path / names[0]).to_frame().T.eq(COUNTS).all(axis=None)
    (tmp_path / names[1]).write_text("a\nb")
    with pytest.raises(InputError, match="names, for the matrix's"):
        read_table(tmp_path / names[0])


def test_anndata_with_columns_by_position_and_no_x(tmp_path):
    with h5py.File(tmp_path / "t", "w") as file:
        file["layers/item_0"], file["layers/keys"] = COUNTS.T.to_numpy(), ["counts"]
        file["layers"].attrs["encoding-version"] = "0.2.0"
        file["obs/columns"], file["obs/column_0"], file["obs/column_1"] = (
            ["diet", ""],
            DIET,
            list(COUNTS),
        )
        file["var/columns"], file["var/column_0"] = [""], list(COUNTS.index)
        file["obs"].attrs["df:index"], file["var"].attrs["df:index"] = 1, 0
    table = read_table(tmp_path / "t")
    assert table.to_frame().T.eq(COUNTS).all(axis=None) and table.sample_data == {"diet": DIET}


def test_a_compressed_count_table_is_ordered_by_its_legend(read):
    rows = (
        ["#Compressed Format"],
        ["#1,B", "2,A"],
        ["Representative_Sequence", "total", "A", "B"],
        ["x", 5, "1,5"],
    )
    assert read(lines(*rows)).to_frame().x.to_dict() == {"A": 0, "B": 5}


def test_an_artifact_of_another_type_is_refused(read):
    with pytest.raises(InputError, match="type DistanceMatrix"):
        read(
            archive(
                {"u/metadata.yaml": "uuid: u\ntype: DistanceMatrix", "u/data/d.tsv": tsv(COUNTS)}
            )
        )


def test_formulas_without_values_are_reported(read):
    with pytest.warns(UserWarning, match="1 formula.*'C2'"):
        assert read(workbook([["OTU", "a", "b"], ["x", 1, "=B2*2"], ["y", 2, 3]])).n_missing == 1


def test_size_limits(read, monkeypatch):
    for content in (
        ods([[1] * 50], 'table:number-rows-repeated="1000000"'),
        "%%MatrixMarket matrix coordinate integer general\n2000000000 2 1\n1 1 1\n",
    ):
        with pytest.raises(InputError, match="expands"):
            read(content)
    monkeypatch.setattr(limits, "MOST_LINE_BYTES", 2**21)
    with pytest.raises(InputError, match="line 2: this line is longer"):
        read(gzip.compress(b"a,b\n" + b"1," * 2**21))
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="expands"):
        read(pa.compress(b"0" * 10_001, "zstd", asbytes=True))


def read_beside(tmp_path, key, content):
    (tmp_path / "t").write_text(tsv(COUNTS))
    (tmp_path / "other").write_text(content)
    return read_inputs(
        load_config({"input": {"table": tmp_path / "t", key: tmp_path / "other"}}).input
    )


QIIME = lines(
    ["sample-id", "site", "iron", "zinc"],
    ["#q2:types", "categorical", "numeric", "numeric"],
    ["#", "a note", 1, "mg"],
    ["#", "another", 2, "mg"],
    ["m0", "gut", "<LOD", -2],
    ["m1", "gut", "<not provided>", "<-5"],
    ["m2", "skin", "0.01"],
    ["m3", "skin", "<0.05", ">9"],
    ["m4"],
)


def test_qiime_metadata_with_short_rows_and_comments(tmp_path):
    metadata = read_beside(tmp_path, "metadata", QIIME).metadata
    assert metadata.site["m2":].tolist() == ["skin", "skin", ""]


def test_metadata_is_matched_by_the_column_that_has_the_ids(tmp_path):
    runs = pd.DataFrame({"Run": [f"SRR{k}" for k in AGE], "Library": COUNTS.columns, "diet": DIET})
    metadata = read_beside(tmp_path, "metadata", tsv(runs, index=False)).metadata
    assert metadata.diet[COUNTS.columns].tolist() == DIET


def test_values_beyond_a_limit_rank_beyond_all_others(tmp_path):
    ranks = read_beside(tmp_path, "second_table", QIIME).tables[1].to_frame().rank().fillna(0)
    assert ranks.to_dict("list") == {"iron": [1.5, 0, 3, 1.5, 0], "zinc": [2, 1, 0, 3, 0]}


def test_a_column_of_numbers_and_letters_is_left_out_of_a_second_table(tmp_path):
    frame = pd.DataFrame({"plot": [1, 2, "B"] * 4, "pH": PH, "age": AGE}, COUNTS.columns)
    inputs = read_beside(tmp_path, "second_table", tsv(frame))
    assert inputs.tables[1].features == ["pH", "age"] and "'plot'" in inputs.warnings[0]


@pytest.mark.filterwarnings("ignore:With only 12 samples", "ignore:The gradient 'Age' is hardly")
def test_annotation_in_the_table_serves_as_metadata(tmp_path):
    (tmp_path / "t").write_text(lines(HEAD, ["diet", *DIET], ["Age", *AGE], *PLAIN[1:]))
    config = {
        "input": {"table": tmp_path / "t"},
        "output": {"dir": tmp_path / "out", "report": False},
    }
    config |= {"scan": {"trend": True, "min_margin": 2}, "prepare": {"normalize": "none"}}
    assert (
        run(config | {"adjust": {"groups": "diet", "gradients": "Age"}}).summary["adjustment"][
            "n_blocks"
        ]
        == 2
    )


@pytest.mark.parametrize("layer", ["counts", "doubled"])
def test_the_label_chooses_a_layer_beside_x(tmp_path, layer):
    counts = COUNTS.T.to_numpy()
    layers = {"counts": counts, "doubled": 2 * counts}
    with h5py.File(tmp_path / "t", "w") as file:
        file["X"], file["layers/counts"], file["layers/doubled"] = (
            np.log1p(counts),
            *layers.values(),
        )
        file["obs/ids"], file["var/ids"] = list(COUNTS), list(COUNTS.index)
        file["obs"].attrs["_index"] = file["var"].attrs["_index"] = "ids"
    np.testing.assert_array_equal(read_table(tmp_path / "t", label=layer).to_frame(), layers[layer])
    for label in (None, "X"):
        found = read_table(tmp_path / "t", label=label).to_frame()
        np.testing.assert_array_equal(found, np.log1p(counts))
    with pytest.raises(InputError, match="one of: counts, doubled, X"):
        read_table(tmp_path / "t", label="raw")
