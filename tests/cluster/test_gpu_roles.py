"""Who gets a GPU among a running scheduler's workers, on a node with two stand-ins for one."""

import json
import os
import shutil
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from distributed import Client

from darkfringe.cluster import on_worker
from darkfringe.simulation import devices, gpu

from cases import ROOT, SMALL, write_campaign
from in_process import compute, workers_of
from workflows import running, wait_until

pytestmark = pytest.mark.skipif(shutil.which("g++") is None, reason="the stand-in needs g++")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
FIRST, SECOND = "0000:00:00.0", "0000:01:00.0"


class Node:
    """A scheduler and its workers, each a process that ends with the stack."""

    def __init__(self, folder, stack):
        self._folder, self._stack, self.processes = folder, stack, {}
        (folder / "cupy.py").write_text("from fake_cupy import *")
        self._start("scheduler", ["scheduler", "--port", "0"], {})
        file = folder / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self._address = json.loads(file.read_text())["address"]
        self._client = stack.enter_context(Client(self._address, set_as_default=False))

    def start_workers(self, **visible_by_name):
        for name, visible in visible_by_name.items():
            words = ["worker", "--name", name, "--nthreads", "1", "--no-nanny"]
            self._start(name, words, {} if visible is None else {"CUDA_VISIBLE_DEVICES": visible})
        wait_until(lambda: set(visible_by_name) <= set(self._workers()))

    def kill(self, name):
        self.processes[name].kill()
        wait_until(lambda: name not in self._workers())

    @contextmanager
    def run(self):
        campaign = write_campaign(self._folder, SMALL, cluster={"scheduler": self._address})
        with workers_of(campaign, self._folder / "out") as workers:
            yield workers

    def gpus(self):
        """By the worker's name, the GPU on which its tasks compute; None for a CPU worker."""
        wait_until(lambda: all(worker["resources"] for worker in self._workers().values()))
        gpus = {}
        for name, worker in self._workers().items():
            gpus[name] = None
            if on_worker.GPU in worker["resources"]:
                gpus[name] = self._client.submit(
                    lambda: gpu.to_device(np.ones(1)).device.pci_bus_id, workers=[name], pure=False
                ).result()
        return gpus

    def _workers(self):
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        return {worker["name"]: worker for worker in workers}

    def _start(self, name, words, variables):
        environment = dict(os.environ, FAKE_CUPY_GPUS="2")
        importable = [self._folder, ROOT / "tests", ROOT / "src"]
        environment["PYTHONPATH"] = os.pathsep.join(map(str, importable))
        environment.pop("CUDA_VISIBLE_DEVICES", None)
        words = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        words += ["--scheduler-file", self._folder / "scheduler.json"]
        process = running(words, self._folder / f"{name}.log", env=environment | variables)
        self.processes[name] = self._stack.enter_context(process)


@pytest.fixture
def node(tmp_path):
    with ExitStack() as stack:
        yield Node(tmp_path, stack)


def test_each_gpu_has_one_worker_as_workers_and_runs_come_and_go(node):
    node.start_workers(ash=None)
    with node.run() as workers:
        assert workers.holds_anywhere(devices.has_cupy)
        assert not workers.holds_anywhere(bool)
        assert workers.find_gpus(devices.claim_gpu)[0] == 1
        node.start_workers(birch=None)
        assert node.gpus() == {"ash": FIRST, "birch": SECOND}
        node.start_workers(cedar=None)
        assert node.gpus() == {"ash": FIRST, "birch": SECOND, "cedar": None}
        node.kill("ash")
        node.start_workers(ash=None)
        assert node.gpus() == {"ash": FIRST, "birch": SECOND, "cedar": None}
    with node.run() as workers:
        assert workers.find_gpus(devices.claim_gpu)[0] == 2
        assert node.gpus() == {"ash": FIRST, "birch": SECOND, "cedar": None}
        assert set(compute(workers, *[os.getpid] * 6)) == {node.processes["cedar"].pid}


@pytest.mark.processes
@pytest.mark.parametrize(("birch", "cedar"), [("1", "0"), ("1,0", "0,1")])
def test_workers_that_were_given_a_gpu_keep_it(node, birch, cedar):
    node.start_workers(ash=None, birch=birch, cedar=cedar)
    with node.run() as workers:
        assert workers.find_gpus(devices.claim_gpu)[0] == 2
        assert node.gpus() == {"ash": None, "birch": SECOND, "cedar": FIRST}
