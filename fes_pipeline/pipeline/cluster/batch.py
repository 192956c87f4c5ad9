"""Clusters of batch jobs, through dask-jobqueue."""

import shlex
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distributed import Client, Security

from ...errors import InputError, RunError
from ...settings.schema import ClusterSettings
from ..progress import Reporter
from . import worker_watchdog
from .batch_jobs import JobKeeper, mend_job_class
from .batch_options import batch_options, count_jobs, import_jobqueue, walltime_seconds
from .remote import DaskWorkers

_LOOPBACK = "127.0.0.1:0"


def start_batch_cluster(
    settings: ClusterSettings, store: Path, stack: ExitStack, reporter: Reporter
) -> DaskWorkers:
    """Submit the jobs. Closing `stack` cancels them."""
    cluster = stack.enter_context(build_cluster(settings, store, stack))
    client = stack.enter_context(Client(cluster, set_as_default=False))
    n_jobs = count_jobs(settings)
    for _ in range(n_jobs):  # Not `scale`, which submits in the background and only logs failure.
        cluster.worker_spec.update(cluster.new_worker_spec())
    keeper = JobKeeper(cluster, reporter)
    keeper.replace_lost()
    reporter.say(f"Submitted {n_jobs} {settings.kind} job(s); waiting for the first worker.")
    workers = DaskWorkers(client, settings.timeout, keeper.replace_lost)
    workers.advice = (
        f"Look at the queue and the job logs (by default in {store / 'logs'}). Raise "
        "cluster.timeout if jobs are waiting, or set cluster.options.interface if they "
        "cannot connect."
    )
    return workers


def build_cluster(settings: ClusterSettings, store: Path, stack: ExitStack) -> Any:
    options = batch_options(settings)
    cluster_class = getattr(import_jobqueue(settings.kind), f"{settings.kind.upper()}Cluster")
    security = _make_keys(store / "tls", stack)
    # Workers run it, so it lies where only the user can write.
    watchdog = shutil.copyfile(worker_watchdog.__file__, store / "tls" / "fes_watchdog.py")

    seconds = walltime_seconds(options["walltime"], settings.kind)
    options["worker_extra_args"] = [
        *("--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"),
        *("--preload", shlex.quote(str(watchdog))),
        *(options["worker_extra_args"] or []),
        *("--no-dashboard", "--dashboard-address", _LOOPBACK),
    ]
    options["scheduler_options"] = (options["scheduler_options"] or {}) | {
        "dashboard": False,
        "dashboard_address": _LOOPBACK,
    }
    defaults = {"job_name": "fes-worker", "python": shlex.quote(sys.executable), "nanny": False}
    if shlex.quote(str(store)) == str(store):  # Job directives cannot be quoted portably.
        defaults["log_directory"] = str(store / "logs")
    (store / "logs").mkdir(exist_ok=True)
    try:
        return cluster_class(
            **(defaults | options),
            job_cls=mend_job_class(cluster_class.job_cls, store / "logs"),
            processes=1,
            security=security,
            silence_logs=False,
        )
    except (ValueError, TypeError, KeyError) as error:
        reason = str(error).partition(". Very likely")[0]
        raise InputError(f"dask-jobqueue refused cluster.options: {reason}") from error
    except RuntimeError as error:
        raise RunError(f"The scheduler did not start: {error}") from error


def _make_keys(folder: Path, stack: ExitStack) -> Security:
    """Make a key for this run alone, in a folder that only the user can enter."""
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
