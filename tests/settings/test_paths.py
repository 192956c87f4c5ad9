"""Which files a command takes: local ones only, and the tables beside a config."""

from pathlib import Path

import pytest
from helpers import related_frame, write_table

from fes_pipeline import InputError, load, read_table, run
from fes_pipeline.cli.arguments import app
from fes_pipeline.cli.commands import configure
from fes_pipeline.settings.yaml_file import load_config

URLS = ["s3://bucket/study", "https://example.org/study"]
REFUSAL = "://.*/study.* is a URL.*Copy"
KEYS = ("table", "taxonomy", "metadata", "second_table", "more_tables")


@pytest.mark.parametrize("url", URLS)
def test_urls_are_refused_in_settings_and_functions(url):
    for key in ("output.dir", *(f"input.{key}" for key in KEYS)):
        with pytest.raises(InputError, match=f"{key}: .*{REFUSAL}"):
            load_config({}, {key: url})
    for function in (load, read_table, run):
        with pytest.raises(InputError, match=REFUSAL):
            function(url + ".yaml")


@pytest.mark.parametrize("url", URLS)
@pytest.mark.parametrize(
    "command",
    [
        "run t.tsv -o {}",
        "run t.tsv {}",
        "inspect {}",
        "demo -o {}",
        "network {}",
        "plot out -o {}.png",
        "replicate a {}",
        "replicate a b -o {}",
        "replicate a b --match {}",
    ],
)
def test_urls_are_refused_by_every_command(command, url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=REFUSAL):
        app(command.format(url).split(), standalone_mode=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["C:/data/t.tsv", "run 12:30.tsv", "/data/s3:/t.tsv"])
def test_a_colon_alone_makes_no_url(name):
    assert load_config(Path(name)).input.table == Path(name)


@pytest.mark.parametrize("tables", [["a.tsv"], ["a.tsv", "b.tsv"]])
def test_tables_beside_a_config(tables, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "a.tsv", related_frame(10, 4))
    config = tmp_path / "configs/run.yaml"
    config.parent.mkdir()
    config.write_text("preset: network")
    given = configure(config, [], {"input.more_tables": tables}).input
    assert [given.table, *(more.table for more in given.more_tables)] == list(map(Path, tables))
    assert not capsys.readouterr().err

    config.write_text("input: {table: first.tsv}")
    given = configure(config, [], {"input.more_tables": tables}).input
    assert given.table.name == "first.tsv" and len(given.more_tables) == len(tables)
    warning = capsys.readouterr().err
    assert "together" in warning and all(name in warning for name in ("first.tsv", *tables))
