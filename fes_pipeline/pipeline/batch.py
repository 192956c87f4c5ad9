"""Clusters of batch jobs, through dask-jobqueue."""

import re
import shlex
import shutil
import signal
import sys
from contextlib import ExitStack
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security, Status

from ..errors import InputError, RunError
from ..settings.schema import ClusterSettings
from .progress import Reporter
from .workers import Workers

_DEFAULT_JOBS = 4
_DEFAULTS = {"cores": 4, "memory": "8GB"}
_FIXED = ("security", "protocol", "processes", "n_workers", "asynchronous")
LOOPBACK = "127.0.0.1:0"


def count_jobs(settings: ClusterSettings) -> int:
    return _DEFAULT_JOBS if settings.workers == "auto" else settings.workers


def batch_options(settings: ClusterSettings) -> dict[str, Any]:
    """The user's options over those of their Dask configuration, checked."""
    _import_jobqueue(settings.kind)  # It brings its default configuration.
    options = {name.replace("-", "_"): value for name, value in settings.options.items()}
    if options.get("processes") == 1:
        del options["processes"]
    nested = options.get("scheduler_options") or {}
    if fixed := [name for name in _FIXED if name in options or name in nested]:
        raise InputError(
            f"Remove cluster.options.{fixed[0]}: each job is one process that connects by TLS, "
            "and cluster.workers sets how many there are."
        )
    for name in ("cores", "memory", "walltime", "worker_extra_args", "scheduler_options"):
        configured = dask.config.get(f"jobqueue.{settings.kind}.{name}", None)
        options[name] = options.get(name) or configured or _DEFAULTS.get(name)
    if not isinstance(options["cores"], int) or options["cores"] < 1:
        raise InputError("cluster.options.cores must be a whole number from 1.")
    if not isinstance(options["worker_extra_args"] or [], list):
        raise InputError("cluster.options.worker_extra_args must be a list.")
    options["walltime"] = str(options["walltime"])
    walltime_seconds(options["walltime"], settings.kind)
    return options


def walltime_seconds(walltime: str, kind: str) -> int:
    """Read a walltime as that batch system does."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    fields = [int(field) for field in match[2].split(":")] if match else []
    is_too_fine = kind == "lsf" and len(fields) > 2
    if not match or is_too_fine or not any([*fields, int(match[1] or 0)]):
        example = "02:00" if kind == "lsf" else "02:00:00"
        raise InputError(
            f"cluster.options.walltime cannot be {walltime!r}. Two hours are {example}."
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


def start_batch_cluster(
    settings: ClusterSettings, store: Path, stack: ExitStack, reporter: Reporter
) -> Workers:
    """Submit the jobs. Closing `stack` cancels them."""
    cluster = stack.enter_context(build_cluster(settings, store, stack))
    client = stack.enter_context(Client(cluster, set_as_default=False))
    n_jobs = count_jobs(settings)

    for _ in range(n_jobs):  # Not `scale`, which submits in the background and only logs failure.
        cluster.worker_spec.update(cluster.new_worker_spec())

    async def settle() -> None:
        await cluster  # Submits the jobs that are missing, and raises if that fails.

    def submit_missing_jobs() -> None:
        try:
            cluster.sync(settle)
        except (RuntimeError, OSError, ValueError) as error:
            reason = str(error).rpartition("stderr:")[2].strip() or str(error)
            raise RunError(
                f"{cluster.job_cls.submit_command} did not accept a job: {reason}\n"
                "Check cluster.kind and cluster.options, and run the same command again."
            ) from error

    submit_missing_jobs()
    reporter.say(f"Submitted {n_jobs} {settings.kind} job(s); waiting for the first worker.")
    workers = Workers(client, settings.timeout, submit_missing_jobs)
    workers.advice = (
        f"Look at the queue and the job logs (by default in {store / 'logs'}). Raise "
        "cluster.timeout if jobs are waiting, or set cluster.options.interface if they "
        "cannot connect."
    )
    return workers


def build_cluster(settings: ClusterSettings, store: Path, stack: ExitStack) -> Any:
    options = batch_options(settings)
    cluster_class = getattr(_import_jobqueue(settings.kind), f"{settings.kind.upper()}Cluster")
    security = _make_keys(store / "tls", stack)

    seconds = walltime_seconds(options["walltime"], settings.kind)
    options["worker_extra_args"] = [
        *("--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"),
        *(options["worker_extra_args"] or []),
        *("--no-dashboard", "--dashboard-address", LOOPBACK),
    ]
    options["scheduler_options"] = (options["scheduler_options"] or {}) | {
        "dashboard": False,
        "dashboard_address": LOOPBACK,
    }
    defaults = {"job_name": "fes-worker", "python": shlex.quote(sys.executable), "nanny": False}
    if shlex.quote(str(store)) == str(store):  # Job directives cannot be quoted portably.
        defaults["log_directory"] = str(store / "logs")
    try:
        return cluster_class(
            **(defaults | options),
            job_cls=_mended(cluster_class.job_cls),
            processes=1,
            security=security,
            silence_logs=False,
        )
    except (ValueError, TypeError, KeyError) as error:
        reason = str(error).partition(". Very likely")[0]
        raise InputError(f"dask-jobqueue refused cluster.options: {reason}") from error
    except RuntimeError as error:
        raise RunError(f"The scheduler did not start: {error}") from error


def _import_jobqueue(kind: str) -> Any:
    if not find_spec("dask_jobqueue") or not find_spec("cryptography"):
        raise InputError(
            f"cluster.kind: {kind} needs dask-jobqueue and cryptography. "
            'Install the extra: pip install ".[cluster]" in the project folder.'
        )
    on_interrupt = signal.getsignal(signal.SIGINT)
    module = import_module("dask_jobqueue")
    if signal.getsignal(signal.SIGINT) != on_interrupt:  # Its import makes Ctrl-C exit with 0.
        signal.signal(signal.SIGINT, on_interrupt)
    return module


def _make_keys(folder: Path, stack: ExitStack) -> Security:
    """A key for this run alone, in a folder that only the user can enter."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    made = Security.temporary().get_tls_config_for_role("worker")
    files: dict[str, str] = {}
    for name in ("key", "cert"):
        path = folder / f"{name}.pem"
        path.touch(mode=0o600)
        path.write_text(made[name])
        files |= {f"tls_{role}_{name}": str(path) for role in ("client", "scheduler", "worker")}
    return Security(require_encryption=True, tls_ca_file=files["tls_worker_cert"], **files)


def _mended(job_class: type) -> type:
    """dask-jobqueue leaves the paths of keys unquoted, and never marks a job as closed."""

    class MendedJob(job_class):
        def __init__(self, *args: Any, security: Any, worker_extra_args: list[str], **kwargs: Any):
            files = security.get_tls_config_for_role("worker")
            tls = [
                f"--tls-{name.replace('_', '-')} {shlex.quote(files[name])}"
                for name in ("ca_file", "cert", "key")
            ]
            super().__init__(*args, worker_extra_args=[*worker_extra_args, *tls], **kwargs)

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return MendedJob
