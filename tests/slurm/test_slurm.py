"""Both ways of running on SLURM, against the real one that with_slurm.sh starts."""

import os
import re
import shutil
from functools import partial

import pytest
import yaml

from cases import OPTIMISTIC, ROOT, SMALL, write_campaign
from in_process import compute, workers_of
from workflows import assert_undisturbed, finish, run, wait_until

pytestmark = pytest.mark.slurm
SETTINGS = {"realisations": 12, "analyses": {"white": {"fits": 1}}}


def jobs():
    return [
        line
        for line in finish(["scontrol", "show", "jobs", "--oneliner"]).splitlines()
        if "JobId" in line
    ]


def assert_as_at_home(folder):
    """A local run reruns nothing there, and gives the same numbers elsewhere."""
    local = write_campaign(folder, SMALL, OPTIMISTIC, **SETTINGS)
    assert_undisturbed(local, folder / "out")
    assert "Nothing to be done" in run(local, folder / "out")
    run(local, folder / "local")
    assert (folder / "local/summary.csv").read_text() == (folder / "out/summary.csv").read_text()


def test_workers_started_by_dask_jobqueue(tmp_path):
    slurm = {"jobs": 2, "cores": 1, "memory": "2 GB", "partition": "main", "host": "127.0.0.1"}
    run(
        write_campaign(tmp_path, SMALL, OPTIMISTIC, cluster={"slurm": slurm}, **SETTINGS),
        tmp_path / "out",
    )
    assert sum("JobName=darkfringe" in job for job in jobs()) == 2
    wait_until(lambda: not finish(["squeue", "--noheader"]).strip())
    assert_as_at_home(tmp_path)


def test_jobs_of_several_cores_are_replaced_when_they_end(tmp_path):
    """SLURM ends a cancelled job as it ends one at its time limit, and sooner."""
    slurm = {"jobs": 1, "cores": 2, "memory": "2 GB", "host": "127.0.0.1", "queue_timeout": "90 s"}
    campaign = write_campaign(tmp_path, SMALL, cluster={"slurm": slurm})
    where = partial(os.getenv, "SLURM_JOB_ID")
    with workers_of(campaign, tmp_path / "a user's folder") as workers:
        [first] = compute(workers, where)
        assert all(
            address.startswith("tls://") for address in workers._connection.client.nthreads()
        )
        finish(["scancel", first])
        wait_until(lambda: not workers._connection.client.nthreads())
        assert compute(workers, where) != [first]
    assert not list(tmp_path.glob("*/.darkfringe/tls-*"))
    assert (tmp_path / f"a user's folder/logs/slurm-workers/{first}.log").exists()


def test_jobs_that_cannot_start_a_worker_end_the_run(tmp_path):
    slurm = {"host": "127.0.0.1", "prologue": ["exit 1"]}
    campaign = write_campaign(tmp_path, SMALL, cluster={"slurm": slurm})
    assert "end before a worker joins" in run(campaign, tmp_path / "out", succeeds=False)


@pytest.mark.parametrize("impossible", [{"partition": "absent"}, {"memory": "900 GB"}])
def test_a_job_that_slurm_refuses(tmp_path, impossible):
    campaign = write_campaign(
        tmp_path, SMALL, cluster={"slurm": {"host": "127.0.0.1"} | impossible}
    )
    assert "SLURM refuses such a job" in run(campaign, tmp_path / "out", succeeds=False)


def test_the_shipped_snakemake_profile(tmp_path):
    profile = shutil.copytree(ROOT / "workflow/profiles/slurm", tmp_path / "profile")
    # This SLURM keeps no accounts; and the defaults poll at the pace of a large cluster.
    site = {
        "slurm-status-command": "squeue",
        "slurm-no-account": True,
        "slurm-init-seconds-before-status-checks": 2,
        "seconds-between-status-checks": 2,
    }
    settings = yaml.safe_load((profile / "config.yaml").read_text()) | site
    (profile / "config.yaml").write_text(yaml.safe_dump(settings))
    campaign = write_campaign(tmp_path, SMALL, OPTIMISTIC, **SETTINGS)
    run(
        campaign,
        tmp_path / "out",
        "--profile",
        str(profile),
        "--cores",
        "1",
        targets=["--slurm-keep-successful-logs"],
    )
    [job] = [job for job in jobs() if "Comment=rule_simulate" in job]
    assert "NumCPUs=1" in job and "TimeLimit=00:1" in job and "MinMemoryNode=1" in job
    assert (tmp_path / "out/report.html").exists()
    # The node has more cores than the job asked for.
    said = "".join(path.read_text() for path in tmp_path.glob("out/.snakemake/slurm_logs/**/*.log"))
    assert set(re.findall(r"cluster: (\d+) local worker", said)) == {"1"}
    assert_as_at_home(tmp_path)
