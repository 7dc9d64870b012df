"""A user's own Dask scheduler with TLS, with scheduler and workers as separate processes."""

import json
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client

from darkfringe import DarkfringeError
from darkfringe.campaign.costs.memory import refuse_if_too_little
from darkfringe.campaign.plan import Plan
from darkfringe.cluster import checks, security
from darkfringe.config.campaign import load_campaign

from cases import OPTIMISTIC, SMALL, write_campaign
from in_process import compute, perform, workers_of
from workflows import assert_undisturbed, run, running, wait_until

pytestmark = pytest.mark.xdist_group("scheduler")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def credentials():
    with ExitStack() as stack:
        yield security.throw_away_credentials(None, stack)


@pytest.fixture(scope="module")
def tls(credentials):
    files = credentials.get_tls_config_for_role("client")
    return {"ca": files["ca_file"], "certificate": files["cert"], "key": files["key"]}


@pytest.fixture(scope="module")
def address(tmp_path_factory, credentials, tls):
    folder = tmp_path_factory.mktemp("cluster")
    file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        for role, flags in (
            ("scheduler", ["--port", "0"]),
            ("worker", ["--nthreads", "2", "--no-nanny", "--memory-limit", "2GB"]),
        ):
            words = [*dask, role, "--scheduler-file", file, *LOOPBACK, *flags]
            words += ["--protocol", "tls", "--tls-ca-file", tls["ca"]]
            words += ["--tls-cert", tls["certificate"], "--tls-key", tls["key"]]
            stack.enter_context(running(words, folder / f"{role}.log", cwd=folder))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        found = json.loads(file.read_text())["address"]
        with Client(found, security=credentials) as client:
            client.wait_for_workers(1, timeout=120)
        yield found


@pytest.mark.processes
def test_the_same_numbers_come_from_a_running_scheduler(address, tls, tmp_path):
    """And from a deep run on the same stream, cut into other blocks for 200 workers."""
    analyses = {
        "a": {"fits": 1},
        "b": {"covariance": "pooled", "fits": 0},
        "c": {"covariance": "self", "fits": 0},
    }
    top = {"realisations": 15, "analyses": analyses, "cluster": {"tls": tls}}
    campaign = write_campaign(tmp_path, SMALL, OPTIMISTIC, **top)
    run(campaign, tmp_path / "stored", "--scheduler", address)
    assert_undisturbed(campaign, tmp_path / "stored")
    deep = write_campaign(tmp_path, SMALL, OPTIMISTIC, **top, store_cubes=False)
    perform(deep, tmp_path / "deep", workers=200)
    assert not (tmp_path / "deep/default/cubes.zarr").exists()
    for store in (tmp_path / "stored").glob("default/*/*.zarr"):
        twin = tmp_path / "deep" / store.relative_to(tmp_path / "stored")
        xr.testing.assert_equal(xr.open_zarr(store, chunks=None), xr.open_zarr(twin, chunks=None))


def attempt(folder, address, tls=None, *changes):
    settings = {"scheduler": address, "timeout": "1 s", "file_latency": "0.1 s", "tls": tls}
    with workers_of(
        write_campaign(folder, SMALL, *changes, cluster=settings), folder / "out"
    ) as workers:
        return compute(workers, checks.version)


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(DarkfringeError, match="cannot reach a Dask scheduler"):
            attempt(tmp_path, f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_tls_scheduler_asks_for_credentials(address, tmp_path):
    with pytest.raises(DarkfringeError, match=r"cluster\.tls: missing"):
        attempt(tmp_path, address)


def test_memory_beyond_the_point_where_dask_pauses_is_refused(address, tls, tmp_path):
    """Each of the two threads needs between 80 % and all of its gigabyte."""
    large = {"observation.frame_time": "12 s"}
    needed = Plan(load_campaign(write_campaign(tmp_path, SMALL, large))).worker_bytes
    assert 0.8e9 < needed < 1e9
    with pytest.raises(DarkfringeError, match="Dask pauses it at 80%"):
        attempt(tmp_path, address, tls, large)
    slurm = {"slurm": {"cores": 2, "memory": "2 GB"}}
    campaign = load_campaign(write_campaign(tmp_path, SMALL, large, cluster=slurm))
    with pytest.raises(DarkfringeError, match="lets each use 80%"):
        refuse_if_too_little(campaign, runs_here=True)


def test_a_worker_with_another_version(address, credentials, tls, tmp_path):
    assert attempt(tmp_path, address, tls) == [checks.version()]
    with Client(address, security=credentials) as client:
        client.run(exec, "import darkfringe; darkfringe.__version__ += '.other'", {})
        try:
            with pytest.raises(DarkfringeError, match=r"worker at .* runs darkfringe \S+other"):
                attempt(tmp_path, address, tls)
        finally:
            client.run(
                exec, "import darkfringe; darkfringe.__version__ = darkfringe.__version__[:-6]", {}
            )


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_folder(address, tls, tmp_path, monkeypatch):
    """This path leads each process into its own working directory."""
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DarkfringeError, match="cannot see this run"):
        attempt(Path("/proc/self/cwd"), address, tls)
