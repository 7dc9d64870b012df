"""Whatever happens to a run, the same command ends with the cubes of an undisturbed one."""

import os
import re
import signal

import psutil
import pytest

from darkfringe.cli import main

from cases import OPTIMISTIC, SMALL, write_campaign
from workflows import SECONDS, assert_undisturbed, command, logged, run, running, wait_until

pytestmark = pytest.mark.processes

CUBES = ["default/cubes.zarr/.complete"]
# Loaded by every Python process of a run. It makes the write of one chunk meet its fate.
SABOTAGE = """
import os, pathlib, time

plain_open = pathlib.Path.open

def open_with_fate(path, mode="r", *arguments, **options):
    if "w" in mode and path.parent.name == "h0" and path.name.startswith("c.13."):
        fate, sign = os.environ["FATE"], pathlib.Path(os.environ["PYTHONPATH"], "reached")
        if fate == "full":
            return open("/dev/full", mode)
        if not sign.exists():
            plain_open(path, "wb").write(b"half a chunk")
            sign.write_text(str(os.getpid()))
            time.sleep(600)
    return plain_open(path, mode, *arguments, **options)

pathlib.Path.open = open_with_fate
"""


@pytest.fixture
def campaign(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SABOTAGE)
    return write_campaign(tmp_path, SMALL, OPTIMISTIC, realisations=20, batch_size=4)


def stalled(campaign, cores):
    folder = campaign.parent
    words = command(campaign, folder / "out", "--cores", cores, targets=CUBES)
    return running(
        words, folder / "log", env=os.environ | {"PYTHONPATH": str(folder), "FATE": "stall"}
    )


def stalled_worker(folder):
    wait_until(lambda: (folder / "reached").exists() and (folder / "reached").read_text())
    return psutil.Process(int((folder / "reached").read_text()))


def resume(campaign):
    run(campaign, campaign.parent / "out", "--cores", "1", targets=CUBES)
    assert_undisturbed(campaign, campaign.parent / "out")
    assert not list(campaign.parent.glob("out/**/*.partial"))
    output = logged(campaign.parent / "out", "simulate/default")
    return map(int, re.search(r"simulated (\d+) realisations, kept (\d+)", output).groups())


def test_a_killed_worker_is_replaced_while_others_are_kept_out(campaign, tmp_path, capsys):
    with stalled(campaign, "2") as process:
        worker = stalled_worker(tmp_path)
        sockets = [
            one for child in [process, *process.children(True)] for one in child.net_connections()
        ]
        assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
        assert main(["run", str(campaign), "--out", str(tmp_path / "out")]) == 2
        assert "another run is working in this folder" in capsys.readouterr().err
        worker.kill()
        assert process.wait(SECONDS) == 0
    assert_undisturbed(campaign, tmp_path / "out")


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT], ids=["sigkill", "ctrl-c"])
def test_a_killed_run_redoes_only_what_was_unfinished(campaign, tmp_path, blow):
    with stalled(campaign, "1") as process:
        stalled_worker(tmp_path)
        everyone = [process, *process.children(True)]
        os.killpg(process.pid, blow)
        assert process.wait(SECONDS) != 0
        wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in everyone))
    said = (tmp_path / "log").read_text()
    assert "Traceback" not in said and ("run the same command again" in said) == (
        blow == signal.SIGINT
    )
    assert not (tmp_path / "out/default/cubes.zarr/zarr.json").exists()
    done = len(list(tmp_path.glob("out/.darkfringe/work/**/h1/c.*.0")))
    simulated, kept = resume(campaign)
    assert 0 < kept == done and simulated == 20 - done


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_a_full_disk_is_reported_and_loses_nothing(campaign, tmp_path):
    fate = {"PYTHONPATH": str(tmp_path), "FATE": "full"}
    assert "no space left" in run(
        campaign, tmp_path / "out", "--cores", "1", succeeds=False, env=fate
    )
    _, kept = resume(campaign)
    assert kept > 0
