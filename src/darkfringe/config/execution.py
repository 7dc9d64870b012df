"""Where the work runs. Nothing here changes a number."""

import re
from typing import Self

from pydantic import field_validator, model_validator

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import Model, key


class Slurm(Model):
    """Dask workers that dask-jobqueue submits to SLURM."""

    jobs: q.Count = key("SLURM jobs to submit.", 1)
    cores: q.Count = key("Cores in each job, with one worker on each.", 1)
    memory: str = key("Memory of each job.", "4 GB")
    walltime: str = key("Time limit of each job.", "01:00:00")
    partition: str | None = key("The partition.", None)
    account: str | None = key("The account.", None)
    gpu: bool = key("Give each job a GPU, for one of its workers.", False)
    interface: str | None = key("Network interface for scheduler and workers, as `ib0`.", None)
    host: str | None = key("Address for the scheduler, in place of an interface.", None)
    directives: tuple[str, ...] = key("More sbatch options, such as `--qos=short`.", [])
    prologue: tuple[str, ...] = key("Shell lines that run before the workers start.", [])
    queue_timeout: q.Duration = key("How long to wait for the first worker.", "1 h")

    @field_validator("walltime", "partition", "account", "interface", "host")
    @classmethod
    def _one_word(cls, value: str | None) -> str | None:
        if value is not None and not re.fullmatch(r"[\w.,:@+-]+", value):
            raise ValueError(f"{value!r} goes into a job script; write one plain word")
        return value

    @field_validator("memory")
    @classmethod
    def _size(cls, value: str) -> str:
        if not re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B?", value):
            raise ValueError(f"expected a size such as '4 GB', not {value!r}")
        return value

    @property
    def memory_bytes(self) -> float:
        """Of each job."""
        number, prefix, binary = re.findall(r"([\d.]+) ?([MGT])(i?)", self.memory)[0]
        return float(number) * (1024 if binary else 1000) ** (2 + "MGT".index(prefix))


class Tls(Model):
    """The files that let a client in at a `tls://` scheduler."""

    ca: str = key("Certificate of the authority that signed the scheduler's.")
    certificate: str = key("The client's certificate.")
    key: str | None = key("The client's private key, unless it is in the same file.", None)


class Cluster(Model):
    """By default a local cluster with one worker per core, on loopback."""

    scheduler: str | None = key("Address of a running Dask scheduler.", None)
    tls: Tls | None = key("Credentials for it; by default those in Dask's configuration.", None)
    slurm: Slurm | None = key("Start workers on SLURM.", None)
    timeout: q.Duration = key("How long to wait for that scheduler, and for its workers.", "10 s")
    file_latency: q.Duration | None = key(
        "How long a file from another node may take to appear; by default 90 s.", None
    )

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.scheduler is not None:
            self.exactly_one("scheduler", "slurm")
        return self

    @property
    def is_local(self) -> bool:
        """Whether the workers run on this machine."""
        return self.scheduler is None and self.slurm is None
