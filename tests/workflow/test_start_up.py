"""A run imports no more than it needs, and leaves no process that still imports."""

import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

pytestmark = pytest.mark.processes

_FAULTY_RUN = """
import psutil
from darkfringe.cli import main

code = main(["run", "absent.yaml"])
[server] = [child for child in psutil.Process().children() if "forkserver" in child.cmdline()[-1]]
server.suspend()  # as if its imports took for ever
print(code, server.pid)
"""


def test_the_process_that_hands_out_tasks_leaves_the_slowest_imports_to_the_workers():
    script = "import sys, darkfringe.cli.parts.running; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "darkfringe.campaign.rules.figures" in modules
    assert not {"matplotlib", "scipy.stats", "scipy.optimize", "astropy.io.fits", "lmfit"} & set(
        modules
    )


def test_a_refusal_does_not_wait_for_the_imports_of_the_workers(tmp_path):
    with (tmp_path / "output").open("w") as output:
        subprocess.run([sys.executable, "-c", _FAULTY_RUN], cwd=tmp_path, stdout=output, check=True)
    code, server_id = map(int, (tmp_path / "output").read_text().split())
    assert code == 2
    with suppress(psutil.NoSuchProcess):
        server = psutil.Process(server_id)
        if server.status() == psutil.STATUS_STOPPED:
            server.kill()
            pytest.fail("the fork server has outlived the command")
