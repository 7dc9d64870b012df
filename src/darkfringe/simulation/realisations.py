"""A case's realisations on a worker."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from darkfringe.arrays import Array
from darkfringe.config.case import Case
from darkfringe.config.physical.setup import calibration_of
from darkfringe.simulation.engine import Engine
from darkfringe.simulation.streams import Stream


@dataclass(frozen=True)
class Realisations:
    """Cases with equal `key` give equal counts, so a worker prepares each only once."""

    key: str
    case: Case = field(compare=False)

    def engine(self, variable: str = "h1") -> Engine:
        """The calibrator's or the target's."""
        has_own = calibration_of(self.case.scenario) is not self.case.scenario
        return _engine(self, variable == "calibration" and has_own)

    def stream(self, variable: str) -> Stream:
        """A variable's random numbers."""
        return Stream(self.case.seed, self.case.stream, variable)

    def draw(self, variable: str, indices: Sequence[int], backend: str = "cpu") -> Iterator[Array]:
        """One (kernel, channel, frame) cube after another."""
        return self.engine(variable).draw(self.stream(variable), indices, variable == "h1", backend)

    def draw_batch(self, variable: str, indices: Sequence[int], backend: str) -> Array:
        """(realisation, kernel, channel, frame), left on the backend's device."""
        return self.engine(variable).draw_batch(
            self.stream(variable), indices, variable == "h1", backend
        )


@lru_cache(maxsize=4)
def _engine(realisations: Realisations, of_calibrator: bool) -> Engine:
    scenario = realisations.case.scenario
    return Engine(calibration_of(scenario) if of_calibrator else scenario)
