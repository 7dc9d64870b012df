"""Both ways of running on SLURM, against the real one that with_slurm.sh starts."""

import shutil

import pytest
import yaml

from cases import OPTIMISTIC, ROOT, SMALL, write_campaign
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


def test_a_job_that_slurm_refuses(tmp_path):
    campaign = write_campaign(
        tmp_path, SMALL, cluster={"slurm": {"partition": "absent", "host": "127.0.0.1"}}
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
    run(campaign, tmp_path / "out", "--profile", str(profile), "--cores", "2", targets=())
    [job] = [job for job in jobs() if "Comment=rule_simulate" in job]
    assert "NumCPUs=2" in job and "TimeLimit=00:1" in job and "MinMemoryNode=1" in job
    assert (tmp_path / "out/report.html").exists()
    assert_as_at_home(tmp_path)
