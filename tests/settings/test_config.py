from pathlib import Path

import pytest
from helpers import ROOT

from fes_pipeline import InputError
from fes_pipeline.settings.schema import Config
from fes_pipeline.settings.yaml_file import load_config, parse_overrides, render_config


@pytest.fixture
def read(tmp_path):
    def read(text, *assignments, encoding="utf-8"):
        path = tmp_path / "run.yaml"
        path.write_bytes(text.encode(encoding))
        return load_config(path, parse_overrides(assignments))

    return read


def test_numbers_are_numbers_and_text_keeps_its_spelling(read):
    config = read(
        "correction: {alpha: 1e-3, method: BH}\ninput: {label: 0.10}\nscan:\n"
        "prepare: {samples: {year: [007, 1e5], smoker: no}, rarefy_depth: 1e4}\n"
        "cluster: {options: {cores: 2, walltime: 10:00:00, account: 0123, nanny: true, queue: '5'}}"
    )
    assert (config.correction.alpha, config.correction.method, config.input.label) == (
        0.001,
        "bh",
        "0.10",
    )
    assert config.prepare.samples == {"year": ["007", "1e5"], "smoker": ["no"]}
    assert config.prepare.rarefy_depth == 10_000
    assert config.cluster.options == {
        "cores": 2,
        "walltime": "10:00:00",
        "account": "0123",
        "nanny": True,
        "queue": "5",
    }


@pytest.mark.parametrize(("text", "value"), [("1", 1), ("1.0", 1.0), ("0.25", 0.25), ("10", 10)])
def test_prevalence_is_a_count_or_a_share(read, text, value):
    found = read(f"prepare: {{min_prevalence: {text}}}").prepare.min_prevalence
    assert (found, type(found)) == (value, type(value))


def test_paths_are_relative_to_where_they_were_written(read, tmp_path):
    config = read("input: {table: a.tsv}", "input.metadata=b #1.tsv", "prepare.samples.a.b=0.10")
    assert (config.input.table, config.output.dir) == (tmp_path / "a.tsv", tmp_path / "results")
    assert (config.input.metadata, config.prepare.samples) == (Path("b #1.tsv"), {"a.b": ["0.10"]})


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_and_line_end(read, encoding, line_end):
    assert (
        read(f"input:{line_end}  label: Fèces{line_end}", encoding=encoding).input.label == "Fèces"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "scan:\n  min_windw: 3",
            r"line 2: Unknown setting scan.min_windw. Did you mean scan.min_window\?",
        ),
        ("input: {sheet: a}", "Did you mean input.label"),
        ("correction: {zzz: 1}", "are correction.method, correction.alpha"),
        ("alpha: 0.1", "Did you mean correction.alpha"),
        ("corection: {}", r"Did you mean correction\?"),
        (
            "correction: {alpha: 5}",
            "correction.alpha cannot be '5'. It takes a number between 0 and 1",
        ),
        ("correction: {alpha: .nan}", "correction.alpha"),
        ("scan: {depth: 2.5}", "auto or a whole number from 1 to 20"),
        ("scan: {splits: median}", "balanced, ecdf or range"),
        ("scan: {min_margin: }", "cannot be empty"),
        ("prepare: {min_prevalence: 1.5}", "prepare.min_prevalence"),
        ("scan: 3", "scan must hold settings"),
        ("- a", "must hold settings"),
        ("scan:\n  depth: 1\n  depth: 2", "line 3: scan.depth is set twice"),
        ("scan:\n\tdepth: 1", "line 2.*Indent with spaces"),
        ("a: &a [*a]", "expands"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9)),
            "expands",
        ),
        ("#" * 2**21, "too large"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_configs_are_explained(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["otus.biom", "a: b #c, [d].tsv", "null", "007", "é'\".csv"])
def test_the_printed_config_has_the_defaults(read, tmp_path, name):
    config = read(render_config({"input.table": Path(name)}))
    assert config.input.table == tmp_path / name
    unanchored = {"input": {"table"}, "output": {"dir"}}
    assert config.model_dump(exclude=unanchored) == Config().model_dump(exclude=unanchored)


def test_the_shipped_default_config_is_current():
    assert (ROOT / "configs/default.yaml").read_text() == render_config(
        {"input.table": "otus.biom"}
    )


def test_a_given_setting_wins_over_the_preset(read):
    def chosen(config):
        return config.adjust.composition, config.scan.trend, config.correction.direct

    assert chosen(read("preset: Network\nscan:")) == ("auto", True, True)
    assert chosen(read("scan: {trend: false}", "preset=network")) == ("auto", False, True)
    assert chosen(read(render_config(), "preset=network")) == ("auto", True, True)
    assert chosen(read(render_config({"preset": "network"}), "preset=scan")) == (False,) * 3
    with pytest.raises(
        InputError, match=r"line 1: preset cannot be 'net'\. It takes scan or network"
    ):
        read("preset: net")


def test_recoded_texts_keep_their_spelling(read):
    config = read(
        "input:\n  recode: {Yes: 1, no: 0, NA: 0, null: -1, ~: NA}", "input.recode.n.d.=.5"
    )
    assert config.input.recode == {"Yes": 1, "no": 0, "NA": 0, "null": -1, "~": None, "n.d.": 0.5}
    assert read("", "input.recode={Off: 0, On: 1}").input.recode == {"Off": 0, "On": 1}
    for wrong in ("{Never:0}", "{Never: low}", "{Never: inf}", "Never"):
        with pytest.raises(InputError, match="It takes texts with numbers"):
            read("", f"input.recode={wrong}")
