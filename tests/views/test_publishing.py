"""The network figure, the workbook, the notebook route, and files that a user has edited."""

import itertools
import os
import shutil
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import HOSTILE_NAMES, ROOT, assert_same_rows, config_for, related_frame, write_table
from matplotlib.backends.backend_agg import FigureCanvasAgg

from fes_pipeline import InputError, load, run
from fes_pipeline.cli.demo_study import simulate_study
from fes_pipeline.render import workbook
from fes_pipeline.render.palette import EDGE_COLOURS, NODE_COLOURS


@pytest.fixture
def folder(hostile_run, tmp_path):
    return shutil.copytree(hostile_run.path, tmp_path / "moved")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    table, metadata = simulate_study()
    given = {
        "table": table.drop(columns="taxonomy").T,
        "taxonomy": table.taxonomy,
        "metadata": metadata,
    }
    return run(
        {"preset": "network", "input": given, "adjust": {"groups": "clinic"}}
        | {"output": {"dir": tmp_path_factory.mktemp("study")}}
    )


def texts_of(svg):
    return [text.text for text in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("color_by", ["guild", "phylum"])
def test_no_text_overlaps_another_or_leaves_the_figure(study, color_by):
    figure = study.plot(color_by)
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = [text for axes in figure.axes for text in axes.texts]
    boxes = [text.get_window_extent(renderer) for text in texts if text.get_text()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    hubs = {guild["hubs"].split("; ")[0] for guild in study.summary["network"]["largest_guilds"]}
    written = "".join(text.get_text() for text in figure.axes[0].texts)  # Italics are in pieces.
    assert all(hub in written for hub in hubs)
    assert not set(EDGE_COLOURS) & set(NODE_COLOURS)


def test_the_figure_keeps_text_as_text(call, folder, tmp_path):
    call("plot", folder, "-o", "n.svg", "--color-by", "phylum")
    assert {"<b>=x", "__proto__", HOSTILE_NAMES[1], "increasing"} <= set(
        texts_of(tmp_path / "n.svg")
    )
    call("plot", folder, "-o", "n.pdf")
    assert b"FontFile2" in (tmp_path / "n.pdf").read_bytes()
    assert (
        "guild, module, kingdom, phylum"
        in call("plot", folder, "--color-by", "genus", status=2).err
    )
    assert "has no edge" in call("plot", folder, "OTU_0", status=2).err


def test_a_pair_is_found_by_its_display_names(call, study, tmp_path):
    pair = study.summary["strongest"][0]
    call("plot", study.path, pair["name_a"], pair["name_b"], "-o", "p.svg")
    assert pair["name_a"] != pair["feature_a"] and pair["name_a"] in texts_of(tmp_path / "p.svg")


def test_two_tables_have_two_shapes(table, tmp_path):
    axes = run(config_for(table, tmp_path, input={"second_table": table})).plot().axes[0]
    nodes = [some for some in axes.collections if len(some.get_offsets()) == 40]
    assert len({len(some.get_paths()[0]) for some in nodes}) == 2


def test_filters_reach_the_files_and_the_frames_until_the_run_is_repeated(call, study, tmp_path):
    folder = shutil.copytree(study.path, tmp_path / "copy")
    call("network", folder, "--pattern", "decreasing", "--pattern", "non-monotone", "--all-edges")
    result = load(folder)
    assert set(result.edges.pattern) == {"decreasing", "non-monotone"}
    for name in ("edges", "nodes"):
        stored = pd.read_csv(folder / f"{name}.tsv", sep="\t")
        pd.testing.assert_frame_equal(getattr(result, name), stored, check_dtype=False)
    assert "increasing, decreasing" in call("network", folder, "--pattern", "up", status=2).err


def test_the_workbook_has_names_and_no_formula(call, folder, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 30)
    call("network", folder, "--format", "xlsx")
    book, result = openpyxl.load_workbook(folder / "network.xlsx"), load(folder)
    assert book.sheetnames == [
        "edges",
        "nodes",
        "topology",
        "guilds",
        "guild_scores",
        "settings",
        "columns",
    ]
    with zipfile.ZipFile(folder / "network.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    sheets = pd.read_excel(folder / "network.xlsx", None)
    assert sheets["nodes"].id.tolist() == result.nodes.id.tolist() and HOSTILE_NAMES[2] in set(
        sheets["nodes"].id
    )
    assert sheets["edges"].log10_p.tolist() == pytest.approx(
        result.edges.log10_p.nsmallest(30).tolist()
    )
    settings = dict(sheets["settings"].to_numpy())
    assert settings["correction.alpha"] == 0.05 and settings["edges"].startswith("30 of")


def test_a_folder_of_format_1_gets_the_new_files(call, tmp_path):
    folder = shutil.copytree(
        ROOT / "tests/stored/format_1", tmp_path / "run", copy_function=shutil.copy
    )
    assert not call("network", folder, "--format", "xlsx").err
    call("plot", folder)
    assert (folder / "guilds.tsv").exists() and (tmp_path / "network.png").exists()
    assert {"guild", "display_name"} <= set(pd.read_csv(folder / "nodes.tsv", sep="\t"))
    assert "Significant" in load(folder)._repr_html_()


def test_an_edit_in_a_folder_of_format_1_is_kept(call, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_1", tmp_path / "run")
    os.utime(folder / "run.json", (0, 0))
    mine = (folder / "nodes.tsv").read_text().swapcase()
    (folder / "nodes.tsv").write_text(mine)
    call("network", folder)
    assert (folder / "nodes.edited.tsv").read_text() == mine


def test_edited_files_are_kept_however_they_would_be_replaced(call, table, tmp_path):
    call("run", table)
    call("network", "results", "--max-edges", 3)
    assert "Warning" not in call("run", table).err and len(load("results").edges) > 3
    nodes = tmp_path / "results/nodes.tsv"
    written = nodes.read_text()
    for command, copy in [
        (["run", table], "nodes.edited.tsv"),
        (["network", "results"], "nodes.edited-2.tsv"),
        (["run", table, "--overwrite"], "nodes.edited-3.tsv"),
    ]:
        nodes.write_text(written.swapcase())
        assert copy in call(*command).err
        assert (nodes.with_name(copy).read_text(), nodes.read_text()) == (
            written.swapcase(),
            written,
        )


def test_a_frame_runs_as_its_file_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = related_frame().set_axis([f"<{k}>" for k in range(40)], axis=1)
    result = run(frame)
    assert_same_rows(
        result.pairs, run(config_for(write_table(tmp_path / "t.tsv", frame), "file")).pairs
    )
    assert "&lt;" in result._repr_html_() and result.differences is None
    assert len(result.edges) == result.summary["n_significant"]
    with pytest.raises(InputError, match="another run"):
        run(frame + np.eye(120, 40))
    with pytest.raises(InputError, match="not a ndarray"):
        run(frame.to_numpy())


def test_a_network_of_one_edge_is_drawn(tmp_path):
    frame = related_frame(120, 4)
    (nodes,) = (
        run({"input": {"table": frame}, "output": {"dir": tmp_path}}).plot().axes[0].collections[1:]
    )
    assert len(nodes.get_offsets()) == 2 and nodes.get_sizes().min() > 20
    assert np.ptp(nodes.get_offsets().data[:, 0]) > 20
