"""The simulation for notebooks and scripts."""

# So that help() prints `ArrayLike`, and not the long union behind it.
from __future__ import annotations

from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from darkfringe.arrays import channels_and_frames, counter
from darkfringe.config.parsing.model import suggestion
from darkfringe.config.physical.setup import calibration_of
from darkfringe.config.scenario import Scenario
from darkfringe.errors import DataError
from darkfringe.simulation.devices import choose_backend, count_gpus
from darkfringe.simulation.engine import Engine
from darkfringe.simulation.own_series import own_series
from darkfringe.simulation.streams import VARIABLES, Stream


class Simulator:
    """Counts of one scenario.

    Parameters
    ----------
    scenario : Scenario
    backend : {"cpu", "gpu", "auto"}
        Where `realise` draws; "auto" takes a GPU if one works.
    """

    def __init__(self, scenario: Scenario, *, backend: str = "cpu") -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError("Simulator takes a Scenario; make one with Scenario.from_file")
        self._backend = "cpu" if backend == "cpu" else choose_backend(backend, *count_gpus())
        self._scenario, self._engine = scenario, Engine(scenario)

    @property
    def backend(self) -> str:
        """The backend that draws: "cpu" or "gpu"."""
        return self._backend

    def expected_counts(
        self,
        amplitude: ArrayLike | None = None,
        piston: ArrayLike | None = None,
        polarization: ArrayLike | None = None,
        *,
        position: ArrayLike | None = None,
        gain: ArrayLike | None = None,
    ) -> xr.DataArray:
        """Compute the counts without photon noise, for perturbations of your own.

        Parameters
        ----------
        amplitude, piston, polarization : array_like, optional
            Series (input, time) or (wavelength, input, time) in SI units; piston may also be
            (band, input, time). A DataArray with these names may have any order. One that is left
            out is zero: the scenario's own perturbations play no part.
        position : array_like, optional
            (2, input, time) in m: errors of x, then of y, which turn with the array. They count
            to first order.
        gain : array_like, optional
            (output, time) or (wavelength, output, time); the counts are multiplied by 1 + gain.

        Returns
        -------
        xarray.DataArray
            Photoelectrons per frame, (source, output, wavelength, time).
        """
        given = {"amplitude": amplitude, "piston": piston, "polarization": polarization}
        engine = self._engine
        series = own_series(engine, given | {"position": position, "gain": gain})
        counts = np.empty(
            (len(engine.sources), len(engine.optics.combiner), *engine.optics.cube_shape[1:])
        )
        for plane, source in zip(counts, engine.sources, strict=True):
            plane[:] = engine.expected_counts([source], series)
        coordinates = {
            "source": np.array(engine.sources, dtype=object),
            "output": counter("output", counts.shape[1]),
            **channels_and_frames(engine.optics.wavelength, engine.optics.time),
        }
        return xr.DataArray(counts, coordinates, list(coordinates), attrs={"units": "electron"})

    def realise(
        self, count: int, seed: int = 0, *, name: str | None = None, variable: str = "h1"
    ) -> xr.DataArray:
        """Draw observations, each with its own perturbations and photon noise.

        Parameters
        ----------
        count : int
            How many realisations.
        seed : int
            With a campaign's seed, these are that campaign's counts.
        name : str, optional
            Names the random streams; by default the scenario's name.
        variable : {"h1", "h0", "calibration"}
            With the planets, without them, or the calibration observation. The three are
            independent.

        Returns
        -------
        xarray.DataArray
            Differential counts (realisation, kernel, wavelength, time): 64-bit integers, or floats
            with read noise or if the kernels have fractional weights.
        """
        if variable not in VARIABLES:
            raise DataError(
                f"variable: {variable!r} is not known; {suggestion(variable, VARIABLES)}"
            )
        engine = self._calibration_engine if variable == "calibration" else self._engine
        stream = Stream(seed, self._scenario.name if name is None else name, variable)
        optics, whole = engine.optics, engine.count_type.kind == "i"
        counts = np.empty((count, *optics.cube_shape), np.int64 if whole else float)
        for index, cube in enumerate(
            engine.draw(stream, range(count), variable == "h1", self.backend)
        ):
            counts[index] = cube
        coordinates = {
            "realisation": counter("realisation", count),
            "kernel": counter("kernel", len(optics.kernels)),
            **channels_and_frames(optics.wavelength, optics.time),
        }
        return xr.DataArray(counts, coordinates, list(coordinates), attrs={"units": "electron"})

    def __repr__(self) -> str:
        kernels, channels, frames = self._engine.optics.cube_shape
        return (
            f"<Simulator of {self._scenario.name!r} on the {self.backend}: "
            f"kernels × channels × frames = {kernels} × {channels} × {frames}>"
        )

    @cached_property
    def _calibration_engine(self) -> Engine:
        own = calibration_of(self._scenario)
        return self._engine if own is self._scenario else Engine(own)
