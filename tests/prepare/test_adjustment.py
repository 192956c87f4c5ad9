"""Whole runs in blocks: the artefacts that go, the links that stay, and what the user is told."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_same_rows,
    config_for,
    related_frame,
    sequenced_frame,
    write_metadata,
    write_table,
)

from fes_pipeline import InputError, load, run, screen
from fes_pipeline.cli.demo import simulate

WARNING = "Depth or composition is likely"
ADJUSTED = {"adjust": {"composition": True}, "scan": {"trend": True}}


@pytest.fixture
def run_frame(tmp_path):
    def run_frame(frame, metadata=None, **sections):
        if metadata:
            path = write_metadata(tmp_path / "metadata.tsv", **metadata)
            sections["input"] = sections.get("input", {}) | {"metadata": path}
        table = write_table(tmp_path / "otus.tsv", frame)
        return run(config_for(table, tmp_path / "out", **sections), overwrite=True)

    return run_frame


def is_warned(result):
    return any(
        WARNING in text and "adjust.composition" in text for text in result.summary["warnings"]
    )


def with_one_half(counts):
    halved = counts.astype(float)
    halved.iloc[0, 5] = 0.5
    return halved


KINDS = {
    "counts": lambda counts: counts,
    "percentages": lambda counts: 100 * counts.div(counts.sum(axis=1), axis=0),
    "copy numbers": lambda counts: counts / (np.arange(counts.shape[1]) % 7 + 1),
    "one half": with_one_half,
}


@pytest.mark.parametrize("kind", KINDS)
def test_blooms_are_warned_of_and_adjusted_away(kind, run_frame):
    frame = KINDS[kind](sequenced_frame(1, 400, 150, blooms=3))
    with pytest.warns(UserWarning, match=WARNING):
        plain = run_frame(frame)
    assert plain.summary["n_significant"] > 500 and is_warned(plain)
    assert not any("normalize: none" in text for text in plain.summary["warnings"])
    adjusted = run_frame(frame, **ADJUSTED)
    assert adjusted.summary["n_significant"] <= 5 and not is_warned(adjusted)
    with pytest.warns(UserWarning, match=f"{WARNING}.*composition=True"):
        screen(frame)


def test_data_without_a_common_factor_stays_quiet(run_frame):
    latent = np.random.default_rng(0).normal(size=(300, 120))
    latent[:, :15] += np.random.default_rng(1).normal(size=(300, 1))  # A module is no artefact.
    measurements = pd.DataFrame(np.exp(latent)).add_prefix("m").add_prefix("s", axis=0)
    demo = simulate()[0].drop(columns="taxonomy").T
    for frame in (sequenced_frame(n_taxa=200), measurements, demo):
        assert not is_warned(run_frame(frame))
    assert screen(measurements).significant.sum() > 50


def test_levelling_removes_what_blocks_alone_leave(run_frame):
    rng = np.random.default_rng(0)
    shares = rng.lognormal(0, 1.5, 400)
    counts = rng.multinomial(rng.lognormal(9, 1.2, 200).astype(int), shares / shares.sum())
    frame = pd.DataFrame(counts).add_prefix("OTU_").add_prefix("s", axis=0)
    with pytest.warns(UserWarning, match="Sample totals run from"):
        unlevelled = run_frame(frame, **ADJUSTED, prepare={"normalize": "none"})
    assert unlevelled.summary["n_significant"] > 50
    levelled = run_frame(frame, **ADJUSTED)
    assert levelled.summary["n_significant"] <= 2
    expected = levelled.pairs
    assert_same_rows(
        run_frame(frame[::-1], **ADJUSTED).pairs[["feature_a"]], expected[["feature_a"]]
    )
    np.testing.assert_allclose(load(levelled.path).pairs.log10_p, expected.log10_p, atol=1e-6)


def test_subjects_with_two_or_three_samples(run_frame):
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(121), [*rng.integers(2, 4, 120), 1])
    values = 3 * rng.normal(size=(121, 40))[subject] + rng.normal(size=(len(subject), 40))
    values[:, 1] += values[:, 0]
    frame = pd.DataFrame(values).add_prefix("OTU_").add_prefix("s", axis=0)
    with pytest.warns(UserWarning, match="Neighbouring samples in the file"):
        assert run_frame(frame, scan={"trend": True}).summary["n_significant"] > 10
    result = run_frame(frame, {"who": subject}, adjust={"groups": "who"}, scan={"trend": True})
    assert result.pairs.query("significant").feature_b.tolist() == ["OTU_1"]
    assert result.summary["adjustment"]["n_blocks"] == 121
    assert result.summary["adjustment"]["alone"] == [frame.index[-1]]


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("keep", ["all", "significant"])
@pytest.mark.filterwarnings("ignore:The table has 114 missing values")
def test_a_run_equals_screen_and_reuses_its_scan(keep, table, tmp_path):
    frame, rng = related_frame(), np.random.default_rng(0)
    frame.iloc[20:, 3] = frame.iloc[::9, 4] = np.nan
    site, age = rng.choice(["a", "b"], 120), rng.integers(20, 60, 120)
    sections = {
        "input": {"metadata": write_metadata(tmp_path / "m.tsv", site=site, age=age)},
        "adjust": {"groups": ["site"], "gradients": ["age"]},
        "scan": {"trend": True},
        "output": {"keep": keep},
    }
    for method, n_scanned in (("bh", 7), ("holm", 0)):
        correction = {"method": method}
        config = config_for(
            write_table(table, frame), tmp_path / "out", correction=correction, **sections
        )
        result = run(config)
        expected = screen(frame, groups=site, gradients=age, trend=True, method=method)
        expected = expected if keep == "all" else expected[expected.significant]
        assert result.summary["n_tiles_scanned"] == n_scanned
        pd.testing.assert_frame_equal(
            result.pairs, expected.reset_index(drop=True), check_exact=True, check_dtype=False
        )
    write_metadata(tmp_path / "m.tsv", site=site[::-1], age=age)
    with pytest.raises(InputError, match="the blocks of samples differ\\."):
        run(config)


@pytest.mark.filterwarnings("ignore:Sample totals run from")
def test_a_second_table_of_counts_adds_its_own_score(run_frame, tmp_path):
    first, second = sequenced_frame(0, blooms=2), sequenced_frame(1, blooms=2)
    for frame, kinds in ((second, ["counts", "counts"]), (related_frame(300), ["counts", None])):
        given = {"second_table": write_table(tmp_path / "second.tsv", frame)}
        summary = run_frame(first, input=given, **ADJUSTED).summary
        assert summary["adjustment"]["composition"] == kinds and summary["n_significant"] <= 2


@pytest.mark.parametrize(
    ("frame", "reason"),
    [(related_frame(), "negative values"), (sequenced_frame(n_taxa=19), "only 19 features")],
)
@pytest.mark.filterwarnings("ignore:With only 19 features")
def test_composition_needs_many_abundances(frame, reason, run_frame):
    with pytest.raises(InputError, match=reason):
        run_frame(frame, adjust={"composition": True})
    summary = run_frame(frame, adjust={"composition": "auto"}).summary
    assert reason in summary["adjustment"]["composition_off"]


METADATA = {
    "site": ["gut"] * 60 + ["skin"] * 58 + ["GUT", ""],
    "age": [*range(119), "old"],
    "barcode": range(120),
}


@pytest.mark.parametrize(
    ("adjust", "message"),
    [
        ({"groups": "Sitte"}, "Did you mean 'site'"),
        ({"gradients": "age"}, "sample 's119' has 'old'"),
        ({"groups": "barcode"}, "leaves nothing to compare"),
        ({"groups": "age", "gradients": "age"}, "Choose one"),
    ],
)
def test_bad_columns_are_explained(adjust, message, run_frame):
    with pytest.raises(InputError, match=message):
        run_frame(related_frame(), METADATA, adjust=adjust)


def test_labels_that_look_alike_are_warned_of(run_frame):
    for sections in ({"adjust": {"groups": "site"}}, {"prepare": {"samples": {"site": "gut"}}}):
        with pytest.warns(UserWarning, match="'GUT' and 'gut'"):
            run_frame(related_frame(), METADATA, **sections)


def test_the_summary_tells_of_blocks_unused_samples_and_followed_columns(call, tmp_path):
    frame, rng = related_frame(), np.random.default_rng(0)
    batch, age = rng.choice(["x", "y"], 120), rng.uniform(20, 60, 120).round(1)
    frame += 2 * np.outer(batch == "x", rng.random(40) < 0.5) + np.outer(age, rng.random(40)) / 10
    write_table(tmp_path / "otus.tsv", frame)
    write_metadata(tmp_path / "m.tsv", site=METADATA["site"], batch=batch, age=age, noise=age[::-1])
    command = ["run", "otus.tsv", "--metadata", "m.tsv", "--group", "site"]
    printed = call(*command, "--set", "scan.trend=true", "-v").out
    for expected in (
        "for site, by comparing only similar samples (3 blocks of 1 to 60 samples)",
        "1 sample: no site (adjust.groups) ('s119')",
        "no similar one to be compared with: 's118'",
        "batch, which",
        "--gradient age",
    ):
        assert expected in printed
    assert "noise" not in printed
    report = (tmp_path / "results/report.html").read_text()
    assert "Mantel–Haenszel" in report and "rank correlation within blocks" in report
    call("plot", "results", "OTU_1", "OTU_3", "-o", "pair.svg")
    assert "Ranks within 3 blocks" in (tmp_path / "pair.svg").read_text()
    assert "Time" in call(*command, "--gradient", "age", "--dry-run").out


@pytest.mark.parametrize("factors", [0, 1])
def test_screen_treats_depth_and_factors_as_a_run_does(factors, run_frame):
    frame = sequenced_frame(n_samples=80, n_taxa=30)
    frame.iloc[5] //= 1000
    site = np.tile(["a", "b"], 40)
    adjust = {"groups": "site", "factors": factors}
    result = run_frame(frame, {"site": site}, adjust=adjust, scan={"scores": "adjusted"})
    assert result.summary["dropped"][0]["ids"] == ["s5"]
    with pytest.warns(UserWarning, match="Left out 1 samples with under a tenth.*'5'"):
        pairs = screen(frame, groups=site, factors=factors, scores="adjusted")
    assert len(pairs) > 300
    np.testing.assert_array_equal(pairs.log10_p, result.pairs.log10_p)


def test_screen_names_the_callers_rows_after_leaving_others_out():
    frame = sequenced_frame(n_samples=80, n_taxa=30)
    frame.iloc[50] //= 1000
    site = np.array([None, None, *["a", "b"] * 39])
    with (
        pytest.warns(UserWarning, match="Left out 2 samples that lack a group"),
        pytest.warns(UserWarning, match="in rows '50'"),
    ):
        screen(frame, groups=site, scores="adjusted")
