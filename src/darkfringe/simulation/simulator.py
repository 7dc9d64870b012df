"""The simulation for notebooks and scripts."""

from typing import Any

import numpy as np
import xarray as xr
from astropy import units as u
from numpy.typing import ArrayLike

from darkfringe.arrays import Array
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import Series
from darkfringe.simulation.devices import choose_backend, count_gpus
from darkfringe.simulation.engine import Engine, as_counts
from darkfringe.simulation.streams import Stream


class Simulator:
    """Counts of one scenario. `backend` is "cpu", "gpu" or "auto"."""

    def __init__(self, scenario: Scenario, *, backend: str = "cpu") -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError("Simulator takes a Scenario; make one with Scenario.from_dict")
        chosen = "cpu" if backend == "cpu" else choose_backend(backend, *count_gpus())
        self._engine = Engine(scenario, chosen)

    @property
    def backend(self) -> str:
        """The backend that draws: "cpu" or "gpu"."""
        return self._engine.backend

    def expected_counts(
        self,
        amplitude: ArrayLike | None = None,
        piston: ArrayLike | None = None,
        polarization: ArrayLike | None = None,
    ) -> xr.DataArray:
        """Noise-free photoelectrons per frame, (source, output, wavelength, time).

        Each perturbation is an (input, time) array in SI units; piston may also be (band, input,
        time). One that is left out is zero: the scenario's own perturbations play no part.
        """
        engine, still = self._engine, self._engine.still_series()
        series = Series(
            _shaped("amplitude", amplitude, u.one, still.amplitude),
            _shaped("piston", piston, u.m, still.piston),
            _shaped("polarization", polarization, u.rad, still.polarization),
        )
        counts = np.empty(
            (len(engine.sources), len(engine.optics.combiner), *engine.optics.cube_shape[1:])
        )
        for plane, source in zip(counts, engine.sources, strict=True):
            plane[:] = engine.expected_counts([source], series)
        coordinates = {
            "source": np.array(engine.sources, dtype=object),
            "output": index_coordinate("output", counts.shape[1]),
            **channel_and_frame_coordinates(engine.optics),
        }
        return xr.DataArray(counts, coordinates, list(coordinates), attrs={"units": "electron"})

    def realise(self, count: int, seed: int = 0, *, name: str = "default") -> xr.DataArray:
        """Differential counts with the planets, (realisation, kernel, wavelength, time).

        With a campaign's seed and a scenario's `name`, these are that scenario's `h1`.
        """
        engine, stream = self._engine, Stream(seed, name, "h1")
        counts = np.empty((count, *engine.optics.cube_shape), engine.count_type)
        for index, cube in enumerate(engine.draw(stream, range(count), True)):
            counts[index] = as_counts(cube, counts.dtype)
        coordinates = cube_coordinates(engine.optics, count)
        return xr.DataArray(counts, coordinates, list(coordinates), attrs={"units": "electron"})


def index_coordinate(name: str, length: int) -> tuple[str, Array, dict[str, str]]:
    """A coordinate that counts from 0."""
    return name, np.arange(length), {"units": "1"}


def channel_and_frame_coordinates(optics: Optics) -> dict[str, Any]:
    """Channel centres and the middles of the frames."""
    return {
        "wavelength": ("wavelength", optics.wavelength, {"units": "m"}),
        "time": ("time", optics.time, {"units": "s"}),
    }


def cube_coordinates(optics: Optics, realisations: int) -> dict[str, Any]:
    """The coordinates of a cube, in the order of its axes."""
    return {
        "realisation": index_coordinate("realisation", realisations),
        "kernel": index_coordinate("kernel", len(optics.kernels)),
        **channel_and_frame_coordinates(optics),
    }


def _shaped(name: str, given: ArrayLike | None, unit: u.UnitBase, zeros: Array) -> Array:
    if given is None:
        return zeros
    values = given.to_value(unit) if isinstance(given, u.Quantity) else np.asarray(given, float)
    if values.shape not in (zeros.shape, zeros.shape[-2:]) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be finite, with shape (input, time) = {zeros.shape[-2:]}, "
            f"not {values.shape}"
        )
    return zeros + values
