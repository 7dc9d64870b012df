"""`darkfringe gpu`: test this machine's GPU against its CPU, and time both."""

import time
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib.resources import as_file, files

import numpy as np
from threadpoolctl import threadpool_limits

from darkfringe.analysis.pipeline import Pipeline
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import to_host
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.scenario import Scenario
from darkfringe.errors import DarkfringeError
from darkfringe.simulation.devices import count_gpus
from darkfringe.simulation.engine import Engine
from darkfringe.simulation.gpu import TIES
from darkfringe.simulation.streams import VARIABLES, Stream

_COMPARED, _SECONDS = range(8), 3.0
_AGREEMENT = 0.01  # of a statistic's width; one count that differs can move it by 0.001


def main(arguments: Namespace) -> None:
    """By default on the starter's perturbed scenario."""
    gpus, reason = count_gpus()
    if not gpus:
        raise DarkfringeError(f"there is no GPU to test: {reason}")
    with as_file(files("darkfringe.config") / "starter.yaml") as starter:
        source = (arguments.file, arguments.scenario) if arguments.file else (starter, "perturbed")
        with warnings.catch_warnings(action="ignore"):  # they are for `check` to give
            trial = _Trial(Scenario.from_file(*source))
    with threadpool_limits(1):
        trial.compare()
        gpu, cpu = trial.rate("gpu"), trial.rate("cpu")
    print(
        f"a deep run: {gpu:,.0f} realisations per second on the GPU, {cpu:,.0f} on one CPU core; "
        f"the GPU is worth {gpu / cpu:.1f} cores"
    )


class _Trial:
    def __init__(self, scenario: Scenario) -> None:
        settings = AnalysisSettings.model_validate({})
        self._engine = Engine(scenario)
        self._pipeline = Pipeline(settings, Target.of(scenario, settings.centres(scenario)))

    def compare(self) -> None:
        stream = Stream(0, "trial", "h1")
        gpu, cpu = (
            to_host(self._engine.draw_batch(stream, _COMPARED, True, b)) for b in ("gpu", "cpu")
        )
        differing = int(np.sum(~np.isclose(gpu, cpu, rtol=1e-9, atol=1e-9)))
        print(f"counts: {differing} of {cpu.size:,} differ between GPU and CPU")
        first, second = (self._tests(_COMPARED, backend) for backend in ("gpu", "cpu"))
        error = np.abs(first.ed_h1 - second.ed_h1).max() / np.sqrt(2 * cpu[0].size)
        print(f"statistics: the energy detectors differ by up to {error:.1e} σ")
        if differing > TIES * cpu.size or not error < _AGREEMENT:
            raise DarkfringeError("this GPU's results cannot be trusted; set 'backend: cpu'")

    def rate(self, backend: str) -> float:
        start, done = time.perf_counter(), 0
        for batch in self._engine.batches(range(10**6), backend):
            done += len(self._tests(batch, backend).np_h0)
            if time.perf_counter() - start > _SECONDS:
                break
        return done / (time.perf_counter() - start)

    def _tests(self, batch: Sequence[int], backend: str) -> Records:
        streams = (Stream(0, "trial", variable) for variable in VARIABLES)
        cubes = [self._engine.draw_batch(s, batch, s.variable == "h1", backend) for s in streams]
        return self._pipeline.reduce_batch(*(c.reshape(len(batch), -1, c.shape[-1]) for c in cubes))
