"""Time a realisation beside that of an earlier commit, and check that both give the same counts.

    python benchmarks/against_commit.py ac72942

Both are compiled for this processor, and then for AVX2, which is what most laptops have. Each runs
in a process of its own, and the two take turns, so that a drift in the machine's speed cancels.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from measuring import ROOT

_ROUNDS = 21
_PROCESSORS = {
    "this processor": {},
    "AVX2": {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+f16c,+lzcnt,+popcnt",
    },
}
# For each line that it is sent, this prints the seconds for 40 realisations, and their checksum.
_TIMER = """
import sys, time, zlib
import darkfringe as df
simulator = df.Simulator(df.Scenario.from_file("config/paper.yaml", "optimistic"))
for seed in sys.stdin:
    start = time.perf_counter()
    counts = simulator.realise(40, int(seed))
    print(time.perf_counter() - start, zlib.crc32(counts.values), flush=True)
"""


def _start_timer(checkout: Path, settings: dict[str, str]) -> subprocess.Popen[str]:
    environment = os.environ | settings | {"PYTHONPATH": str(checkout / "src")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", _TIMER], cwd=checkout, env=environment, **pipes)


def _measure(timer: subprocess.Popen[str], seed: int) -> tuple[float, str]:
    print(seed, file=timer.stdin, flush=True)
    seconds, checksum = timer.stdout.readline().split()
    return float(seconds), checksum


def time_ratio(earlier_checkout: Path, settings: dict[str, str]) -> float:
    """Return the median of this checkout's time over the earlier one's, with numba's `settings`."""
    ratios = []
    with (
        _start_timer(ROOT, settings) as present,
        _start_timer(earlier_checkout, settings) as earlier,
    ):
        for seed in range(1 + _ROUNDS):
            present_seconds, present_checksum = _measure(present, seed)
            earlier_seconds, earlier_checksum = _measure(earlier, seed)
            if present_checksum != earlier_checksum:
                sys.exit(f"the counts of seed {seed} differ")
            ratios.append(present_seconds / earlier_seconds)
    return float(np.median(ratios[1:]))  # the first round compiles


def main() -> None:
    """Print the ratio for each processor."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit = parser.parse_args().commit
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for index, (name, settings) in enumerate(_PROCESSORS.items()):
            own_cache = {"NUMBA_CACHE_DIR": str(Path(folder) / f"cache{index}")}
            ratio = time_ratio(Path(folder), settings | own_cache)
            print(f"One realisation ÷ that of {commit}, compiled for {name}: {ratio:.3f}")


if __name__ == "__main__":
    main()
