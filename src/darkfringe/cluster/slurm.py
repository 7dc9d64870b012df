"""Workers in SLURM jobs, which are replaced when they end and cancelled with the run.

dask-jobqueue starts the scheduler and writes the job script. The script is submitted here, and
not by `SLURMCluster.scale`, which works in the background: it tells neither a job's id nor a
refusal, and notices the end of a job only if that has a single worker.

A job is known by its id alone, since the user's directives can change all else about it.
"""

import copy
import math
import os
import shlex
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
from dask_jobqueue import SLURMCluster
from dask_jobqueue.slurm import SLURMJob
from distributed.security import Security

from darkfringe.cluster.local import LOOPBACK
from darkfringe.config.execution import Slurm
from darkfringe.errors import DarkfringeError
from darkfringe.shell import command_line

# The run gives up when each job has ended so many times and still no worker has joined. Once may
# be a bad node; twice is most likely a fault in the job's script.
_FUTILE_ROUNDS = 2


def slurm_cluster(slurm: Slurm, security: Security, logs: Path) -> SLURMCluster:
    """Start a scheduler without workers. Its `job_script()` starts one on each core of a job."""
    logs.mkdir(parents=True, exist_ok=True)
    # In the name of a log, SLURM puts the job's id for %j, and a per cent sign for %%.
    log_pattern = str(logs).replace("%", "%%") + "/%j.log"
    directives = [f"--output={shlex.quote(log_pattern)}", *slurm.directives]
    if slurm.gpu:
        directives.append("--gres=gpu:1")
    scheduler_options = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    if slurm.host:
        scheduler_options["host"] = slurm.host
    mebibytes = math.ceil(slurm.memory_bytes / 2**20)
    return SLURMCluster(
        job_cls=_WorkerJob,  # type: ignore[arg-type]
        cores=slurm.cores,
        processes=slurm.cores,
        memory=f"{slurm.memory_bytes:.0f} B",
        job_mem=f"{mebibytes}M",
        walltime=slurm.walltime,
        queue=slurm.partition,
        account=slurm.account,
        interface=slurm.interface,
        job_name="darkfringe",
        job_extra_directives=directives,
        job_script_prologue=list(slurm.prologue),
        python=shlex.quote(sys.executable),
        security=security,
        scheduler_options=scheduler_options,
    )


class _WorkerJob(SLURMJob):
    """A job whose script can be submitted many times, from a folder of any name."""

    def __init__(self, scheduler: str, name: str, security: Security, **options: Any) -> None:
        # dask-jobqueue writes the credentials' paths into the shell script as they are.
        quoted = copy.copy(security)
        for file in ("tls_ca_file", "tls_worker_cert", "tls_worker_key"):
            setattr(quoted, file, shlex.quote(getattr(security, file)))
        address = dask.config.get("distributed.scheduler.contact-address", None) or scheduler
        # Workers' names must differ. Dask appends each one's rank in its job.
        super().__init__(address, name="job-$SLURM_JOB_ID", security=quoted, **options)


class SlurmJobs:
    """Keeps `count` jobs of one script in the queue, if `replenish` is called now and then.

    Any thread may use it.

    Parameters
    ----------
    script
        The text of the job script, with its `#SBATCH` directives.
    count
        How many jobs should wait or run at any time.
    logs
        The folder with the jobs' output, to which an error points the user.
    say
        Takes a line that the user should see.
    check
        Raises if the run has been stopped. It is called before each job is submitted.
    """

    def __init__(
        self,
        script: str,
        count: int,
        logs: Path,
        say: Callable[[str], None],
        check: Callable[[], None],
    ) -> None:
        # SLURM may accept a job that it can never start; a trial refuses that one too.
        trial = _call("sbatch", "--test-only", script=script)
        if trial.returncode != 0:
            raise _refusal(trial)
        self._script = script
        self._count = count
        self._logs = logs
        self._say = say
        self._check = check
        self._lock = threading.Lock()
        # The ids of the jobs not known to have ended, by the name of their SLURM cluster.
        # That name is empty unless a directive such as `--clusters` has chosen one.
        self._ids: dict[str, set[str]] = {}
        self._futile_jobs = 0
        self._is_closed = False

    def replenish(self, any_worker_has_joined: bool) -> None:
        """Submit jobs until there are `count` that wait or run.

        As long as no worker has ever joined, this raises if SLURM takes no job at all, or if the
        jobs keep ending. Afterwards the script is known to be good, and the next call tries again.
        """
        with self._lock:
            if self._is_closed:
                return
            ended = self._forget_ended()
            if not any_worker_has_joined:
                self._futile_jobs += ended
            if self._futile_jobs >= _FUTILE_ROUNDS * self._count:
                raise DarkfringeError(
                    f"cluster.slurm: the jobs end before a worker joins; see {self._logs}"
                )
            queued = sum(len(ids) for ids in self._ids.values())
            while queued < self._count:
                self._check()
                answer = _call("sbatch", "--parsable", script=self._script)
                if answer.returncode == 0:
                    self._remember(answer.stdout)
                    queued += 1
                elif queued > 0 or any_worker_has_joined:
                    return  # a limit on jobs or a busy controller; the next call tries again
                else:
                    raise _refusal(answer)

    def close(self) -> None:
        """Cancel all jobs, waiting first for the id of one that is being submitted."""
        with self._lock:
            self._is_closed = True
            for cluster, ids in self._ids.items():
                if not ids:
                    continue
                command = ["scancel", *_cluster_option(cluster), *sorted(ids)]
                answer = _call(*command, "--quiet")  # quiet about jobs that have ended
                if answer.returncode != 0:
                    self._say(
                        f"cluster.slurm: cannot cancel the jobs ({answer.stderr.strip()}); "
                        f"run this:{command_line(*command)}"
                    )

    def _remember(self, printed: str) -> None:
        """Note the id of a new job from what sbatch has printed.

        That is `id` or `id;cluster`, perhaps among the notices of a site's wrapper around sbatch.
        """
        for line in reversed(printed.splitlines()):
            job_id, _, cluster = line.removeprefix("Submitted batch job").strip().partition(";")
            if job_id.isdecimal():
                self._ids.setdefault(cluster, set()).add(job_id)
                return
        raise DarkfringeError(
            f"cluster.slurm: sbatch gave no job id, but {printed.strip()!r}; "
            "check cluster.slurm.directives, and see whether squeue lists a job"
        )

    def _forget_ended(self) -> int:
        """Drop the ids of the jobs that have left the queue, and count them."""
        count = 0
        for cluster, ids in self._ids.items():
            ended = _ended_jobs(cluster, ids)
            ids.difference_update(ended)
            count += len(ended)
        return count


def _ended_jobs(cluster: str, ids: set[str]) -> set[str]:
    """Ask SLURM which of these jobs have ended. If it does not answer, none counts as ended."""
    if not ids:
        return set()
    selection = [*_cluster_option(cluster), f"--jobs={','.join(sorted(ids))}"]
    # %F is the id that sbatch gave, for the elements of a job array too.
    answer = _call("squeue", "--noheader", "--format=%F", *selection)
    # SLURM forgets a job minutes after its end. Asked for that job alone, squeue fails.
    if answer.returncode != 0 and "Invalid job id" not in answer.stderr:
        return set()
    return ids - set(answer.stdout.split())


def _cluster_option(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _refusal(answer: subprocess.CompletedProcess[str]) -> DarkfringeError:
    return DarkfringeError(f"cluster.slurm: SLURM refuses such a job: {answer.stderr.strip()}")


def _call(*command: str, script: str = "") -> subprocess.CompletedProcess[str]:
    """Run one of SLURM's programs, with `script` as its input.

    It gets a session to itself. Otherwise a Ctrl-C at the terminal could end sbatch after SLURM
    has taken a job and before its id is printed.
    """
    environment = os.environ.copy()
    environment.pop("SBATCH_WAIT", None)  # it would hold the id back until the job has ended
    for name in os.environ:
        if name.startswith(("SQUEUE_", "SCANCEL_")):
            del environment[name]  # a user's default filters would hide jobs
    try:
        return subprocess.run(
            command,
            input=script,
            env=environment,
            capture_output=True,
            text=True,
            start_new_session=True,
        )
    except (FileNotFoundError, PermissionError):
        raise DarkfringeError(
            f"cluster.slurm: there is no {command[0]} here; run on a login node"
        ) from None
