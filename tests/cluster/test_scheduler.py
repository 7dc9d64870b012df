"""A running Dask scheduler, with scheduler and workers as separate processes."""

import json
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client

from darkfringe import DarkfringeError
from darkfringe.cluster import checks

from cases import OPTIMISTIC, SMALL, write_campaign
from in_process import compute, workers_of
from workflows import assert_undisturbed, logged, run, running, wait_until

pytestmark = pytest.mark.xdist_group("scheduler")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        for role, flags in (
            ("scheduler", ["--port", "0"]),
            ("worker", ["--nthreads", "2", "--no-nanny"]),
        ):
            words = [*dask, role, "--scheduler-file", file, *LOOPBACK, *flags]
            stack.enter_context(running(words, folder / f"{role}.log", cwd=folder))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        found = json.loads(file.read_text())["address"]
        with Client(found) as client:
            client.wait_for_workers(1, timeout=120)
        yield found


def test_the_same_numbers_come_from_a_running_scheduler(address, tmp_path):
    """A deep scenario on the same stream gives the statistics of the stored one, too."""
    analyses = {
        "a": {"fits": 1},
        "b": {"covariance": "pooled", "fits": 0},
        "c": {"covariance": "self", "fits": 0},
    }
    for out, stored in (("stored", True), ("deep", False)):
        campaign = write_campaign(
            tmp_path, SMALL, OPTIMISTIC, realisations=15, analyses=analyses, store_cubes=stored
        )
        run(campaign, tmp_path / out, "--scheduler", address)
    assert_undisturbed(campaign, tmp_path / "stored")
    assert not (tmp_path / "deep/default/cubes.zarr").exists()
    for store in (tmp_path / "stored").glob("default/*/*.zarr"):
        xr.testing.assert_equal(
            xr.open_zarr(store),
            xr.open_zarr(tmp_path / "deep" / store.relative_to(tmp_path / "stored")),
        )
    campaign = write_campaign(
        tmp_path, SMALL, OPTIMISTIC, realisations=30, analyses={"a": {"fits": 1}}, store_cubes=False
    )
    run(campaign, tmp_path / "deep", "--scheduler", address)
    assert logged(tmp_path / "deep", "analyse/default") == "analysed 15 realisations, kept 15"


def attempt(folder, address, **cluster):
    settings = {"scheduler": address, "timeout": "1 s", "file_latency": "0.1 s"} | cluster
    with workers_of(write_campaign(folder, SMALL, cluster=settings), folder / "out") as workers:
        return compute(workers, checks.version)


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(DarkfringeError, match="cannot reach a Dask scheduler"):
            attempt(tmp_path, f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_worker_with_another_version(address, tmp_path):
    assert attempt(tmp_path, address) == [checks.version()]
    with Client(address) as client:
        client.run(exec, "import darkfringe; darkfringe.__version__ += '.other'", {})
        try:
            with pytest.raises(DarkfringeError, match=r"worker at .* runs darkfringe \S+other"):
                attempt(tmp_path, address)
        finally:
            client.run(
                exec, "import darkfringe; darkfringe.__version__ = darkfringe.__version__[:-6]", {}
            )


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_folder(address, tmp_path, monkeypatch):
    """This path leads each process into its own working directory."""
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DarkfringeError, match="cannot see this run"):
        attempt(Path("/proc/self/cwd"), address)
