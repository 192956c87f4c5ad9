"""Tables of any variables: frames without ids, and words that stand for numbers."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import sequenced_frame

from fes_pipeline import InputError
from fes_pipeline.settings.yaml_file import parse_overrides

RNG = np.random.default_rng(0)
N_ROWS = 40
WEATHER = pd.DataFrame(
    {
        "pressure": RNG.normal(1010, 8, N_ROWS).round(1),
        "length": RNG.normal(7, 2, N_ROWS).round(2),
        "class": RNG.integers(1, 4, N_ROWS),
        "total": RNG.poisson(300, N_ROWS),
    }
)
SCORES = pd.DataFrame(RNG.integers(0, 5, (N_ROWS, 5))).add_prefix("q").assign(age=range(20, 60))
FIRST_COLUMNS = {
    "distinct fractions": RNG.normal(size=N_ROWS).round(6),
    "repeated fractions": RNG.integers(0, 9, N_ROWS) / 2,
    "repeated whole numbers": RNG.integers(0, 3, N_ROWS),
    "distinct whole numbers": RNG.permutation(1000)[:N_ROWS],
    "rising whole numbers": np.arange(1980, 1980 + N_ROWS),
    "gaps": np.where(np.arange(N_ROWS) % 7, RNG.normal(size=N_ROWS).round(6), np.nan),
}
COUNTS = sequenced_frame(n_samples=24, n_taxa=12)
SCALE = {"Never": 0, "Rarely": 1, "Now and then": 2, "Often": 3, "Always": 4}
ANSWERS = SCORES.iloc[:, :5].replace(dict(enumerate(SCALE))).assign(age=SCORES.age)


def as_workbook(frame):
    file = io.BytesIO()
    frame.to_excel(file, index=False)
    return file.getvalue()


WRITERS = {
    "pandas": lambda frame: frame.to_csv(index=False),
    "R": lambda frame: frame.to_csv(index=False, quoting=2, na_rep="NA"),
    "decimal commas": lambda frame: frame.to_csv(index=False, sep=";", decimal=","),
    "Excel": as_workbook,
    "Parquet": lambda frame: frame.to_parquet(index=False),
}


def assert_holds(table, frame):
    assert table.features == list(frame)
    np.testing.assert_array_equal(table.to_frame(), frame.astype(float))


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("first", FIRST_COLUMNS)
def test_the_named_columns_are_the_variables(read, first, writer):
    for others in (WEATHER, SCORES):
        frame = pd.DataFrame({"yield": FIRST_COLUMNS[first]}).join(others)
        assert_holds(read(WRITERS[writer](frame)), frame)


@pytest.mark.parametrize("frame", [WEATHER[["pressure", "length"]], SCORES])
def test_row_numbers_dates_and_codes_name_samples(read, frame):
    frame = frame.rename(columns={"length": "wind"})
    dates = pd.date_range("2020-01-01", periods=N_ROWS, name="taken")
    codes = pd.Index([f"R{k}" for k in range(N_ROWS)], name="who")
    for index in (frame.index, dates, codes, (frame.index + 1).rename("PassengerId")):
        assert_holds(read(frame.set_axis(index).to_csv()), frame)


@pytest.mark.parametrize(
    ("heading", "levels"), [("species", ["setosa", "virginica"]), ("tube", ["sample", "blank"])]
)
def test_a_first_column_of_categories_is_metadata(read, heading, levels):
    frame = pd.DataFrame({heading: levels * 20, "sex": ["f", "f", "m", "m"] * 10}).join(WEATHER)
    with pytest.warns(UserWarning, match=f"'{heading}', 'sex' .* hold words.*input.recode"):
        table = read(frame.to_csv(index=False))
    assert_holds(table, WEATHER)
    assert table.sample_data[heading] == levels * 20
    assert_holds(read(frame.to_csv(index=False), ignore=[heading, "sex"]), WEATHER)


@pytest.mark.parametrize("writer", ["pandas", "Excel", "Parquet"])
def test_true_and_false_are_numbers(read, writer):
    frame = WEATHER.assign(rain=WEATHER.pressure < 1010)
    assert_holds(read(WRITERS[writer](frame)), frame)
    assert_holds(read(WRITERS[writer](frame.iloc[:, ::-1])), frame.iloc[:, ::-1])


@pytest.mark.parametrize("heading", ["#OTU ID", "taxid", "cluster_id", ""])
@pytest.mark.filterwarnings("ignore:Nothing in .* shows what its rows are")
def test_whole_numbers_under_a_heading_of_ids_are_ids(read, heading):
    ids = RNG.permutation(10**5)[:12]
    table = read(COUNTS.T.set_axis(ids).to_csv(index_label=heading))
    assert (table.features, table.samples) == (list(map(str, ids)), list(COUNTS.index))


def test_numbers_beside_taxa_stay_ids_until_the_user_keeps_them(read):
    content = COUNTS.set_axis(range(101, 125)).to_csv(index_label="mouse")
    with pytest.warns(UserWarning, match="'mouse', holds numbers and was read as ids.*input.keep"):
        assert read(content).samples[0] == "101"
    assert read(content, keep="mouse").features == ["mouse", *COUNTS]


@pytest.mark.parametrize("soil", [["clay", "sand"] * 12, [f"core {k}" for k in range(24)]])
def test_a_first_column_of_words_beside_otus(read, soil):
    assert_holds(read(COUNTS.set_axis(soil).to_csv(index_label="soil")), COUNTS)


@pytest.mark.parametrize("soil", [[1, 2, 3] * 8, np.linspace(4.1, 8.2, 24)])
def test_a_first_column_of_measurements_beside_otus_is_warned_of(read, soil):
    content = COUNTS.set_axis(soil).to_csv(index_label="soil")
    with pytest.warns(UserWarning, match=r"input\.ignore: \[soil\]"):
        assert read(content).features == ["soil", *COUNTS]
    assert_holds(read(content, ignore="soil"), COUNTS)


@pytest.mark.parametrize("column", ["pressure", "class", "total"])
def test_a_spoiled_cell_is_an_error_in_any_column(read, column):
    frame = WEATHER.astype(object)
    frame.loc[3, column] = "#DIV/0!"
    for spoiled in (frame, frame[["class", "total", "pressure"]]):
        with pytest.raises(InputError, match=rf"line 5, column . \({column}\): '#DIV/0!'"):
            read(spoiled.to_csv(index=False))


def test_repeated_taxa_are_duplicates_and_no_categories(read):
    content = COUNTS.T.set_axis(["Bacillota", "Bacteroidota"] * 6).to_csv(index_label="Phylum")
    with pytest.raises(InputError, match=r"input\.duplicates"):
        read(content)
    assert read(content, duplicates="sum").values.shape == (2, 24)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("has_ids", [False, True])
def test_words_are_refused_until_they_are_recoded(read, writer, has_ids):
    frame = ANSWERS.add_prefix("P", axis=0).reset_index(names="who") if has_ids else ANSWERS
    content = WRITERS[writer](frame)
    with pytest.raises(InputError, match=r"holds words in 'q0'.*'Now and then'.*input\.recode"):
        read(content)
    assert_holds(read(content, recode=SCALE), SCORES)
    halves = {word.upper(): number / 2 for word, number in SCALE.items()}
    assert_holds(read(content, recode=halves), (SCORES / 2).assign(age=SCORES.age))
    with pytest.raises(InputError, match=r"'Always' is not a number.*input\.recode"):
        read(content, recode={word: SCALE[word] for word in list(SCALE)[:4]})


def test_a_survey_whose_first_answer_is_missing_keeps_its_header(read):
    frame = ANSWERS.drop(columns="age")
    frame.iloc[0, 0] = ""
    expected = SCORES.drop(columns="age").mask(frame == "")
    assert_holds(read(frame.to_csv(index=False), recode=SCALE), expected)


@pytest.mark.parametrize("writer", ["R", "Parquet"])
def test_na_can_mean_zero_while_ids_and_lineages_keep_it(read, writer):
    counts = COUNTS.T.mask(COUNTS.T < 300, 0).rename({"OTU_0": "NA"})
    frame = counts.mask(counts == 0).assign(Kingdom="Bacteria", Phylum=["Aota", "NA"] * 6)
    content = WRITERS[writer](frame.reset_index(names="OTU"))
    table = read(content, recode={"NA": 0})
    assert_holds(table, counts.T)
    assert table.taxonomy == read(content).taxonomy


@pytest.mark.parametrize(
    "recode",
    [
        parse_overrides(["a={Yes: 1, No: 0, null: 2, n.d.: NA}"])["a"],
        {True: 1, False: 0, None: 2, "n.d.": None},  # As PyYAML reads the same.
    ],
)
def test_words_that_yaml_gives_a_meaning(read, recode):
    table = read("a,b\nYes,no\nNo,n.d.\nnull,yes\n" + "Yes,no\n" * 3, recode=recode)
    np.testing.assert_array_equal(table.values.toarray()[:, :3], [[1, 0, 2], [0, np.nan, 1]])


def test_a_recoding_without_effect_is_warned_of(read):
    with pytest.warns(UserWarning, match="input.recode has no effect"):
        read(WEATHER.to_csv(index=False), recode=SCALE)
