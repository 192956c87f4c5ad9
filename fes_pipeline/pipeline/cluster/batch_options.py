"""What a batch job asks for, in the terms of its batch system."""

import math
import re
import signal
import subprocess
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import dask
from dask.utils import parse_bytes

from ...errors import InputError, examples
from ...settings.schema import ClusterSettings

_ONE_HOST_ENVIRONMENTS = (
    "smp",
    "sharedmem",
    "threaded",
    "threads",
    "openmp",
    "omp",
    "shm",
    "local",
)
_DEFAULT_JOBS = 4
_DEFAULTS = {"cores": 4, "memory": "8GB"}
_FIXED = ("security", "protocol", "processes", "n_workers", "asynchronous")


def count_jobs(settings: ClusterSettings) -> int:
    return _DEFAULT_JOBS if settings.workers == "auto" else settings.workers


def batch_options(settings: ClusterSettings) -> dict[str, Any]:
    """Lay the user's options over those of their Dask configuration, and check them."""
    import_jobqueue(settings.kind)  # It brings its default configuration.
    options = {name.replace("-", "_"): value for name, value in settings.options.items()}
    if options.get("processes") == 1:
        del options["processes"]
    nested = options.get("scheduler_options") or {}
    if fixed := [name for name in _FIXED if name in options or name in nested]:
        raise InputError(
            f"Remove cluster.options.{fixed[0]}: each job is one process that connects by TLS, "
            "and cluster.workers sets how many there are."
        )
    if settings.kind in ("sge", "lsf") and "account" in options:
        options.setdefault("project", options.pop("account"))
    for name in ("cores", "memory", "walltime", "worker_extra_args", "scheduler_options"):
        configured = dask.config.get(f"jobqueue.{settings.kind}.{name}", None)
        options[name] = options.get(name) or configured or _DEFAULTS.get(name)
    if not isinstance(options["cores"], int) or options["cores"] < 1:
        raise InputError("cluster.options.cores must be a whole number from 1.")
    if not isinstance(options["worker_extra_args"] or [], list):
        raise InputError("cluster.options.worker_extra_args must be a list.")
    options["walltime"] = _spell_walltime(str(options["walltime"]), settings.kind)
    return options | _ask_grid_engine(options) if settings.kind == "sge" else options


def _spell_walltime(walltime: str, kind: str) -> str:
    """Spell a walltime for this system. Only Slurm knows days, and LSF knows no seconds."""
    seconds = walltime_seconds(walltime, kind)
    if kind == "lsf":
        return "{:02d}:{:02d}".format(*divmod(-(-seconds // 60), 60))
    if kind == "slurm" or "-" not in walltime:
        return walltime
    return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def _ask_grid_engine(options: dict[str, Any]) -> dict[str, Any]:
    """Ask for cores and memory, which dask-jobqueue does not, unless the user has."""

    def given(name: str) -> Any:
        return options.get(name) or dask.config.get(f"jobqueue.sge.{name}", None)

    directives = given("job_extra_directives") or given("job_extra") or []
    if not isinstance(directives, list):
        raise InputError("cluster.options.job_extra_directives must be a list.")
    asked = " ".join(map(str, [*directives, given("resource_spec")]))
    added = []
    if not re.search(r"-pe\s", asked) and options["cores"] > 1:
        added.append(f"-pe {_find_parallel_environment()} {options['cores']}")
    if not re.search(r"mem|rss|h_data", asked):
        try:
            megabytes = parse_bytes(options["memory"]) / options["cores"] / 2**20
        except (ValueError, AttributeError) as error:
            raise InputError("cluster.options.memory takes a size, such as 8GB.") from error
        added.append(f"-l h_vmem={math.ceil(megabytes)}M")  # It counts for each slot.
    if not re.search(r"-S\s", asked) and not options.get("shebang"):
        added.append("-S /bin/bash")  # By default it ignores the script's first line.
    return {"job_extra_directives": [*directives, *added]}


def _find_parallel_environment() -> str:
    """Find this site's name for several cores on one host."""
    try:
        listed = subprocess.run(["qconf", "-spl"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return _ONE_HOST_ENVIRONMENTS[0]
    names = listed.stdout.split()
    if listed.returncode:
        return _ONE_HOST_ENVIRONMENTS[0]
    if name := next((name for name in _ONE_HOST_ENVIRONMENTS if name in names), None):
        return name
    raise InputError(
        f"Which of the parallel environments {examples(names, 12)} gives cores on one host? Set "
        "cluster.options.job_extra_directives: [-pe NAME CORES], or cluster.options.cores: 1."
    )


def walltime_seconds(walltime: str, kind: str) -> int:
    """Read a walltime as that batch system does."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    fields = [int(field) for field in match[2].split(":")] if match else []
    if not match or not any([*fields, int(match[1] or 0)]):
        raise InputError(
            f"cluster.options.walltime cannot be {walltime!r}. Two hours are 02:00:00."
        )
    if match[1]:
        units = [3600, 60, 1]
    elif len(fields) < 3 and kind == "lsf":
        units = [3600, 60][-len(fields) :]
    elif len(fields) == 1 and kind == "slurm":
        units = [60]
    else:
        units = [3600, 60, 1][-len(fields) :]
    return 86400 * int(match[1] or 0) + sum(map(int.__mul__, fields, units))


def import_jobqueue(kind: str) -> Any:
    if not find_spec("dask_jobqueue") or not find_spec("cryptography"):
        raise InputError(
            f"cluster.kind: {kind} needs dask-jobqueue and cryptography. "
            'Install the extra: pip install --only-binary=:all: ".[cluster]" in the project folder.'
        )
    on_interrupt = signal.getsignal(signal.SIGINT)
    module = import_module("dask_jobqueue")
    if signal.getsignal(signal.SIGINT) != on_interrupt:  # Its import makes Ctrl-C exit with 0.
        signal.signal(signal.SIGINT, on_interrupt)
    return module
