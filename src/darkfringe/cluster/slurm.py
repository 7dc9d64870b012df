"""Workers that dask-jobqueue submits to SLURM, and their replacement when a job ends."""

import copy
import math
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

from dask_jobqueue import SLURMCluster
from dask_jobqueue.slurm import SLURMJob
from distributed.security import Security

from darkfringe.cluster.local import LOOPBACK
from darkfringe.config.execution import Slurm
from darkfringe.errors import DarkfringeError

# So many rounds of jobs may end before any worker has joined.
_FUTILE_ROUNDS = 2


class SlurmJobs:
    """Keeps `slurm.jobs` jobs in the queue, as long as `replace_ended` is called now and then."""

    def __init__(self, slurm: Slurm, security: Security, logs: Path) -> None:
        _test_submission(slurm)
        self._slurm, self._logs, self._futile = slurm, logs, 0
        place = {"host": slurm.host} if slurm.host else {}
        logs.mkdir(parents=True, exist_ok=True)
        self.cluster = SLURMCluster(
            job_cls=_QuotingJob,  # type: ignore[arg-type]
            cores=slurm.cores,
            processes=slurm.cores,
            memory=slurm.memory,
            job_mem=_memory(slurm),
            walltime=slurm.walltime,
            queue=slurm.partition,
            account=slurm.account,
            interface=slurm.interface,
            job_name="darkfringe",
            job_extra_directives=[_output(logs), *_directives(slurm)],
            job_script_prologue=list(slurm.prologue),
            python=shlex.quote(sys.executable),
            security=security,
            scheduler_options={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", **place},
        )
        self.cluster.scale(jobs=slurm.jobs)

    def replace_ended(self, any_has_joined: bool) -> None:
        """Ask SLURM, since Dask notices the end of a job only if it has a single worker."""
        jobs = {name: job.job_id for name, job in dict(self.cluster.workers).items()}
        answer = subprocess.run(
            ["squeue", "--noheader", "--format=%A", "--name=darkfringe"],
            capture_output=True,
            text=True,
        )
        if answer.returncode:
            return  # the controller is busy; the next call asks again
        ended = [name for name, number in jobs.items() if number not in answer.stdout.split()]
        self._futile += len(ended) * (not any_has_joined)
        if self._futile >= _FUTILE_ROUNDS * self._slurm.jobs:
            raise DarkfringeError(
                f"cluster.slurm: the jobs end before a worker joins; see {self._logs}"
            )
        for name in ended:
            self.cluster.workers.pop(name, None)
        self.cluster.scale(jobs=self._slurm.jobs)


class _QuotingJob(SLURMJob):
    """dask-jobqueue writes the credentials' paths into a shell script as they are."""

    def __init__(self, *arguments: Any, security: Security, **options: Any) -> None:
        quoted = copy.copy(security)
        for name in ("tls_ca_file", "tls_worker_cert", "tls_worker_key"):
            setattr(quoted, name, shlex.quote(getattr(security, name)))
        super().__init__(*arguments, security=quoted, **options)


def _memory(slurm: Slurm) -> str:
    return f"{math.ceil(slurm.memory_bytes / 2**20)}M"


def _directives(slurm: Slurm) -> list[str]:
    return [*slurm.directives, *["--gres=gpu:1"] * slurm.gpu]


def _output(logs: Path) -> str:
    return f"--output={shlex.quote(str(logs).replace('%', '%%') + '/%j.log')}"


def _test_submission(slurm: Slurm) -> None:
    """dask-jobqueue submits in the background, where a refusal would only show as silence."""
    options = {
        "partition": slurm.partition,
        "account": slurm.account,
        "time": slurm.walltime,
        "mem": _memory(slurm),
        "ntasks": 1,
        "cpus-per-task": slurm.cores,
    }
    command = ["sbatch", "--test-only", "--wrap=true"]
    command += [f"--{name}={value}" for name, value in options.items() if value]
    command += [word for line in _directives(slurm) for word in shlex.split(line)]
    try:
        answer = subprocess.run(command, capture_output=True, text=True)
    except OSError:
        raise DarkfringeError(
            "cluster.slurm: there is no sbatch here; run on a login node"
        ) from None
    if answer.returncode:
        raise DarkfringeError(f"cluster.slurm: SLURM refuses such a job: {answer.stderr.strip()}")
