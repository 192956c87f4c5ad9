"""File systems without locks, Windows, MKL, batch systems, and other people's tools."""

import errno
import fcntl
import json
import os
import shutil
import subprocess
import threading

import matplotlib
import networkx as nx
import pytest
import threadpoolctl
from helpers import config_for, linked_frame, related_frame
from PIL import Image

from fes_pipeline import InputError, load, run, screen, threads
from fes_pipeline.render.figures import saving as fonts
from fes_pipeline.store import locking
from fes_pipeline.store.folder import OutputFolder


@pytest.fixture(params=[errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, 524])
def without_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_locks_one_run_writes_and_a_copy_is_free(without_locks, table, tmp_path):
    run(config_for(table, tmp_path / "out"))
    with OutputFolder(tmp_path / "out", []).locked():
        with pytest.raises(InputError, match="Another run is writing"):
            run(config_for(table, tmp_path / "out"))
        shutil.copytree(tmp_path / "out", tmp_path / "copy")
    for name in ("out", "copy"):
        assert run(config_for(table, tmp_path / name)).summary["n_significant"]


@pytest.mark.parametrize("is_here", [True, False])
def test_the_claim_of_a_killed_run_ends(is_here, without_locks, tmp_path, monkeypatch):
    folder, marker = OutputFolder(tmp_path, []), tmp_path / "fes-store/owner.json"
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", lambda: 2**22 + 1)
        if not is_here:
            patch.setattr(locking.socket, "gethostname", lambda: "another-node")
        with folder.locked():
            left = marker.read_bytes()
    marker.write_bytes(left)
    if not is_here:
        with pytest.raises(InputError, match="its claim ends"), folder.locked():
            pass
        os.utime(marker, (0, 0))
    with folder.locked():
        assert marker.read_bytes() != left


@pytest.mark.parametrize("mount", ["/the/same", "/mounted/elsewhere"])
def test_a_lock_that_covers_one_node_does_not_let_another_node_in(mount, tmp_path):
    folder, marker = OutputFolder(tmp_path, []), tmp_path / "fes-store/owner.json"
    with folder.locked():
        theirs = json.loads(marker.read_text()) | {"host": "another-node"}
    marker.write_text(json.dumps(theirs if mount == "/the/same" else theirs | {"path": mount}))
    with pytest.raises(InputError, match="Another run is writing"), folder.locked():
        pass
    os.utime(marker, (0, 0))
    with folder.locked():
        assert json.loads(marker.read_text())["process"] == os.getpid()


def test_a_killed_run_frees_its_folder_although_its_process_number_is_in_use(tmp_path):
    folder, marker = OutputFolder(tmp_path, []), tmp_path / "fes-store/owner.json"
    with folder.locked():
        theirs = json.loads(marker.read_text()) | {"process": 1}
    marker.write_text(json.dumps(theirs))
    with folder.locked():
        assert json.loads(marker.read_text())["process"] == os.getpid()


@pytest.mark.parametrize("keep", ["all", "significant"])
def test_only_files_that_are_open_for_writing_are_flushed(keep, table, tmp_path, monkeypatch):
    def as_on_windows(descriptor):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")

    monkeypatch.setattr(os, "fsync", as_on_windows)
    assert run(config_for(table, tmp_path, output={"keep": keep})).summary["n_significant"]


@pytest.mark.parametrize("is_whole_run", [True, False])
@pytest.mark.usefixtures("small_pieces")
def test_each_thread_of_a_pool_limits_its_own_blas(is_whole_run, table, tmp_path, monkeypatch):
    limited = set()
    limit = threadpoolctl.ThreadpoolController.limit

    def note_limit(libraries, limits):
        limited.add((threading.get_ident(), limits))
        return limit(libraries, limits=limits)

    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "limit", note_limit)
    run(config_for(table, tmp_path)) if is_whole_run else screen(related_frame(), workers=2)
    assert {n for thread, n in limited if thread != threading.get_ident()} == {1}


@pytest.mark.parametrize("name", ["SLURM_CPUS_PER_TASK", "NSLOTS", "LSB_DJOB_NUMPROC"])
def test_a_job_takes_no_more_cores_than_it_was_granted(name, monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 64)
    for granted, expected in (("3", 3), ("500", 64), ("2(x4)", 64)):
        monkeypatch.setenv(name, granted)
        assert threads.count_cores() == expected


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    names = {
        "OTU_0": "R&D <1>",
        "OTU_1": "乳酸菌",
        "OTU_2": "k__Bacteria;p__P;c__C;o__O;f__F;g__Rothia",
    }
    frame = linked_frame(n_samples=80).rename(columns=names)
    config = config_for(frame, tmp_path_factory.mktemp("named"), output={"network": True})
    with pytest.warns(UserWarning, match="named unlike the taxa"):
        return run(config | {"preset": "network"})


@pytest.mark.parametrize("features", [(), ("OTU_4", "OTU_5")])
def test_figures_ignore_the_users_style(features, named, call, tmp_path):
    call("plot", named.path, *features, "-o", "usual.png")
    style = {"savefig.bbox": "tight", "font.size": 30, "font.family": "serif", "axes.grid": True}
    with matplotlib.rc_context(style):
        call("plot", named.path, *features, "-o", "styled.png")
    usual, styled = (Image.open(tmp_path / f"{name}.png") for name in ("usual", "styled"))
    assert usual.size == styled.size and usual.tobytes() == styled.tobytes()


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_letters_without_a_font_are_mentioned(kind, named, call, monkeypatch):
    own = [font for font in fonts.fontManager.ttflist if font.name.startswith("DejaVu")]
    monkeypatch.setattr(fonts.fontManager, "ttflist", own)
    printed = call("plot", named.path, "--labels", "all", "-o", f"network.{kind}").err
    assert ("No installed font has the letters of '乳酸菌'" in printed) == (kind != "svg")


def test_graph_files_label_a_lineage_by_its_taxon(named):
    for graph in (nx.read_graphml(named.path / "network.graphml"), load(named.path).to_networkx()):
        assert [own for name, own in graph.nodes(data="label") if ";" in name] == ["Rothia"]


def test_igraph_reads_an_ampersand(named):
    found = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", "find.package('igraph')"])
    if not found or found.returncode:
        pytest.skip("R with igraph is not installed")
    code = (
        "stopifnot('R&D <1>' %in% igraph::V(igraph::read_graph('network.graphml', 'graphml'))$id)"
    )
    subprocess.run(["Rscript", "-e", code], cwd=named.path, check=True)
