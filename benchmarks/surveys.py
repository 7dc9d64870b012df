"""Time a survey of a full-size population, against LIFEsim's time for it, and see how it scales."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

from measuring import ROOT, Line, Usage, campaign

STARS = 1700
PLANETS = 400_000
UNIVERSES = 120
# LIFEsim 0.2.32 took this much CPU time, for photon noise alone, on an AMD EPYC virtual machine.
_LIFESIM_SECONDS = 0.12 * STARS + 1.2e-3 * PLANETS
# The stars and planets of the smaller survey that shows the scaling. It takes several seconds.
_SMALLER = (250, 60_000)
_SCALE = 10
# Runs the configurations that it is given in turn, and prints the CPU time of each. That includes
# the workers, whose time the system books to their parent when they end.
_TIMED_RUNS = """
import contextlib, io, os, sys, tempfile
import psutil
from darkfringe.cli import main

def cpu_seconds():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(process.cpu_times()[:4]) for process in processes)

for file in sys.argv[1:]:
    out = tempfile.mkdtemp(dir=os.path.dirname(file))
    before = cpu_seconds()
    with contextlib.redirect_stdout(io.StringIO()):
        code = main(["run", file, "--out", out, "--cores", "1", "--", "surveys/s.csv"])
    if code != 0:
        sys.exit(code)
    print(cpu_seconds() - before)
"""
_UNUSED_COLUMNS = 17  # they make the table as wide as P-Pop's, and so as slow to read


def write_population(path: Path, planets: int, stars: int = STARS) -> None:
    """Write a made-up population in P-Pop's layout, with the spread of a real one.

    The stars are dwarfs within 20 pc, mostly cool, and evenly spread in space. The planets have
    0.5 to 3 Earth radii and orbits of 0.2 to 2.5 √L au, both uniform in the logarithm.
    """
    rng = np.random.default_rng(0)
    temperature = 2800 + 4200 * rng.random(stars) ** 3  # K
    radius = (temperature / 5780) ** 2.2  # solar radii
    root_luminosity = radius * (temperature / 5780) ** 2  # of the Sun's
    right_ascension = 360 * rng.random(stars)
    declination = np.degrees(np.arcsin(rng.uniform(-1, 1, stars)))
    distance = 20 * rng.uniform(2e-3, 1, stars) ** (1 / 3)  # pc

    # A system is one star in one universe. Its planets share their exozodi.
    system = np.sort(rng.integers(0, stars * UNIVERSES, planets))
    universe, star = np.divmod(system, stars)
    scaled_axis = 0.2 * (2.5 / 0.2) ** rng.random(planets)
    semi_major_axis = scaled_axis * root_luminosity[star]  # au
    planet_radius = 0.5 * (3 / 0.5) ** rng.random(planets)
    projection = np.sqrt(1 - rng.random(planets) ** 2)  # of a random direction, onto the sky
    zodi_level = rng.lognormal(np.log(3), 1.2, stars * UNIVERSES)

    columns = {
        "Nuniverse": universe,
        "Nstar": star,
        "Rp": planet_radius,
        "Tp": 255 / np.sqrt(scaled_axis),
        "ap": semi_major_axis,
        "AngSep": semi_major_axis * projection / distance[star],
        "z": zodi_level[system],
        "Rs": radius[star],
        "Ts": temperature[star],
        "Ds": distance[star],
        "RA": right_ascension[star],
        "Dec": declination[star],
    }
    for number in range(_UNUSED_COLUMNS):
        columns[f"unused{number}"] = rng.random(planets)
    heading = "\t".join([*columns, "Stype"])
    row_format = "\t".join(["%.5f"] * len(columns)) + "\tM"  # every star has the type M
    np.savetxt(path, np.transpose(list(columns.values())), row_format, header=heading, comments="")


def survey(folder: Path) -> Iterator[Line]:
    """Measure the CPU time of whole runs, from reading the table to writing the yields."""
    ideal = _run_survey(folder, "ideal", temporal=False)
    yield "A survey with photon noise ÷ LIFEsim's", ideal.cpu / _LIFESIM_SECONDS, "≤ 0.1"
    yield "Its largest process, GB", ideal.peak, "< 2"
    yield "A survey's CPU time at ten times the planets and stars ÷ at one", scaling(folder), "≤ 11"
    for name, temporal in (("and whitening", False), ("and whitening in time", True)):
        seconds = _run_survey(folder, "optimistic", temporal).cpu
        yield f"With instability noise {name} ÷ LIFEsim's", seconds / _LIFESIM_SECONDS, "≤ 0.5"


def scaling(folder: Path) -> float:
    """Give the CPU time of a whole run with ten times the stars and planets, over that with one.

    The imports take as long as the smaller run, and would hide a step that grows too fast. So all
    runs are made in one process, after a tiny one that is not counted. The smaller run comes before
    and after the larger, so that a drift in the machine's speed cancels.
    """
    stars, planets = _SMALLER
    tiny = _configuration(folder, stars // _SCALE, planets // _SCALE)
    smaller = _configuration(folder, stars, planets)
    larger = _configuration(folder, stars * _SCALE, planets * _SCALE)
    command = [sys.executable, "-c", _TIMED_RUNS, tiny, smaller, larger, smaller]
    finished = subprocess.run(command, check=True, capture_output=True, text=True)
    _, before, larger_seconds, after = map(float, finished.stdout.split())
    return larger_seconds / ((before + after) / 2)


def _run_survey(folder: Path, scenario: str, temporal: bool) -> Usage:
    """Survey the full-size population on one core."""
    file = _configuration(folder, STARS, PLANETS, scenario, temporal)
    out = Path(tempfile.mkdtemp(dir=folder))
    return campaign(file, out, "surveys/s.csv", cores=1)


def _configuration(
    folder: Path, stars: int, planets: int, scenario: str = "ideal", temporal: bool = False
) -> Path:
    """Write a survey of so many stars and planets, with a scenario of config/survey.yaml."""
    table = folder / f"{stars}_{planets}.txt"
    if not table.exists():
        write_population(table, planets, stars)
    content = yaml.safe_load((ROOT / "config" / "survey.yaml").read_text())
    content["sweeps"] = {}
    content["tolerances"] = {}
    content["analyses"] = {"whitened": {"temporal": temporal}}
    population = {"file": table.name, "universes": UNIVERSES}
    content["surveys"] = {"s": {"population": population, "scenarios": [scenario]}}
    file = folder / f"{table.stem}_{scenario}_{temporal}.yaml"
    file.write_text(yaml.safe_dump(content))
    return file
