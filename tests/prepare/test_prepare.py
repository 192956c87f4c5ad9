import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_equals_twin,
    awkward_frame,
    config_for,
    related_frame,
    write_metadata,
    write_table,
)

from fes_pipeline import InputError, run
from fes_pipeline.prepare.select import features
from fes_pipeline.prepare.select.samples import is_on_purpose
from fes_pipeline.prepare.steps import prepare
from fes_pipeline.readers.inputs import read_inputs
from fes_pipeline.settings.schema import InputSettings
from fes_pipeline.settings.yaml_file import load_config


def counts(depths, n_taxa=30, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.multinomial(depths, rng.dirichlet(np.full(n_taxa, 0.7)))
    return pd.DataFrame(values).add_prefix("OTU_").add_prefix("s", axis=0)


@pytest.fixture
def prepared(tmp_path):
    def prepared(frame, given=None, **settings):
        table = write_table(tmp_path / "otus.tsv", frame)
        config = load_config({"input": {"table": table} | (given or {}), "prepare": settings})
        return prepare(read_inputs(config.input), config.prepare, config.adjust, config.scan).study

    return prepared


def frame_of(result):
    return pd.DataFrame(result.screen.values.toarray().T, result.samples, result.names)


def test_filters_run_in_order_and_totals_cover_all_features(prepared):
    frame = counts(np.arange(40, 240))
    result = prepared(frame, top_features=12, max_zeros_per_sample=1, normalize="relative")
    top = frame.loc[:, frame.sum().rank(ascending=False, method="first") <= 12]
    expected = top.div(frame.sum(axis=1), axis=0)[(top == 0).sum(axis=1) <= 1]
    assert 25 < len(expected) < 200
    pd.testing.assert_frame_equal(frame_of(result), expected, check_exact=True)
    assert result.dropped[0]["ids"] == [name for name in frame.index if name not in expected.index]
    assert result.features.reason.str.contains("top_features").sum() == 18
    assert "independent taxa can look dependent" in result.warnings[0]


@pytest.mark.parametrize(("deepest", "method"), [(1100, "none"), (1101, "rarefy")])
def test_auto_rarefies_only_uneven_counts(prepared, deepest, method):
    frame = counts([0, deepest] + [1000] * 60)
    assert prepared(frame).normalised.methods[0]["method"] == method
    assert prepared(frame + 0.5).normalised.methods[0]["method"] == "none"


def test_automatic_depth_keeps_nine_tenths_of_the_usable_samples(prepared):
    frame = counts([0, 5, 50, *range(1001, 1101)], n_taxa=22) * 1
    frame = frame.loc[:, (frame > 0).sum() > 40]
    totals = np.sort(frame.sum(axis=1))[3:]
    result = prepared(frame)
    depth = result.normalised.methods[0]["rarefy_depth"]
    assert np.mean(totals >= depth) >= 0.9 > np.mean(totals > depth)
    assert [drop["count"] for drop in result.dropped[:2]] == [1, 2 + np.sum(totals < depth)]
    drawn = frame_of(result)
    assert (result.features.mean_abundance.sum()) == pytest.approx(depth)
    assert (drawn <= frame.loc[drawn.index, drawn.columns]).all().all()


def test_rarefying_follows_the_seed_and_not_the_order_of_the_file(prepared):
    frame = counts(np.arange(500, 1500, 10))
    first, turned = frame_of(prepared(frame)), frame_of(prepared(frame.iloc[::-1, ::-1]))
    pd.testing.assert_frame_equal(turned.iloc[::-1, ::-1], first)
    assert not frame_of(prepared(frame, seed=1)).equals(first)


@pytest.mark.parametrize(("least", "kept"), [(14, 3), (15, 2), (0.14, 3), (0.141, 2)])
def test_prevalence(prepared, least, kept):
    frame = pd.DataFrame({f"OTU_{k}": (np.arange(100) < k) * 0.5 for k in (9, 14, 50, 60, 100)})
    assert prepared(frame, min_prevalence=least).names == ["OTU_14", "OTU_50", "OTU_60"][-kept:]


def test_independent_taxa_at_uneven_depths_give_almost_no_edges(tmp_path):
    rng = np.random.default_rng(0)
    abundances = np.exp(rng.normal(0, 1.5, 1600) + rng.normal(size=(514, 1600)))
    depths = rng.lognormal(np.log(20_000), 1, 514).astype(int)
    frame = pd.DataFrame(
        rng.multinomial(depths, abundances / abundances.sum(axis=1, keepdims=True))
    )
    table = write_table(tmp_path / "otus.tsv", frame.add_prefix("OTU_"))
    summary = run(config_for(table, tmp_path / "out")).summary
    assert summary["n_tested"] > 1_000_000 and summary["n_significant"] <= 5


def test_samples_are_selected_by_id(prepared, tmp_path):
    frame, metadata = related_frame(), tmp_path / "metadata.tsv"
    rows = [f"s{k}\t{('gut', 'skin')[k % 2]}\t{2008 + k % 3}.0" for k in range(125, 1, -1)]
    metadata.write_text(
        "\n".join(["sample-id\tsite\tyear", "#q2:types\tcategorical\tnumeric", *rows])
    )
    result = prepared(frame, {"metadata": metadata}, samples={"site": "gut", "year": [2008, 2009]})
    assert result.samples == [f"s{k}" for k in range(2, 120, 2) if k % 3 < 2]
    assert "lacks 2 of the samples: 's0', 's1'" in result.warnings[0]
    for samples, message in (
        ({"site": "toe"}, "holds 'skin', 'gut'"),
        ({"place": "gut"}, "'site'"),
    ):
        with pytest.raises(InputError, match=message):
            prepared(frame, {"metadata": metadata}, samples=samples)


@pytest.mark.parametrize("seed", range(3))
def test_two_tables_with_missing_values_equal_twin(tmp_path, small_pieces, seed):
    both = awkward_frame(seed, 140, 26, missing=True)
    first, second = both.iloc[:130, :20], both.iloc[5:, 20:].set_axis(list(both)[:6], axis=1)
    second[::-1].to_csv(tmp_path / "second.csv")  # Samples in rows, and in another order.
    config = config_for(
        write_table(tmp_path / "first.tsv", first),
        tmp_path / "out",
        input={"second_table": tmp_path / "second.csv"},
    )
    with pytest.warns(UserWarning) as caught:
        result = run(config)
    assert_equals_twin(result.pairs, first[5:], second[:125])
    messages = " ".join(str(warning.message) for warning in caught)
    assert "5 samples of the first table and 10 of the second" in messages
    tested = first[5:].dropna(how="all")[result.features.query("screened and table == 1").feature]
    assert f"table has {tested.isna().sum().sum():,} missing values" in messages


def test_feature_filters_spare_the_second_table(prepared, tmp_path):
    second = write_table(tmp_path / "second.tsv", related_frame(n_features=5))
    assert prepared(related_frame(), {"second_table": second}, top_features=1).screen.sizes == (
        1,
        5,
    )
    write_table(second, related_frame().add_prefix("x", axis=0))
    with pytest.raises(InputError, match=r"'s0'.*'xs0'"):
        prepared(related_frame(), {"second_table": second})


def test_few_samples_bring_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="only 49 samples"):
        run(config_for(related_frame(49), tmp_path))


def test_blank_counts_bring_a_hint(tmp_path):
    table = write_table(tmp_path / "otus.tsv", counts([900] * 80).replace(0, np.nan))
    with pytest.warns(UserWarning, match="missing values.*input.blank: zero"):
        run(config_for(table, tmp_path / "missing"))
    result = run(config_for(table, tmp_path / "zeros", input={"blank": "zero"}))
    assert not result.summary["warnings"]


def test_a_drop_records_its_setting_whatever_its_reason_says(prepared, tmp_path):
    frame = counts([0, 300, *[1000] * 58])
    metadata = write_metadata(tmp_path / "m.tsv", site=["gut"] * 57 + ["skin"] * 3)
    choices = {"exclude_samples": "s9", "samples": {"site": "gut"}, "rarefy_depth": 900}
    dropped = prepared(frame, {"metadata": metadata}, **choices).dropped
    dropped = [drop | {"reason": ""} for drop in dropped if drop["kind"] == "samples"]
    assert [(drop["ids"], drop.get("setting"), is_on_purpose(drop)) for drop in dropped] == [
        (["s9"], "prepare.exclude_samples", True),
        (["s57", "s58", "s59"], "prepare.samples", True),
        (["s0"], None, False),
        (["s1"], "prepare.rarefy_depth", False),
    ]


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (counts([90] * 40) - 1, {"normalize": "rarefy"}, "negative"),
        (counts([90] * 40) / 7, {"normalize": "rarefy"}, "not a whole count"),
        (
            counts([90] * 40),
            {"normalize": "rarefy", "rarefy_depth": 91},
            "40 samples: fewer than 91",
        ),
        (counts([90] * 40) * 0, {"normalize": "relative"}, "their total is zero"),
        (counts([90] * 40), {"top_features": 1}, "Too few features.*top_features"),
        (related_frame(22), {}, r"scan.min_window \(now 25\) to 22"),
        (related_frame(12), {}, r"scan.min_margin \(now 10\) to 6"),
        (related_frame(), {"samples": {"site": "gut"}}, "input.metadata"),
    ],
)
def test_what_cannot_be_scanned_is_explained(prepared, frame, settings, message):
    with pytest.raises(InputError, match=message):
        prepared(frame, **settings)


def test_too_many_features_are_refused(prepared, monkeypatch):
    monkeypatch.setattr(features, "MOST_FEATURES", 39)
    with pytest.raises(InputError, match="limits are 39 features"):
        prepared(related_frame())


def test_numeric_metadata_in_another_sheet_as_the_second_table(prepared, tmp_path):
    frame, book = related_frame(), tmp_path / "study.xlsx"
    metadata = pd.DataFrame(
        {
            "site": "gut",
            "age": np.arange(120),
            "SampleID": frame.index,
            "station": [1, "Bloom"] * 60,
        }
    )
    with pd.ExcelWriter(book) as writer:
        frame.to_excel(writer, sheet_name="OTUs")
        pd.Series("B", frame.columns, name="Phylum").to_excel(writer, sheet_name="Taxa")
        metadata[::-1].to_excel(writer, sheet_name="Samples", index=False)
    result = prepared(frame, {"second_table": book, "second_label": "Samples"})
    assert result.screen.sizes == (40, 1) and frame_of(result).age.tolist() == list(range(120))
    assert (
        "left out: 'station'"
        in read_inputs(
            InputSettings(table=book, second_table=book, second_label="Samples")
        ).warnings[0]
    )
    sheets = {
        "metadata": book,
        "metadata_label": "Samples",
        "taxonomy": book,
        "taxonomy_label": "Taxa",
    }
    result = prepared(frame, sheets, samples={"station": "Bloom"})
    assert len(result.samples) == 60 and set(result.features.taxonomy) == {"p__B"}
    for given, message in [
        ({"table": book, "metadata": book}, "own sheet"),
        (
            {"table": book, "label": "OTUs", "orientation": "features_as_rows", "taxonomy": book},
            "no lineages",
        ),
        ({"second_label": "Samples"}, "needs input.second_table"),
    ]:
        with pytest.raises(InputError, match=message):
            prepared(frame, given)
    with pytest.raises(InputError, match=r"input\.second_label to one of: OTUs, Taxa, Samples"):
        prepared(frame, {"second_table": book, "second_label": "Other"})


@pytest.mark.parametrize(
    "save", [pd.DataFrame.to_parquet, lambda f, path: f.to_csv(path, index=False)]
)
def test_samples_are_never_matched_by_position(prepared, tmp_path, save):
    frame = related_frame().reset_index(drop=True)
    save(frame, tmp_path / "second")
    with pytest.raises(InputError, match="never matched by position"):
        prepared(frame, {"second_table": tmp_path / "second"})
