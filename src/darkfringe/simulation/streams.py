"""A realisation's random numbers follow from the seed, two names and its index alone."""

import hashlib
from dataclasses import dataclass

import numpy as np

VARIABLES = ("calibration", "h0", "h1")


@dataclass(frozen=True)
class Stream:
    """The random numbers of one variable of one scenario."""

    seed: int
    scenario: str
    variable: str

    def series(self, index: int) -> np.random.Generator:
        """The generator for a realisation's perturbations."""
        return np.random.Generator(np.random.SFC64(self._sequence(index, 0)))

    def photons(self, index: int) -> np.random.SeedSequence:
        """The seed of a realisation's Poisson draws."""
        return self._sequence(index, 1)

    def spare(self, index: int) -> np.random.Generator:
        """A generator for whatever else a realisation needs."""
        return np.random.Generator(np.random.SFC64(self._sequence(index, 2)))

    def reads(self, index: int, output: int) -> np.random.Generator:
        """The generator for one output's read noise."""
        return np.random.Generator(np.random.SFC64(self._sequence(index, 3 + output)))

    def _sequence(self, index: int, purpose: int) -> np.random.SeedSequence:
        digest = hashlib.sha256(f"{self.scenario}/{self.variable}".encode()).digest()
        names = np.frombuffer(digest[:16], "<u4").tolist()
        return np.random.SeedSequence(self.seed, spawn_key=(*names, purpose, index))
