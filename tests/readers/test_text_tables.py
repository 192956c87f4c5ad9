"""One table, saved in the ways that people save tables."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fes_pipeline import InputError
from fes_pipeline.readers import limits
from fes_pipeline.readers.formats import input_file as source

FEATURES = ["007", "1e5", "NA", "Bacillus café", "#4"]
SAMPLES = ["10317.000030640", "null", "B 2"]
VALUES = [[0, 12, 1500], [3.25, 0, 0.1], [7, 8, 9], [1e-5, 0, 2], [1, 1, 0]]
LINEAGES = ["k__Bacteria; p__Firmicutes", "k__Bacteria", None, 'k__A, "B"', "k__Archaea"]


def rows(corner="#OTU ID", decimal=".", taxonomy=False):
    table = [[corner, *SAMPLES]]
    table += [
        [name, *(str(v).replace(".", decimal) for v in row)]
        for name, row in zip(FEATURES, VALUES, strict=True)
    ]
    if taxonomy:
        table = [
            [*row, lineage or ""]
            for row, lineage in zip(table, ["taxonomy", *LINEAGES], strict=True)
        ]
    return table


def text(table=None, delimiter="\t", end="\n", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator=end, **options).writerows(table or rows())
    return file.getvalue()


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.tsv", content)
        archive.writestr("__MACOSX/._table.tsv", "")
    return file.getvalue()


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for number, table in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"Sheet {number}")
        for row in table:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


TYPED = [["OTU", *SAMPLES], *([name, *row] for name, row in zip(FEATURES, VALUES, strict=True))]
SAME_TABLE = {
    "tabs": text(),
    "no final line end": text().rstrip(),
    "windows": text(end="\r\n"),
    "old mac": text(end="\r"),
    **{
        name: text().encode(name)
        for name in (
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "utf-32-le",
            "utf-32-be",
        )
    },
    "commas": text(delimiter=","),
    "all quoted": text(delimiter=",", quoting=csv.QUOTE_ALL),
    "semicolons": text(delimiter=";"),
    "decimal commas": text(rows(decimal=","), ";"),
    "decimal commas, tabs": text(rows(decimal=",")),
    "decimal commas, quoted": text(rows(decimal=","), ","),
    "excel's hint": "sep=;\n" + text(rows(decimal=","), ";"),
    "grouped": text(delimiter=",").replace("1500", '"1,500"'),
    "grouped, german": text(rows(decimal=","), ";").replace("1500", "1.500"),
    "grouped by space": text().replace("1500", "1\u00a0500"),
    "spaces": text(rows("OTU"), " "),
    "aligned": "".join("".join(f'"{cell}"'.ljust(20) for cell in row) + "\n" for row in rows()),
    "stray spaces": text().replace("\t", " \t ").replace("\n", " \n"),
    "comma and space": text(delimiter=",").replace(",", ", "),
    "trailing tabs": text().replace("\n", "\t\n"),
    "trailing tabs in rows": text(rows()[:1]) + text(rows()[1:]).replace("\n", "\t\n"),
    "biom convert": "# Constructed from biom file\n" + text(rows(taxonomy=True)),
    "taxonomy in csv": text(rows(taxonomy=True), ","),
    "taxonomy trimmed": text(rows(taxonomy=True)).replace("\t\n", "\n"),
    "title": "Counts of 2024\n\n" + text(rows("OTU")),
    "title with commas": "Counts, gut, 2024 draft\n" + text(rows("OTU"), ","),
    "padded title": "Counts,,,\n,,,\n" + text(rows("OTU"), ",") + ",,,\n",
    "comments": "# made, by, some, tool\n"
    + text(rows("OTU"), ",").replace("NA", '# a "note\n\nNA'),
    "r write.table": text([SAMPLES, *rows()[1:]]),
    "row numbers": text([[str(k or ""), *row] for k, row in enumerate(rows("OTU"))], ","),
    "r row numbers": text(
        [rows("OTU")[0], *([str(k), *row] for k, row in enumerate(rows()[1:], 1))]
    ),
    "sorted row numbers": text(
        [[str(k), *row] for k, row in zip(["", 912, 3, 77, 0, 5], rows("X.OTU.ID"), strict=True)],
        ",",
    ),
    "r write.table with a last column of words": text(
        [[*SAMPLES, "Group"], *([*row, "gut"] for row in rows()[1:])]
    ),
    "unnamed last column of words": text([rows()[0], *([*row, "gut"] for row in rows()[1:])]),
    "transposed with a class": text(
        list(zip(*rows("SampleID"), ["Class", "ill", "well", "ill"], strict=True))
    ),
    "transposed with the ids last": text(
        list(zip(*rows()[1:], ["SampleID", *SAMPLES], strict=True))
    ).replace("#4", '"#4"'),
    "transposed": text(list(zip(*rows("SampleID"), strict=True))),
    "transposed with taxonomy": text(list(zip(*rows("SampleID", taxonomy=True), strict=True))),
    "total row": text([*rows(), ["Total", *np.sum(VALUES, axis=0)]]),
    "total column": text(
        [
            [*row, total]
            for row, total in zip(rows(), ["Total", *np.sum(VALUES, axis=1)], strict=True)
        ]
    ),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode("utf-16")),
    "zip": zipped(text()),
    "xlsx": workbook(TYPED, [["other"]]),
    "xlsx with a title and a margin": workbook(
        [[None, "Counts"], [], *([None, *row] for row in TYPED)]
    ),
    "parquet": pd.DataFrame(VALUES, FEATURES, SAMPLES).rename_axis("OTU").to_parquet(),
    "parquet with an id column": pd.DataFrame(TYPED[1:], columns=TYPED[0]).to_parquet(),
    "parquet of samples": pd.DataFrame(VALUES, FEATURES, SAMPLES)
    .T.rename_axis("sample")
    .to_parquet(),
}


@pytest.mark.filterwarnings("ignore:Nothing in .* shows what its rows are")
@pytest.mark.parametrize("way", SAME_TABLE)
def test_ids_and_values_are_identical(read, way):
    table = read(SAME_TABLE[way])
    assert (table.features, table.samples) == (FEATURES, SAMPLES)
    assert table.values.toarray().tolist() == VALUES
    assert table.taxonomy == (LINEAGES if "taxonomy" in way or "biom" in way else [None] * 5)


def test_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(text().encode("cp1252")).features == FEATURES
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read("OTU,é ü,".encode() + b"\xeb\nx,1,2").samples == ["é ü", "ë"]


@pytest.mark.parametrize("n_rows", [1, 2, 3000])
@pytest.mark.parametrize("name", ["é", "µg ±°", "€"])
def test_one_odd_name_is_read_in_every_encoding(read, name, n_rows):
    content = "OTU\ta\n" + "".join(f"OTU{k}\t{k}\n" for k in range(n_rows)) + f"{name}\t1\n"
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for byte_order_mark in ("", "\ufeff"):
            assert read((byte_order_mark + content).encode(encoding)).features[-1] == name
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(content.encode("cp1252")).features[-1] == name


def test_a_stray_byte_after_a_byte_order_mark_spoils_no_other_name(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        table = read("OTU,a,".encode("utf-8-sig") + b"\xeb\nx,1,2")
    assert (table.features, table.samples) == (["x"], ["a", "ë"])


@pytest.mark.parametrize("padding", [b"\0", b"\n\0", b"\0" * 512, b"\n" + b"\0" * 512])
def test_text_with_zero_bytes_is_refused_as_damaged(read, padding):
    with pytest.raises(InputError, match="or is damaged"):
        read(text().encode() + padding)


def test_a_bad_cell_is_located_among_zeros_far_down_a_table(read):
    counts = np.random.default_rng(0).poisson(0.2, (3000, 100))
    frame = pd.DataFrame(counts, dtype=object).add_prefix("s").add_prefix("OTU", axis=0)
    frame.insert(40, "Genus", "Blautia")
    frame.loc["OTU2900", "s3"] = "-"
    expected = counts.astype(float)
    expected[2900, 3] = np.nan
    np.testing.assert_array_equal(read(frame.to_csv(index_label="OTU")).values.toarray(), expected)
    frame.loc["OTU2900", "s70"] = "7x"
    with pytest.raises(InputError, match=r"line 2902, column 73 \(s70\): '7x'"):
        read(frame.to_csv(index_label="OTU"))


def test_numbers_are_rounded_correctly(read):
    values = np.random.default_rng(0).lognormal(0, 30, (50, 40))
    assert (read(pd.DataFrame(values).to_csv(index_label="OTU")).values.toarray() == values).all()


@pytest.mark.parametrize("spelling", ["", " ", "NA", "N/A", "nan", "NULL", "#N/A", "-", "None"])
def test_missing_values(read, spelling):
    content = f"OTU,a,b\nx,{spelling},2\ny,3,4\n"
    np.testing.assert_equal(read(content).values.toarray(), [[np.nan, 2], [3, 4]])
    assert read(content, blank="zero").n_missing == bool(spelling.strip())


def test_sheets_are_chosen_by_label(read):
    book = workbook(TYPED, [["OTU", "a"], [7, 1], ["b", 2]])
    assert "the first of 2" in read(book).notes[0]
    assert read(book, label="Sheet 2").features == ["7", "b"]
    with pytest.raises(InputError, match="Sheet 1, Sheet 2"):
        read(book, label="Counts")


@pytest.mark.parametrize(
    ("content", "samples"),
    [
        (",OTU_1,OTU_2\na,1,2\nb,3,4", ["a", "b"]),
        (f",{'ACGT' * 9},{'TTGA' * 9}\na,1,2\nb,3,4", ["a", "b"]),
        (",a,b\nASV1,1,2\nASV2,3,4", ["a", "b"]),
        (",x,y\nSRR1234567,1,2\nSRR1234568,3,4", ["SRR1234567", "SRR1234568"]),
        ("OTU1,OTU2\n0.5,2\n0.7,4", ["1", "2"]),
        ("# a comment\nOTU,1,2\nx,1,2\ny,3,4", ["1", "2"]),
    ],
)
def test_clear_signs_of_orientation(read, content, samples):
    table = read(content)
    assert table.samples == samples and len(table.features) == 2


def test_unclear_orientation_warns_and_can_be_settled(read, tmp_path):
    content = "id,a,b\nx,1,2\ny,3,4"
    with pytest.warns(UserWarning, match="input.orientation: samples_as_rows"):
        assert read(content).features == ["x", "y"]
    assert read(content, orientation="samples_as_rows").features == ["a", "b"]
    (tmp_path / "metadata.csv").write_text("#SampleID,site\n#A comment\ny,gut\nx,skin")
    assert read(content, metadata=tmp_path / "metadata.csv").features == ["a", "b"]
    with pytest.warns(UserWarning, match="against the heading '#OTU ID'"):
        assert read("#OTU ID,OTU1,OTU2\nx,1,2\ny,3,4").samples == ["x", "y"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("OTU,a,b\n", "no rows below"),
        ("OTU,a,b\nx,1,2\n\ny,3,four", r"line 4, column 3 \(b\): 'four' is not a number"),
        ("OTU,a,b\nx,1,<5\ny,3,4", "line 2, column 3"),
        ("OTU,a,b\nx,1,1.2.3\ny,3,4", "line 2, column 3"),
        ("OTU,a,b\nx,1,inf\ny,3,4", "infinite value for feature 'x' in sample 'b'"),
        ("OTU,a,b\nx,1,1e999\ny,3,4", "infinite"),
        ("OTU,a,b\nx,1,2\nx,3,4", "duplicate feature ids: 'x'"),
        ("OTU,a,a\nx,1,2\ny,3,4", "duplicate sample ids: 'a'"),
        ("OTU,a,b\nx,1,2\ny,3,4\nz,5", "line 4: this row has 2 cell"),
        ("OTU,a,b\nx,1,2\ny,3,4\nz,5,6,7", "line 4: this row has 4 cell"),
        ("OTU,a\nx,1,2\ny,3,4", "line 1: the header has 2 cells"),
        ("OTU,a,,b\nx,1,2,3\ny,3,4,5", "column 3: this column has values but no name"),
        ("Mouse,a,b,\nx,1,2,3\ny,3,4,7", "column 4: this column has values but no name"),
        ("OTU,a,b\nx,1,2\n,3,4", "line 3, column 1.*no id"),
        ("OTU_1,5,6\nOTU_2,1,2\nOTU_3,3,4", "Add a header"),
        ('OTU,a,b\nx,1,2\n"y,3,4\nz,1,1', "line 3: a quote is never closed"),
        ("OTU\ta\tb\nx\t1,234\t2\ny\t3\t4", "line 2, column 2.*decimal comma or a thousands"),
        ("OTU;a;b\nx;1.234;200\ny;3;4", "line 2, column 2.*decimal point or a thousands"),
        ("OTU\ta\tb\nx\t1,5\t2.5\ny\t3\t4", "line 2, column 3"),
        ("sample,site\na,gut\nb,skin", "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "neither text nor"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "not a whole, valid workbook"),
        (gzip.compress(text().encode())[:-12], "not a whole, valid compressed file"),
        (workbook([["OTU", "a"], ["x", 1], ["y", "#DIV/0!"]]), "row 3, column 2"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_bad_tables_are_explained(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_input_that_expands_too_far_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="expands to more than the limit"):
        read(pack(b"0" * 10_001))


def test_large_compressed_input_is_read_whole(read, monkeypatch):
    # A real file that needs the second pass would unpack to over 256 MiB.
    monkeypatch.setattr(source, "MOST_BYTES_IN_ONE_PASS", 16)
    assert read(gzip.compress(text().encode())).values.toarray().tolist() == VALUES


def test_short_decimals_are_rounded_correctly_too(read):
    rng = np.random.default_rng(1)
    sizes = rng.normal(size=4000) * 10.0 ** rng.integers(-3, 15, 4000)
    cells = [f"{size:.{rng.integers(9)}f}" for size in sizes] + ["-.5", "5.", "-0", "007", "0.00"]
    table = read(text([["OTU", "a"], *([f"OTU{k}", cell] for k, cell in enumerate(cells))]))
    assert table.values.toarray()[:, 0].tolist() == list(map(float, cells))


@pytest.mark.parametrize("ending", ["", "\n", "\n\n"])
def test_no_line_of_a_long_file_is_lost(read, ending):
    """The file is several times the chunk in which text is cut, and has empty lines all over."""
    n_rows = 30_000
    content = "OTU\ta\tb" + "".join(f"\n\nOTU{k}\t{k}\t1" for k in range(n_rows))
    assert read(content + ending).values.toarray()[:, 0].tolist() == list(range(n_rows))
    with pytest.raises(InputError, match=f"line {2 * n_rows + 2}:"):
        read(content + "\nshort\t1" + ending)
