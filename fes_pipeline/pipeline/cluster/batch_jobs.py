"""dask-jobqueue's jobs, mended, and replaced when they die."""

import asyncio
import os
import re
import shlex
import subprocess
import time
import uuid
from collections import Counter
from pathlib import Path
from typing import Any

from distributed.core import Status

from ...errors import RunError
from ..progress import Reporter

_MOST_REPLACEMENTS = 3  # In a row, of a job whose worker never connects.
# The seconds between questions to the batch system, which dislikes being asked often.
_FIRST_QUERY = 5.0
_LONGEST_PAUSE = 60.0
_LOG_LINES = 12
# Without a nanny, nothing else keeps each task's matrix products to one thread.
_ONE_THREAD = "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1"
# How to ask about a job, and the answers that mean that it will not run.
_QUERIES = {
    "slurm": ("squeue --noheader --format=%T --jobs", r"\A\s*\Z|Invalid job id"),
    "pbs": ("qstat", r"Unknown Job Id|has finished|\d [CF] \w"),
    "sge": ("qstat -j", r"do not exist|error reason"),
    "lsf": ("bjobs", r"is not found|\s(EXIT|DONE)\s"),
}


def mend_job_class(job_class: Any, logs: Path) -> type:
    """Mend three faults of dask-jobqueue's class of job.

    It leaves the paths of keys unquoted, hides why LSF refused, and never marks a job closed.
    """

    class MendedJob(job_class):
        _job_script_prologue: list[str]
        cancel_command: str

        def __init__(self, *args: Any, security: Any, worker_extra_args: list[str], **kwargs: Any):
            files = security.get_tls_config_for_role("worker")
            tls = [
                f"--tls-{name.replace('_', '-')} {shlex.quote(files[name])}"
                for name in ("ca_file", "cert", "key")
            ]
            super().__init__(*args, worker_extra_args=[*worker_extra_args, *tls], **kwargs)
            self.log = logs / f"worker-{uuid.uuid4().hex[:12]}.log"
            self.has_connected = False
            self.cancel_command = shlex.join(_without_filters(self.cancel_command))
            if re.search(r"\b(ba|da|k|z)?sh\b", self.shebang):
                note_end = f": > {shlex.quote(str(self.log.with_suffix('.ended')))}"
                watch = [
                    f"trap {shlex.quote(note_end)} EXIT",
                    f"exec 2>> {shlex.quote(str(self.log))}",
                ]
                prologue = self._job_script_prologue or []
                prologue = [prologue] if isinstance(prologue, str) else prologue
                self._job_script_prologue = [*watch, *prologue, _ONE_THREAD]

        async def _submit_job(self, script: str) -> str:
            if not getattr(self, "use_stdin", False):
                return await super()._submit_job(script)
            with Path(script).open() as file:
                return await self._call(shlex.split(self.submit_command), stdin=file)

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return MendedJob


class JobKeeper:
    """Replaces the jobs that end before their worker connects, which Dask would never notice."""

    def __init__(self, cluster: Any, reporter: Reporter) -> None:
        self._cluster = cluster
        self._reporter = reporter
        self._failures = Counter[str]()
        self._pause = _FIRST_QUERY
        self._last_query = time.monotonic()

    def replace_lost(self) -> None:
        # Ctrl-C cancels what we wait for. If that is the cluster's own task, it cannot close.
        self._cluster.sync(lambda: asyncio.shield(self._settle()))

    async def _settle(self) -> None:
        cluster = self._cluster
        connected = {worker.name for worker in cluster.scheduler.workers.values()}
        may_ask = time.monotonic() - self._last_query > self._pause
        for name, job in list(cluster.workers.items()):
            if name in connected:
                job.has_connected = True
                self._failures[name] = 0
            elif not job.has_connected and await _has_ended(job, may_ask):
                await self._remove(name, job)
        if may_ask:
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._last_query = time.monotonic()
        try:
            await cluster  # Submits the jobs that are missing, and raises if that fails.
        except (RuntimeError, OSError, ValueError) as error:
            printed, _, complaint = str(error).rpartition("stdout:")[2].partition("stderr:")
            raise RunError(
                f"{cluster.job_cls.submit_command} did not accept a job: "
                f"{complaint.strip() or printed.strip()}\n"
                "Check cluster.kind and cluster.options, and run the same command again."
            ) from error

    async def _remove(self, name: str, job: Any) -> None:
        await job.close()
        self._cluster.workers.pop(name, None)
        self._failures[name] += 1
        self._pause = _FIRST_QUERY
        if self._failures[name] <= _MOST_REPLACEMENTS:
            self._reporter.say(f"Job {job.job_id} ended before its worker connected; replacing it.")
            return
        self._cluster.worker_spec.pop(name, None)
        problem = f"{self._failures[name]} jobs in a row ended before their worker connected"
        if self._cluster.worker_spec:
            self._reporter.warn(f"{problem}, so the run has one job less. See {job.log}.")
        else:
            raise RunError(
                f"{problem}. {_end_of_log(job)}\n"
                "Check cluster.options, and run the same command again."
            )


async def _has_ended(job: Any, may_ask: bool) -> bool:
    """Ask the batch system only if the job left no note, as when it is killed outright."""
    if any(job.log.parent.glob(f"{job.log.stem}.end*")):
        return True
    if not may_ask or not job.job_id:
        return False
    command, gone = _QUERIES[job.default_config_name()]
    try:
        answer = await asyncio.to_thread(
            subprocess.run,
            [*_without_filters(command), job.job_id],
            capture_output=True,
            text=True,
            timeout=30,
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return bool(re.search(gone, answer.stdout + answer.stderr))


def _without_filters(command: str) -> list[str]:
    """Split a command, and keep variables such as SQUEUE_STATES from hiding our jobs from it."""
    words = shlex.split(command)
    filters = [name for name in os.environ if name.startswith(("SQUEUE_", "SCANCEL_"))]
    if not filters:
        return words
    return ["env", *(f"-u{name}" for name in filters), *words]


def _end_of_log(job: Any) -> str:
    """Quote the worker's log and the batch system's, which tells of running out of memory."""
    listed = sorted(Path(job.log_directory).glob("*")) if job.log_directory else []
    theirs = [
        path
        for path in listed
        if job.job_id in re.findall(r"\d+", path.name) and path.suffix != ".log"
    ]
    lines: list[str] = []
    for path in (path for path in (job.log, *theirs) if path.is_file()):
        lines += (
            path.read_bytes()[-4000:].decode(errors="replace").strip().splitlines()[-_LOG_LINES:]
        )
    if not lines:
        return f"Job {job.job_id} left no log: ask the batch system about it."
    return "\n  ".join([f"The log of job {job.job_id}, in {job.log.parent}, ends:", *lines])
