"""What a run says is not adjusted for. Each piece of advice is followed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import (
    found_pairs,
    linked_frame,
    paired_study,
    planted,
    repeated_study,
    sequenced_frame,
    shared,
    write_table,
)

from fes_pipeline import load

PRESETS = pytest.mark.parametrize("preset", ["scan", "network"])


@pytest.fixture
def study(call, tmp_path):
    """Run it, and return the summary with what was printed as `out` and `err`."""

    def study(frame, metadata, *flags, preset="network", types=None):
        command = ["run", write_table(tmp_path / "otus.tsv", frame), "--preset", preset]
        if metadata is not None:
            declared = pd.DataFrame([types], ["#q2:types"], metadata.columns) if types else None
            pd.concat([declared, metadata]).to_csv(tmp_path / "m.tsv", sep="\t", index_label="id")
            command += ["--metadata", "m.tsv"]
        printed = call(*command, "--overwrite", "--verbose", *flags)
        return load(tmp_path / "results").summary | {"out": printed.out, "err": printed.err}

    return study


def advised(summary):
    lines = summary["out"].partition("Not adjusted")[2].partition("\nScan")[0]
    return [shlex.split(flags) for flags in re.findall("`([^`]+)`", lines)]


def driven_by(numbers, seed=0):
    rng, numbers = np.random.default_rng(seed), np.asarray(numbers, float)
    effects = np.outer((numbers - numbers.mean()) / numbers.std(), rng.normal(size=60))
    return sequenced_frame(seed, latent=rng.normal(size=effects.shape) + effects)


def with_columns(frame, **columns):
    return frame, pd.DataFrame(columns, frame.index)


def sites():
    site = np.random.default_rng(1).choice(["north", "south"], 90)
    return with_columns(driven_by(site == "north"), **{"the site's name": site, "side": site})


def ages():
    age = np.random.default_rng(1).integers(20, 70, 90)
    return with_columns(driven_by(age), age_years=["None", *age[1:]])


def numbered_subjects():
    frame, metadata = repeated_study(memory=0)
    return with_columns(frame, code=metadata.who.str[1:].astype(int) + 101)


def dated_series():
    frame, metadata = repeated_study(0, 1, 120)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(metadata.day, "D")
    return with_columns(frame, taken=dates.dt.strftime("%d/%m/%Y"))


def triplicates():
    rng = np.random.default_rng(0)
    shares = np.repeat(linked_frame(0, 30).to_numpy(float), 3, axis=0)
    counts = rng.poisson(5000 * shares / shares.sum(axis=1, keepdims=True))
    frame = pd.DataFrame(counts).add_prefix("OTU_").add_prefix("s", axis=0)
    return with_columns(frame, plot=np.repeat(np.arange(30), 3), replicate=np.tile([1, 2, 3], 30))


STUDIES = {
    sites: [["--group", "the site's name"]],
    ages: [["--gradient", "age_years"]],
    numbered_subjects: [["--set", "prepare.merge_samples=code"], ["--subject", "code"]],
    dated_series: [["--time", "taken"]],
    repeated_study: [["--subject", "who"], ["--time", "day"]],
    triplicates: [["--set", "prepare.merge_samples=plot"], ["--subject", "plot"]],
}


@PRESETS
@pytest.mark.parametrize("make", STUDIES, ids=lambda make: make.__name__)
def test_each_piece_of_advice_runs_and_settles_its_column(make, preset, study):
    first = study(*make(), preset=preset)
    advice = advised(first)
    assert [flags[:2] for flags in advice] == STUDIES[make]
    assert "Warning: " in study(*make(), "-q", preset=preset)["err"]
    for flags in advice:
        named = {entry["column"] for entry in study(*make(), *flags, preset=preset)["unadjusted"]}
        assert flags[1].split("=")[-1] not in named


def test_following_all_advice_gives_the_true_network(study, tmp_path):
    first = study(*repeated_study())
    assert "We did not fully adjust for who" in (tmp_path / "results/report.html").read_text()
    last = study(*repeated_study(), *(flag for flags in advised(first) for flag in flags))
    assert not last["warnings"] and "for who, composition and day" in last["out"]
    assert len(found_pairs(load(tmp_path / "results").pairs, "direct") ^ planted()) <= 1
    assert "forecast errors" in (tmp_path / "results/report.html").read_text()


@PRESETS
def test_a_paired_comparison_is_advised_and_runs(preset, study):
    compare = "--compare", "visit", "--set", "compare.permutations=9"
    (flags,) = advised(study(*paired_study(), *compare, preset=preset))
    assert "paired by who" in study(*paired_study(), *compare, *flags, preset=preset)["out"]


def test_columns_that_say_the_same_are_named_once(study):
    (entry,) = study(*sites())["unadjusted"]
    assert entry["alike"] == ["side"]


def test_declared_labels_are_no_gradient(study):
    code = np.repeat([10, 20, 35, 90], [20, 25, 22, 23])
    data = with_columns(driven_by(code), code=code)
    assert advised(study(*data)) == [["--gradient", "code"]]
    assert advised(study(*data, types=["categorical"])) == [["--group", "code"]]


def test_advice_keeps_the_groups_in_use(study):
    frame, metadata = sites()
    summary = study(frame, metadata[["side"]].assign(lane=np.arange(90) % 2), "--group", "lane")
    assert advised(summary) == [["--group", "lane", "--group", "side"]]


def test_a_word_among_numbers_must_be_corrected_first(study):
    frame, metadata = ages()
    summary = study(frame, metadata.replace("None", "adult"))
    assert not advised(summary) and "first write 'adult' as a number or NA" in summary["err"]


def test_what_would_not_run_is_not_advised(study):
    frame, metadata = ages()
    metadata.iloc[40:] = None
    summary = study(frame, metadata)
    assert not advised(summary) and "Too few samples would be left" in summary["out"]


def test_merging_is_not_advised_where_too_few_samples_would_remain(study):
    frame, metadata = triplicates()
    assert advised(study(frame[:27], metadata[["plot"]][:27])) == [["--subject", "plot"]]


@PRESETS
def test_random_measurements_with_a_tie_are_not_followed(preset, study):
    rng = np.random.default_rng(0)
    frame = sequenced_frame(n_samples=60) * (rng.random((60, 60)) < 0.35)
    metadata = pd.DataFrame(rng.normal(size=(60, 6)).round(4), frame.index).add_prefix("noise")
    metadata.iloc[1] = metadata.iloc[0]
    assert not study(frame, metadata, preset=preset, types=["categorical"] * 6)["unadjusted"]
    assert not study(frame, metadata, preset=preset)["unadjusted"]


@PRESETS
def test_the_order_of_the_file_gives_a_series_away(preset, study):
    frame, metadata = repeated_study(0, 1, 120)
    assert "Neighbouring samples in the file" in study(frame, None, "-q", preset=preset)["err"]
    assert "Neighbouring" not in study(frame.sample(frac=1, random_state=0), None)["err"]
    assert "eighbour" not in study(frame, metadata[["day"]], "--time", "day", preset=preset)["err"]


def test_an_idle_gradient_is_a_warning_and_no_claim(study, tmp_path):
    flags = "--group", "who", "--gradient", "day", "--set", "scan.scores=ranks"
    summary = study(*repeated_study(), *flags)
    assert "The gradient 'day' is hardly adjusted for" in summary["err"]
    assert "for who and composition," in summary["out"]
    assert "adjust for who and composition," in (tmp_path / "results/report.html").read_text()
    assert advised(summary) == [["--time", "day", "--set", "scan.scores=adjusted"]]
    adjusted = study(*repeated_study(), *flags[:4])
    assert "hardly" not in adjusted["err"] and advised(adjusted) == [["--time", "day"]]
    assert adjusted["n_significant"] < summary["n_significant"]
    assert not study(*repeated_study(), *flags, *advised(summary)[0])["warnings"]


def test_other_adjustments_without_effect_are_not_claimed(study):
    frame, metadata = repeated_study()
    metadata = metadata.assign(born=metadata.who.str[1:], lab="ours")
    summary = study(frame, metadata, "--subject", "who", "--time", "born", "--group", "lab")
    assert "for who and composition\n" in summary["out"] and "there is no series" in summary["err"]
    ranks = "--set", "scan.scores=ranks", "--set", "prepare.normalize=none"
    assert "for who, by" in study(frame, metadata, "--group", "who", *ranks)["out"]


def test_mostly_single_samples_are_better_merged(study):
    frame = linked_frame(0, 80)
    data = with_columns(frame, who=[*range(65), *range(15)])
    assert "prepare.merge_samples instead" in study(*data, "--subject", "who")["err"]
    assert study(*data, "--set", "prepare.merge_samples=who")["n_samples"] == 65


def test_the_shared_cases(call, tmp_path):
    def run_case(name, *flags):
        table, metadata = shared(f"data/cases/{name}.tsv"), shared(f"data/cases/{name}_meta.tsv")
        call("run", table, "--preset", "network", "--metadata", metadata, "-o", name, *flags)
        return load(tmp_path / name)

    assert not run_case("sparse").summary["unadjusted"]
    merged = run_case("triplicates", "--set", "prepare.merge_samples=plot")
    assert found_pairs(merged.pairs) == {(f"ASV{k}", f"ASV{k + 1}") for k in (1, 3, 5)}
    paired = run_case(
        "paired", "--compare", "visit", "--set=compare.permutations=9", "--group", "subject"
    )
    assert paired.summary["comparison"]["n_paired"] == 30
