"""Run the real workflow from tests."""

import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import psutil
import xarray as xr

from darkfringe.config.campaign import load_campaign

from cases import ROOT, realisations_of

SNAKEMAKE = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2"]
SECONDS = 300  # only so that a hang ends


def command(campaign, out, *flags, targets=("summary.csv",)):
    """The figures take longest, so most tests stop at the summary."""
    tail = ["--", *targets] if targets else []
    return [
        sys.executable,
        "-m",
        "darkfringe",
        "run",
        str(campaign),
        "--out",
        str(out),
        *flags,
        *tail,
    ]


def finish(words, succeeds=True, **options):
    both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(words, **both, text=True, timeout=SECONDS, **options)
    output = done.stdout
    assert (done.returncode == 0) == succeeds and "Traceback" not in output, output
    return output


def run(*arguments, succeeds=True, env=None, **options):
    return finish(command(*arguments, **options), succeeds, env=os.environ | (env or {}))


@contextmanager
def running(words, log, **options):
    """A process in its own group, which is ended with all its children."""
    with log.open("w") as file:
        # A background job inherits an ignored SIGINT, which a terminal's command would not.
        listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        process = psutil.Popen(
            words, stdout=file, stderr=file, start_new_session=True, preexec_fn=listening, **options
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, 9)
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_undisturbed(campaign, out, scenario="default"):
    """The stored cubes are, bit for bit, what one process computes in one go."""
    case = load_campaign(campaign).cases[scenario]
    stored, source = (
        xr.open_zarr(out / scenario / "cubes.zarr", chunks=None),
        realisations_of(case),
    )
    for variable in ("calibration", "h0", "h1"):
        expected = np.array(list(source.draw(variable, range(case.realisations))))
        np.testing.assert_array_equal(stored[variable], expected)


def logged(out, job):
    return (out / "logs" / f"{job}.log").read_text().strip()


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def write_times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}
