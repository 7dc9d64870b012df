"""Start or reach a Dask cluster."""

import logging
import os
import shlex
import subprocess
import sys
import warnings
from contextlib import ExitStack
from typing import Any

import dask
from distributed import Client, LocalCluster, WorkerPlugin
from distributed.system import MEMORY_LIMIT
from distributed.versions import VersionMismatchWarning

from darkfringe.campaign import budget
from darkfringe.config.campaign import Campaign
from darkfringe.config.execution import Cluster, Slurm
from darkfringe.errors import DarkfringeError

LOOPBACK = "127.0.0.1"
# Dask's own monitoring would only cost time here.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
}


class OneGpuEach(WorkerPlugin):
    """Shows each local worker one device, before CuPy starts; restarted workers get it too."""

    def __init__(self, gpus: int) -> None:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        self.devices = visible.split(",")[:gpus] if visible else [str(n) for n in range(gpus)]

    def setup(self, worker: Any) -> None:
        """A local cluster numbers its workers from 0."""
        os.environ["CUDA_VISIBLE_DEVICES"] = self.devices[int(worker.name) % len(self.devices)]


def start_cluster(campaign: Campaign, cores: int, gpus: int, stack: ExitStack) -> str:
    """Start workers on SLURM, or here on each GPU or core; returns the scheduler's address."""
    stack.enter_context(dask.config.set(_QUIET))
    logging.getLogger("distributed").setLevel(logging.ERROR)
    if (slurm := campaign.settings.cluster.slurm) is not None:
        return str(stack.enter_context(_slurm_cluster(slurm)).scheduler_address)
    needed = budget.campaign_worker_bytes(campaign)
    workers = max(1, min(gpus or cores, int((MEMORY_LIMIT - budget.PROCESS_BYTES) // needed)))
    if workers < (gpus or cores):
        print(f"memory holds only {workers} workers of {budget.size(needed)}", file=sys.stderr)
    cluster = stack.enter_context(_local_cluster(workers))
    if gpus:
        with Client(cluster) as client:
            client.register_plugin(OneGpuEach(gpus))
    return str(cluster.scheduler_address)


def connect(address: str, settings: Cluster, stack: ExitStack) -> Client:
    """A client of a scheduler that has at least one worker."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore", VersionMismatchWarning)  # what matters is checked by `guard`
    client = stack.enter_context(_reach(address, settings.timeout))
    timeout, remedy = settings.timeout, "start some with 'dask worker'"
    if settings.slurm is not None:
        timeout = settings.slurm.queue_timeout
        remedy = "see logs/slurm-workers, or raise cluster.slurm.queue_timeout"
    try:
        client.wait_for_workers(1, timeout=timeout)
    except TimeoutError:
        raise DarkfringeError(
            f"cluster: no worker joined the scheduler within {timeout:g} s; {remedy}"
        ) from None
    return client


def _local_cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _reach(address: str, timeout: float) -> Client:
    try:
        return Client(address, timeout=timeout)
    except (OSError, ValueError, TypeError) as error:
        raise DarkfringeError(
            f"cluster.scheduler: cannot reach a Dask scheduler at {address!r} ({error}); "
            "check the address, and that 'dask scheduler' runs there"
        ) from None


def _slurm_cluster(slurm: Slurm) -> Any:
    from dask_jobqueue import SLURMCluster

    _test_submission(slurm)
    place = {"host": slurm.host} if slurm.host else {}
    cluster = SLURMCluster(
        cores=slurm.cores,
        processes=1 if slurm.gpu else slurm.cores,
        memory=slurm.memory,
        walltime=slurm.walltime,
        queue=slurm.partition,
        account=slurm.account,
        interface=slurm.interface,
        job_name="darkfringe",
        job_extra_directives=[*slurm.directives, *["--gres=gpu:1"] * slurm.gpu],
        job_script_prologue=list(slurm.prologue),
        log_directory="logs/slurm-workers",
        python=shlex.quote(sys.executable),
        scheduler_options={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", **place},
    )
    # Adapting, unlike scaling, replaces the jobs that reach their time limit.
    cluster.adapt(minimum_jobs=slurm.jobs, maximum_jobs=slurm.jobs)
    return cluster


def _test_submission(slurm: Slurm) -> None:
    """dask-jobqueue submits in the background, where a refusal would only show as silence."""
    options = {"partition": slurm.partition, "account": slurm.account, "time": slurm.walltime}
    command = ["sbatch", "--test-only", f"--cpus-per-task={slurm.cores}", "--wrap=true"]
    command += [f"--{name}={value}" for name, value in options.items() if value]
    command += [word for line in slurm.directives for word in shlex.split(line)]
    try:
        answer = subprocess.run(
            command + ["--gres=gpu:1"] * slurm.gpu, capture_output=True, text=True
        )
    except OSError:
        raise DarkfringeError(
            "cluster.slurm: there is no sbatch here; run on a login node"
        ) from None
    if answer.returncode:
        raise DarkfringeError(f"cluster.slurm: SLURM refuses such a job: {answer.stderr.strip()}")
