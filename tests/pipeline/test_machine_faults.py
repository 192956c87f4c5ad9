"""Damaged caches, other versions of Numba, and workers that will not close."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

from helpers import ROOT

from fes_pipeline.method.compiling.cache import _CheckedFiles
from fes_pipeline.pipeline.cluster import worker_watchdog

WEIGHTS = (
    "from fes_pipeline.method.trend.statistic import cumulant_weights as weights\n"
    "print(weights(3.0)[0], sum(weights.stats.cache_hits.values()))"
)


def python(script, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)


def test_a_zeroed_block_of_the_cache_costs_one_compilation(tmp_path):
    assert python(WEIGHTS, tmp_path) == "0.5 0\n"
    (file,) = tmp_path.rglob("*.nbc")
    content = file.read_bytes()
    file.write_bytes(content[:1024] + bytes(512) + content[1536:])
    assert [python(WEIGHTS, tmp_path) for _ in range(2)] == ["0.5 0\n", "0.5 1\n"]


def test_unlike_processors_never_load_each_others_code(tmp_path):
    one, other = (_CheckedFiles(tmp_path, "scan") for _ in range(2))
    old, new = ("(f8,)", "haswell"), ("(f8,)", "skylake-avx512")
    one.save(old, "plain")
    other.save(new, "wide")
    assert [one.load(old), one.load(new)] == ["plain", "wide"]
    one._path(new).replace(one._path(old))
    assert one.load(old) is None


def test_a_numba_without_our_private_classes_gives_the_same_rows(tmp_path):
    scan = (
        "import numpy as np, fes_pipeline\n"
        "x = np.arange(60.0)\n"
        "print(fes_pipeline.scan(x, x % 40).pvalue)"
    )
    newer = (
        "import sys, numba\n"
        "numba.__version__ = '1.0.0'\n"
        "sys.modules['fes_pipeline.method.compiling.cache'] = None\n"
    )
    usual = subprocess.check_output([sys.executable, "-c", scan], text=True)
    assert python(newer + scan, tmp_path) == usual and not list(tmp_path.rglob("*.nbc"))


def test_every_imported_library_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = project["dependencies"] + project["optional-dependencies"]["cluster"]
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in listed}
    imported = set()
    for path in (ROOT / "fes_pipeline").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    owners = packages_distributions()
    libraries = imported - sys.stdlib_module_names
    assert {owners[name][0].lower().replace("_", "-") for name in libraries} <= declared


def test_a_worker_that_hangs_while_closing_is_ended():
    script = (
        "import runpy, time, types\n"
        f"setup = runpy.run_path({worker_watchdog.__file__!r})['dask_setup']\n"
        "setup.__globals__['GRACE_SECONDS'] = 0.2\n"
        "status = types.SimpleNamespace(name='running')\n"
        "worker = types.SimpleNamespace(lifetime=3600, status=status)\n"
        "setup(worker)\n"
        "time.sleep(1)\n"
        "print('alive', flush=True)\n"
        "worker.status.name = 'closing'\n"
        "time.sleep(600)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stdout) == (1, b"alive\n")
