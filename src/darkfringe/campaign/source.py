"""A case's realisations on a worker."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING

from darkfringe.arrays import Array
from darkfringe.campaign import keys
from darkfringe.config.case import Case
from darkfringe.config.scenario import calibration_of
from darkfringe.simulation.streams import Stream

if TYPE_CHECKING:
    from darkfringe.simulation.engine import Engine


@dataclass(frozen=True)
class Source:
    """Equal sources give equal numbers, so a worker prepares each only once."""

    key: str
    backend: str
    case: Case = field(compare=False)

    @classmethod
    def of(cls, case: Case, backend: str) -> "Source":
        """The source of a case."""
        return cls(keys.simulation_key(case), backend, case)

    def engine(self, variable: str = "h1") -> "Engine":
        """The calibrator's or the target's."""
        return _engine(
            self, variable == "calibration" and self.case.scenario.calibrator is not None
        )

    def stream(self, variable: str) -> Stream:
        """A variable's random numbers."""
        return Stream(self.case.seed, self.case.stream, variable)

    def draw(self, variable: str, indices: range | list[int]) -> Iterator[Array]:
        """One (kernel, channel, frame) cube after another."""
        return self.engine(variable).draw(self.stream(variable), indices, variable == "h1")


@lru_cache(maxsize=2)
def _engine(source: Source, of_calibrator: bool) -> "Engine":
    from darkfringe.simulation.engine import Engine  # a job that only plans need not load numba

    scenario = source.case.scenario
    return Engine(calibration_of(scenario) if of_calibrator else scenario, source.backend)
