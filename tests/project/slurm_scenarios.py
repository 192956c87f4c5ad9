"""What test_workflows.py does beside a real Slurm. Its argument is a folder with otus.tsv."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from helpers import ROOT, wait_until

WORKFLOWS = ROOT / "workflows"
SMALL_JOBS = [
    "--set=cluster.options.cores=1",
    "--set=cluster.options.memory=2GB",
    "--set=cluster.options.scheduler_options.host=127.0.0.1",
    "--set=cluster.options.worker_extra_args=[--host, 127.0.0.1]",
    "--set=output.report=false",
]
RUN = [WORKFLOWS / "many_nodes.yaml", "--set=input.table=otus.tsv", *SMALL_JOBS]


def jobs():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()


def tiles(folder):
    return list(Path(folder).glob("fes-store/*/tiles/tile-*"))


def cancelled_job():
    """The only job is cancelled midway, so the run ends only if it is replaced."""
    with subprocess.Popen(["fes", "run", *RUN, "--workers=1", "-o", "cancelled job"]) as driver:
        wait_until(lambda: len(tiles("cancelled job")) >= 2)
        subprocess.run(["scancel", "--signal=KILL", "--full", *jobs()], check=True)
        assert not Path("cancelled job/pairs.parquet").exists()
    assert driver.returncode == 0
    wait_until(lambda: not jobs(), 30)


def stopped_driver():
    for number in (signal.SIGTERM, signal.SIGINT):
        with subprocess.Popen(["fes", "run", *RUN, "--workers=3", "-o", "stopped"]) as driver:
            wait_until(lambda: len(jobs()) == 3)
            driver.send_signal(number)
        assert driver.returncode == 128 + number
        wait_until(lambda: not jobs(), 30)


def rejected_job():
    command = ["fes", "run", *RUN, "--set=cluster.options.queue=absent", "-o", "rejected"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "invalid partition" in done.stderr.lower(), done.stderr


def scripts():
    one_node = ["--cpus-per-task=2", WORKFLOWS / "one_node.sbatch", "otus.tsv", "-o", "one node"]
    many_nodes = [WORKFLOWS / "many_nodes.sbatch", *RUN, "--workers=1", "-o", "many_nodes"]
    for arguments in ([*one_node, "--set=output.report=false"], many_nodes):
        subprocess.run(["sbatch", *arguments], check=True)
        wait_until(lambda: not jobs(), 200)


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for scenario in (rejected_job, cancelled_job, stopped_driver, scripts):
        scenario()
