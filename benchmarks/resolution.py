"""Time a forecast and an analysis in time at 765 channels, against the same at 76.

As a script, this times the forecast for harder cases too, for docs/forecast.md, "Many channels".
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import yaml

import darkfringe as df
from darkfringe.config.parsing.merging import merge, nest

from measuring import RIPPLE, Line, ratio

LOW_RESOLUTION = 50  # 76 channels
HIGH_RESOLUTION = 500  # 765 channels
_ROUNDS = 3
_POOL = 4  # calibrations
_EARTH_AT_TEN_PARSECS = """
scene:
  star: {radius: 1 R_sun, temperature: 5780 K, distance: 10 pc}
  planets:
    earth: {radius: 1 R_earth, spectrum: {model: earth}, separation: 1 au}
  exozodi: {level: 3}
  local_zodi: {relative_longitude: 135 deg, latitude: 30 deg}
instrument:
  array: {layout: x_array, nulling_baseline: 9.9 m}
  aperture_diameter: 2 m
  throughput: 5 %
  quantum_efficiency: 70 %
  channels: {min: 4 um, max: 18.5 um}
observation: {duration: 10 d, frame_time: 600 s}
perturbations:
  amplitude: {rms: 0.1 %}
  piston: {rms: 1.5 nm}
  polarization: {rms: 0.001 rad}
"""
_INDEPENDENT_PISTONS = {"kind": "piston", "rms": "0.15 nm", "correlation_length": 0}
_HOT_PLANET = {"radius": "2 R_earth", "spectrum": {"blackbody": "400 K"}, "separation": "0.6 au"}
_VARIANTS = {
    "Grey errors": {},
    "A ripple": nest("perturbations.terms", RIPPLE),
    "Independent channels": nest("perturbations.terms.speckle", _INDEPENDENT_PISTONS),
    "Two planets": nest("scene.planets.hot", _HOT_PLANET),
    "Two kernels": nest("instrument.array.layout", "pentagon"),
}
# A child's peak includes the size of its parent at the start, so a small process starts it.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_BYTES_PER_UNIT_OF_RSS = 1 if sys.platform == "darwin" else 1024


def resolution(folder: Path) -> Iterator[Line]:
    """Measure the ratios of the times, and the memory of `darkfringe forecast`."""
    low, high = (_scenario(power, {}) for power in (LOW_RESOLUTION, HIGH_RESOLUTION))
    slowing = ratio(_forecast(high), _forecast(low), _ROUNDS)
    yield "A forecast in time at 765 channels ÷ the same at 76", slowing, "≤ 15"
    yield "Its peak memory from the command line, GB", _peak_of_command(folder, {}), "< 1"
    for source in ("calibration", "model", "pooled", "fitted"):
        slowing = ratio(_analysis(high, source), _analysis(low, source), _ROUNDS)
        yield f"An analysis in time with `covariance: {source}`, the same ratio", slowing, "≤ 30"


def _content(resolving_power: int, changes: dict[str, Any]) -> dict[str, Any]:
    channels = nest("instrument.channels.resolving_power", resolving_power)
    return merge(merge(yaml.safe_load(_EARTH_AT_TEN_PARSECS), channels), changes)


def _scenario(resolving_power: int, changes: dict[str, Any]) -> df.Scenario:
    return df.Scenario.from_dict(_content(resolving_power, changes))


def _forecast(scenario: df.Scenario) -> Callable[[], object]:
    return partial(df.forecast, scenario, temporal=True)


def _analysis(scenario: df.Scenario, source: str) -> Callable[[], None]:
    """Simulate one observation, and make the work of its set-up, its tests and its spectrum."""
    simulator = df.Simulator(scenario)
    data = simulator.realise(1)
    calibration = simulator.realise(_POOL if source == "pooled" else 1, variable="calibration")

    def analyse() -> None:
        analysis = df.Analysis(scenario, calibration, covariance=source, temporal=True)
        analysis.tests(data)
        analysis.spectrum(data)

    return analyse


def _peak_of_command(folder: Path, changes: dict[str, Any]) -> float:
    """Run `darkfringe forecast` at 765 channels, and return its largest resident memory in GB."""
    file = folder / "high_resolution.yaml"
    analyses = {"whitened": {"covariance": "model", "temporal": True}}
    file.write_text(
        yaml.safe_dump({"base": _content(HIGH_RESOLUTION, changes), "analyses": analyses})
    )
    command = [sys.executable, "-m", "darkfringe", "forecast", str(file)]
    printed = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command])
    return int(printed) * _BYTES_PER_UNIT_OF_RSS / 1e9


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def print_variants(folder: Path) -> None:
    """Print a table of each variant's CPU time at both resolutions, and its peak memory."""
    for name, changes in _VARIANTS.items():
        at_low = _forecast(_scenario(LOW_RESOLUTION, changes))
        low = min(_cpu_seconds(at_low) for _ in range(_ROUNDS))
        high = _cpu_seconds(_forecast(_scenario(HIGH_RESOLUTION, changes)))
        peak = _peak_of_command(folder, changes)
        print(f"| {name} | {low:.2f} s | {high:.1f} s | {peak:.2f} GB |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        print_variants(Path(scratch))
